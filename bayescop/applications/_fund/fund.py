"""A fund and its candidate factors."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from bayescop._api.backtest import backtest
from bayescop._api.backtest_result import Backtest
from bayescop._api.forecasters import ModelForecaster, forecasters
from bayescop._api.specifications.margin import Margin
from bayescop._api.specifications.model import Model
from bayescop._data.anomalies import data_warnings
from bayescop._data.table import returns_table
from bayescop._estimation.methods import warn_of_unused
from bayescop._estimation.options import checked_options
from bayescop._support.errors import ConvergenceWarning, DataError, DataWarning, SpecError, warn
from bayescop.applications._fund import series
from bayescop.applications._fund.estimation import Recipe
from bayescop.applications._fund.forecaster import FundForecaster
from bayescop.applications._fund.result import FundFit

_SAMPLER = ("draws", "chains", "tune", "target_accept", "cores")


class Fund:
    """A fund whose holdings are unknown, and the market factors that may explain it.

    Parameters
    ----------
    data : pandas.Series
        The fund's unit prices by date, or its returns.
    factors : mapping
        Candidate factors by group, such as ``{"stocks": indices, "bonds": yields}``, each a
        DataFrame or a Series. Returns are taken between the dates that all series have.
    kind : {"prices", "log", "simple"}
        What the fund's numbers are, if they are returns and not prices.
    factor_kind : {"prices", "log", "simple"}, optional
        What the factors' numbers are; by default the same as the fund's.
    units : {"decimal", "percent", "bp"}, optional
        The units of any returns. Needed only if their size leaves it in doubt.
    yields : iterable of str
        The factors that are levels of a yield or a spread. Each enters as minus its change, so
        that its coefficient is a duration in years.
    yield_units : {"percent", "decimal", "bp"}
        The units of those.

    Examples
    --------
    >>> markets = bayescop.datasets.markets()  # doctest: +SKIP
    >>> groups = {"stocks": markets["SP500"], "oil": markets["WTI"]}  # doctest: +SKIP
    >>> Fund(markets["NASDAQ"], groups, kind="log").fit(seed=1).risk()  # doctest: +SKIP
    """

    def __init__(
        self,
        data: Any,
        factors: Mapping[str, Any],
        *,
        kind: str = "prices",
        factor_kind: str | None = None,
        units: str | None = None,
        yields: Iterable[str] = (),
        yield_units: str = "percent",
    ) -> None:
        own, groups = series.as_frame(data, "fund"), series.read_groups(factors)
        if own.shape[1] > 1:
            raise DataError(f"A fund is one series, not {own.shape[1]} columns: pick one.")
        if own.columns[0] in groups:
            raise DataError(f"The fund and a group are both called {own.columns[0]!r}.")
        kinds = kind, factor_kind or kind
        named = [yields] if isinstance(yields, str) else [str(name) for name in yields]
        returns = series.joined_returns(
            own.iloc[:, 0], groups.values(), kinds, units, named, yield_units
        )
        self._table = returns_table(returns, "decimal")
        self._groups = {group: list(frame) for group, frame in groups.items()}

    def __repr__(self) -> str:
        groups = "; ".join(f"{group}: {', '.join(names)}" for group, names in self._groups.items())
        return f"Fund {self._table.assets[0]!r}, {len(self._table):,} returns. Candidates: {groups}"

    @property
    def returns(self) -> pd.DataFrame:
        """The fund's decimal log returns, and then every candidate's."""
        return self._table.frame()

    def fit(
        self,
        model: Any = None,
        method: str = "nuts",
        *,
        significance: float = 0.05,
        residual: bool | Margin = True,
        seed: int | None = None,
        progress: bool = True,
        **options: Any,
    ) -> FundFit:
        """Choose the factors, reduce each group to one component, and model the components.

        Parameters
        ----------
        model : Model or MGARCH, optional
            The model of the components, whose columns are named after the groups. By default
            ``Model()``.
        method : str
            As for `Model.fit`.
        significance : float
            The least significant factor is dropped until every p-value is at most this.
        residual : bool or Margin
            Whether the risk includes what the components leave unexplained. It is independent of
            them, and by default GARCH with t innovations.
        seed, progress, **options
            As for `Model.fit`, such as `draws` and `chains`.

        Returns
        -------
        FundFit

        Raises
        ------
        DataError
            If no factor is significant, or some candidates are collinear.
        """
        chosen = Model() if model is None else model
        recipe = Recipe(self._groups, chosen, method, significance, residual)
        checked = checked_options(seed=seed, progress=progress, **options)
        warn_of_unused(checked, [method])
        done = recipe.estimate(self._table, checked)
        for warning in (*done.warnings, *data_warnings(self._table)):
            warn(warning, DataWarning)
        if done.joined.problems:
            warn(done.joined.verdict(), ConvergenceWarning)
        return FundFit(self.returns, recipe, done)

    def backtest(
        self,
        models: Any = None,
        method: str | Mapping[str, str] = "nuts",
        *,
        significance: float = 0.05,
        residual: bool | Margin = True,
        **options: Any,
    ) -> Backtest:
        """Backtest the fund's VaR and ES, choosing the factors afresh inside each window.

        Parameters
        ----------
        models : mapping, optional
            By name, a `Model` or `MGARCH` of the components. A `Margin` or a baseline among them
            sees only the fund's own returns. By default ``Model()`` alone.
        method, significance, residual
            As for `fit`. `method` may be a mapping by model name.
        **options
            As for `bayescop.backtest`, such as `levels`, `window`, `refit_every` and `seed`.

        Returns
        -------
        Backtest
            Its `parameters` include each window's ``exposure[factor]``, 0 where it was dropped.
        """
        for name in options.keys() & {"weights", "positions", "units", "kind", "refit"}:
            raise SpecError(f"{name} does not apply to the backtest of a fund.")
        sampler = {name: options.pop(name) for name in _SAMPLER if name in options}
        limit = {name: options[name] for name in options.keys() & {"time_limit"}}
        checked = asked = checked_options(seed=0, **sampler, **limit)
        if options.get("executor") is not None and sampler.get("cores") is None:
            checked = replace(asked, cores=1)
        models = Model() if models is None else models
        entries = forecasters(models, method, "all", checked, len(self._groups))
        used = [each.method for each in entries.values() if isinstance(each, ModelForecaster)]
        warn_of_unused(asked, used)
        for name, entry in entries.items():
            if isinstance(entry, ModelForecaster) and not isinstance(entry.specification, Margin):
                how = entry.specification, entry.method, significance, residual
                entries[name] = FundForecaster(Recipe(self._groups, *how), entry.options)
        held = {self._table.assets[0]: 1.0}
        return backtest(entries, self.returns, held, units="decimal", **options)
