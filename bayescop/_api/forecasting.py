"""A fit's methods that look ahead."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from bayescop._arguments import probability
from bayescop._data.table import Table
from bayescop._errors import ConvergenceWarning, warn
from bayescop._inference import forecasts
from bayescop._inference.estimate import Estimate

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


class Forecasting:
    """The part of `Fit` that simulates from the end of the data."""

    _table: Table
    _estimate: Estimate

    def risk(
        self,
        weights: Any = None,
        levels: float | Sequence[float] = (0.01, 0.05),
        horizon: int = 1,
        value: float | None = None,
        positions: Any = None,
        seed: int | None = None,
        *,
        interval: float = 0.9,
        paths: int | None = None,
    ) -> pd.DataFrame:
        """Return the portfolio's value at risk and expected shortfall, as positive losses.

        Parameters
        ----------
        weights : mapping or sequence, optional
            Shares of the portfolio by asset, equal by default. They may be negative, are not
            rescaled, and an asset that is left out is not held.
        levels : float or sequence of float
            Tail probabilities. 0.99 is read as 0.01.
        horizon : int
            The number of steps of the data over which the portfolio is held.
        value : float, optional
            The portfolio's value, to get risk in money and not in the data's units.
        positions : mapping or sequence, optional
            Money by asset, in place of `weights` and `value`.
        seed : int, optional
            The same seed gives the same numbers.
        interval : float
            The probability between the lower and upper ends.
        paths : int, optional
            The number of scenarios, rounded up to a power of 2; by default up to a million.

        Returns
        -------
        pandas.DataFrame
            By level: ``VaR`` and ``ES`` of the predictive distribution; ``VaR_lower``,
            ``VaR_upper``, ``ES_lower`` and ``ES_upper``, the posterior spread of each draw's own
            figures; and ``VaR_mcse``, the Monte Carlo error. ``attrs`` states the units.
        """
        interval = probability("interval", interval)
        request = self._request(weights, levels, horizon, value, positions, paths, seed)
        losses = forecasts.predict(self._estimate, self._table, request)
        return forecasts.risk_table(losses, self._table, request, interval)

    def contributions(
        self,
        weights: Any = None,
        levels: float | Sequence[float] = (0.01, 0.05),
        horizon: int = 1,
        value: float | None = None,
        positions: Any = None,
        seed: int | None = None,
        *,
        interval: float = 0.9,
        paths: int | None = None,
    ) -> pd.DataFrame:
        """Return each asset's contribution to VaR and ES.

        An asset's contribution is its expected loss, given that the portfolio loses its VaR, or
        at least its VaR. With the same arguments and seed they add up to the figures of `risk`.

        Parameters
        ----------
        weights, levels, horizon, value, positions, seed, interval, paths
            As for `risk`.

        Returns
        -------
        pandas.DataFrame
            By level and asset: ``VaR`` and ``ES``, which are negative for a hedge; ``VaR_lower``,
            ``VaR_upper``, ``ES_lower`` and ``ES_upper``, the posterior spread of each draw's own
            contribution; and ``VaR_share`` and ``ES_share``, which add up to 1.
        """
        interval = probability("interval", interval)
        request = self._request(weights, levels, horizon, value, positions, paths, seed)
        return forecasts.contributions_table(self._estimate, self._table, request, interval)

    def simulate(
        self, horizon: int = 1, paths: int = 1000, seed: int | None = None
    ) -> xr.DataArray:
        """Simulate future returns from the posterior predictive distribution.

        Parameters
        ----------
        horizon : int
            The number of steps.
        paths : int
            The number of paths.
        seed : int, optional
            The same seed gives the same paths.

        Returns
        -------
        xarray.DataArray
            Returns in the data's units and kind, with dims (path, step, asset). A dependence
            part on its own gives uniforms.
        """
        return forecasts.simulate(self._estimate, self._table, horizon, paths, seed)

    def _request(self, *arguments: Any) -> forecasts.Request:
        request = forecasts.risk_request(self._table, *arguments)
        for caution in self._estimate.cautions():
            warn(caution, ConvergenceWarning)
        return request
