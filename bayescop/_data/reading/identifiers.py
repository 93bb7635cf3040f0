"""Telling apart the assets of a long table, which has a row for each asset and date."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from bayescop._data.reading import vendors
from bayescop._data.reading.grid import distinct
from bayescop._data.reading.headers import Column, find_column
from bayescop._data.reading.numbers import is_missing
from bayescop._data.reading.options import Options, option, quoted
from bayescop._data.reading.tables import Table
from bayescop._data.reading.vocabulary import (
    PRICE_FIELDS,
    RANGE_FIELDS,
    VALUE_FIELDS,
    names_holdings,
    names_securities,
    names_tickers,
)
from bayescop._support.errors import DataError

_NO_TICKER = ("", ".", "nan", "None", "<NA>")
_TIME_OF_DAY = re.compile(r"\d{1,2}|([01]?\d|2[0-3])[0-5]\d([0-5]\d)?")


@dataclass(frozen=True)
class Member:
    """An asset's rows among those of a table."""

    name: str
    rows: np.ndarray | slice
    key: str | None = None  # a permanent identifier, which outlasts the name
    on_request: bool = False  # read only if `columns` names it


class Identifiers:
    """The columns of a table that say which asset a row belongs to."""

    def __init__(self, table: Table, columns: list[Column], options: Options) -> None:
        self.notes: list[str] = []
        self._table, self._columns = table, columns
        self._chosen = options.asset_column is not None
        self._repeats = 0 if table.times is None else int(pd.Index(table.times).duplicated().sum())
        self.column: Column | None = None
        if options.asset_column is not None and not table.grid.turned:
            self.column = find_column(table, columns, "asset_column", options.asset_column)
        self._series = self._find_series()
        self.column = self.column or self._permanent() or self._guess(options)

    def members(self, stem: str) -> list[Member] | None:
        """List the assets, or return `None` if the table is not long."""
        if self.column is None:
            everything = [Member(stem, np.arange(len(self._table.rows)))]
            return self._by_series(everything) if self._series else None
        members = [Member(name, rows) for name, rows in self._rows_by_name(self.column).items()]
        if self.column.word in vendors.PERMANENT_IDS:
            members = [self._named(each) for member in members for each in self._issues(member)]
        return self._by_series(members) if self._series else members

    def refuse_holdings(self) -> None:
        """Refuse a list of securities, whose weights or prices would pass for one history."""
        table, count = self._table, len(self._table.rows)
        undated = table.times is None
        amounts = undated and any(names_holdings(x.header, long=False) for x in self._columns)
        for column in self._columns:
            text = undated and column.content == "text"
            listing = text and (amounts or (names_tickers(column.header) and column.word != "id"))
            named = listing or names_securities(column.header)
            if count < 3 - undated or not (named or text):
                continue
            names = self._cells(column)[0]
            counters = len({re.sub(r"\d+", "", name) for name in names}) == 1 and not named
            prices = any("." in name for name in names) and column.content == "numbers"
            if len(names) > 0.8 * count and not counters and not prices:
                raise DataError(
                    f"{table.grid.name} has {'no dates' if undated else 'no history'}, and each "
                    f"row names another asset ({quoted(names[:3])}): it looks like holdings. Give "
                    "a file with a row for each date, or name the columns that are series with "
                    "columns (--columns)."
                )

    def hint(self) -> str | None:
        """Suggest a column that tells apart the rows of one date."""
        for column in self._columns if self._repeats else []:
            names, codes = self._cells(column)
            if 2 * len(names) <= len(codes) and "" not in names and not self._repeats_left(codes):
                advice = f"pass {option('asset_column', column.label)}"
                if all(map(_TIME_OF_DAY.fullmatch, names)):
                    advice += "; if it holds times of day, give it the header Time"
                return f"If {column.label!r} names the assets, {advice}"
        return None

    def _cells(self, column: Column) -> tuple[list[str], np.ndarray]:
        return distinct(self._table.grid.column(column.position, self._table.rows))

    def _called(self, words: tuple[str, ...]) -> Column | None:
        found = (each for word in words for each in self._columns if each.word == word)
        return next((each for each in found if each.content != "empty"), None)

    def _repeats_left(self, codes: np.ndarray) -> int:
        if not self._repeats:
            return 0
        return int(pd.MultiIndex.from_arrays([self._table.times, codes]).duplicated().sum())

    def _permanent(self) -> Column | None:
        # Beside several assets' columns, a constant identifier names none of them.
        valued = any(column.field in VALUE_FIELDS for column in self._columns)
        return self._called(vendors.PERMANENT_IDS) if valued or self._repeats else None

    def _guess(self, options: Options) -> Column | None:
        """Find the column that tells apart the rows of one date, or that names the one asset."""
        count, repeats = len(self._table.rows), self._repeats
        numeric = [column for column in self._columns if column.content == "numbers"]
        values = [column for column in numeric if not names_tickers(column.header)]
        priced = any(column.field in PRICE_FIELDS for column in values)
        one_price = len(values) == 1 or priced or options.value_column is not None
        merits = {}
        for column in self._columns:
            named, text = names_tickers(column.header), column.content == "text"
            if column is self._series or not (named or (repeats and (text or not column.field))):
                continue
            names, codes = self._cells(column)
            # A day's prices of a whole exchange have each name once.
            one_date = named and priced and repeats == count - 1
            if names == [""] or (2 * len(names) > max(count, 2) and not one_date):
                continue
            if not text and not _are_codes(names, named):
                continue
            left = self._repeats_left(codes)
            one_after_another = text and 0 < np.count_nonzero(np.diff(codes)) == len(names) - 1
            only_asset = len(names) == 1 and one_price
            separates = left < repeats / 2 and (named or text or not left)
            fitting = named and (left < repeats or one_after_another or only_asset)
            symbol = self._series is not None and column.word in vendors.TICKERS
            if separates or fitting or symbol:
                merits[column] = (symbol, -left, named, text)
        return max(merits, key=merits.__getitem__, default=None)

    def _find_series(self) -> Column | None:
        column, fields = self._called(vendors.SERIES), {each.field for each in self._columns}
        if column is None or column is self.column or "close" not in fields:
            return None
        codes = self._cells(column)[0]
        if not all(re.fullmatch("([A-Z0-9]{2})?", code) for code in codes):
            return None
        equity = set(codes) & set(vendors.EQUITY_SERIES)
        quotes = "EQ" in codes and fields.issuperset(RANGE_FIELDS)
        is_nse = self._called(vendors.TICKERS) or quotes or equity == set(codes)
        return column if is_nse else None

    def _rows_by_name(self, column: Column) -> dict[str, np.ndarray]:
        table = self._table
        texts, codes = self._cells(column)
        numbered = 2 * sum(map(str.isdecimal, texts)) > len(texts)  # whereas NA may be a ticker
        for blank in (x for x in texts if not x or (numbered and is_missing(x))):
            row = table.rows[np.argmax(codes == texts.index(blank))]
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

    def _texts(self, column: Column, member: Member) -> np.ndarray:
        cells = self._table.grid.column(column.position, self._table.rows[member.rows])
        return pc.utf8_upper(cells).to_numpy(zero_copy_only=False)

    def _issues(self, member: Member) -> list[Member]:
        """Give a company's securities their keys."""
        assert self.column is not None
        code = member.name.removesuffix(".0")
        if self.column.word == "stkcd":  # spreadsheets drop the leading zeros
            code = code.zfill(6)
        issue = self._called(vendors.ISSUE_IDS) if self.column.word == "gvkey" else None
        if issue is None:
            return [Member(code, member.rows, code)]
        issues = self._texts(issue, member)
        return [
            Member(code, np.asarray(member.rows)[issues == each], f"{code}-{each.zfill(2)}")
            for each in dict.fromkeys(issues)
        ]

    def _named(self, member: Member) -> Member:
        """Name a security by its latest ticker."""
        column, times = self._called(vendors.TICKERS), self._table.times
        if column is None or self._chosen:
            return member
        rows = np.asarray(member.rows)
        rows = rows if times is None else rows[np.argsort(times[rows], kind="stable")]
        tickers = self._table.grid.column(column.position, self._table.rows[rows]).to_pylist()
        latest = next((each for each in reversed(tickers) if each not in _NO_TICKER), member.name)
        return Member(latest, member.rows, member.key)

    def _by_series(self, members: list[Member]) -> list[Member]:
        """Follow each share through the equity series, and set its other series apart."""
        assert self._series is not None
        names, codes = self._cells(self._series)
        order = vendors.EQUITY_SERIES
        ranks = np.array([order.index(x) if x in order else len(order) for x in names])[codes]
        shares = ranks < len(order)
        if self._table.times is not None:
            owners = np.zeros(len(codes), dtype=int)
            for number, member in enumerate(members):
                owners[member.rows] = number
            shares &= (
                ranks
                == pd.Series(ranks).groupby([owners, self._table.times]).transform("min").to_numpy()
            )
        found, any_shares = [], bool(shares.any())
        for member in members:
            rows = np.asarray(member.rows)
            if shares[rows].any():
                found.append(Member(member.name, rows[shares[rows]]))
            rest = rows[~shares[rows]]
            others = dict.fromkeys(codes[rest])
            for code in others:
                apart = any_shares or len(others) > 1
                name = f"{member.name} {names[code]}".strip() if apart else member.name
                found.append(Member(name, rest[codes[rest] == code], on_request=any_shares))
        return found


def _are_codes(names: list[str], named: bool) -> bool:
    """Tell numbers that identify from prices, and from times of day such as 0930."""
    if named:
        return not any("." in name.removesuffix(".0") for name in names)
    return all(map(str.isdecimal, names)) and not all(map(_TIME_OF_DAY.fullmatch, names))
