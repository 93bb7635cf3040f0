"""Checks of each margin against its data."""

from __future__ import annotations

import re
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from bayescop._data.table import Table
from bayescop._estimation.estimate import Estimate
from bayescop._evaluation.diagnostics.predictive_checks import predictive_checks
from bayescop._evaluation.statistics.distances import distances
from bayescop._evaluation.statistics.residuals import residual_tests, transform_correlograms
from bayescop._model.likelihood import log_density
from bayescop._parameters.names import label_of, split_name
from bayescop._support.arguments import resolve_seed, whole_number
from bayescop._support.errors import SpecError, unknown

_LEVEL = 0.01
_MOST_SIMULATED, _WORST, _MOST_SHOWN = 50, 15, 30
_FAULTS = {
    "ljung_box": "the residuals are autocorrelated; try a mean with more lags",
    "ljung_box_squared": "the squared residuals are autocorrelated; try another volatility",
    "arch_lm": "ARCH effects remain in the residuals; try another volatility",
    "ks": "the residuals do not follow the innovation's distribution; try another",
}


@dataclass(frozen=True, eq=False, repr=False)
class Diagnostics:
    """How well each margin describes its data.

    Attributes
    ----------
    tests : pandas.DataFrame
        By asset: ``ljung_box``, ``ljung_box_squared``, ``arch_lm`` and ``jarque_bera`` on the
        standardised residuals, and ``ks`` on the transforms, each with its p-value as ``…_p``.
    distances : pandas.DataFrame
        By asset: ``ks``, ``aks``, ``ad`` and ``aad`` between the transforms and the uniform law.
    correlograms : pandas.DataFrame
        By asset and power: the autocorrelations of (u − ū)^power, with a column for each lag.
    band : float
        The half-width within which 95% of those lie if the transforms are independent. With
        gaps it is that of the shortest asset, and `bands` has each one's.
    predictive : pandas.DataFrame
        By asset and statistic (``kurtosis``, ``skewness``, ``clustering``): the returns'
        ``observed`` value; the ``lower`` (5%), ``median`` and ``upper`` (95%) values of histories
        simulated from the fit; and ``p_value``, the share of those that exceed it. Of over 50
        assets it has only the 15 with the least p-values in `tests`, unless others are named.
    bands : pandas.Series
        By asset: `band`.
    """

    tests: pd.DataFrame
    distances: pd.DataFrame
    correlograms: pd.DataFrame
    band: float
    predictive: pd.DataFrame
    bands: pd.Series | None = None

    @property
    def findings(self) -> tuple[str, ...]:
        """A sentence for each test or check that fails at the 1% level."""
        found = [
            (asset, f"{fault} ({test}, p = {p:.2g})")
            for asset in self.tests.index
            for test, fault in _FAULTS.items()
            if (p := self.tests.loc[asset, f"{test}_p"]) < _LEVEL
        ]
        for (asset, statistic), p in self.predictive["p_value"].items():
            if min(p, 1 - p) < _LEVEL / 2:
                side = "lower" if p < 0.5 else "higher"
                found.append((asset, f"simulated histories have {side} {statistic} than the data"))
        return tuple(f"{asset or 'The series'}: {text}." for asset, text in found)

    def __repr__(self) -> str:
        tables = [f"{title}\n{table.to_string()}" for title, table in self._tables().items()]
        return "\n\n".join(["\n".join(self._verdicts()), *tables])

    def _repr_html_(self) -> str:
        verdicts = [f"<p>{escape(text)}</p>" for text in self._verdicts()]
        tables = [f"<h4>{title}</h4>{table.to_html()}" for title, table in self._tables().items()]
        return "".join(verdicts + tables)

    def _verdicts(self) -> tuple[str, ...]:
        findings, count = self.findings, len(self.tests)
        if count <= _MOST_SHOWN:
            return findings or ("No check fails at the 1% level.",)
        failing = (f"{test} {(self.tests[f'{test}_p'] < _LEVEL).sum():,}" for test in _FAULTS)
        return (
            f"Of {count:,} assets, these many fail each test at the 1% level, where chance would "
            f"give {count * _LEVEL:.1f}: {', '.join(failing)}.",
            f"The tables show the {_WORST} with the least p-values; the attributes have the rest.",
        )

    def _tables(self) -> dict[str, pd.DataFrame]:
        p_values = self.tests.filter(regex="_p$").rename(columns=lambda name: name[:-2])
        shown = self.tests.index if len(self.tests) <= _MOST_SHOWN else _worst(self.tests)
        return {
            "p-values of the residual tests": p_values.loc[shown].round(4),
            "Distances of the transforms from uniform": self.distances.loc[shown].round(4),
            "Predictive checks": self.predictive.loc[shown].round(3),
        }


