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


def as_pandas(data: Any) -> Any:
    """Convert a polars table or series, and return anything else as it is.

    Polars has no index, so a table's one column of dates becomes the index.
    """
    if not is_polars(data):
        return data
    import polars as pl

    if isinstance(data, pl.Series):
        numbers = data.cast(pl.Float64) if data.dtype.is_decimal() else data
        return numbers.to_pandas().rename(data.name or None)
    frame = data.lazy().with_columns(pl.selectors.decimal().cast(pl.Float64)).collect().to_pandas()
    dates = frame.select_dtypes(["datetime", "datetimetz"]).columns
    if len(dates) == 1:
        return frame.set_index(dates[0])
    texts = frame.select_dtypes(exclude=["number", "bool"]).columns
    if len(texts) == 1:  # polars leaves the dates of a CSV file as text
        with suppress(ValueError, TypeError):
            spelled = frame[texts[0]]
            if spelled.astype(str).str.match(r"\d{4}-\d\d-\d\d").all():
                index = pd.DatetimeIndex(pd.to_datetime(spelled, format="ISO8601"))
                return frame.drop(columns=texts).set_index(index)
    return frame
