"""A whole asset–liability study, read from a TOML file."""

from __future__ import annotations

import inspect
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayescop import datasets
from bayescop._api.specifications import catalogue
from bayescop._data.reading import read_returns
from bayescop._support.arguments import whole_number
from bayescop._support.errors import DataError, SpecError, choose, unknown
from bayescop.applications._alm.advice import read_terms
from bayescop.applications._alm.economy import assumptions, fit_economy, read_bonds
from bayescop.applications._alm.liabilities import Liabilities
from bayescop.applications._alm.policy import read_policy
from bayescop.applications._alm.projection import Projection, review
from bayescop.applications._alm.rates import MeanReverting, rate_or_paths, spread_over
from bayescop.applications._alm.report import Review
from bayescop.applications._alm.yield_curve import YieldCurve, term_structure

EXAMPLE = Path(__file__).with_name("example.toml")
_REQUIRED = ("coverage", "liabilities", "rates", "mixes")
_POLICY = ("mixes", "coverage", "rebalance", "contributions")
_OPTIONAL = (
    *("returns", "model", "criterion", "years", "paths", "curve", "inflation", "bonds"),
    *("means", "volatilities", "advice"),
)


class Study:
    """A study's settings and data. Reading it makes every check that needs no fit.

    Attributes
    ----------
    inputs
        The files that it has read.
    """

    def __init__(self, path: Path) -> None:
        self._folder, self.inputs = path.parent, [path]
        given = _keys(path.name, catalogue.parse(path), [*_REQUIRED, *_POLICY, *_OPTIONAL])
        if "curve" in given:
            if "rates" in given:
                raise SpecError(f"{path.name} has both rates and a curve: give one.")
            given["rates"] = self._curve(given["curve"])
        for name in (name for name in _REQUIRED if name not in given):
            raise SpecError(f"{path.name} lacks {name}. `bayescop alm --example` shows a study.")
        self.returns = self._returns(given.get("returns"))
        self._model = self._read_model(given.get("model"))
        years = whole_number("years", given.get("years", 15))
        paths = whole_number("paths", given.get("paths", 10_000), least=10)
        self._rates = [self._rate(name, given.get(name, 0.0)) for name in ("rates", "inflation")]
        for name, rate in zip(("rates", "inflation"), self._rates, strict=True):
            if isinstance(rate, np.ndarray):
                spread_over(name, rate, paths, years)
        assets = list(self.returns)
        bonds = read_bonds(given.get("bonds"), assets, term_structure("rates", self._rates[0]))
        self._economy: dict[str, Any] = {"bonds": bonds, "criterion": given.get("criterion")}
        own = given.get("means"), given.get("volatilities")
        means, volatilities = assumptions(assets, *own, bonds)
        self._simulation: dict[str, Any] = {"years": years, "paths": paths, "means": means}
        self._simulation["volatilities"] = volatilities
        policy = {name: given[name] for name in _POLICY if name in given}
        liabilities = self._liabilities(given["liabilities"])
        self._policy = read_policy([*assets, *bonds], years, liabilities, **policy)
        advice = _keys("[advice]", given.get("advice", {}), _arguments(read_terms))
        self._terms = read_terms(**advice)

    def run(
        self, method: str, seed: int | None, limit: float | None = None, **sampler: Any
    ) -> Review:
        """Fit, simulate and project."""
        rates, inflation = self._rates
        sampler |= {"model": self._model, "method": method, "units": "decimal", "seed": seed}
        economy = fit_economy(self.returns, rates, inflation, **self._economy, **sampler)
        scenarios = economy.simulate(**self._simulation, seed=seed)
        terms = self._terms if limit is None else (limit, *self._terms[1:])
        return review(Projection(scenarios, self._policy), *terms)

    def _returns(self, given: Any) -> pd.DataFrame:
        if given is None:
            returns = datasets.asset_classes()
            returns.attrs["note"] = (
                f"The study names no returns: using the bundled {list(returns)}."
            )
            return returns
        options = given if isinstance(given, dict) else {"files": given}
        options = _keys("[returns]", options, ["files", *_arguments(read_returns)[1:]])
        files = options.pop("files", None)
        paths = [self._file(name) for name in (files if isinstance(files, list) else [files])]
        return read_returns(paths, **options)

    def _read_model(self, given: Any) -> Any:
        if given is None:
            return None
        if isinstance(given, str) and not given.lower().endswith(".toml"):
            return catalogue.named(given)
        return catalogue.read_toml(self._file(given))

    def _curve(self, given: Any) -> YieldCurve:
        options = _keys("[curve]", given, _arguments(YieldCurve))
        if (name := options.get("history")) == "yields":
            options["history"] = datasets.yields()
        elif name is not None:
            options["history"] = self._table(name, index_col=0, na_values=".")
        return YieldCurve(**options)

    def _rate(self, name: str, given: Any) -> MeanReverting | YieldCurve | np.ndarray:
        if isinstance(given, YieldCurve):
            return given
        if not isinstance(given, dict):
            return rate_or_paths(name, self._numbers(given) if isinstance(given, str) else given)
        options = _keys(f"[{name}]", given, _arguments(MeanReverting))
        if "history" in options:
            options["history"] = self._history(options["history"])
        try:
            return MeanReverting(**options)
        except (DataError, SpecError) as error:
            raise type(error)(f"In [{name}]: {error}") from None

    def _history(self, name: Any) -> pd.DataFrame | pd.Series:
        if isinstance(name, str) and "." not in name:
            return choose("bundled history", name, dict(datasets.rates().items()))
        return self._table(name, index_col=0, na_values=".")

    def _liabilities(self, given: Any) -> Liabilities:
        options = _keys("[liabilities]", given, _arguments(Liabilities))
        if isinstance(name := options.get("cash_flows"), str):
            *labels, options["cash_flows"] = self._numbers(name).T
            if len(labels) > 1 or (labels and (np.diff(labels[0]) != 1).any()):
                raise DataError(f"{name} must hold consecutive years, and then their payments.")
        return Liabilities(**options)

    def _numbers(self, name: str) -> np.ndarray:
        """Read the rows below a header, without a first column that numbers the scenarios."""
        table = self._table(name)
        # A header may number the years, but it holds no decimals. Repeats come with a suffix.
        last = table.columns[-1]
        if re.fullmatch(r"-?\d*\.[\d.]+", last) or (last.isdigit() and _not_years(table.columns)):
            raise DataError(f"The first line of {name} must be a header, not data.")
        if table.columns[0].casefold() in ("path", "scenario", "unnamed: 0"):
            table = table.iloc[:, 1:]
        numbers = table.apply(pd.to_numeric, errors="coerce").to_numpy(dtype=float)
        for row, column in np.argwhere(~np.isfinite(numbers))[:1]:
            raise DataError(f"{name} has no number in row {row + 1} of {table.columns[column]!r}.")
        return numbers

    def _table(self, name: Any, **options: Any) -> pd.DataFrame:
        try:
            return pd.read_csv(self._file(name), **options)
        except (pd.errors.ParserError, pd.errors.EmptyDataError, UnicodeDecodeError) as error:
            raise DataError(f"Cannot read {name} as CSV: {error}") from None

    def _file(self, name: Any) -> Path:
        """Find a file beside the study."""
        if not isinstance(name, str):
            raise SpecError(f"Expected the name of a file, not {name!r}.")
        self.inputs.append((self._folder / name).absolute())
        return self.inputs[-1]


def _not_years(header: pd.Index) -> bool:
    """Tell whether a header that ends in a whole number fails to count up to it."""
    return len(header) == 1 or header[-2] != str(int(header[-1]) - 1)


def _arguments(function: Any) -> list[str]:
    return list(inspect.signature(function).parameters)


def _keys(where: str, table: Any, known: Iterable[str]) -> dict[str, Any]:
    """Return a copy of a table that has only known keys."""
    known = list(dict.fromkeys(known))
    if not isinstance(table, Mapping):
        raise SpecError(f"{where} must be a table with some of: {', '.join(known)}.")
    for key in table.keys() - set(known):
        raise SpecError(unknown(f"key in {where}", key, known))
    return dict(table)
