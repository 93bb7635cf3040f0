"""The fitted model of asset classes, rates and inflation, and its scenarios."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayescop._api.fit import Fit, record_of
from bayescop._support.arguments import resolve_seed, whole_number
from bayescop._support.errors import DataError, DataWarning, SpecError, warn
from bayescop.applications._alm import drawing
from bayescop.applications._alm.against_history import against_history
from bayescop.applications._alm.history import MONTHS, model_for, monthly_returns
from bayescop.applications._alm.rates import MeanReverting, rate_or_paths, spread_over
from bayescop.applications._alm.scenarios import Scenarios, check_asset_names
from bayescop.applications._inputs import by_asset

Rates = Mapping[str, MeanReverting | np.ndarray]


def fit_economy(
    returns: pd.DataFrame,
    rates: Any,
    inflation: Any = 0.0,
    *,
    model: Any = None,
    method: str = "two-stage",
    units: str | None = None,
    kind: str = "log",
    **options: Any,
) -> Economy:
    """Fit a model of monthly returns, interest rates and inflation, from which to draw scenarios.

    Parameters
    ----------
    returns : pandas.DataFrame
        Returns by date and asset class. Daily or weekly ones are compounded into calendar
        months, without an incomplete first or last month. Undated ones are taken as monthly.
    rates, inflation : float, MeanReverting, pandas.Series or array
        The rate at which liabilities are discounted, and the rate at which they are indexed, as
        yearly decimals: a constant, a model, a dated history to estimate that model from, or your
        own scenarios with a row for each. A row of `rates` holds today's and then each year
        end's. A row of `inflation` holds each year's. Your own are independent of the returns.
    model : Model, MGARCH or copula, optional
        By default a t copula. A column without a margin gets the i.i.d. one that AIC prefers of
        ``normal``, ``t``, ``skewnormal`` and ``skewt``; or, if its skewness is beyond ±0.5, a
        ``skewt`` held to that side. The shocks of a history are the columns ``rates`` and
        ``inflation``.
    method : str
        As for `Model.fit`. The default, like ``"ifm"``, fits each margin to its own data. In a
        joint fit to few months the copula can pull the margins away from theirs.
    units, kind, **options
        As for `Model.fit`, such as `seed` and `draws`.

    Returns
    -------
    Economy

    Warns
    -----
    DataWarning
        If rates move at random but are tied to no asset, so that bonds would hedge nothing.
    """
    history = monthly_returns(returns, units, kind)
    assets = list(history)
    check_asset_names(assets)
    given = {
        "rates": rate_or_paths("rates", rates),
        "inflation": rate_or_paths("inflation", inflation),
    }
    for name, rate in given.items():
        if isinstance(rate, MeanReverting):
            _check_correlation(name, rate, history[assets])
            if rate.history is not None:
                history = _with_shocks(history, name, rate)
                given[name] = rate._sized_to(history[name])
    specification = model_for(history, list(given), model, method)
    return Economy(specification.fit(history, method, units="decimal", **options), assets, given)


def _with_shocks(history: pd.DataFrame, name: str, rate: MeanReverting) -> pd.DataFrame:
    if not isinstance(history.index, pd.DatetimeIndex):
        raise DataError(f"The returns need dates, to be matched with the history of {name}.")
    shocks = rate._past_shocks().reindex(history.index)
    if shocks.isna().any():
        raise DataError(
            f"The history of {name} gives no change for {shocks.isna().idxmax():%Y-%m}. It must "
            "cover every month of the returns and the one before: extend it, or cut the returns."
        )
    return history.assign(**{name: shocks - shocks.mean()})


def _check_correlation(name: str, rate: MeanReverting, history: pd.DataFrame) -> None:
    if name == "rates" and rate.volatility and rate.history is None and rate.correlation is None:
        warn(
            "Rates move independently of every asset, so bonds hedge nothing. Give MeanReverting "
            "a history or a correlation; correlation={} says that you mean it.",
            DataWarning,
        )
    wanted = pd.Series(by_asset("correlation", rate.correlation, list(history), -1, 1))
    if len(wanted) and wanted @ np.linalg.solve(history[wanted.index].corr(), wanted) > 1 + 1e-9:
        raise SpecError(
            f"The correlations of {name} cannot all hold, given how those assets move together: "
            "name fewer assets, or weaken them."
        )


def assumptions(
    assets: Sequence[str], means: Any, volatilities: Any
) -> tuple[dict[str, float], dict[str, float]]:
    """Check the fund's own yearly means and volatilities."""
    return (
        by_asset("means", means, assets, -0.5, 0.5),
        by_asset("volatilities", volatilities, assets, 0, 1.5),
    )


