"""Finding the assets in a table: wide, long, or quotes with several fields."""

from __future__ import annotations

import unicodedata
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayescop._data.reading.grid import distinct
from bayescop._data.reading.headers import Column, read_columns
from bayescop._data.reading.numbers import Figures, NumberReader, spread
from bayescop._data.reading.options import RETURN_KINDS, Options, option, quoted
from bayescop._data.reading.tables import Table
from bayescop._data.reading.vocabulary import PRICE_FIELDS, RANGE_FIELDS, names_dates, names_tickers
from bayescop._support.errors import DataError


@dataclass(frozen=True)
class Listing:
    """Where an asset's numbers are."""

    name: str
    column: Column
    members: np.ndarray | slice  # its rows, among the table's


class Layout:
    """The assets of one table.

    `columns` may name assets, or the field to read for every asset, or both.
    """

    def __init__(self, table: Table, stem: str, alone: bool, options: Options) -> None:
        self.table, self.options = table, options
        self.reader = NumberReader(table.grid, table.rows, options.decimal)
        self.notes = list(table.notes)
        self.stem, self._alone = stem, alone
        self._columns = read_columns(table)
        self._ticker_column = self._find_ticker_column()
        self._values = [each for each in self._columns if each is not self._ticker_column]
        self._wanted = options.columns or []
        self.title = " ".join([stem, *(" ".join(table.grid.row(row)) for row in table.above[:-1])])
        self.headers = [column.label for column in self._values]

    def listings(self) -> list[Listing]:
        """List the assets; in a wide table, `columns` narrows them down."""
        if self._ticker_column:
            column = self._best_field(self._values)
            return [Listing(name, column, rows) for name, rows in self._rows_by_ticker().items()]
        by_ticker = defaultdict(list)
        for column in self._values:
            by_ticker[column.ticker].append(column)
        listings = self._wide(by_ticker.pop(None, []))
        for ticker, fields in by_ticker.items():
            if any(field.content == "numbers" for field in fields) or ticker in self._wanted:
                listings.append(Listing(str(ticker), self._best_field(fields), slice(None)))
            else:
                self._leave_out([str(ticker)], "empty")
        return sorted(listings, key=lambda listing: listing.column.position)

    def _leave_out(self, names: list[str], why: str) -> None:
        if names and not self._wanted:
            self.notes.append(f"Left out as {why}: {quoted(names)}.")

    def _requested(self, columns: list[Column]) -> list[Column]:
        """Return the columns that the user named, in any letter case unless one fits exactly."""
        loose = {name.casefold() for name in self._wanted if name not in self.headers}
        wanted = set(self._wanted)
        return [each for each in columns if each.label in wanted or each.label.casefold() in loose]

    def _wide(self, columns: list[Column]) -> list[Listing]:
        if requested := self._requested(columns):
            renamed = len(requested) == 1 and not self._alone and requested[0].field
            return [
                Listing(self.stem if renamed else column.label, column, slice(None))
                for column in requested
            ]
        usable = self._usable(columns)
        if _are_quotes(usable):
            return [Listing(self.stem, self._best_field(usable), slice(None))]
        self._leave_out([each.label for each in usable if each.field == "activity"], "not prices")
        assets = [column for column in usable if column.field != "activity"]
        if not self._wanted:
            self._refuse_unknown_quotes(assets)
        nameless = len(assets) == 1 and (
            not assets[0].header or (assets[0].field is not None and not self._alone)
        )
        return [
            Listing(self.stem if nameless else each.label, each, slice(None)) for each in assets
        ]

    def _usable(self, columns: list[Column]) -> list[Column]:
        reasons = {column: self._reason_to_skip(column) for column in columns}
        for why in dict.fromkeys(filter(None, reasons.values())):
            self._leave_out([each.label for each in columns if reasons[each] == why], why)
        return [column for column in columns if reasons[column] is None]

    def _reason_to_skip(self, column: Column) -> str | None:
        if column.content != "numbers":
            return column.content
        if column.field or len(self._values) == 1:
            return None
        grid, rows = self.table.grid, self.table.rows
        if not all(text.isdecimal() for text in grid.column(column.position, rows[:5]).to_pylist()):
            return None
        texts, codes = distinct(grid.column(column.position, rows))
        if set(texts) == {"0", "1"}:
            return "a flag"
        if all(text.isdecimal() and len(text) < 19 for text in texts):
            if names_dates(column.header):
                return "a count of time"
            numbers = np.array(texts, dtype=int)[codes]
            steps = np.diff(numbers)
            counts = len(steps) and max((steps == 1).mean(), (steps == -1).mean()) > 0.95
            if (counts and numbers.min() <= 1) or (not column.header and column.position == 0):
                return "a row number"
        return None

    def _best_field(self, columns: list[Column]) -> Column:
        """Choose the one column that stands for an asset."""
        candidates = self._requested(columns)
        if not candidates:
            usable = self._usable([each for each in columns if each.content == "numbers"])
            returns_first = self.options.kind in RETURN_KINDS
            order = ("return", *PRICE_FIELDS) if returns_first else (*PRICE_FIELDS, "return")
            ranked = ([each for each in usable if each.field == field] for field in order)
            unranked = [each for each in usable if each.field != "activity"]
            candidates = next(filter(None, ranked), unranked)
        if len(candidates) != 1:
            raise self._unknown_price(candidates or columns)
        return candidates[0]

    def _unknown_price(self, columns: list[Column]) -> DataError:
        name, labels = self.table.grid.name, [column.label for column in columns]
        if not any(column.content == "numbers" for column in columns):
            return DataError(f"{name} has no column of numbers to read: check the export.")
        return DataError(
            f"{name}: cannot tell which of {quoted(labels)} is the closing price of the asset. "
            f"Name one, as in {option('columns', labels[-1])}."
        )

    def _refuse_unknown_quotes(self, columns: list[Column]) -> None:
        """Refuse one asset's open, high, low and close, which would pass for four assets."""
        # In a long list of shares, OPEN and LOW may be tickers.
        if len({each.field for each in columns} & set(RANGE_FIELDS)) > 1 + (len(columns) >= 12):
            raise self._unknown_price(columns)
        rows = spread(self.table.rows, 100)
        if not 4 <= len(columns) < 12 or len(rows) < 8:
            return
        samples = []
        for column in columns:
            figures = Figures(self.table.grid.column(column.position, rows))
            mark = "," if "," in figures.evident_marks(figures.numeric) else "."
            values = np.full(len(rows), np.nan)
            values[figures.fits[mark]] = figures.values(mark, figures.fits[mark])
            samples.append(values)
        for start in range(len(columns) - 3):
            if _form_bars(np.column_stack(samples[start : start + 4])):
                raise self._unknown_price(columns[start : start + 4])

    def _find_ticker_column(self) -> Column | None:
        """Find the column that tells apart the rows of one date, or that names the one asset."""
        grid, rows, times = self.table.grid, self.table.rows, self.table.times
        repeats = 0 if times is None else pd.Index(times).duplicated().sum()
        numeric = [column for column in self._columns if column.content == "numbers"]
        values = [column for column in numeric if not names_tickers(column.header)]
        one_price = len(values) == 1 or any(column.field in PRICE_FIELDS for column in values)
        merits = {}
        for column in self._columns:
            named, text = names_tickers(column.header), column.content == "text"
            if not (named or (text and repeats)):
                continue
            names, codes = distinct(grid.column(column.position, rows))
            is_code = column.content != "numbers" or not any("." in name for name in names)
            if not is_code or names == [""] or 2 * len(names) > max(len(rows), 2):
                continue
            left = repeats and pd.MultiIndex.from_arrays([times, codes]).duplicated().sum()
            one_after_another = text and 0 < np.count_nonzero(np.diff(codes)) == len(names) - 1
            only_asset = len(names) == 1 and one_price
            if left < repeats / 2 or (
                named and (left < repeats or one_after_another or only_asset)
            ):
                merits[column] = (-left, named, text)
        return max(merits, key=merits.__getitem__, default=None)

    def _rows_by_ticker(self) -> dict[str, np.ndarray]:
        assert self._ticker_column is not None
        table = self.table
        texts, codes = distinct(table.grid.column(self._ticker_column.position, table.rows))
        if "" in texts:
            row = table.rows[np.argmax(codes == texts.index(""))]
            raise DataError(f"{table.grid.place(row)} does not name its asset: fill it in.")
        spellings = defaultdict(list)
        for code, rows in pd.Series(codes).groupby(codes).indices.items():
            folded = unicodedata.normalize("NFKC", texts[code]).casefold()
            spellings[folded].append((texts[code], rows))
        assets = {}
        for variants in spellings.values():
            rows = np.sort(np.concatenate([own for _, own in variants]))
            if (
                len(variants) > 1
                and table.times is not None
                and pd.Index(table.times[rows]).is_unique
            ):
                self.notes.append(f"Taken as one asset: {quoted(name for name, _ in variants)}.")
                assets[max(variants, key=lambda variant: len(variant[1]))[0]] = rows
            else:
                assets.update(variants)
        return assets


def _are_quotes(columns: list[Column]) -> bool:
    """Tell one asset's fields from several assets, of which one may be called LOW."""
    fields = {column.field for column in columns}
    if not fields & set(PRICE_FIELDS) or len(fields) < 2:
        return False
    return None not in fields or len(fields & {*RANGE_FIELDS, *PRICE_FIELDS}) > 2


def _form_bars(values: np.ndarray) -> bool:
    """Tell whether two columns always enclose two others that keep changing places."""
    values = values[(values > 0).all(axis=1)]
    if len(values) < 8:
        return False
    highs = (values == values.max(axis=1, keepdims=True)).mean(axis=0) > 0.97
    lows = (values == values.min(axis=1, keepdims=True)).mean(axis=0) > 0.97
    inner = values[:, ~highs & ~lows]
    if inner.shape[1] != 2 or np.median(values.max(axis=1) / values.min(axis=1)) > 1.2:
        return False
    return bool(np.diff(inner[:, 0] > inner[:, 1]).mean() > 0.2)
