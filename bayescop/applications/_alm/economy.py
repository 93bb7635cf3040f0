"""The fitted model of asset classes, rates and inflation, and its scenarios."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayescop._api.fit import Fit, record_of
from bayescop._support.arguments import resolve_seed, whole_number
from bayescop._support.errors import DataError, DataWarning, SpecError, warn
from bayescop.applications._alm import curves, drawing
from bayescop.applications._alm.against_history import against_history, labelled_samples
from bayescop.applications._alm.history import MONTHS, model_for, monthly_returns
from bayescop.applications._alm.rates import MeanReverting, rate_or_paths, spread_over
from bayescop.applications._alm.scenarios import Scenarios, check_asset_names
from bayescop.applications._alm.yield_curve import TermStructure, term_structure
from bayescop.applications._inputs import by_asset, number


def fit_economy(
    returns: pd.DataFrame,
    rates: Any,
    inflation: Any = 0.0,
    *,
    model: Any = None,
    method: str = "two-stage",
    units: str | None = None,
    kind: str = "log",
    bonds: Mapping[str, float] | None = None,
    criterion: str | None = None,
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
        `rates` may also be a `YieldCurve`, or map some maturities to any of those.
    model : Model, MGARCH or copula, optional
        By default a t copula. A column without a margin gets the i.i.d. one that AIC prefers of
        ``normal``, ``t``, ``skewnormal`` and ``skewt``; or, if its skewness is beyond ±0.5, a
        ``skewt`` held to that side. The shocks of a history are the columns ``rates`` and
        ``inflation``, or for a curve ``rates_level`` and so on.
    method : str
        As for `Model.fit`. The default, like ``"ifm"``, fits each margin to its own data. In a
        joint fit to few months the copula can pull the margins away from theirs.
    bonds : mapping, optional
        Further asset classes, each with a maturity in years, such as ``{"long": 20}``. They need
        no history: each is a zero-coupon bond, valued on the scenario's rates and rolled monthly.
    criterion : {"aic", "bic", "ks", "aks", "ad", "aad"}, optional
        Chooses among the four margins by this alone, as `select_margins` does.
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
    curve = term_structure("rates", rates)
    maturities = read_bonds(bonds, assets, curve)
    check_asset_names([*assets, *maturities], curve.factors)
    given = {**curve.factors, "inflation": rate_or_paths("inflation", inflation)}
    if not maturities:
        _warn_if_unhedged(curve)
    for name, rate in given.items():
        if isinstance(rate, MeanReverting):
            _check_correlation(name, rate, history[assets])
            if rate.history is not None:
                history = _with_shocks(history, name, rate)
                given[name] = rate._sized_to(history[name])
    specification = model_for(history, list(given), model, method, criterion)
    fit, prices = (
        specification.fit(history, method, units="decimal", **options),
        given.pop("inflation"),
    )
    return Economy(fit, assets, curve._replace(factors=given), prices, maturities)


def read_bonds(bonds: Any, assets: Sequence[str], curve: TermStructure) -> dict[str, float]:
    """Check the maturities of the asset classes that are valued on the curve."""
    if bonds is None:
        return {}
    if not isinstance(bonds, Mapping):
        raise SpecError(f"bonds must map names to maturities in years, not be {bonds!r}.")
    for name in set(map(str, bonds)) & set(assets):
        raise SpecError(f"{name!r} is both in bonds and in the returns: rename or drop one.")
    if bonds and any(isinstance(each, np.ndarray) and each.ndim for each in curve.factors.values()):
        raise SpecError("bonds are valued monthly, so they need a model of rates, and not paths.")
    return {
        str(name): number(f"The maturity of {name!r}", years, 1 / MONTHS, curves.LONGEST_MATURITY)
        for name, years in bonds.items()
    }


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


def _warn_if_unhedged(curve: TermStructure) -> None:
    moving = [x for x in curve.factors.values() if isinstance(x, MeanReverting) and x.volatility]
    if moving and all(rate.history is None and rate.correlation is None for rate in moving):
        warn(
            "Rates move independently of every asset, so bonds hedge nothing. Give MeanReverting "
            "a history or a correlation; correlation={} says that you mean it.",
            DataWarning,
        )


def _check_correlation(name: str, rate: MeanReverting, history: pd.DataFrame) -> None:
    wanted = pd.Series(by_asset("correlation", rate.correlation, list(history), -1, 1))
    if len(wanted) and wanted @ np.linalg.solve(history[wanted.index].corr(), wanted) > 1 + 1e-9:
        raise SpecError(
            f"The correlations of {name} cannot all hold, given how those assets move together: "
            "name fewer assets, or weaken them."
        )


def assumptions(
    assets: Sequence[str], means: Any, volatilities: Any, bonds: Collection[str] = ()
) -> tuple[dict[str, float], dict[str, float]]:
    """Check the fund's own yearly means and volatilities."""
    own = (
        by_asset("means", means, [*assets, *bonds], -0.5, 0.5),
        by_asset("volatilities", volatilities, [*assets, *bonds], 0, 1.5),
    )
    for name in (own[0].keys() | own[1].keys()) & set(bonds):
        raise SpecError(
            f"The returns of {name!r} follow from the rates: make assumptions on those."
        )
    return own