class Economy:
    """A fitted model of asset classes, interest rates and inflation. `fit_economy` returns it."""

    def __init__(self, fit: Fit, assets: Sequence[str], rates: Rates) -> None:
        self._fit, self._assets, self._rates = fit, list(assets), rates

    def __repr__(self) -> str:
        lines = [f"{name}: {text}" for name, text in self._in_words().items()]
        return "\n".join([f"Economy of {', '.join(self._assets)}", *lines])

    @property
    def fit(self) -> Fit:
        """The fit to the monthly log returns, and to the shocks of any history of rates."""
        return self._fit

    def simulate(
        self,
        years: int = 15,
        paths: int = 10_000,
        *,
        means: Mapping[str, float] | None = None,
        volatilities: Mapping[str, float] | None = None,
        seed: int | None = None,
    ) -> Scenarios:
        """Draw posterior-predictive scenarios, month by month.

        Parameters
        ----------
        years : int
            The horizon.
        paths : int
            The number of scenarios. Each keeps one posterior draw throughout.
        means : mapping, optional
            The fund's own compound yearly growth for some assets, such as ``{"stocks": 0.06}``.
        volatilities : mapping, optional
            Its own standard deviation of a year's log return. Both hold exactly over the whole
            set of scenarios, and leave shape and dependence as they are.
        seed : int, optional
            The same seed gives the same scenarios.

        Returns
        -------
        Scenarios
        """
        years, paths = whole_number("years", years), whole_number("paths", paths, least=10)
        own = assumptions(self._assets, means, volatilities)
        for warning in record_of(self._fit).warnings:
            warn(str(warning), type(warning))
        return self._scenarios(years, paths, *own, resolve_seed(seed), normal=False)

    def compare_with_normal(
        self, samples: int = 100, months: int = 1000, *, seed: int | None = None
    ) -> pd.DataFrame:
        """Ask whether the model or a multivariate normal is nearer to history.

        Both are simulated on the same random numbers, without the fund's own assumptions.

        Parameters
        ----------
        samples : int
            How many samples to simulate.
        months : int
            The length of each, and of the bootstrap sample of history that it is set against.
        seed : int, optional
            The same seed gives the same table.

        Returns
        -------
        pandas.DataFrame
            For each asset and for equal weights: the ``worst`` and ``best`` monthly log return,
            the ``skewness``, and the mean ``rmse`` and ``mae`` of sorted returns against history,
            in the columns ``history``, ``copula`` and ``normal``. ``wilcoxon_p`` tests that the
            two errors are alike, and ``t_p`` that against the copula's being smaller.
        """
        samples, months = whole_number("samples", samples, 10), whole_number("months", months, 10)
        seed, count = resolve_seed(seed), len(self._assets)
        copula, normal = (
            drawing.draw_months(record_of(self._fit), samples, months, seed, normal)[..., :count]
            for normal in (False, True)
        )
        return against_history(self._fit.data[self._assets], copula, normal, seed)

    def _scenarios(
        self,
        years: int,
        paths: int,
        means: Mapping[str, float],
        volatilities: Mapping[str, float],
        seed: int,
        normal: bool,
    ) -> Scenarios:
        yearly = {
            name: spread_over(name, rate, paths, years)
            for name, rate in self._rates.items()
            if not isinstance(rate, MeanReverting)
        }
        data = drawing.draw_months(record_of(self._fit), paths, years * MONTHS, seed, normal)
        columns = dict(zip(self._fit.data.columns, np.moveaxis(data, 2, 0), strict=True))
        for stream, (name, rate) in enumerate(self._rates.items(), start=1):
            if isinstance(rate, MeanReverting):
                random = np.random.default_rng([stream, seed])
                yearly[name] = _by_year(name, rate._months(_shocks(name, rate, columns, random)))
        for asset in means.keys() | volatilities.keys():
            drawing.impose(columns[asset], means.get(asset), volatilities.get(asset))
        twin = partial(self._scenarios, years, paths, means, volatilities, seed, True)
        return Scenarios._drawn(
            data[..., : len(self._assets)],
            self._assets,
            yearly["rates"],
            yearly["inflation"],
            economy=self,
            seed=seed,
            twin=None if normal else twin,
        )

    def _in_words(self) -> dict[str, str]:
        dates = self._fit.data.index
        span = f", {dates[0]:%Y-%m} to {dates[-1]:%Y-%m}" if hasattr(dates, "month") else ""
        return {
            "History": f"{len(dates)} months{span}, fitted by {self._fit.method}",
            **{name.capitalize(): _rate_in_words(rate) for name, rate in self._rates.items()},
        }


def _shocks(
    name: str, rate: MeanReverting, columns: Mapping[str, np.ndarray], random: np.random.Generator
) -> np.ndarray:
    if rate.history is not None:
        return drawing.standardised(columns[name])
    noise = random.standard_normal(next(iter(columns.values())).shape)
    return drawing.correlated_shocks(columns, rate.correlation or {}, noise)


def _by_year(name: str, months: np.ndarray) -> np.ndarray:
    """Interest is read off at each year's end, and inflation accrues over the year."""
    if name == "rates":
        return months[:, ::MONTHS].copy()
    return np.expm1(drawing.yearly_sums(np.log1p(months[:, 1:])) / MONTHS)


def _rate_in_words(rate: MeanReverting | np.ndarray) -> str:
    if not isinstance(rate, MeanReverting):
        if rate.ndim == 0:
            return f"constant at {rate:.2%}"
        return f"{len(np.atleast_2d(rate))} supplied paths, independent of the returns"
    ties = ", ".join(f"{value:g} with {name}" for name, value in (rate.correlation or {}).items())
    link = f"have correlation {ties}" if ties else "are independent of the returns"
    return (
        f"from {rate.start:.2%} towards {rate.mean:.2%}, with a half-life of {rate.half_life:.1f} "
        f"years and volatility {rate.volatility:.2%}; the shocks "
        + (link if rate.history is None else "join the copula")
    )
