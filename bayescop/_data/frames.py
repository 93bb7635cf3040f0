"""Taking polars tables wherever pandas ones are taken."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import pandas as pd


def is_polars(data: Any) -> bool:
    """Recognise a polars table or series without importing polars."""
    return any(
        kind.__module__.startswith("polars.")
        and kind.__name__ in ("DataFrame", "LazyFrame", "Series")
        for kind in type(data).__mro__
    )


def as_pandas(data: Any, index: bool = True) -> Any:
    """Convert a polars table or series, and return anything else as it is.

    Polars has no index, so with `index` a table's one column of dates becomes it, or else its one
    column of text.
    """
    if not is_polars(data):
        return data
    import polars as pl

    if isinstance(data, pl.Series):
        numbers = data.cast(pl.Float64) if data.dtype.is_decimal() else data
        return numbers.to_pandas().rename(data.name or None)
    frame = data.lazy().with_columns(pl.selectors.decimal().cast(pl.Float64)).collect().to_pandas()
    dates = frame.select_dtypes(["datetime", "datetimetz"]).columns
    labels = dates if len(dates) else frame.select_dtypes(exclude=["number", "bool"]).columns
    if not index or len(labels) != 1 or frame.shape[1] == 1:
        return frame
    frame = frame.set_index(labels[0])
    # Polars leaves the dates of a CSV file as text.
    if not len(dates) and frame.index.astype(str).str.match(r"\d{4}-\d\d-\d\d").all():
        with suppress(ValueError):
            frame.index = pd.to_datetime(frame.index, format="ISO8601")
    return frame


def as_labelled(data: Any) -> Any:
    """Convert a polars table of one row, or of one column beside its labels, to a Series."""
    table = as_pandas(data)
    if table is data or (isinstance(table, pd.DataFrame) and min(table.shape) != 1):
        return table
    if isinstance(table, pd.Series):
        return table.to_numpy()
    if table.shape[1] == 1 and not isinstance(table.index, pd.RangeIndex):
        return table.iloc[:, 0]
    return table.iloc[0] if len(table) == 1 else table.to_numpy()[:, 0]


def has_row_labels(data: Any) -> bool:
    """Tell whether a table's rows are matched by its index, and not by position."""
    if is_polars(data):
        return not isinstance(as_pandas(data).index, pd.RangeIndex)
    return isinstance(data, pd.Series | pd.DataFrame)