class Economy:
    """A fitted model of asset classes, interest rates and inflation. `fit_economy` returns it."""

    def __init__(
        self,
        fit: Fit,
        assets: Sequence[str],
        curve: TermStructure,
        inflation: MeanReverting | np.ndarray,
        bonds: Mapping[str, float],
    ) -> None:
        self._fit, self._assets, self._bonds = fit, list(assets), bonds
        self._curve, self._inflation = curve, inflation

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
        own = assumptions(self._assets, means, volatilities, self._bonds)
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
        return against_history(*self._samples(samples, months, seed))

    def monthly_samples(
        self, samples: int = 100, months: int = 1000, *, seed: int | None = None
    ) -> xr.Dataset:
        """Return the monthly log returns that `compare_with_normal` compares, as for a plot.

        Parameters
        ----------
        samples, months, seed
            As for `compare_with_normal`.

        Returns
        -------
        xarray.Dataset
            ``history`` resampled, ``copula`` and ``normal``, with dims (asset, sample, month).
            The last asset is ``equal weights``.
        """
        return labelled_samples(*self._samples(samples, months, seed))

    def _samples(
        self, samples: int, months: int, seed: int | None
    ) -> tuple[pd.DataFrame, np.ndarray, np.ndarray, int]:
        samples, months = whole_number("samples", samples, 10), whole_number("months", months, 10)
        seed, count = resolve_seed(seed), len(self._assets)
        copula, normal = (
            drawing.draw_months(record_of(self._fit), samples, months, seed, normal)[..., :count]
            for normal in (False, True)
        )
        return self._fit.data[self._assets], copula, normal, seed

    def _scenarios(
        self,
        years: int,
        paths: int,
        means: Mapping[str, float],
        volatilities: Mapping[str, float],
        seed: int,
        normal: bool,
    ) -> Scenarios:
        curve, model = self._curve, self._inflation
        yearly = curve.supplied(paths, years)
        if not isinstance(model, MeanReverting):
            inflation, expected = _supplied_inflation(model, paths, years)
        data = drawing.draw_months(record_of(self._fit), paths, years * MONTHS, seed, normal)
        columns = dict(zip(self._fit.data.columns, np.moveaxis(data, 2, 0), strict=True))
        monthly = {}
        for k, (name, rate) in enumerate(curve.factors.items()):
            if isinstance(rate, MeanReverting):
                monthly[name] = _months(name, rate, columns, [1, seed, k] if k else [1, seed])
                yearly[name] = monthly[name][:, ::MONTHS]
            elif self._bonds:
                monthly[name] = np.broadcast_to(rate, (paths, years * MONTHS + 1))
        if isinstance(model, MeanReverting):
            inflation, expected = _accrued(model, _months("inflation", model, columns, [2, seed]))
        for asset in means.keys() | volatilities.keys():
            drawing.impose(columns[asset], means.get(asset), volatilities.get(asset))
        returns = data[..., : len(self._assets)]
        if self._bonds:
            valued = map(curve.through(monthly).bond_returns, self._bonds.values())
            returns = np.dstack([returns, *valued])
        twin = partial(self._scenarios, years, paths, means, volatilities, seed, True)
        return Scenarios._drawn(
            returns,
            [*self._assets, *self._bonds],
            curve.through(yearly),
            inflation,
            expected=expected,
            economy=self,
            seed=seed,
            twin=None if normal else twin,
        )

    def _in_words(self) -> dict[str, str]:
        dates = self._fit.data.index
        span = f", {dates[0]:%Y-%m} to {dates[-1]:%Y-%m}" if hasattr(dates, "month") else ""
        rates = {**self._curve.factors, "inflation": self._inflation}
        bonds = ", ".join(f"{name} ({years:g} years)" for name, years in self._bonds.items())
        return {
            "History": f"{len(dates)} months{span}, fitted by {self._fit.method}",
            **{
                name.capitalize().replace("_", ", "): _rate_in_words(x) for name, x in rates.items()
            },
            **({"Valued on the rates": bonds} if bonds else {}),
        }


def _months(
    name: str, rate: MeanReverting, columns: Mapping[str, np.ndarray], seed: Sequence[int]
) -> np.ndarray:
    """Return a rate today and at each month's end, as the simulated columns drive it."""
    if rate.history is not None:
        return rate._months(drawing.standardised(columns[name]))
    noise = np.random.default_rng(seed).standard_normal(next(iter(columns.values())).shape)
    return rate._months(drawing.correlated_shocks(columns, rate.correlation or {}, noise))


def _accrued(model: MeanReverting, months: np.ndarray) -> tuple[np.ndarray, curves.Curves]:
    """Return each year's inflation, and what the model expects at each year's end."""
    now = months[:, ::MONTHS]
    mean = np.full_like(now, model.mean)
    expected = curves.Curves(
        np.dstack([mean, now - mean]), partial(curves.expected, np.float64(model.half_life))
    )
    return np.expm1(drawing.yearly_sums(np.log1p(months[:, 1:])) / MONTHS), expected


def _supplied_inflation(
    given: np.ndarray, paths: int, years: int
) -> tuple[np.ndarray, curves.Curves | None]:
    """Return each year's inflation and, if it is constant, its curve."""
    known = (
        None if given.ndim else curves.Curves(np.full((paths, years + 1, 1), given), curves.flat)
    )
    return spread_over("inflation", given, paths, years), known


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
