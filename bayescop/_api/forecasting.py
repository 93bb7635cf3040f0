"""Risk, in the same way for a fit and for a stack of fits."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from bayescop._data.regressors.alignment import check_columns
from bayescop._data.table import Table
from bayescop._estimation.estimate import Estimate
from bayescop._posterior import forecasts
from bayescop._posterior.importance import log_predictive
from bayescop._posterior.records import SimulatedRisk
from bayescop._risk.predictive import Predictive
from bayescop._support.arguments import probability
from bayescop._support.errors import DataError, SpecError, unknown, warn

_ARGUMENTS = (
    "weights",
    "levels",
    "horizon",
    "value",
    "positions",
    "seed",
    "interval",
    "paths",
    "regressors",
    "given",
    "revalue",
    "as_of",
)


class Forecasting(ABC):
    """Whatever forecasts from the end of a table, by one estimate or a mixture of several."""

    _table: Table

    @property
    def warnings(self) -> tuple[str, ...]:
        """Every reason not to trust the results, in plain sentences. A sound fit has none.

        They follow from the data and the estimate, so `load` and `update` work them out again. The
        limits are wide, so a model that is merely poor passes: diagnostics and backtests judge
        that. A fit is implausible if over 3.5% of an asset's returns breach its own 1% VaR, or
        under 1% its 5% VaR, far beyond chance; or if its volatility is absurd beside those returns.
        A new return of over 20 usual sizes gives a warning that stays until you refit.
        """
        return tuple(map(str, self._warnings))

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
        regressors: Any = None,
        given: Any = None,
        revalue: Callable[[pd.DataFrame], Any] | None = None,
        as_of: Any = None,
    ) -> pd.DataFrame:
        """Return the portfolio's value at risk and expected shortfall, as positive losses.

        Parameters
        ----------
        weights : mapping or sequence, optional
            Shares of the portfolio by asset, equal by default. They may be negative, are not
            rescaled, and an asset that is left out is not held. Whatever they leave is cash,
            which has no risk and earns nothing. It may also be named, as ``"cash"``.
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
            The number of scenarios, for each fit of a stack; by default up to a million. It is
            raised to at least 16 / level, or more with `given`, and to a power of 2.
        regressors : pandas.DataFrame or mapping, optional
            The regressors' path: a row for the close of each step but the last, or a number at
            which to hold one. Those left out are simulated with the returns, each by an equation
            of its own. One step needs none.
        given : mapping, optional
            A stress test: by asset, its simple return over the horizon in the data's units, or a
            range ``(low, high)`` with None for an open end. The other assets follow through the
            model. It is a supposition and not data, so draws and fits keep their weights.
        revalue : callable, optional
            In place of `weights`, `value` and `positions`: a function that takes a DataFrame of
            simple returns over the horizon, in the data's units and with a row for each scenario,
            and returns each row's profit. It is called many times, in this thread, on copies.
        as_of : date, optional
            Forecast from the close of this date, with today's parameters.

        Returns
        -------
        pandas.DataFrame
            By level: ``VaR`` and ``ES`` of the predictive distribution; ``VaR_lower``,
            ``VaR_upper``, ``ES_lower`` and ``ES_upper``, the posterior spread of each draw's own
            figures; and ``VaR_mcse``, the Monte Carlo error. ``attrs`` states the units,
            lists any ``warnings``, and under ``stale`` counts the dates since the last return
            of each asset held whose latest returns are missing.

            With `given` there are also ``ES_mcse``; ``expected_loss``, with ``_lower``, ``_upper``
            and ``_mcse``; and the event's ``probability``, in which a value counts as that or
            further from zero. ``attrs`` then has each asset's ``expected_moves``, the ``method``
            and the number of ``effective_scenarios``.

        Raises
        ------
        SpecError
            If the simulation would take over an hour, or need over 4 GB, or if too few scenarios
            support `given`.

        Notes
        -----
        The horizon may be at most 2,600 steps, and the least level is 0.00001.
        ``attrs["limited_share"]`` is the share of the furthest ES that comes from scenarios held to
        the limits on a step or on growth. A regressor that keeps to a few values, such as a dummy,
        cannot be simulated, so beyond one step it needs a path.

        Examples
        --------
        >>> fit.risk(given={"SP500": -0.10, "WTI": (0.05, None)}, horizon=10)  # doctest: +SKIP
        """
        return simulated_risk(
            self,
            weights=weights,
            levels=levels,
            horizon=horizon,
            value=value,
            positions=positions,
            seed=seed,
            interval=interval,
            paths=paths,
            regressors=regressors,
            given=given,
            revalue=revalue,
            as_of=as_of,
        ).table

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
        regressors: Any = None,
        given: Any = None,
        revalue: Callable[[pd.DataFrame], Any] | None = None,
        as_of: Any = None,
    ) -> pd.DataFrame:
        """Return each asset's contribution to VaR and ES.

        An asset's contribution is its expected loss, given that the portfolio loses its VaR, or
        at least its VaR. With the same arguments and seed they add up to the figures of `risk`.

        Parameters
        ----------
        weights, levels, horizon, value, positions, seed, interval, paths, regressors, given, as_of
            As for `risk`.
        revalue : None
            It is refused, because one profit for each scenario has no parts by asset.

        Returns
        -------
        pandas.DataFrame
            By level and asset: ``VaR`` and ``ES``, which are negative for a hedge; ``VaR_lower``,
            ``VaR_upper``, ``ES_lower`` and ``ES_upper``, the posterior spread of each draw's own
            contribution; and ``VaR_share`` and ``ES_share``, which add up to 1. With `given`,
            also each asset's ``expected_move`` and its part of the ``expected_loss``.
        """
        if revalue is not None:
            raise SpecError(
                "contributions cannot take revalue, whose profit has no parts by asset. Compare "
                "risk with and without a position."
            )
        interval = probability("interval", interval)
        request, used, losses = self._predict(
            weights,
            levels,
            horizon,
            value,
            positions,
            paths,
            seed,
            regressors,
            given=given,
            as_of=as_of,
        )
        table = forecasts.contributions_table(used, self._table, request, interval, losses)
        return self._with_warnings(table)

    def log_predictive(
        self, later_returns: Any, *, missing: str | None = None, regressors: Any = None
    ) -> pd.Series:
        """Score returns that follow the data, each date given all the dates before it.

        The density is averaged over the posterior draws, and over a stack's fits by their
        weights, before its logarithm is taken. The filters move on through the later dates, but
        the draws do not learn from them. The sum is the out-of-sample log score.

        Parameters
        ----------
        later_returns : pandas.DataFrame or pandas.Series
            As for `update`. Dates that the fit holds already are not scored.
        missing : {"raise", "skip"}, optional
            As for `update`. A date with gaps has the density of the returns that it has.
        regressors : pandas.DataFrame or mapping, optional
            As for `update`.

        Returns
        -------
        pandas.Series
            Log-densities by date, in the data's units.

        Notes
        -----
        Where each date is costly, as with a drifting factor copula, it averages over as many draws
        as take about two CPU minutes, and at least 100.

        Examples
        --------
        >>> Model().fit(returns[:-250]).log_predictive(returns[-250:]).sum()  # doctest: +SKIP
        """
        for estimate in self._mixture()[0]:
            if reason := estimate.likelihood.process.incomparable():
                raise SpecError(f"This fit has no predictive density: {reason.rstrip('.')}.")
        later, known = (
            self.update(later_returns, missing=missing, regressors=regressors),
            len(self._table),
        )
        if len(later._table) == known:
            raise DataError("later_returns has no date after the last one that was fitted.")
        self._warn()
        scores = log_predictive(*later._mixture(), first=known)
        return pd.Series(scores, later._table.dates[known:], name="log_predictive")

    @abstractmethod
    def update(
        self,
        new_returns: Any,
        *,
        reweight: bool = False,
        missing: str | None = None,
        regressors: Any = None,
    ) -> Forecasting:
        """Filter on through later dates."""

    def _predict(
        self, *arguments: Any, **named: Any
    ) -> tuple[forecasts.Request, list[Estimate], Predictive]:
        request = forecasts.risk_request(self._table, *arguments, **named)
        estimates, weights = self._ready_for(request)
        return request, estimates, forecasts.predict(estimates, weights, self._table, request)

    def _ready_for(self, request: forecasts.Request) -> tuple[list[Estimate], list[float]]:
        """Return the estimates and their weights, having checked them and given their warnings."""
        forecasters = self._forecasters(request.units)
        self._check_path(request.regressors)
        self._warn()
        return forecasters

    def _check_path(self, regressors: Any) -> None:
        held = [each.likelihood.regressors for each in self._mixture()[0]]
        check_columns(regressors, [each for own in held for each in own.series])

    def _warn(self, known: Sequence[str] = ()) -> None:
        for warning in self._warnings:
            if str(warning) not in known:
                warn(str(warning), type(warning))

    def _with_warnings(self, table: pd.DataFrame) -> pd.DataFrame:
        table.attrs["warnings"] = [*self.warnings, *table.attrs["warnings"]]
        return table

    @property
    @abstractmethod
    def _warnings(self) -> list[Warning]:
        """The `warnings`, each with its category."""

    @abstractmethod
    def _mixture(self) -> tuple[list[Estimate], list[float]]:
        """Return the estimates and their weights."""

    def _forecasters(self, units: str) -> tuple[list[Estimate], list[float]]:
        """Return the `_mixture`, whose returns must all be in these units."""
        return self._mixture()


def simulated_risk(source: Forecasting, /, **arguments: Any) -> SimulatedRisk:
    """Answer `Forecasting.risk`, and keep the scenarios, which plots and reports also show."""
    for name in arguments.keys() - set(_ARGUMENTS):
        raise SpecError(unknown("argument of risk", name, _ARGUMENTS))
    interval = probability("interval", arguments.pop("interval", 0.9))
    request, used, losses = source._predict(**arguments)
    table = source._with_warnings(
        forecasts.risk_table(used, losses, source._table, request, interval)
    )
    return SimulatedRisk(source._table, table, arguments, interval, losses=losses)
