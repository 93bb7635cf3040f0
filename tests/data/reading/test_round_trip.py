"""The same prices, saved in many ways, give the same returns."""

import csv
import io
from operator import methodcaller

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayescop._data.reading import read_returns
from bayescop._support.errors import DataError
from tests.data.reading.samples import assert_same, bars, log_returns, long, prices

NAMES = [
    "<script>alert(1)</script>",
    "=SUM(A1)",
    "a,b]",
    "$x_1$",
    "Škoda/日経",
    "NA",
    "7203",
    "LOW",
]
PATTERNS = (
    *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%m/%d/%y"),
    *("%d-%b-%y", "%b %d, %Y", "%A, %d %B %Y", "%d%b%Y", "%Y年%m月%d日"),
    *("%Y-%m-%d 00:00:00-05:00", "%Y-%m-%dT23:30:00+09:00", "%m/%d/%Y 4:00:00 PM"),
)
DATES = {
    **{pattern: methodcaller("strftime", pattern) for pattern in PATTERNS},
    "serial": lambda day: str((day - pd.Timestamp("1899-12-30")).days),
    "epoch": lambda day: str(day.value // 10**6),
}
NUMBERS = {
    "plain": "{:.2f}".format,
    "exponent": "{:.6E}".format,
    "dollars": "${:,.2f}".format,
    "comma": lambda value: f"{value:.2f}".replace(".", ","),
    "german": lambda value: f"{value:,.2f} €".translate(str.maketrans(",.", ".,")),
    "french": lambda value: f"{value:,.2f}".translate(str.maketrans(",.", "\u202f,")),
    "swiss": lambda value: f"CHF {value:,.2f}".replace(",", "'"),
}


def lay_out(table, layout):
    """Return header rows, and rows that begin with their date."""
    if layout == "wide":
        return [["Date", *table]], table.reset_index()
    if layout == "long":
        return [["Date", "Symbol", "Close"]], long(table)
    if layout == "long bars":
        quotes = pd.concat({name: bars(table[name]) for name in table}).swaplevel().reset_index()
        return [["date", "TICKER", *(field.lower() for field in quotes.columns[2:])]], quotes
    quotes = pd.concat({name: bars(table[name]) for name in table}, axis=1)
    tickers, fields = zip(*quotes.columns, strict=True)
    return [["Price", *fields], ["Ticker", *tickers], ["Date"]], quotes.reset_index()


@st.composite
def markets(draw):
    names = draw(st.lists(st.sampled_from(NAMES), min_size=1, max_size=3, unique=True))
    start = pd.Timestamp("1995-01-02") + pd.Timedelta(days=draw(st.integers(0, 9000)))
    table = prices(names, draw(st.integers(6, 30)), draw(st.integers(0, 999)), start)
    if draw(st.booleans()):
        table.iloc[draw(st.integers(1, 4)), -1] = np.nan
    return table


@settings(max_examples=80)
@given(
    table=markets(),
    layout=st.sampled_from(["wide", "long", "long bars", "bars"]),
    dates=st.sampled_from(list(DATES)),
    numbers=st.sampled_from(list(NUMBERS)),
    missing=st.sampled_from(["", "NA", "null", ".", "#N/A", "-"]),
    separator=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    extras=st.sets(st.sampled_from(["title", "footer", "margin", "blank", "newest", "quotes"])),
)
def test_text_files(table, layout, dates, numbers, missing, separator, encoding, ending, extras):
    def cell(value):
        if isinstance(value, float):
            return missing if np.isnan(value) else NUMBERS[numbers](value)
        return DATES[dates](value) if isinstance(value, pd.Timestamp) else value

    header, body = lay_out(table, layout)
    rows = [[cell(value) for value in row] for row in body.itertuples(index=False)]
    rows = rows[::-1] if "newest" in extras else rows
    rows[3:3] = [[]] * ("blank" in extras)
    title = [["Closing prices"], ["Exported", "2024-03-01"], []] * ("title" in extras)
    rows = title + header + rows + [[], ["Source: the exchange, 2024"]] * ("footer" in extras)
    rows = [["", *row, ""] for row in rows] if "margin" in extras else rows
    text = io.StringIO()
    quoting = csv.QUOTE_ALL if "quotes" in extras else csv.QUOTE_MINIMAL
    csv.writer(text, delimiter=separator, lineterminator=ending, quoting=quoting).writerows(rows)
    content = text.getvalue().encode(encoding)

    options = {}
    swappable = dates[:5] in ("%d.%m", "%d/%m", "%m/%d")
    written = body.iloc[:, 0].dt
    if swappable and written.day.max() <= 12:
        with pytest.raises(DataError, match="--dayfirst"):
            read_returns(io.BytesIO(content))
        options = {"dayfirst": dates.startswith("%d")}
    result = read_returns(io.BytesIO(content), **options)
    assert sorted(result) == sorted(table)
    assert_same(result[list(table)], log_returns(table))


@settings(max_examples=12)
@given(table=markets(), stacked=st.booleans(), workbook=st.booleans())
def test_workbooks_and_parquet(table, stacked, workbook):
    saved, file = long(table) if stacked else table.reset_index(), io.BytesIO()
    if workbook:
        with pd.ExcelWriter(file, engine="openpyxl") as writer:
            saved.to_excel(writer, index=False, startrow=2, startcol=1)
            for row in writer.book.active.iter_rows():
                for cell in row:
                    cell.data_type = "s" if cell.data_type == "f" else cell.data_type
    else:
        saved.to_parquet(file)
    assert_same(read_returns(io.BytesIO(file.getvalue())), log_returns(table))


@given(table=markets(), kind=st.sampled_from(["log", "simple"]), percent=st.booleans())
def test_returns_with_holidays_match_the_prices(table, kind, percent):
    own = pd.concat([log_returns(table[[name]]) for name in table], axis=1, sort=True)
    own = own.reindex(table.index)
    own.iloc[0] = 0.001
    written = (np.expm1(own) if kind == "simple" else own) * (100 if percent else 1)
    result = read_returns(io.StringIO(written.to_csv()), kind)
    assert_same(result.iloc[1:], log_returns(table))
