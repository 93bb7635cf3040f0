"""Finding the header, the names and the rows of a list of holdings."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayescop._data.holdings.names import Names
from bayescop._data.holdings.vocabulary import meaning
from bayescop._data.reading.delimited import split_text
from bayescop._data.reading.grid import Grid
from bayescop._data.reading.numbers import Figures
from bayescop._data.reading.options import quoted
from bayescop._data.reading.vocabulary import fold, names_tickers
from bayescop._support.errors import DataError, unknown

_MOST_CELLS = 10**6
_AMOUNTS = ("weight", "market value", "money", "position", "quantity")


@dataclass(frozen=True)
class Listing:
    """The rows under a header. `cells` and `numeric` have a row for each of `rows`."""

    grid: Grid
    rows: np.ndarray
    headers: list[str]
    cells: np.ndarray
    numeric: np.ndarray

    def title(self, column: int) -> str:
        """Name a column as a user would."""
        return self.headers[column] or f"column {column + 1}"

    def find(self, title: str) -> int:
        """Return the column that has a header, or a position such as "column 3"."""
        for column, header in enumerate(self.headers):
            if title.casefold() in (header.casefold(), f"column {column + 1}"):
                return column
        titles = map(self.title, range(len(self.headers)))
        raise DataError(f"{self.grid.name}: {unknown('column', title, titles)}")

    def meaning(self, *meanings: str | None) -> list[int]:
        """Return the columns whose headers have one of these meanings."""
        return [j for j, header in enumerate(self.headers) if meaning(header) in meanings]

    def place(self, row: int | np.integer) -> str:
        """Say where a row is, to open a message."""
        return self.grid.place(self.rows[row])

    def keeping(self, kept: np.ndarray) -> Listing:
        """Return some of the rows."""
        rows, cells, numeric = self.rows[kept], self.cells[kept], self.numeric[kept]
        return Listing(self.grid, rows, self.headers, cells, numeric)


def find_listing(sheets: Sequence[Grid], names: Names) -> Listing:
    """Return the one list that a file's sheets hold, turned so that its names run down."""
    whole = [_whole(grid) for grid in sheets if len(grid.filled_rows)]
    usable = [each for each in whole if each.numeric.any()]
    if not usable:
        raise DataError(f"{sheets[0].name} has no amounts: give a name and a number in each row.")
    if len(usable) > 1:
        usable = [each for each in usable if names.count(each.cells.ravel().tolist())] or usable
    if len(usable) > 1:
        raise DataError(
            f"Several sheets may hold the holdings: {'; '.join(x.grid.name for x in usable)}. "
            "Choose one with sheet= (--holdings-sheet)."
        )
    (listing,) = usable
    if _runs_across(listing, names):
        listing = _whole(listing.grid.transposed())
    return _under_header(listing, names)


def name_column(listing: Listing, names: Names) -> int | None:
    """Return the column that names most assets, or else the likeliest column of names."""

    def merit(column: int) -> tuple[int, bool, bool]:
        header = listing.headers[column]
        code = bool(re.search("ticker|symbol", fold(header)))
        return names.count(listing.cells[:, column].tolist()), code, names_tickers(header)

    filled = listing.cells != ""
    columns = [
        column
        for column in range(len(listing.headers))
        if (filled & ~listing.numeric)[:, column].any()
        or (any(merit(column)) and filled.any(axis=0).sum() > 1)
    ]
    return max(columns, key=merit, default=None)


def _whole(grid: Grid) -> Listing:
    if len(grid.filled_rows) * grid.width > _MOST_CELLS:
        raise DataError(f"{grid.name} is too large for a list of holdings: is it the prices?")
    if grid.width == 1 and grid.separator is None:  # a CSV file pasted into one column
        lines = "\n".join(grid.cells.to_pylist())
        if re.search(r"[^\W\d].*[,;\t] *[-+(]?\d", lines):
            grid = split_text(grid.name, lines, None)
    rows = grid.filled_rows
    cells = np.array([grid.row(row) for row in rows], dtype=object)
    numeric = np.column_stack([Figures(grid.column(j, rows)).numeric for j in range(grid.width)])
    return Listing(grid, rows, [""] * grid.width, cells, numeric)


def _runs_across(listing: Listing, names: Names) -> bool:
    along, down = (
        max(names.count(line) for line in cells.tolist())
        for cells in (listing.cells, listing.cells.T)
    )
    if max(along, down) > 1:
        return along > down
    if len(listing.rows) == 1:
        return bool(listing.numeric.all())
    first = listing.cells[0].tolist()
    if any(meaning(cell) in _AMOUNTS[1:] or fold(cell).startswith("weight") for cell in first):
        return False
    labels = (~listing.numeric[-1]).sum()
    return len(listing.rows) == 2 and not listing.numeric[0].any() and len(first) > 2 * labels


def _under_header(whole: Listing, names: Names) -> Listing:
    header = _header_row(whole, names)
    if header is None:
        return whole
    headers = whole.cells[header].tolist()
    for row in np.flatnonzero(whole.numeric[:header].any(axis=1)):
        if names.count(whole.cells[row].tolist()):
            raise DataError(f"{whole.place(row)} has a holding above the header: keep one table.")
    below = np.arange(len(whole.rows)) > header
    below &= (whole.cells != whole.cells[header]).any(axis=1)  # a header may head each page
    if whole.grid.separator and not whole.grid.turned:
        beyond = whole.numeric[:, whole.grid.lengths[whole.rows[header]] :]
        for row in np.flatnonzero(below & beyond.any(axis=1)):
            raise DataError(
                f"{whole.place(row)} has more cells than the header ({quoted(whole.cells[row])}). "
                "Put a number that has a comma in quotation marks."
            )
    return Listing(whole.grid, whole.rows, headers, whole.cells, whole.numeric).keeping(below)


def _header_row(whole: Listing, names: Names) -> int | None:
    """Return the first row that announces amounts, or else the text just above the numbers."""
    if whole.grid.header_rows:
        return whole.grid.header_rows - 1
    has_numbers = np.asarray(whole.numeric.any(axis=1))
    for row in np.flatnonzero(~has_numbers):
        over_numbers = whole.cells[row, whole.numeric[row + 1 : row + 4].any(axis=0)]
        alone = (whole.cells[row] != "").sum() == 1 and not has_numbers[row + 1 : row + 2].all()
        if not alone and any(meaning(cell) in _AMOUNTS for cell in over_numbers):
            return int(row)
    first = int(has_numbers.argmax())
    if names_tickers(whole.cells[first, 0]) and not names.find(whole.cells[first, 0]):
        return first if fold(whole.cells[first, 0]) in ("ticker", "symbol", "asset") else None
    above = whole.cells[first - 1]
    return first - 1 if first and not names.count(above.tolist()) and any(above[1:]) else None
