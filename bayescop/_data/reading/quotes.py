"""An asset's open, high, low and close, and the variance of each day that they imply."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayescop._data.reading.headers import Column
from bayescop._data.reading.layouts import Layout, Listing
from bayescop._data.reading.vocabulary import PRICE_FIELDS

_OF_A_DAY = {"open": "first", "high": "max", "low": "min", "close": "last"}
_ROUNDING = 1e-3  # of the price: how far an open or a close may lie outside the range


class Estimator(NamedTuple):
    """A day's variance from log(high / low) and log(close / open), and the quotes that it needs."""

    title: str
    fields: tuple[str, ...]
    variance: Callable[[pd.Series, pd.Series], pd.Series]


ESTIMATORS = {
    "garman-klass": Estimator(
        "Garman–Klass",
        ("open", "high", "low", "close"),
        lambda width, move: width**2 / 2 - (2 * math.log(2) - 1) * move**2,
    ),
    "parkinson": Estimator(
        "Parkinson", ("high", "low"), lambda width, move: width**2 / (4 * math.log(2))
    ),
}


def read_quotes(layout: Layout, listing: Listing, times: np.ndarray) -> pd.DataFrame:
    """Return those of the four quotes that a listing has, all adjusted alike or not at all.

    A split or a dividend multiplies a day's four prices by one factor, and so leaves their ratios.
    """
    rows, columns = layout.table.rows[listing.member.rows], (listing.column, *listing.beside)

    def read(column: Column) -> np.ndarray:
        return layout.reader.read(column.position, column.label, rows, None).values

    quotes = {}
    for field in ("open", "high", "low"):
        if own := [column for column in columns if column.field == field]:
            quotes[field] = read(min(own, key=lambda column: "adj" in column.word))
    closes = [read(column) for column in columns if column.field in PRICE_FIELDS]
    if closes:
        low, high = quotes.get("low", 0.0), quotes.get("high", np.inf)
        quotes["close"] = max(closes, key=lambda close: np.sum((low <= close) & (close <= high)))
    return pd.DataFrame(quotes, times)


def daily_quotes(segments: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Join an asset's segments, and make one bar of each date's rows. Zeros mean no quote."""
    quotes = pd.concat(segments).sort_index(kind="stable")
    days = quotes.where(quotes > 0).groupby(days_of(quotes.index))
    return days.agg({name: _OF_A_DAY[name] for name in quotes})


def days_of(times: pd.Index) -> pd.Index:
    """Return the date of each time. Row numbers stay as they are."""
    return times.normalize() if isinstance(times, pd.DatetimeIndex) else times


def variances(quotes: pd.DataFrame, estimator: Estimator) -> tuple[pd.Series, dict[str, pd.Series]]:
    """Return each date's variance, or NaN if its bar is faulty, and the dates of each fault."""
    logs = np.log(quotes.reindex(columns=list(_OF_A_DAY)))
    ends = logs[[name for name in ("open", "close") if name in estimator.fields]]
    high, low = logs["high"], logs["low"]
    top, bottom = ends.assign(high=high).max(axis=1), ends.assign(low=low).min(axis=1)
    moved = logs["close"].diff().abs() > 0
    faults = {
        **{f"no {name}": logs[name].isna() for name in estimator.fields},
        "a high below its low": high < low,
        "an open or a close outside its range": (high >= low)
        & ((top - high > _ROUNDING) | (low - bottom > _ROUNDING)),
        "a range of zero, although the price moved": (high == low) & moved,
    }
    sound = ~np.any(list(faults.values()), axis=0)
    return estimator.variance(top - bottom, logs["close"] - logs["open"]).where(sound), faults
