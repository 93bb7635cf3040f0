"""Finding the assets in a table: wide, long, or quotes with several fields."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from bayescop._data.reading.bars import find_bars
from bayescop._data.reading.grid import distinct
from bayescop._data.reading.headers import Column, find_column, read_columns
from bayescop._data.reading.identifiers import Identifiers, Member
from bayescop._data.reading.numbers import NumberReader
from bayescop._data.reading.options import RETURN_KINDS, Options, option, quoted
from bayescop._data.reading.tables import Table
from bayescop._data.reading.vocabulary import (
    PRICE_FIELDS,
    RANGE_FIELDS,
    RETURN_FIELDS,
    VALUE_FIELDS,
    names_dates,
    names_factors,
    names_holdings,
    names_identifiers,
)
from bayescop._support.errors import DataError

_MOST_FIELDS = 12  # in a longer list of shares, OPEN, LOW and BID may be tickers


@dataclass(frozen=True)
class Listing:
    """Where an asset's numbers are."""

    member: Member
    column: Column
    beside: tuple[Column, ...] = ()  # the asset's other fields

    @property
    def name(self) -> str:
        return self.member.name


class Layout:
    """The assets of one table.

    `columns` may name assets, or the field to read for every asset, or both.
    """

    def __init__(self, table: Table, stem: str, alone: bool, options: Options) -> None:
        self.table, self.options = table, options
        self.reader = NumberReader(table.grid, table.rows, options.decimal)
        self.notes = [*table.grid.notes, *table.notes]
        self.stem, self._alone = stem, alone
        self.unapplied_factor: str | None = None
        columns = read_columns(table, options.asset_column)
        self.identifiers = Identifiers(table, columns, options)
        self._values = [each for each in columns if each is not self.identifiers.column]
        self._wanted = options.columns or []
        self.title = " ".join(" ".join(table.grid.row(row)) for row in table.above[:-1])
        if self.identifiers.column is None:  # a column of text may say what all the values are
            texts = [each.position for each in columns if each.content == "text"][:5]
            self.title = " ".join([self.title, *(table.grid.row(table.rows[0])[x] for x in texts)])
        self.headers = [column.label for column in self._values]

    def listings(self) -> list[Listing]:
        """List the assets; in a wide table, `columns` narrows them down."""
        if (members := self.identifiers.members(self.stem)) is not None:
            self.notes += self.identifiers.notes
            self._leave_out([each.name for each in members if each.on_request], "other series")
            column = self._best_field(self._values)
            return [_listing(member, column, self._values) for member in members]
        if not (self._wanted or self.options.value_column or self.options.date_column):
            self.identifiers.refuse_holdings()
        by_ticker = defaultdict(list)
        for column in self._values:
            by_ticker[column.ticker].append(column)
        rest = by_ticker.pop(None, [])
        listings = [] if by_ticker and self.options.value_column else self._wide(rest)
        for ticker, fields in by_ticker.items():
            if any(field.content == "numbers" for field in fields) or ticker in self._wanted:
                listings.append(_listing(str(ticker), self._best_field(fields), fields))
            else:
                self._leave_out([str(ticker)], "empty")
        return sorted(listings, key=lambda listing: listing.column.position)

    def was_requested(self, column: Column) -> bool:
        """Tell whether the user chose the column."""
        return self.options.value_column is not None or bool(self._requested([column]))

    def _leave_out(self, names: list[str], why: str) -> None:
        if names and not self._wanted:
            self.notes.append(f"Left out as {why}: {quoted(names)}.")

    def _requested(self, columns: list[Column]) -> list[Column]:
        """Return the columns that the user named, in any letter case unless one fits exactly."""
        loose = {name.casefold() for name in self._wanted if name not in self.headers}
        wanted = set(self._wanted)
        return [each for each in columns if each.label in wanted or each.label.casefold() in loose]

    def _wide(self, columns: list[Column]) -> list[Listing]:
        if self.options.value_column is not None:
            column = self._best_field(columns)
            own_name = self._alone and column.header and not column.field
            return [_listing(column.label if own_name else self.stem, column, columns)]
        if requested := self._requested(columns):
            renamed = len(requested) == 1 and not self._alone and requested[0].field
            return [
                _listing(self.stem if renamed else each.label, each, columns if each.field else [])
                for each in requested
            ]
        usable = self._usable(columns)
        if _are_quotes(usable):
            return [_listing(self.stem, self._best_field(usable), columns)]
        self._leave_out([each.label for each in usable if each.field == "activity"], "not prices")
        assets = [column for column in usable if column.field != "activity"]
        if not self._wanted and (close := self._close_of_unknown_quotes(assets)):
            return [_listing(self.stem, close)]
        if len(assets) != 1:
            return [_listing(each.label, each) for each in assets]
        nameless = not assets[0].header or (assets[0].field is not None and not self._alone)
        return [_listing(self.stem if nameless else assets[0].label, assets[0], columns)]

    def _usable(self, columns: list[Column]) -> list[Column]:
        priced = any(column.field in VALUE_FIELDS for column in columns)
        reasons = {column: self._reason_to_skip(column, priced) for column in columns}
        for why in dict.fromkeys(filter(None, reasons.values())):
            self._leave_out([each.label for each in columns if reasons[each] == why], why)
        return [column for column in columns if reasons[column] is None]

    def _reason_to_skip(self, column: Column, beside_price: bool) -> str | None:
        if column.content != "numbers":
            return column.content
        if column.field:
            return None
        if names_holdings(column.header, long=self.identifiers.column is not None):
            return "holdings"
        if len(self._values) == 1:
            return None
        if names_factors(column.header):
            return "an adjustment factor"
        grid, rows = self.table.grid, self.table.rows
        whole = all(text.isdecimal() for text in grid.column(column.position, rows[:5]).to_pylist())
        identifier = names_identifiers(column.header)
        if not (whole or beside_price or identifier):
            return None
        texts, codes = distinct(grid.column(column.position, rows))
        if set(texts) == {"0", "1"}:
            return "a flag"
        changes = np.count_nonzero(np.diff(codes))
        if (identifier or beside_price) and 20 * changes < len(rows) - 2:
            return "nearly constant" if changes else "constant"
        if all(text.isdecimal() and len(text) < 19 for text in texts):
            if names_dates(column.header):
                return "a count of time"
            if not changes and len(rows) >= 5 and "cash" not in column.word:
                return "constant"
            numbers = np.array(texts, dtype=int)[codes]
            steps = np.diff(numbers)
            counts = len(steps) and max((steps == 1).mean(), (steps == -1).mean()) > 0.95
            if (counts and numbers.min() <= 1) or (not column.header and column.position == 0):
                return "a row number"
        return None

    def _best_field(self, columns: list[Column]) -> Column:
        """Choose the one column that stands for an asset."""
        if (name := self.options.value_column) is not None:
            parts = [each for each in columns if each.field_header.casefold() == name.casefold()]
            return parts[0] if parts else find_column(self.table, columns, "value_column", name)
        candidates = self._requested(columns)
        if not candidates:
            numeric = [each for each in columns if each.content == "numbers"]
            ranked = ([each for each in numeric if each.field == x] for x in self._preferences())
            candidates = next(filter(None, ranked), []) or [
                each for each in self._usable(numeric) if each.field != "activity"
            ]
        if len(candidates) != 1:
            candidates.sort(key=lambda column: column.field == "bid")
            raise self._unknown_price(candidates, columns)
        return candidates[0]

    def _preferences(self) -> tuple[str, ...]:
        if self.options.kind in RETURN_KINDS:
            return (*RETURN_FIELDS, *PRICE_FIELDS)
        return VALUE_FIELDS if self.options.kind == "auto" else (*PRICE_FIELDS, *RETURN_FIELDS)

    def _unknown_price(
        self, candidates: list[Column], columns: list[Column], wide: bool = False
    ) -> DataError:
        """Ask which column to read; the last candidate is the likeliest."""
        name = self.table.grid.name
        numeric = candidates or [each for each in columns if each.content == "numbers"]
        if not numeric:
            return DataError(f"{name} has no column of numbers to read: check the export.")
        labels, best = [column.label for column in numeric], numeric[-1]
        example = best.label if labels.count(best.label) == 1 else f"column {best.position + 1}"
        if best.field_header and labels.count(best.label) == 1:
            example = best.field_header
        if not candidates:
            return DataError(
                f"{name} has no prices or returns, only {quoted(labels)}: it looks like holdings "
                f"or volumes. To read one as prices, pass {option('value_column', example)}."
            )
        separate = " If they are separate assets, list them in columns (--columns)." * wide
        return DataError(
            f"{name}: cannot tell which of {quoted(labels)} is the closing price of the asset. "
            f"Name one, as in {option('value_column', example)}.{separate}"
        )

    def _close_of_unknown_quotes(self, columns: list[Column]) -> Column | None:
        """Keep one asset's open, high, low and close, or bid and ask, from passing for assets."""
        few = len(columns) < _MOST_FIELDS
        fields = {each.field for each in columns}
        bars = find_bars(self.table, columns) if few else None
        if bars and bars.usual_order and not any(column.header for column in columns):
            self.notes.append(
                f"Took the columns of {self.table.grid.name} for open, high, low, close."
            )
            return bars.columns[-1]
        if bars:
            raise self._unknown_price(bars.columns, columns, wide=True)
        if len(fields & set(RANGE_FIELDS)) > 2 - few:
            raise self._unknown_price(columns, columns, wide=True)
        if few and fields >= {"bid", "ask"}:
            sides = [each for side in ("ask", "bid") for each in columns if each.field == side]
            raise self._unknown_price(sides, columns, wide=True)
        return None


def _listing(member: Member | str, column: Column, fields: list[Column] | None = None) -> Listing:
    beside = (each for each in fields or [] if each is not column and each.content == "numbers")
    member = Member(member, slice(None)) if isinstance(member, str) else member
    return Listing(member, column, tuple(beside))


def _are_quotes(columns: list[Column]) -> bool:
    """Tell one asset's fields from several assets, of which one may be called LOW."""
    fields = {column.field for column in columns}
    if len(columns) > 1 and any(column.convention for column in columns):
        return True
    if not fields & set(PRICE_FIELDS) or len(fields) < 2:
        return False
    return None not in fields or len(fields & {*RANGE_FIELDS, *PRICE_FIELDS}) > 2
