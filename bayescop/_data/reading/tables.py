"""Telling a table's rows of data from its titles, headers and footers."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from bayescop._data.checks import listed
from bayescop._data.reading.datefinder import Block, dates_run_across, find_blocks
from bayescop._data.reading.dates import DateColumn
from bayescop._data.reading.grid import Grid
from bayescop._data.reading.numbers import Figures, spread
from bayescop._data.reading.options import Options, quoted
from bayescop._data.reading.vocabulary import names_dates
from bayescop._support.errors import DataError, DataWarning, warn

_MOST_ROWS_ABOVE = 100


@dataclass(frozen=True)
class Table:
    """Rows of data, with the dates they belong to and the rows above them."""

    grid: Grid
    block: Block
    rows: np.ndarray
    times: np.ndarray | None
    above: np.ndarray
    notes: list[str] = field(default_factory=list)


def with_dates_downwards(grid: Grid, options: Options) -> Grid:
    """Turn a grid whose dates run along a row."""
    return grid.transposed() if not options.date_column and dates_run_across(grid) else grid


def find_tables(grid: Grid, options: Options) -> list[Table]:
    """Return one table for each column of dates, or one without dates."""
    if not len(grid.filled_rows):
        raise DataError(f"{grid.name} is empty: export or download it again.")
    blocks = find_blocks(grid, options.date_column)
    return [_dated_table(grid, block, options) for block in blocks] or [_undated_table(grid)]


def _rows_with_numbers(grid: Grid, positions: list[int], rows: np.ndarray) -> np.ndarray:
    found = np.zeros(len(rows), dtype=bool)
    done = 0
    while done < len(positions) and not found.all():
        # The few rows that are left, such as headers, are searched in many columns at once.
        batch = positions[done : done + max(1, 5000 // int((~found).sum()))][: done + 1]
        cells = pa.concat_arrays([grid.column(position, rows[~found]) for position in batch])
        found[~found] = Figures(cells).numeric.reshape(len(batch), -1).any(axis=0)
        done += len(batch)
    return found


def _dated_table(grid: Grid, block: Block, options: Options) -> Table:
    filled = grid.filled_rows
    cells = block.date_cells(grid, filled)
    column = DateColumn(cells, grid.from_1904)
    numeric = _rows_with_numbers(grid, block.positions, filled)
    data = np.flatnonzero(column.dated & numeric)
    if not column.dated.any():
        raise _unknown_spelling(grid, cells[-1].as_py())
    if not len(data):
        raise DataError(f"{grid.name} has dates but no numbers beside them: check the export.")
    first, last = _first_below_header(cells[:_MOST_ROWS_ABOVE].to_pylist(), data), data[-1]
    while first and column.dated[first - 1]:
        first -= 1
    while last + 1 < len(filled) and column.dated[last + 1]:
        last += 1

    # Next to the data, a row of numbers with something like a date is not a header or a total.
    for edge in (first - 1, last + 1):
        if 0 <= edge < len(filled) and numeric[edge]:
            text = cells[int(edge)].as_py()
            if len(re.findall(r"\d", text)) > max(3, len(re.findall(r"[^\W\d]", text))):
                raise _bad_date(grid, filled[edge], text)

    chosen = first + np.flatnonzero(column.dated[first : last + 1])
    times = column.times(chosen, options, lambda index: grid.place(filled[index]))
    table = Table(grid, block, filled[chosen], times, filled[:first][-_MOST_ROWS_ABOVE:])
    if len(totals := last + 1 + np.flatnonzero(numeric[last + 1 :])) and not block.beside_others:
        table.notes.append(f"Ignored undated numbers from {grid.place(filled[totals[0]])} on.")
    undated = first + np.flatnonzero(~column.dated[first:last])
    return _across_interruptions(table, filled[undated], numeric[undated])


def _first_below_header(top: list[str], data: np.ndarray) -> int:
    """Pass over a dated line in the title, such as '2024-03-01,250'."""
    headers = [index for index, text in enumerate(top) if names_dates(text)]
    if headers and data[0] < headers[0] < data[-1] and (data < headers[0]).sum() <= 2:
        return int(data[data > headers[0]][0])
    return int(data[0])


def _unknown_spelling(grid: Grid, text: str) -> DataError:
    return DataError(
        f"{grid.name}: the dates, such as {quoted([text])}, are in no known spelling. Write them "
        "as 2024-01-31, or name another column with date_column (--date-column)."
    )


def _bad_date(grid: Grid, row: int, text: str) -> DataError:
    what = f"{quoted([text])} is not a date" if text else "there are numbers but no date"
    return DataError(f"{grid.place(row)}: {what}. Write it as 2024-01-31, or delete the row.")


def _across_interruptions(table: Table, undated: np.ndarray, numeric: np.ndarray) -> Table:
    """Deal with rows amid the data that have no date: remarks, headers or another table."""
    grid, block, times = table.grid, table.block, table.times
    assert times is not None
    headers = [grid.row(row) for row in table.above[-5:]]
    remarks: list[int] = []
    for row, has_numbers in zip(undated, numeric, strict=True):
        cells = grid.row(row)
        date_text = cells[block.date_positions[0]]
        labels = [cells[position] for position in block.positions if cells[position]]
        if not labels and not date_text:  # the row belongs to another block
            continue
        if has_numbers and cells not in headers:
            raise _bad_date(grid, row, date_text)
        split = int(np.searchsorted(table.rows, row))
        if not remarks and cells not in headers and _starts_over(times, split):
            warn(f"{grid.place(row)} begins another table, which was not read.", DataWarning)
            return replace(table, rows=table.rows[:split], times=times[:split])
        if cells not in headers and labels and names_dates(date_text):
            raise DataError(
                f"{grid.place(row)} is a header unlike the first: save each table as its own file."
            )
        remarks.append(grid.lines[row])
    if remarks:
        table.notes.append(f"Skipped rows of text amid the data of {grid.name}: {listed(remarks)}.")
    return table


def _starts_over(times: np.ndarray, split: int) -> bool:
    before, after = times[:split], times[split:]
    return len(np.unique(before)) == split > 1 and np.isin(after, before).mean() > 0.5


def _undated_table(grid: Grid) -> Table:
    filled = grid.filled_rows
    sample = spread(filled[len(filled) // 3 :], 100)
    columns = [Figures(grid.column(position, sample)) for position in range(grid.width)]
    positions = [position for position, figures in enumerate(columns) if figures.mostly_numeric]
    numeric = np.flatnonzero(_rows_with_numbers(grid, positions, filled))
    if not len(numeric):
        raise DataError(f"{grid.name} has no rows of numbers: check the export.")
    first = numeric[0] + _is_numbered_header(grid.row(filled[numeric[0]]))
    if grid.header_rows is not None:
        first = np.searchsorted(filled, grid.header_rows)
    above = filled[:first][-_MOST_ROWS_ABOVE:]
    header = grid.row(above[-1]) if len(above) else [""] * grid.width
    for position, figures in enumerate(columns):
        # Falling back on the order of the rows would hide that the newest may come first.
        texts = figures.cells.filter(~figures.missing).to_pylist()
        counts = all(text.isdecimal() and int(text) <= len(filled) for text in texts)
        datelike = position == 0 and all(re.search(r"\d[-/ ]\w+[-/ ]\d", text) for text in texts)
        if texts and not counts and (datelike or names_dates(header[position])):
            raise _unknown_spelling(grid, texts[0])
    note = f"{grid.name} has no dates, so its rows were taken in order, oldest first."
    rows = filled[first : numeric[-1] + 1]
    return Table(grid, Block([], list(range(grid.width))), rows, None, above, [note])


def _is_numbered_header(cells: list[str]) -> bool:
    """Recognise names that are or include numbers, such as the 0, 1, 2 that pandas writes."""
    names = cells[1:] if not cells[0] else cells
    figures = Figures(pa.array(names, pa.string()))
    counting = names == [str(number) for number in range(len(names))]
    return (counting and len(cells) > 1) or (not cells[0] and not figures.mostly_numeric)
