"""What is checked before any data reaches a model. Nothing here repairs anything."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow
from pandas.api.types import is_bool_dtype, is_complex_dtype, is_integer_dtype, is_numeric_dtype

from bayescop._data.frames import as_pandas
from bayescop._support.errors import DataError

FEWEST_DATES = 30
CASH_CURE = 'to hold cash, give a weight or position to the name "cash", which needs no column'
_MOST_INTEREST = 0.05  # in one step: a day's in percent, or a quarter's as a decimal


def show_date(date: Any) -> str:
    """Write a date or a row number for a message."""
    if isinstance(date, pd.Timestamp):
        return str(date).removesuffix(" 00:00:00")
    return f"row {date}"


def listed(items: Iterable[object], most: int = 8) -> str:
    """Join the first few items, and count the rest."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def column_name(asset: str) -> str:
    """Name an asset at the start of a sentence."""
    return f"Column {asset!r}" if asset else "The series"


def unpack(data: Any) -> tuple[np.ndarray, tuple[str, ...], pd.Index]:
    """Split a table into a copy of its values (assets by dates), its names and its dates."""
    data = as_pandas(data)
    if isinstance(data, (np.ndarray, list, tuple)) and np.ndim(data) in (1, 2):
        data = pd.Series(data) if np.ndim(data) == 1 else pd.DataFrame(data)
    if isinstance(data, pd.Series):
        columns = [("" if data.name is None else str(data.name), data)]
    elif isinstance(data, pd.DataFrame):
        columns = [(str(name), cells) for name, cells in data.items()]
    else:
        hint = " Read a file with bayescop.read_returns." if isinstance(data, str) else ""
        raise DataError(f"Expected a DataFrame or Series, not {type(data).__name__}.{hint}")
    assets = tuple(name for name, _ in columns)
    if not assets:
        raise DataError("The data has no columns.")
    if len(set(assets)) < len(assets):
        repeated = next(name for name in assets if assets.count(name) > 1)
        raise DataError(f"The column name {repeated!r} is duplicated: rename or drop one.")
    return np.array([_numbers(*each) for each in columns]), assets, _dates(data.index)


def _numbers(asset: str, cells: pd.Series) -> np.ndarray:
    kind = (cells := cells.infer_objects() if cells.dtype == object else cells).dtype
    if len(cells) and (not is_numeric_dtype(kind) or is_bool_dtype(kind) or is_complex_dtype(kind)):
        raise DataError(
            f"{column_name(asset)} holds {kind}, not numbers: dates belong in the index."
        )
    return cells.to_numpy(dtype=float, na_value=np.nan)


def _dates(index: pd.Index) -> pd.Index:
    if is_integer_dtype(index.dtype):
        return index.rename("date")
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp(how="end").normalize()
    if isinstance(index.dtype, pd.ArrowDtype) and index.dtype.kind == "M":
        index = pd.Index(pyarrow.array(index.array).to_pandas(date_as_object=False))
    if not isinstance(index, pd.DatetimeIndex):
        try:
            index = pd.DatetimeIndex(pd.to_datetime(index.astype(str), format="ISO8601"))
        except (ValueError, TypeError):
            message = f"The index must hold dates or row numbers, not {index[0]!r}."
            raise DataError(f"{message} Convert it with pandas.to_datetime.") from None
    return (_local_times(index) if index.tz else index).rename("date")