def _worst(tests: pd.DataFrame) -> pd.Index:
    return tests[[f"{test}_p" for test in _FAULTS]].min(axis=1).nsmallest(_WORST).index


def diagnose(
    estimate: Estimate, table: Table, lags: int, seed: int | None, wanted: Any = None
) -> Diagnostics:
    """Check every margin or those `wanted`, on all the dates that the fit holds."""
    lags, seed = whole_number("lags", lags), resolve_seed(seed)
    if not estimate.likelihood.process.of_returns:
        raise SpecError("A dependence model on its own has no margins: use goodness_of_fit.")
    if 2 * lags + 2 > (fewest := estimate.likelihood.scored.sum(axis=1).min()):
        raise SpecError(f"lags may be at most {fewest // 2 - 1} for {fewest} dates.")
    assets = pd.Index(_named(wanted, table.assets), name="asset")
    places = pd.Index(table.assets).get_indexer(assets)
    residuals, scores = ([rows[k] for k in places] for rows in filtered(estimate)[1:])
    rows = [
        residual_tests(z, x, lags, arma_terms(estimate, asset))
        for z, x, asset in zip(residuals, scores, assets, strict=True)
    ]
    tests = pd.DataFrame(rows, assets)
    simulated = _worst(tests) if wanted is None and len(assets) > _MOST_SIMULATED else assets
    correlograms, bands = zip(*(transform_correlograms(x, lags) for x in scores), strict=True)
    by_power = pd.MultiIndex.from_product([assets, range(1, 5)], names=["asset", "power"])
    return Diagnostics(
        tests,
        pd.DataFrame(map(distances, scores), assets),
        pd.DataFrame(np.vstack(correlograms), by_power, pd.RangeIndex(1, lags + 1, name="lag")),
        max(bands),
        predictive_checks(estimate, table, lags, seed, list(simulated)),
        pd.Series(bands, assets, name="band"),
    )


def _named(wanted: Any, assets: tuple[str, ...]) -> list[str]:
    names = [str(name) for name in np.ravel(assets if wanted is None else wanted)]
    for name in set(names) - set(assets):
        raise SpecError(unknown("asset", name, assets))
    if not names:
        raise SpecError("Name at least one asset.")
    return list(dict.fromkeys(names))


def filtered(estimate: Estimate) -> tuple[np.ndarray, list[np.ndarray], list[np.ndarray]]:
    """Return the log-likelihood's terms, and each asset's residuals and scores without its gaps."""
    quantities = (log_density, lambda law, y: law.residuals(y), lambda law, y: law.scores(y))
    terms, *by_asset = estimate.likelihood.program(*quantities)(estimate.values)
    residuals, scores = (
        [row[own] for row, own in zip(rows, estimate.likelihood.scored, strict=True)]
        for rows in by_asset
    )
    return terms.copy(), residuals, scores


def arma_terms(estimate: Estimate, asset: str) -> int:
    """Count an asset's estimated AR and MA coefficients."""
    if estimate.method == "fixed":
        return 0
    free, own = estimate.likelihood.outline.free, (None, label_of(asset))
    names = (split_name(each.name) for each in free if each.name.startswith(("ar", "ma")))
    return sum(label in own and bool(re.fullmatch(r"(ar|ma)\d+", stem)) for stem, label in names)
