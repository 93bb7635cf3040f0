"""Naming a table's columns from the rows above its data."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, replace

import pyarrow.compute as pc

from bayescop._data.reading import vendors
from bayescop._data.reading.datefinder import numbered_position
from bayescop._data.reading.numbers import Figures, spread
from bayescop._data.reading.options import option
from bayescop._data.reading.tables import Table
from bayescop._data.reading.vocabulary import (
    PRICE_FIELDS,
    VALUE_FIELDS,
    field_of,
    fold,
    names_dates,
    names_tickers,
)
from bayescop._support.errors import DataError, unknown

_MOST_HEADER_ROWS = 12


@dataclass(frozen=True)
class Column:
    """A column beside the dates."""

    position: int
    header: str  # empty if the file gives none
    content: str  # "numbers", "text" or "empty"
    remarks: str = ""  # what other header rows say, such as a unit
    ticker: str | None = None  # the asset, where the header is one of its fields
    field: str | None = None
    field_header: str = ""  # the part of a header such as 'Acme.Close' that names the field
    convention: vendors.Convention | None = None

    @property
    def word(self) -> str:
        return fold(self.header)

    @property
    def label(self) -> str:
        return self.header or f"column {self.position + 1}"


def find_column(table: Table, columns: list[Column], argument: str, name: str) -> Column:
    """Return the column that the user names, by its header or as 'column 3'."""
    found = (
        [each for each in columns if each.label == name]
        or [each for each in columns if each.label.casefold() == name.strip().casefold()]
        or [each for each in columns if each.position == numbered_position(name)]
    )
    if not found:
        raise DataError(f"{table.grid.name}: {unknown(argument, name, (x.label for x in columns))}")
    if len(found) > 1:
        example = option(argument, f"column {found[0].position + 1}")
        raise DataError(f"{table.grid.name} has several columns {name!r}: choose, as in {example}.")
    return found[0]


def read_columns(table: Table, asset_column: str | None) -> list[Column]:
    """Describe each column that has a name or a value."""
    contents = {position: _content(table, position) for position in table.block.positions}
    used = [position for position, content in contents.items() if content != "empty"]
    rows = _header_rows(table, used)
    if asset_column is not None and table.grid.turned:
        names = _chosen_row(table, rows, asset_column)
    else:
        names = _name_row(table, rows, used)
    if names:
        _check_row_lengths(table, names, used)
    others = [row for row in rows if row is not names]
    columns = [
        Column(
            position,
            header := _cell(names, position),
            content,
            " ".join(_cell(row, position) for row in others),
            field=field_of(header),
        )
        for position, content in contents.items()
        if content != "empty" or _cell(names, position)
    ]
    columns = _with_conventions(table, columns)
    if table.block.beside_others and (ticker := _ticker_above_block(table, columns)):
        return [replace(column, ticker=ticker) for column in columns]
    corner = (table.block.date_positions or [0])[0]
    return _with_tickers_from_rows(columns, others, corner) or _with_tickers_from_names(columns)


def _with_conventions(table: Table, columns: list[Column]) -> list[Column]:
    words = {column.word for column in columns}
    long = any(names_tickers(column.header) for column in columns)
    alone = sum(column.content == "numbers" for column in columns) == 1

    def is_documented(column: Column) -> bool:
        """Tell a vendor's header from a ticker such as PRC, or from anyone's 'ret'."""
        if column.word not in ("ret", "retx", "prc") or vendors.is_crsp(words - {column.word}):
            return True
        if column.word != "ret":
            return long or alone or "ret" in words
        cells = table.grid.column(column.position, table.rows)
        return bool(pc.any(pc.match_substring_regex(cells, vendors.CRSP_CODES)).as_py())

    def applied(column: Column) -> Column:
        convention = vendors.convention_of(column.header)
        if convention is None or column.content == "empty" or not is_documented(column):
            return column
        return replace(column, content="numbers", field=convention.field, convention=convention)

    return [applied(column) for column in columns]


def _cell(row: list[str], position: int) -> str:
    return row[position] if position < len(row) else ""


def _content(table: Table, position: int) -> str:
    for rows in (spread(table.rows, 50), table.rows):
        figures = Figures(table.grid.column(position, rows))
        # A column of faulty numbers must be reported, and not passed over as text.
        if figures.mostly_numeric or figures.has_fractions:
            return "numbers"
    return "empty" if figures.missing.all() else "text"


def _header_rows(table: Table, used: list[int]) -> list[list[str]]:
    """Return the unbroken run of rows above the data that have text over the values."""
    grid = table.grid
    rows: list[list[str]] = []
    below = None
    for index in table.above[::-1][:_MOST_HEADER_ROWS]:
        row = grid.row(index)[: grid.lengths[index]]
        if rows and below != index + 1 and not any(map(names_dates, row)):
            break
        below = index
        # R leaves out the header of its row names.
        if table.block.date_positions == [0] and len(row) == grid.lengths[table.rows[0]] - 1:
            is_short = not rows and row[0] and not names_dates(row[0]) and grid.separator
            row = ["", *row] if is_short and len(row) in used else row
        if any(_cell(row, position).strip("-=_: ") for position in used):
            rows.insert(0, row)
    return rows


def _chosen_row(table: Table, rows: list[list[str]], name: str) -> list[str]:
    """Return the names that the user chose, in a table whose dates ran across."""
    corner = (table.block.date_positions or [0])[0]
    by_header = {_cell(row, corner): row for row in rows}
    for header, row in by_header.items():
        if header.casefold() == name.strip().casefold():
            return row
    if (position := numbered_position(name)) is not None and position in table.above:
        return table.grid.row(position)
    raise DataError(f"{table.grid.name}: {unknown('asset_column', name, by_header)}")


def _name_row(table: Table, rows: list[list[str]], used: list[int]) -> list[str]:
    """Choose the row of names from among rows of groups, descriptions and units."""

    def merit(index: int) -> tuple[object, ...]:
        row = rows[index]
        corner = "".join(_cell(row, position) for position in table.block.date_positions[:1])
        names = [_cell(row, position) for position in used]
        fields = [field for name in names if (field := field_of(name))]
        quotes = 2 * len(fields) > len(names) and bool(set(fields) & set(PRICE_FIELDS))
        return (
            any(len(name) > 4 and name.isascii() and vendors.convention_of(name) for name in names),
            quotes and len(set(fields)) > 1,
            names_dates(corner) and all(names),
            len(set(names) - {""}),
            names_tickers(corner),
            (1, -index) if table.times is not None and not corner else (0, index),
        )

    return rows[max(range(len(rows)), key=merit)] if rows else []


def _check_row_lengths(table: Table, names: list[str], used: list[int]) -> None:
    """Refuse values beyond the header, which mean that a number was cut at its comma."""
    for position in used:
        if position >= len(names):
            figures = Figures(table.grid.column(position, table.rows))
            raise DataError(
                f"{table.grid.place(table.rows[figures.missing.argmin()])} has more cells than the "
                "header. Name every column, and quote numbers that contain the separator; for a "
                f"single column with decimal commas, pass {option('decimal', ',')}."
            )


def _ticker_above_block(table: Table, columns: list[Column]) -> str | None:
    """Read the name over a pair of columns such as 'Date, PX_LAST'."""
    if not columns or not all(column.field for column in columns):
        return None
    for index in table.above[-2::-1]:
        row = table.grid.row(index)
        if ticker := row[table.block.date_positions[0]] or row[columns[0].position]:
            return ticker
    return None


def _with_tickers_from_rows(
    columns: list[Column], rows: list[list[str]], corner: int
) -> list[Column] | None:
    """Read headers in which one row gives the field and another the asset."""
    fields = Counter(column.field for column in columns if column.field)
    if not fields.keys() & set(VALUE_FIELDS):
        return None
    repeated = len({column.header for column in columns}) < len(columns)
    labelled = [row for row in rows if names_tickers(_cell(row, corner))]
    for row in labelled + (rows[::-1] if repeated else []):
        tickers: list[str] = []
        for column in columns:  # a merged cell has its text in its first column only
            tickers.append(_cell(row, column.position) or "".join(tickers[-1:]))
        pairs = set(zip(tickers, (column.header for column in columns), strict=True))
        if all(tickers) and len(pairs) == len(columns):
            return [replace(each, ticker=name) for each, name in zip(columns, tickers, strict=True)]
    return None


def _with_tickers_from_names(columns: list[Column]) -> list[Column]:
    """Read headers such as 'AAPL.Close' or 'Open_AAPL', where an asset has several."""
    splits = [None if column.field else _split_name(column.header) for column in columns]
    fields: dict[str, set[str]] = {}
    for ticker, words in filter(None, splits):
        fields.setdefault(ticker, set()).add(str(field_of(words)))
    quoted = {
        name
        for name, own in fields.items()
        if (len(own) > 1 and own & set(PRICE_FIELDS)) or own >= {"bid", "ask"}
    }
    return [
        replace(column, ticker=split[0], field=field_of(split[1]), field_header=split[1])
        if split and split[0] in quoted
        else column
        for column, split in zip(columns, splits, strict=True)
    ]


def _split_name(header: str) -> tuple[str, str] | None:
    """Part a name into a ticker and the longest field at either end."""
    if pair := re.fullmatch(r"\('(.+)', '(.+)'\)", header):
        header = f"{pair[1]}|{pair[2]}"
    splits = []
    for gap in re.finditer(r"[ ._:|/-]+", header[:100]):
        left, right = header[: gap.start()], header[gap.end() :]
        splits += [(left, right), (right, left)]
    for ticker, words in sorted(splits, key=lambda split: len(split[0])):
        if ticker and field_of(words):
            return ticker, words
    return None
