"""How large an input may be."""

from __future__ import annotations

from bayescop._support.errors import DataError

MAX_BYTES = 256 * 2**20
MAX_ROWS = 1_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 25_000_000

# Titles, headers, footers and the date column do not count against a table at the limit.
_SPARE_ROWS = 100
_SPARE_COLUMNS = 1


def check_bytes(name: str, size: int, unpacked: bool = False) -> None:
    """Refuse a file, or the content of a compressed one, that is too large."""
    if size > MAX_BYTES:
        raise DataError(
            f"{name} {'unpacks to more' if unpacked else 'is larger'} than the limit of "
            f"{MAX_BYTES // 2**20} MB: save only the dates and assets that you need."
        )


def check_shape(name: str, rows: int, columns: int) -> None:
    """Refuse a table with too many rows, columns or cells."""
    for count, limit, what in (
        (rows - _SPARE_ROWS, MAX_ROWS, "rows"),
        (columns - _SPARE_COLUMNS, MAX_COLUMNS, "columns"),
        (rows * columns, MAX_CELLS, "cells"),
    ):
        if count > limit:
            raise DataError(
                f"{name} has more than the limit of {limit:,} {what}: "
                "save only the dates and assets that you need."
            )
