"""Results as plain records: what the public classes hold, and what reports are drawn from."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayescop._data.table import Table
from bayescop._data.units import SCALES
from bayescop._estimation import methods
from bayescop._estimation.estimate import Estimate
from bayescop._estimation.nuts import convergence
from bayescop._posterior import forecasts, summary
from bayescop._posterior.plausibility.review import already_given, fit_warnings
from bayescop._risk.predictive import Predictive
from bayescop._support.errors import SpecError


@dataclass(frozen=True, eq=False)
class FitRecord:
    """A specification, its data and its estimate. Only `model`'s public fields may be read."""

    model: Any
    table: Table
    estimate: Estimate

    @cached_property
    def warnings(self) -> list[Warning]:
        """Every reason not to trust the fit, each with its category."""
        return fit_warnings(self.estimate, self.table)

    def shares(self, warnings: Sequence[Warning]) -> list[str]:
        """Return those of a later fit's warnings that this one has too."""
        if "warnings" in vars(self):
            return list(map(str, self.warnings))
        return already_given(warnings, self.estimate, self.table)

    @property
    def params(self) -> pd.Series:
        """The posterior mean or the estimate, by name."""
        return self._shown(pd.Series(self.estimate.named_values, dtype=float))

    @property
    def draws(self) -> pd.DataFrame:
        """The draws by chain, with a column for each parameter."""
        chains, draws = self.estimate.draws.shape[:2]
        index = pd.MultiIndex.from_product([range(chains), range(draws)], names=["chain", "draw"])
        estimate = self.estimate
        return pd.DataFrame(estimate.pooled[:, estimate.shown], index, estimate.shown_names)

    @property
    def priors(self) -> pd.Series:
        """Each parameter's prior in words."""
        return self._shown(summary.priors_in_words(self.estimate))

    @property
    def aic(self) -> float:
        """−2ℓ + 2k."""
        return self._deviance + 2 * self.estimate.parameter_count

    @property
    def bic(self) -> float:
        """−2ℓ + k ln T."""
        return self._deviance + math.log(self.estimate.sample_size) * self.estimate.parameter_count

    def summary(self, interval: float = 0.9) -> pd.DataFrame:
        """Tabulate the parameters, with the chains' diagnostics or with standard errors."""
        if self.estimate.bayesian:
            table = summary.posterior_summary(self.estimate, self._chain_diagnostics, interval)
        else:
            table = summary.point_summary(self.estimate, self._parameter_covariance, interval)
        return self._shown(table)

    @cached_property
    def _deviance(self) -> float:
        if reason := self.estimate.likelihood.process.incomparable():
            raise SpecError(f"This fit has no AIC or BIC: {reason.rstrip('.')}.")
        terms = self.estimate.as_sampled().terms()
        return -2 * float(terms[: self.estimate.likelihood.estimation_length].sum())

    @cached_property
    def _chain_diagnostics(self) -> pd.DataFrame:
        estimate = self.estimate
        table = convergence.diagnose(estimate.draws[..., estimate.shown], estimate.shown_names)
        table[["ess_bulk", "ess_tail"]] *= self.estimate.reweighting.get("efficiency", 1.0)
        return table

    @cached_property
    def _parameter_covariance(self) -> np.ndarray:
        return methods.covariance(self.estimate)

    def _shown(self, by_name: Any) -> Any:
        return by_name.loc[self.estimate.shown_names].rename_axis("parameter")


def warnings_by_name(fits: Mapping[str, FitRecord]) -> list[Warning]:
    """List several fits' warnings. One that they share, such as of their data, is given once."""
    names: dict[tuple[type[Warning], str], list[str]] = {}
    for name, fit in fits.items():
        for warning in fit.warnings:
            names.setdefault((type(warning), str(warning)), []).append(repr(name))
    return [kind(f"{', '.join(each)}: {text}") for (kind, text), each in names.items()]


@dataclass(frozen=True, eq=False)
class RiskRecord:
    """The `table` that `Fit.risk` returned, with the fit's `data` and the `arguments` given."""

    data: Table
    table: pd.DataFrame
    arguments: Mapping[str, Any]
    interval: float = 0.9

    @cached_property
    def request(self) -> forecasts.Request:
        """The arguments as they were read, with the seed that was used."""
        given = {**self.arguments, "seed": self.table.attrs["seed"]}
        return forecasts.risk_request(self.data, **given)

    @property
    def units(self) -> str:
        """``money``, or else the data's units."""
        return self.table.attrs["units"]

    @property
    def bayesian(self) -> bool:
        """Whether the figures have intervals."""
        return bool(self.table["VaR_lower"].notna().any())

    @property
    def holdings(self) -> pd.Series:
        """Each asset's position in money, or else its weight."""
        scale = 1.0 if self.units == "money" else SCALES[self.units]
        return pd.Series(self.request.portfolio.by_name(self.data.assets)) / scale


@dataclass(frozen=True, eq=False)
class SimulatedRisk(RiskRecord):
    """A `RiskRecord` with the scenarios' `losses`, for plots and contributions."""

    losses: Predictive = field(kw_only=True)
