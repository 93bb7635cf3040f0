"""A file's cells as text, before anything is known about their meaning."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayescop._data.reading.limits import check_shape

_PADDING = " \t\r\n\0\x1a\u00a0\u2009\u200b\u200e\u200f\u202f\u3000\ufeff"
_BATCH = 512


@dataclass(frozen=True)
class Grid:
    """Rows of trimmed text, of any lengths, held end to end in one Arrow array."""

    name: str
    cells: pa.Array
    lengths: np.ndarray
    lines: np.ndarray  # where the user finds each row, counting from 1
    stored: np.ndarray | None = None  # the cells that the file holds as numbers, not as text
    separator: str | None = None
    guessed_encoding: str | None = None
    header_rows: int | None = None  # where the format tells names from values
    from_1904: bool = False  # whether a workbook counts its days from 1904
    turned: bool = False
    notes: tuple[str, ...] = ()

    @classmethod
    def from_rows(cls, name: str, rows: Iterable[Sequence[str]]) -> Grid:
        """Collect rows a batch at a time, so that a table beyond the limits is refused early."""
        remaining, width = iter(rows), 0
        batches = [pa.array([], pa.string())]
        lengths: list[int] = []
        while batch := list(islice(remaining, _BATCH)):
            lengths += map(len, batch)
            width = max(width, *map(len, batch))
            check_shape(name, len(lengths), width)
            batches.append(pa.array(batch, pa.list_(pa.string())).flatten())
        cells = pc.utf8_trim(pa.concat_arrays(batches), _PADDING)
        return cls(name, cells, np.array(lengths, dtype=int), np.arange(len(lengths)) + 1)

    @classmethod
    def from_columns(
        cls, name: str, columns: Sequence[pa.Array], stored: np.ndarray | None = None
    ) -> Grid:
        """Build a grid from columns of one length."""
        height, width = len(columns[0]), len(columns)
        by_row = np.arange(height * width).reshape(width, height).T.ravel()
        cells = pc.utf8_trim(pa.concat_arrays(columns).take(by_row), _PADDING)
        return cls(name, cells, np.full(height, width), np.arange(height) + 1, stored)

    @cached_property
    def width(self) -> int:
        return int(self.lengths.max(initial=0))

    @cached_property
    def filled_rows(self) -> np.ndarray:
        """The rows with anything in them."""
        filled = np.r_[0, np.cumsum(mask(pc.not_equal(self.cells, "")), dtype=np.int32)]
        return np.flatnonzero(filled[self._starts + self.lengths] > filled[self._starts])

    @cached_property
    def _starts(self) -> np.ndarray:
        return np.cumsum(self.lengths) - self.lengths

    def row(self, index: int) -> list[str]:
        """Return one row, padded to the full width."""
        cells = self.cells.slice(self._starts[index], self.lengths[index]).to_pylist()
        return cells + [""] * (self.width - len(cells))

    def column(self, position: int, rows: np.ndarray) -> pa.Array:
        """Return some rows of one column."""
        short = self.lengths[rows] <= position
        if not short.any():
            return self.cells.take(self._starts[rows] + position)
        where = pa.array(self._starts[rows] + position, mask=short)
        return self.cells.take(where).fill_null("")

    def stored_as_numbers(self, position: int, rows: np.ndarray) -> np.ndarray:
        """Mark the rows of a column whose decimal mark is beyond doubt."""
        if self.stored is None:
            return np.zeros(len(rows), dtype=bool)
        return self.stored[self._starts[rows] + position]

    def place(self, row: int) -> str:
        """Say where a row is, to open a message."""
        return f"{self.name}, {'line' if self.separator else 'row'} {self.lines[row]}"

    def transposed(self) -> Grid:
        """Swap rows and columns."""
        rows = self.filled_rows
        stored = (
            None if self.stored is None else self.stored.reshape(-1, self.width)[rows].T.ravel()
        )
        columns = [pa.array(self.row(index), pa.string()) for index in rows]
        turned = Grid.from_columns(f"{self.name} (transposed)", columns, stored)
        shape = {key: getattr(turned, key) for key in ("name", "cells", "lengths", "lines")}
        return replace(self, **shape, stored=stored, header_rows=None, turned=True)


def mask(flags: pa.Array) -> np.ndarray:
    """Turn Arrow's booleans into NumPy's."""
    return flags.to_numpy(zero_copy_only=False)


def distinct(cells: pa.Array) -> tuple[list[str], np.ndarray]:
    """Return the distinct texts in order of appearance, and each cell's place among them."""
    encoded = cells.dictionary_encode()
    return encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
