"""From Parquet files to cells."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bayescop._data.reading.frames import read_frame
from bayescop._data.reading.grid import Grid
from bayescop._data.reading.limits import check_bytes, check_shape
from bayescop._data.reading.options import quoted
from bayescop._support.errors import DataError

_FAULTS = (
    pa.ArrowException,
    OSError,
    LookupError,
    TypeError,
    ValueError,
    OverflowError,
    AttributeError,
)


def read_parquet(name: str, data: bytes) -> Grid:
    """Read a Parquet table, apart from its columns of lists and records."""
    try:
        table, nested = _load(name, data)
        grid = read_frame(name, _as_frame(table))
    except DataError:
        raise
    except _FAULTS:
        raise DataError(f"{name} is a damaged Parquet file: export it again.") from None
    return replace(grid, notes=(f"Left out as nested: {quoted(nested)}.",)) if nested else grid


def _as_frame(table: pa.Table) -> pd.DataFrame:
    try:
        return table.to_pandas(use_threads=False, date_as_object=False)
    except _FAULTS:  # the columns are sound without what pandas noted about them
        return table.replace_schema_metadata().to_pandas(use_threads=False, date_as_object=False)


def _load(name: str, data: bytes) -> tuple[pa.Table, list[str]]:
    from pyarrow import parquet

    about = parquet.read_metadata(pa.BufferReader(data))
    check_shape(name, about.num_rows, about.num_columns)
    size = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
    check_bytes(name, size, unpacked=True)
    # Repeated text stays packed until its full size is known.
    paths = [about.schema.column(number).path for number in range(about.num_columns)]
    file = parquet.ParquetFile(pa.BufferReader(data), read_dictionary=paths)
    nested = [field.name for field in file.schema_arrow if pa.types.is_nested(field.type)]
    flat = [name for name in file.schema_arrow.names if name not in nested]
    table = file.read(flat, use_threads=False)
    text_size = sum(
        pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0
        for column in table.columns
        if pa.types.is_dictionary(column.type)
        for chunk in column.chunks
    )
    check_bytes(name, text_size, unpacked=True)
    return table, nested
