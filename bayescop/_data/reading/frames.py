"""From DataFrames to cells."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from bayescop._data.reading.grid import Grid
from bayescop._data.reading.limits import check_shape
from bayescop._support.errors import DataError


def read_frame(name: str, frame: pd.DataFrame) -> Grid:
    """Lay a table out as a spreadsheet would, with its index in the first columns."""
    check_shape(name, *frame.shape)
    depth, index = frame.columns.nlevels, frame.index
    columns = [
        ([str(label or "")] * depth, pd.Series(index.get_level_values(level)))
        for level, label in enumerate(index.names)
        if not isinstance(index, pd.RangeIndex) or (label and index.start > 1)
    ]
    for label, values in frame.items():
        columns.append(([str(part) for part in (label if depth > 1 else [label])], values))
    if not columns:
        raise DataError(f"{name} has no columns: export it again.")
    texts = [pa.concat_arrays([pa.array(header), _text(values)]) for header, values in columns]
    stored = np.tile([_are_floats(values) for _, values in columns], len(frame) + depth)
    grid = Grid.from_columns(name, texts, stored)
    return replace(grid, lines=grid.lines - depth, header_rows=depth)


def _are_floats(values: pd.Series) -> bool:
    if values.dtype != object:
        return bool(values.dtype.kind == "f")
    return pd.api.types.infer_dtype(values) in ("floating", "mixed-integer-float", "decimal")


def _text(values: pd.Series) -> pa.Array:
    if values.dtype.kind == "f":
        return pa.array(values.to_numpy(float, na_value=np.nan)).cast(pa.string())
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.end_time.dt.normalize()
    if values.dtype == object and not all(map(pd.api.types.is_hashable, values)):
        return pa.array(["nested"] * len(values), pa.string())
    codes, uniques = pd.factorize(values)
    texts = pa.array([*map(str, uniques), ""], pa.string())
    return texts.take(codes % len(texts))
