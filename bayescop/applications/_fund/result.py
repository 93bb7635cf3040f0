"""A fund's fitted factor model."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayescop._api.fit import Fit
from bayescop._api.forecasting import simulated_risk
from bayescop._posterior.records import FitRecord
from bayescop._posterior.storage import PathLike
from bayescop._report.page import as_html
from bayescop._report.terminal import as_text
from bayescop._support.errors import DataWarning, SpecError, warn
from bayescop.applications._fund.estimation import Estimated, Recipe
from bayescop.applications._fund.report import FundRecord, structure_blocks, write_report

if TYPE_CHECKING:
    import xarray as xr


class FundFit:
    """A fund's chosen factors, exposures and risk. `Fund.fit` returns it."""

    def __init__(self, returns: pd.DataFrame, recipe: Recipe, done: Estimated) -> None:
        self._returns, self._recipe, self._done = returns, recipe, done
        self._name = str(returns.columns[0])
        self._components = _as_fit(done.components)
        self._residual = None if done.residual is None else _as_fit(done.residual)
        self._joined = Fit(done.components.model, done.table, done.joined)

    def __repr__(self) -> str:
        return as_text(structure_blocks(self._record()))

    def _repr_html_(self) -> str:
        return as_html(structure_blocks(self._record()))

    @property
    def factors(self) -> pd.DataFrame:
        """Every candidate: its ``group``, and whether it was ``chosen``.

        A chosen one has its ``coefficient``, ``std_error`` and ``p_value`` in the last regression.
        A dropped one has the ``p_value`` at which it left.
        """
        return self._done.reduction.factor_table()

    @property
    def exposures(self) -> pd.Series:
        """The sum of each group's coefficients: a share of the fund, or for yields a duration."""
        exposures = self.components["exposure"].reindex(list(self._recipe.groups), fill_value=0.0)
        return exposures.rename_axis("group")

    @property
    def components(self) -> pd.DataFrame:
        """Each group that kept a factor.

        ``factors`` counts them. ``exposure`` and ``std_error`` are of the sum of their
        coefficients. ``variance_share`` is the component's share of the group's variance,
        ``beta`` is the fund's coefficient on it, and ``fund_variance_share`` is its share of the
        fund's variance.
        """
        return self._done.reduction.group_table(self._returns)

    @property
    def loadings(self) -> pd.DataFrame:
        """Chosen factors by groups: the components are the factors' returns times this matrix."""
        return self._done.reduction.loadings.copy()

    @property
    def r_squared(self) -> float:
        """The share of the fund's variance that the components explain."""
        return self._done.reduction.mapping.r_squared

    @property
    def fit(self) -> Fit:
        """The fit to the components, for their parameters, volatility and dependence."""
        return self._components

    @property
    def residual_fit(self) -> Fit | None:
        """The fit to the residual, or None if it was left out or is nil."""
        return self._residual

    @property
    def converged(self) -> bool:
        """Whether both fits converged."""
        return self._joined.converged

    def risk(
        self,
        levels: float | Sequence[float] = (0.01, 0.05),
        horizon: int = 1,
        value: float | None = None,
        seed: int | None = None,
        *,
        interval: float = 0.9,
        paths: int | None = None,
    ) -> pd.DataFrame:
        """Return the fund's value at risk and expected shortfall, as positive losses.

        Parameters
        ----------
        levels, horizon, value, seed, interval, paths
            As for `Fit.risk`. Without a `value`, losses are decimal shares of the fund.

        Returns
        -------
        pandas.DataFrame
            The columns of `Fit.risk`, by level.
        """
        table = self._joined.risk(
            {self._name: 1.0}, levels, horizon, value, seed=seed, interval=interval, paths=paths
        )
        for warning in self._done.warnings:
            if warning not in table.attrs["warnings"]:
                warn(warning, DataWarning)
                table.attrs["warnings"].append(warning)
        return table

    def simulate(
        self, horizon: int = 1, paths: int = 1000, seed: int | None = None
    ) -> xr.DataArray:
        """Simulate the components and the fund together.

        Parameters
        ----------
        horizon, paths, seed
            As for `Fit.simulate`.

        Returns
        -------
        xarray.DataArray
            Decimal log returns, with dims (path, step, asset). The last asset is the fund.
        """
        return self._joined.simulate(horizon, paths, seed)

    def report(self, path: PathLike, **risk: Any) -> None:
        """Write a report as one HTML file that works offline.

        Parameters
        ----------
        path : str or path
            The file to write.
        **risk
            The arguments of `risk`, such as `levels`, `horizon` and `value`.
        """
        for name in risk.keys() & {"weights", "positions"}:
            raise SpecError(f"A fund has no {name}: give its value.")
        simulated = simulated_risk(self._joined, weights={self._name: 1.0}, **risk)
        write_report(self._record(), path, simulated)

    def _record(self) -> FundRecord:
        warnings = dict.fromkeys([*self._joined.warnings, *self._done.warnings])
        return FundRecord(self._returns, self._recipe, self._done, list(warnings))


def _as_fit(record: FitRecord) -> Fit:
    return Fit(record.model, record.table, record.estimate)
