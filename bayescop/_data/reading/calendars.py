"""Choosing the dates of a table that keeps its gaps.

If a date stays although an asset has no value on it, that asset loses two returns: the date's own
and the next, which spans two dates. If the date goes, every asset loses one.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

_LONGEST_CLOSURE = 13  # days from one session to the next, as around the lunar new year
_FEWEST_CLOSURES = 3  # with fewer gaps, one of several days is a suspension
_MOST_CLOSED = 0.1  # the share of dates beyond which an asset is thinly quoted, not on holiday


def choose_dates(dates: pd.Index, quoted: np.ndarray) -> np.ndarray:
    """Mark the dates to keep, given which assets (columns) have a value on each (rows)."""
    if quoted.all():
        return np.ones(len(dates), dtype=bool)
    from scipy.ndimage import binary_opening

    kept = ~_outside_a_trading_week(dates, quoted)
    dates, quoted = dates[kept], quoted[kept]
    absent = np.column_stack([_short_gaps(dates, own) for own in quoted.T])
    gaps = (absent[1:] & ~absent[:-1]).sum(axis=0)
    regular = absent.sum(axis=0) <= _MOST_CLOSED * quoted.sum(axis=0) + _FEWEST_CLOSURES
    brief = absent & ~binary_opening(absent, np.ones((3, 1)))  # one or two dates
    holidays = regular & np.where(gaps >= _FEWEST_CLOSURES, absent, brief)

    # With every holiday dropped, each asset has the returns that a plain join would leave it.
    baseline = _counts(quoted[~holidays.any(axis=1)])
    chosen = (absent & regular).sum(axis=1) <= quoted.sum(axis=1)
    while (dropped := holidays[:, _counts(quoted[chosen]) <= baseline].any(axis=1) & chosen).any():
        chosen &= ~dropped
    kept[kept] = chosen
    return kept


def continue_calendar(dates: pd.Index, quoted: np.ndarray, calendar: pd.Index) -> np.ndarray:
    """Mark the dates to keep, where an earlier table has chosen those of its own span.

    A later price can show that a date was a holiday. Were it dropped then, the next return would
    count its move a second time.
    """
    kept = choose_dates(dates, quoted)
    if len(calendar) >= 20:
        kept &= dates.day_of_week.isin(calendar.day_of_week) | (np.diff(_days(calendar)).min() > 1)
    # A table has no row for a date from which returns only start.
    starts = np.zeros_like(kept)
    starts[np.flatnonzero(kept)[1:]] = ~(quoted[kept][1:] & quoted[kept][:-1]).any(axis=1)
    starts[kept] |= follows_a_hole(dates[kept])
    within = (dates >= calendar[0]) & (dates <= calendar[-1])
    return np.where(within, dates.isin(calendar) | starts, kept)


def follows_a_hole(dates: pd.Index) -> np.ndarray:
    """Mark the dates before which no asset was quoted for longer than markets close."""
    if not isinstance(dates, pd.DatetimeIndex) or len(dates) < 3:
        return np.zeros(len(dates), dtype=bool)
    steps = np.diff(_days(dates))
    usual = np.median(steps)
    never_closes = usual == 1 and (steps == 1).mean() > 0.9
    return np.r_[False, steps > (3 if never_closes else max(_LONGEST_CLOSURE, 2.5 * usual))]


def _days(dates: pd.Index) -> np.ndarray:
    return dates.to_numpy().astype("datetime64[D]").astype(int)


def _counts(quoted: np.ndarray) -> np.ndarray:
    """Count each asset's returns from one date to the next."""
    return (quoted[1:] & quoted[:-1]).sum(axis=0)


def _outside_a_trading_week(dates: pd.Index, quoted: np.ndarray) -> np.ndarray:
    """Mark the days of the week on which some asset does not trade, whenever it was listed."""
    if not isinstance(dates, pd.DatetimeIndex):
        return np.zeros(len(dates), dtype=bool)
    weekdays = dates.day_of_week.to_numpy()
    listed = np.maximum.accumulate(quoted) & np.maximum.accumulate(quoted[::-1])[::-1]
    chances = np.array([listed[weekdays == day].sum(axis=0) for day in range(7)])
    quotes = np.array([quoted[weekdays == day].sum(axis=0) for day in range(7)])
    shares = quotes / np.maximum(chances, 1)
    # One missed weekend is evidence enough, whereas a few Mondays may all be holidays.
    evident = chances >= np.array([4, 4, 4, 4, 4, 1, 1])[:, None]
    best = shares.max(axis=0)
    closed = evident & (shares < 0.1 * best) & ((best > 0.5) | (np.arange(7) >= 5)[:, None])
    return closed.any(axis=1)[weekdays]


def _short_gaps(dates: pd.Index, quoted: np.ndarray) -> np.ndarray:
    """Mark an asset's missing dates, apart from suspensions and those outside its life."""
    places = np.flatnonzero(quoted)
    gaps = np.zeros(len(quoted), dtype=bool)
    if len(places) > 1:
        steps = np.diff(places)
        short = steps == 2
        if isinstance(dates, pd.DatetimeIndex):
            short |= np.diff(_days(dates)[places]) <= _LONGEST_CLOSURE
        gaps[places[0] : places[-1]] = np.repeat(short, steps)
    return gaps & ~quoted