def _local_times(index: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Drop the zone. An hour that the clocks repeat goes, in order, into its own last second."""
    local = index.tz_localize(None)
    readings = (
        local.tz_localize(index.tz, ambiguous=np.full(len(index), dst)) for dst in (True, False)
    )
    again = np.logical_or(*(reading < index for reading in readings))
    if not again.any():
        return local
    hour = local.floor("h").as_unit("us")
    squeezed = hour + pd.Timedelta(seconds=3599) + (local.as_unit("us") - hour) // 3600
    return local.as_unit("us").where(~again, squeezed)


def check_dates(dates: pd.Index) -> None:
    """Require dates that exist, ascend and do not repeat."""
    if dates.hasnans:
        raise DataError(f"The date of row {int(np.argmax(dates.isna()))} is missing.")
    if not dates.is_unique:
        raise DataError(f"The date {show_date(dates[dates.duplicated()][0])} is repeated.")
    if not dates.is_monotonic_increasing:
        at = int(np.argmax(dates[1:] < dates[:-1]))
        raise DataError(
            f"Dates are not sorted in ascending order: {show_date(dates[at + 1])} follows "
            f"{show_date(dates[at])}. Use returns.sort_index()."
        )


def check_observed(values: np.ndarray, assets: Sequence[str], fewest: int) -> None:
    """Require each column to have some values between its gaps."""
    for asset, count in zip(assets, np.isfinite(values).sum(axis=1), strict=True):
        if count < fewest:
            raise DataError(
                f"{column_name(asset)} has too few values: {count}, where at least {fewest} are "
                "needed. Drop it, or use a longer period."
            )


def check_varying(values: np.ndarray, assets: Sequence[str]) -> None:
    """Refuse a constant column."""
    for asset, row in zip(assets, values, strict=True):
        row = row[~np.isnan(row)]
        # Returns from prices that accrue at one rate differ only by the prices' rounding.
        if np.ptp(row) <= 1e-6 * np.abs(row).max():
            raise DataError(
                f"{column_name(asset)} is constant, so it has no risk to model: drop it; "
                f"{CASH_CURE}."
            )


def memory(row: np.ndarray) -> float:
    """Return the first autocorrelation of values without gaps."""
    centred = row - row.mean()
    return float(centred[1:] @ centred[:-1] / (centred @ centred or 1.0))


def check_not_prices(values: np.ndarray, assets: Sequence[str]) -> None:
    """Refuse levels, and gross returns, given as returns."""
    for asset, row in zip(assets, values, strict=True):
        row = row[~np.isnan(row)]
        if len(row) >= 20 and row.min() > 0 and (memory(row) > 0.7 or row.mean() > 10 * row.std()):
            if np.median(row) < _MOST_INTEREST:
                raise DataError(
                    f"{column_name(asset)} is always positive and stays near its last value. If it "
                    f"is interest on cash, it has no risk to model: drop it; {CASH_CURE}. If it "
                    "holds prices, not returns, use read_returns."
                )
            raise DataError(
                f"{column_name(asset)} looks like prices, not returns: it is always positive and "
                "stays near its last value. Use np.log(prices).diff().dropna() or read_returns. "
                "If it is interest on cash, drop it."
            )


def fewest_dates(assets: int) -> int:
    """Return how many dates a correlation matrix of full rank needs."""
    return max(FEWEST_DATES, assets + 10)


def check_length(dates: int, assets: int) -> None:
    """Require enough dates to estimate anything."""
    if dates < (needed := fewest_dates(assets)):
        hint = ' Copula("t", factors="auto") takes more assets than dates.'
        raise DataError(
            f"Too few rows: the data has {dates}, and a fit needs at least {needed}."
            + hint * (dates >= FEWEST_DATES)
        )


def check_distinct(values: np.ndarray, assets: Sequence[str]) -> None:
    """Refuse a column that repeats another, or a combination of others."""
    check_varying(values, assets)
    if len(assets) < 2:
        return
    correlation = pd.DataFrame(values.T).corr(min_periods=10).to_numpy()
    for i, j in np.argwhere(np.triu(np.abs(correlation) > 1 - 1e-10, 1))[:1]:
        raise DataError(
            f"Columns {assets[i]!r} and {assets[j]!r} are duplicates, up to scale: drop one."
        )
    complete = values[:, np.isfinite(values).all(axis=0)]
    if complete.shape[1] < len(assets) + 10 or not np.ptp(complete, axis=1).all():
        return
    spreads, directions = np.linalg.eigh(np.corrcoef(complete))
    if spreads[0] < 1e-11:
        involved = [repr(a) for a, w in zip(assets, directions[:, 0], strict=True) if abs(w) > 1e-4]
        raise DataError(f"Columns {', '.join(involved)} are exactly collinear: drop one.")


def match_columns(found: Sequence[str], wanted: Sequence[str], labelled: bool) -> list[int]:
    """Return where each fitted asset is among the columns of new data."""
    if len(found) == len(wanted) and (not labelled or wanted == ("",)):
        return list(range(len(wanted)))
    if missing := [asset for asset in wanted if asset not in found]:
        raise DataError(f"The new returns lack the column {missing[0]!r}; they have {list(found)}.")
    return [found.index(asset) for asset in wanted]


class OverlapError(DataError):
    """New returns disagree with those that a fit holds."""


def check_overlap(held: pd.DataFrame, repeated: pd.DataFrame) -> None:
    """Require new data to agree with the dates that a fit holds already."""
    earlier = repeated.index < held.index[0]
    if earlier.any() and earlier.all():
        raise DataError(f"The new returns start before the fit, at {show_date(repeated.index[0])}.")
    repeated = repeated[~earlier]
    before = held.reindex(repeated.index)
    close = (repeated - before).abs() <= 1e-3 * held.std()
    agrees = (close | (repeated.isna() & before.isna())).to_numpy()
    for date, at in np.argwhere(~agrees)[:1]:
        raise OverlapError(
            f"{column_name(held.columns[at])} at {show_date(repeated.index[date])} differs from "
            f"the data that the fit holds, which ends at {show_date(held.index[-1])}. "
            "Give later dates only, or refit."
        )
