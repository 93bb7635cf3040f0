"""From Parquet files to cells."""

from __future__ import annotations

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayescop._data.reading.grid import Grid
from bayescop._data.reading.limits import check_bytes, check_shape
from bayescop._support.errors import DataError


def read_parquet(name: str, data: bytes) -> Grid:
    """Lay a Parquet table out as a spreadsheet would, with its index in the first columns."""
    try:
        frame = _load(name, data)
    except (pa.ArrowException, OSError, KeyError, TypeError):
        raise DataError(f"{name} is a damaged Parquet file: export it again.") from None
    depth, index = frame.columns.nlevels, frame.index
    columns = [
        ([str(label or "")] * depth, pd.Series(index.get_level_values(level)))
        for level, label in enumerate(index.names)
        if not isinstance(index, pd.RangeIndex)
    ]
    for label, values in frame.items():
        columns.append(([str(part) for part in (label if depth > 1 else [label])], values))
    if not columns:
        raise DataError(f"{name} has no columns: export it again.")
    texts = [pa.concat_arrays([pa.array(header), _text(values)]) for header, values in columns]
    stored = np.tile([values.dtype.kind == "f" for _, values in columns], len(frame) + depth)
    grid = Grid.from_columns(name, texts, stored)
    grid.lines[:] -= depth
    return grid


def _load(name: str, data: bytes) -> pd.DataFrame:
    from pyarrow import parquet

    about = parquet.read_metadata(pa.BufferReader(data))
    check_shape(name, about.num_rows, about.num_columns)
    size = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
    check_bytes(name, size, unpacked=True)
    # Repeated text stays packed until its full size is known.
    file = parquet.ParquetFile(pa.BufferReader(data), read_dictionary=about.schema.names)
    flat = [field.name for field in file.schema_arrow if not pa.types.is_nested(field.type)]
    table = file.read(flat, use_threads=False)
    text_size = sum(
        pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0
        for column in table.columns
        if pa.types.is_dictionary(column.type)
        for chunk in column.chunks
    )
    check_bytes(name, text_size, unpacked=True)
    return table.to_pandas(use_threads=False)


def _text(values: pd.Series) -> pa.Array:
    if values.dtype.kind == "f":
        return pa.array(values.to_numpy(float, na_value=np.nan)).cast(pa.string())
    codes, uniques = pd.factorize(values)
    texts = pa.array([*map(str, uniques), ""], pa.string())
    return texts.take(codes % len(texts))
