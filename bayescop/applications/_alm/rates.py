"""Interest rates and inflation: a simple model of each, or the user's own paths."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from bayescop._data import checks
from bayescop._data.frames import as_pandas, is_polars
from bayescop._support.errors import DataError, SpecError
from bayescop.applications._alm.history import MONTHS, month_ends
from bayescop.applications._inputs import by_asset, decimal, finite_array, number

LOWEST_RATE, HIGHEST_RATE = -0.5, 0.5


@dataclass(frozen=True, eq=False)
class MeanReverting:
    """A yearly rate of interest or inflation that is pulled towards a long-run level.

    Month by month, x_t = mean + φ (x_{t−1} − mean) + volatility ε_t / √12, where
    φ = 2^(−1 / (12 half_life)) and ε has mean 0 and variance 1. All rates are decimals.

    Parameters
    ----------
    start : float, optional
        Today's rate. By default the last of `history`.
    mean : float, optional
        The long-run level. By default the mean of `history`, or else `start`.
    half_life : float, optional
        The years in which half of a gap to `mean` closes. By default it follows from the first
        autocorrelation of `history`.
    volatility : float, optional
        The size of the shocks, per √year. By default that of the shocks in `history`, in the
        months that the returns cover, so that bonds hedge as much as they did then.
    history : pandas.Series, optional
        Past rates by date, at least monthly. Their shocks join the copula as one more column,
        which gives ε its shape and its dependence on the assets.
    correlation : mapping, optional
        In place of `history`: the correlation of ε with some assets' monthly returns, such as
        ``{"bonds": -0.9}``.

    Examples
    --------
    >>> rates = MeanReverting(0.03, half_life=10, volatility=0.008, correlation={"bonds": -0.9})
    """

    start: float | None = None
    mean: float | None = None
    half_life: float | None = None
    volatility: float | None = None
    history: pd.Series | None = field(default=None, repr=False)
    correlation: Mapping[str, float] | None = None

    def __post_init__(self) -> None:
        settings = {"mean": self.start}
        vars(self).update(_volatility_given=self.volatility is not None)
        if self.history is not None:
            if self.correlation is not None:
                raise SpecError("Give a history or a correlation, not both.")
            object.__setattr__(self, "history", _by_month(self.history))
            settings = _estimates(self.history)
        for name in ("start", "mean", "half_life", "volatility"):
            value = settings.get(name) if getattr(self, name) is None else getattr(self, name)
            if value is None:
                raise SpecError(f"MeanReverting needs {name}, or a history to estimate it from.")
            object.__setattr__(self, name, _checked(name, value))
        if self.correlation is not None:
            checked = by_asset("correlation", self.correlation, None, -1, 1)
            object.__setattr__(self, "correlation", checked)

    def _past_shocks(self) -> pd.Series:
        return _shocks(self.history)

    def _sized_to(self, shocks: pd.Series) -> MeanReverting:
        """Return the model with the volatility of some past shocks, unless the user gave one."""
        if vars(self)["_volatility_given"]:
            return self
        return replace(self, volatility=shocks.std() * np.sqrt(MONTHS))

    def _months(self, shocks: np.ndarray) -> np.ndarray:
        """Return the rate today and at each month's end, from paths by months of ε."""
        start, mean, half_life, volatility = np.array(
            [self.start, self.mean, self.half_life, self.volatility]
        )
        memory, size = 0.5 ** (1 / (MONTHS * half_life)), volatility / np.sqrt(MONTHS)
        gaps = np.empty((shocks.shape[1] + 1, len(shocks)))
        gaps[0] = start - mean
        for month, shock in enumerate(shocks.T):
            gaps[month + 1] = memory * gaps[month] + size * shock
        return np.maximum(mean + gaps.T, LOWEST_RATE)


def _checked(name: str, value: Any) -> float:
    if name == "half_life":
        return number(name, value, 1e-3)
    return decimal(name, value, 0 if name == "volatility" else LOWEST_RATE, HIGHEST_RATE)


def _by_month(history: Any) -> pd.Series:
    """Return the last rate of each month, with NaN for a month that has none."""
    values, names, dates = checks.unpack(history)
    if len(names) != 1 or not isinstance(dates, pd.DatetimeIndex):
        raise DataError("The history of a rate must be one series, indexed by date.")
    checks.check_dates(dates)
    rates = pd.Series(values[0], month_ends(dates)).dropna()
    if (rates.abs() > HIGHEST_RATE).any():
        date = checks.show_date(rates.abs().idxmax())
        raise DataError(f"The history of a rate is beyond 50% at {date}: give decimals.")
    monthly = rates.resample("ME").last()
    if monthly.diff().count() < checks.FEWEST_DATES or monthly.nunique() < 2:
        raise DataError(
            f"The history of a rate must vary, over at least {checks.FEWEST_DATES} monthly changes."
        )
    return monthly


def _memory(rates: pd.Series) -> float:
    """Return the first autocorrelation, which unlike a regression slope is always below 1."""
    gaps = rates - rates.mean()
    return max(float((gaps * gaps.shift()).sum() / (gaps**2).sum()), 0.01)


def _shocks(rates: pd.Series) -> pd.Series:
    return (rates - _memory(rates) * rates.shift()).dropna()


def _estimates(rates: pd.Series) -> dict[str, Any]:
    return {
        "start": rates.iloc[-1],
        "mean": rates.mean(),
        "half_life": np.log(0.5) / np.log(_memory(rates)) / MONTHS,
        "volatility": _shocks(rates).std() * np.sqrt(MONTHS),
    }


def rate_or_paths(name: str, given: Any) -> MeanReverting | np.ndarray:
    """Read a model, a constant, one path or a table of paths. A dated series is a history."""
    if isinstance(given, MeanReverting):
        return given
    if is_polars(given):  # in which a dated series is a table of two columns
        given = as_pandas(given)
        if given.ndim == 2 and isinstance(given.index, pd.DatetimeIndex):
            return MeanReverting(history=given)
    if isinstance(given, pd.Series) and isinstance(given.index, (pd.DatetimeIndex, pd.PeriodIndex)):
        return MeanReverting(history=given)
    values = finite_array(name, given)
    if values.ndim > 2 or not values.size:
        raise SpecError(f"{name} must be a number, one path, or a table with a row for each path.")
    for extreme in (values.min(), values.max()):
        decimal(name, float(extreme), LOWEST_RATE, HIGHEST_RATE)
    return values


def spread_over(name: str, values: np.ndarray, paths: int, years: int) -> np.ndarray:
    """Return supplied rates, from today, or supplied inflation, as paths by years."""
    from_today = name != "inflation"
    columns = years + from_today
    if values.ndim == 0:
        return np.full((paths, columns), values)
    table = np.atleast_2d(values)
    if table.shape[1] != columns:
        wanted = "today's, then one for each year's end" if from_today else "one for each year"
        raise SpecError(
            f"A path of {name} has {table.shape[1]} values, but {years} years need {columns}: "
            f"{wanted}."
        )
    if paths % len(table):
        raise SpecError(
            f"{name} has {len(table)} paths, which cannot be shared equally among {paths} "
            f"scenarios: make paths a multiple of {len(table)}."
        )
    return np.tile(table, (paths // len(table), 1))
