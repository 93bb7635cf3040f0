"""How far breach counts are from their targets, over sub-periods and over levels."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayescop._evaluation.statistics.forecasts import Forecasts, read_forecasts, tail_level
from bayescop._support.arguments import is_number, resolve_seed, whole_number
from bayescop._support.errors import DataError, SpecError


def breaches_by_period(
    realised: ArrayLike, var: ArrayLike, level: float, *, periods: int = 3
) -> pd.DataFrame:
    """Count the breaches in consecutive sub-periods of equal length.

    A right total can hide too many breaches in a crisis and too few after it.

    Parameters
    ----------
    realised, var, level
        As for `var_tests`.
    periods : int, default 3
        The number of sub-periods. The first ones take any dates that are left over.

    Returns
    -------
    DataFrame
        By period, from 1: ``start``, ``end``, ``days``, ``breaches``, ``expected``, ``rate``,
        and ``error``, which is ``|breaches − expected|``.
    """
    return errors_by_period(read_forecasts(realised, var, level), periods)


def errors_by_period(forecasts: Forecasts, periods: int) -> pd.DataFrame:
    """Return the table of `breaches_by_period` for forecasts that need no checking."""
    if whole_number("periods", periods) > len(forecasts.dates):
        raise SpecError(f"periods={periods} is more than the {len(forecasts.dates)} dates.")
    parts = np.array_split(forecasts.hits, periods)
    days = np.array([len(part) for part in parts])
    counts = np.array([part.sum() for part in parts])
    columns = {
        "start": list(forecasts.dates[days.cumsum() - days]),
        "end": list(forecasts.dates[days.cumsum() - 1]),
        "days": days,
        "breaches": counts,
        "expected": days * forecasts.level,
        "rate": counts / days,
        "error": np.abs(counts - days * forecasts.level),
    }
    return pd.DataFrame(columns, index=pd.RangeIndex(1, periods + 1, name="period"))


def coverage_score(
    rates: Mapping[float, float] | pd.Series,
    days: int,
    *,
    simulations: int = 100_000,
    seed: int | None = 0,
) -> pd.Series:
    """Sum the squared relative errors of the breach rates over levels, Σ ((α − α̂) / α)².

    Chance alone gives a perfect model a positive score, so its distribution is simulated too.

    Parameters
    ----------
    rates : mapping or Series
        The breach rate α̂ by level α. A level of 0.99 is read as 0.01.
    days : int
        The number of forecasts behind each rate.
    simulations : int, default 100000
        The number of backtests of a perfect model to simulate.
    seed : int or None, default 0
        Seeds the simulation.

    Returns
    -------
    Series
        ``score``; the mean and 95th percentile of a perfect model's score, ``perfect_mean`` and
        ``perfect_95``; and ``p_value``, the chance that it scores at least as badly.
    """
    levels, observed = _read_rates(rates)
    days = whole_number("days", days)
    rng = np.random.default_rng(resolve_seed(seed))
    # Levels are nested, as a breach at 1% is also one at 5%: count the dates between levels.
    between = np.diff(levels, prepend=0.0, append=1.0)
    counts = rng.multinomial(days, between, size=whole_number("simulations", simulations))
    perfect = ((1 - counts.cumsum(axis=1)[:, :-1] / days / levels) ** 2).sum(axis=1)
    score = ((1 - observed / levels) ** 2).sum()
    as_bad = (perfect >= score * (1 - 1e-9)).sum()  # counts are whole, so ties are common
    return pd.Series(
        {
            "score": score,
            "perfect_mean": ((1 - levels) / (levels * days)).sum(),
            "perfect_95": np.quantile(perfect, 0.95),
            "p_value": (1 + as_bad) / (1 + simulations),
        }
    )


def _read_rates(rates: Mapping[float, float] | pd.Series) -> tuple[np.ndarray, np.ndarray]:
    if not isinstance(rates, Mapping | pd.Series) or not len(rates):
        raise SpecError("rates must give the breach rate by level, such as {0.01: 0.012}.")
    by_level: dict[float, float] = {}
    for level, rate in rates.items():
        if not is_number(rate) or not 0 <= rate <= 1:
            raise DataError(f"The rate at level {level} must lie between 0 and 1, not {rate!r}.")
        if tail_level(level) in by_level:
            raise SpecError(f"rates gives the level {tail_level(level)} twice: keep one.")
        by_level[tail_level(level)] = rate
    levels, observed = np.array(sorted(by_level.items())).T
    return levels, observed
