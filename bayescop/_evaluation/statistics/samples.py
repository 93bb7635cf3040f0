"""Users' series and tables in, checked floats in date order out."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from bayescop._data.checks import show_date
from bayescop._data.frames import as_pandas, has_row_labels
from bayescop._data.table import MISSING
from bayescop._support.errors import DataError, choose

_NUMERIC = {"floating", "integer", "mixed-integer-float", "decimal", "empty"}
_DROP = "drop those dates from every input"
_SKIP = 'if they are gaps, pass missing="skip"'


def as_series(name: str, data: Any, least: int = 1) -> pd.Series:
    """Return one series of at least `least` finite numbers, or raise `DataError`."""
    table = _tabulate(name, data)
    if table.shape[1] != 1:
        raise DataError(f"{name} must be one series, but has {table.shape[1]} columns: pick one.")
    _check_rows(name, table.index, least)
    return _numbers(name, table.iloc[:, 0])


def as_table(
    name: str, data: Any, least: int = 1, columns: int = 1, missing: str | None = None
) -> pd.DataFrame:
    """Return a table of numbers with at least `least` rows and `columns` columns.

    They are finite, unless the caller has the option `missing` and it allows NaN.
    """
    table = _tabulate(name, data)
    if table.shape[1] < columns:
        raise DataError(f"{name} needs at least {columns} columns, but has {table.shape[1]}.")
    if table.columns.has_duplicates:
        twice = table.columns[table.columns.duplicated()][0]
        raise DataError(f"{name} has two columns named {twice!r}: rename one.")
    _check_rows(name, table.index, least)
    values = [_numbers(f"Column {label!r} of {name}", x, missing) for label, x in table.items()]
    return pd.DataFrame(np.column_stack(values), index=table.index, columns=table.columns)


def as_varying_table(
    name: str, data: Any, least: int, columns: int = 1, missing: str = "raise"
) -> pd.DataFrame:
    """Return a table as `as_table` does, and refuse a column that is constant or mostly gaps."""
    choose("missing", missing, MISSING)
    table = as_table(name, data, least, columns, missing)
    for label, column in table.items():
        if column.count() < least:
            raise DataError(
                f"Column {label!r} of {name} has {column.count()} values, and needs at least "
                f"{least}: leave it out."
            )
        if column.min() == column.max():
            raise DataError(f"Column {label!r} of {name} is constant: leave it out.")
    return table


def as_complete_table(
    name: str, data: Any, least: int, columns: int = 1, missing: str = "raise"
) -> pd.DataFrame:
    """Return the rows of `as_varying_table` that have every column."""
    table = as_varying_table(name, data, least, columns, missing)
    if len(complete := table.dropna()) < least:
        raise DataError(
            f"Only {len(complete)} rows of {name} have every column, and this needs {least}. "
            f"Leave out those with most gaps, starting with {table.count().idxmin()!r}."
        )
    return as_varying_table(name, complete, least)


def aligned(**given: Any) -> pd.DataFrame:
    """Put series side by side, refusing any that do not cover the same dates.

    Series are matched by index and plain arrays by position. After the first, a single number
    stands for a constant series.
    """
    (lead, first), *others = given.items()
    checked = {lead: as_series(lead, first)}
    days = len(checked[lead])
    for name, data in others:
        checked[name] = as_series(name, np.full(days, data) if np.isscalar(data) else data)

    labelled = [name for name, data in given.items() if has_row_labels(data)]
    reference = labelled[0] if labelled else lead
    index = checked[reference].index
    for name in labelled[1:]:
        _check_same_dates(reference, index, name, checked[name].index)
    for name, series in checked.items():
        if len(series) != days:
            raise DataError(
                f"{lead} has {days} values but {name} has {len(series)}: give one per date."
            )
    return pd.DataFrame({name: series.to_numpy() for name, series in checked.items()}, index=index)


def _tabulate(name: str, data: Any) -> pd.DataFrame:
    try:
        table = pd.DataFrame(as_pandas(data))
    except (TypeError, ValueError):
        raise DataError(
            f"{name} must be a Series, a DataFrame or an array of one or two dimensions, "
            f"not this {type(data).__name__}."
        ) from None
    if table.empty:
        raise DataError(f"{name} is empty.")
    return table


def _check_rows(name: str, index: pd.Index, least: int) -> None:
    if len(index) < least:
        raise DataError(f"{name} needs at least {least} rows, but has {len(index)}.")
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        out_of_order = index[1:][~(index[1:] > index[:-1])]
        if len(out_of_order):
            raise DataError(
                f"The dates of {name} repeat or go backwards at {show_date(out_of_order[0])}: "
                "sort them, and keep one row per date."
            )


def _numbers(name: str, column: pd.Series, missing: str | None = None) -> pd.Series:
    kind = pd.api.types.infer_dtype(column)
    if kind not in _NUMERIC:
        raise DataError(f"{name} holds {kind} values: give numbers.")
    values = column.to_numpy(dtype=float, na_value=np.nan)
    bad = column.index[np.isinf(values) if missing == "skip" else ~np.isfinite(values)]
    if len(bad):
        raise DataError(
            f"{name} has {len(bad)} missing or infinite value(s), the first at "
            f"{show_date(bad[0])}: {_SKIP if missing == 'raise' else _DROP}."
        )
    return pd.Series(values, index=column.index)


def _check_same_dates(name: str, index: pd.Index, other_name: str, other: pd.Index) -> None:
    if index.equals(other):
        return
    problem = "they list the same rows in different ways"
    for owner, own, rest in ((other_name, other, index), (name, index, other)):
        extra = own[~own.isin(rest)]
        if len(extra):
            problem = f"{show_date(extra[0])} is only in {owner}"
    raise DataError(
        f"{name} and {other_name} are not aligned: {problem}. Give both the same index."
    )
