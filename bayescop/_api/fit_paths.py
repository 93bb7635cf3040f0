"""What a fit says of volatility and dependence on each date."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayescop._data.table import Table
from bayescop._estimation.estimate import Estimate
from bayescop._posterior import paths
from bayescop._posterior.correlation import correlation_matrix
from bayescop._posterior.groups import groups_of
from bayescop._posterior.records import FitRecord
from bayescop._support.arguments import probability

if TYPE_CHECKING:
    import xarray as xr


class FitPaths:
    """The methods of `Fit` that follow its filters through the sample."""

    _record: FitRecord
    _estimate: Estimate
    _table: Table

    def volatility(self, interval: float = 0.9) -> xr.Dataset:
        """Return the conditional standard deviations, per step and in the data's units.

        Parameters
        ----------
        interval : float
            The probability between `lower` and `upper`.

        Returns
        -------
        xarray.Dataset
            ``mean``, ``lower`` and ``upper``, with dims (date, asset).
        """
        interval = probability("interval", interval)
        return paths.volatility_paths(self._estimate, self._table, interval)

    def dependence(
        self,
        measure: str = "correlation",
        interval: float = 0.9,
        *,
        average: bool = False,
        groups: Mapping[str, Any] | None = None,
    ) -> xr.Dataset:
        """Return the path of a measure of dependence.

        Parameters
        ----------
        measure : str
            ``correlation``, ``tau``, ``spearman``, ``lower_tail``, ``upper_tail`` or, for an
            Archimedean copula, ``theta``. In a mixture, a prefix gives one component's own, as in
            ``c2.theta``. ``weights`` are the components' probabilities given the earlier dates,
            and ``filtered`` given that date too.
        interval : float
            The probability between `lower` and `upper`.
        average : bool
            Whether to average over the pairs, draw by draw.
        groups : mapping, optional
            Each asset's group. The pairs are then those of groups, such as ``bonds,bonds`` and
            ``bonds,stocks``, each an average. Beyond 100 assets that is of a sample of its pairs.

        Returns
        -------
        xarray.Dataset
            ``mean``, ``lower`` and ``upper``, with dims (date, pair), (date, component) or (date).

        Notes
        -----
        For a copula without a correlation parameter, ``correlation`` is sin(πτ/2): the ρ of the
        Gaussian copula with the same τ. A skew t's τ and Spearman's ρ are good to about 0.001, and
        to 0.003 in a mixture.

        Pairs that are not neighbours in a vine, and the returns of an MGARCH with copula errors,
        take quasi-Monte Carlo. Its errors, which the bands leave out, reach about 0.003 for a
        static vine and 0.02 for a dynamic one. A vine's tails are read at a probability of 4e-51,
        which overstates a limit that is approached slowly, as across Gaussian edges. Copula errors
        give no tail coefficients.

        Bands use up to 1,000 draws: fewer, but at least 40, where each is costly. With factors and
        from about 90 assets, `average` is over a sample of about 4,000 pairs.
        """
        interval = probability("interval", interval)
        if groups is not None:
            own = list((groups_of(self._record, groups) or {}).values())
            return paths.group_paths(self._estimate, self._table, measure, own, interval)
        return paths.dependence_paths(self._estimate, self._table, measure, average, interval)

    def correlation(self, date: Any = None) -> pd.DataFrame:
        """Return the posterior mean of the copula's correlation matrix on one date.

        Parameters
        ----------
        date : str or pandas.Timestamp, optional
            One of the fit's dates. By default it is the forecast for the date after the last.

        Returns
        -------
        pandas.DataFrame
            By asset and asset. It is the measure ``correlation`` of `dependence`.
        """
        return correlation_matrix(self._estimate, self._table, date)

    def covariance(
        self, horizon: int = 1, interval: float = 0.9, *, seed: int | None = None
    ) -> xr.Dataset:
        """Return the path of an MGARCH's conditional covariance matrix H, and its forecast.

        Parameters
        ----------
        horizon : int
            How many steps to forecast.
        interval : float
            The probability between the lower and upper ends.
        seed : int, optional
            For the simulation that a forecast beyond one step needs.

        Returns
        -------
        xarray.Dataset
            ``mean``, ``lower`` and ``upper``, with dims (date, asset, other_asset), and
            ``forecast``, ``forecast_lower`` and ``forecast_upper``, with `step` for `date`.

        Notes
        -----
        Each step's forecast is the expected H of that step, and not the covariance of the return
        summed over the steps. The first is exact, and later ones are simulated.

        It also works for one margin, for independent margins, and for normal margins with a
        Gaussian copula. Any other model has no closed form for H, and raises `SpecError`.
        """
        from bayescop._posterior.covariance import covariance_paths

        return covariance_paths(self._estimate, self._table, horizon, interval, seed)
