"""Risk asset by asset, and date by date."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from bayescop._api.forecasting import Forecasting
from bayescop._posterior.request import risk_request
from bayescop._posterior.risk_history import risk_history
from bayescop._posterior.systemic import systemic
from bayescop._support.arguments import probability


class Surveying(Forecasting):
    """A fit or a stack, which can ask about its risk many times over."""

    def systemic(
        self,
        asset: str,
        level: float = 0.05,
        horizon: int = 1,
        seed: int | None = None,
        *,
        interval: float = 0.9,
        paths: int | None = None,
        regressors: Any = None,
        as_of: Any = None,
    ) -> pd.DataFrame:
        """Return what each asset stands to lose when one of them is in distress.

        Distress is a loss at or beyond that asset's own predictive VaR at `level`.

        Parameters
        ----------
        asset : str
            The asset in distress, usually a market index.
        level : float
            The tail probability, of the distress and of each asset's VaR. 0.95 is read as 0.05.
        horizon, seed, interval, paths, regressors, as_of
            As for `risk`.

        Returns
        -------
        pandas.DataFrame
            By asset, as positive losses in the data's units: ``CoVaR``, its VaR given the
            distress; ``delta_CoVaR``, that less its VaR given that the named asset lies between
            its quartiles; and ``MES``, its mean loss given the distress. Each has ``_lower``,
            ``_upper`` and ``_mcse``. ``attrs["VaR"]`` is the named asset's threshold.

        Examples
        --------
        >>> fit.systemic("SP500", horizon=10).sort_values("MES")  # doctest: +SKIP
        """
        level, interval = probability("level", level), probability("interval", interval)
        request = risk_request(
            self._table, None, level, horizon, None, None, paths, seed, regressors, as_of=as_of
        )
        estimates, weights = self._ready_for(request)
        table = systemic(estimates, weights, self._table, request, str(asset), interval)
        return self._with_warnings(table)

    def risk_history(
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
        revalue: Callable[[pd.DataFrame], Any] | None = None,
        dates: Any = None,
    ) -> pd.DataFrame:
        """Return the risk that today's portfolio would have had at the close of past dates.

        The parameters have seen later data, so these are not forecasts: `backtest` makes those.

        Parameters
        ----------
        weights, levels, horizon, value, positions, seed, interval, revalue
            As for `risk`.
        paths : int, optional
            The number of scenarios on each date; by default 32,768. All dates share their random
            numbers, so the path is smooth.
        dates : int or sequence of dates, optional
            The dates, or how many at most. By default as many as half a minute allows, from the
            first on which every asset held has had a return. If that is not all of them, half are
            evenly spaced, and the others are the most volatile in between.

        Returns
        -------
        pandas.DataFrame
            By date and level: ``VaR`` and ``ES``, with ``_lower`` and ``_upper``.
            ``attrs["worst"]`` has the ``date`` of the highest ``VaR`` at the furthest ``level``,
            its ``ES`` and ``VaR_mcse``, and the ``start`` and ``end`` of the spell in which VaR
            stayed over halfway from its median to that peak.

        Examples
        --------
        >>> bayescop.plot.risk_history(fit.risk_history(levels=0.01))  # doctest: +SKIP
        """
        interval = probability("interval", interval)
        request = risk_request(
            self._table, weights, levels, horizon, value, positions, paths, seed, revalue=revalue
        )
        estimates, shares = self._ready_for(request)
        table = risk_history(estimates, shares, self._table, request, dates, interval)
        return self._with_warnings(table)
