"""File formats, encodings and limits."""

import bz2
import contextlib
import gzip
import io
import lzma
import zipfile

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayescop._data.reading import limits, read_returns
from bayescop._support.errors import DataError, DataWarning, SpecError
from tests.data.reading.samples import assert_same, bars, log_returns, long, prices

TABLE = prices()
RETURNS = log_returns(TABLE)
CSV = TABLE.to_csv().encode()


def zipped(*contents):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for number, content in enumerate(contents):
            archive.writestr(f"{number}.csv", content)
    return file.getvalue()


def workbook(**sheets):
    file = io.BytesIO()
    with pd.ExcelWriter(file, engine="openpyxl") as writer:
        for title, table in sheets.items():
            table.to_excel(writer, sheet_name=title)
    return file.getvalue()


@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, lambda x: bz2.compress(x, 1), lzma.compress, zipped]
)
def test_compressed_files(read, pack):
    assert_same(read(pack(CSV)), RETURNS)


@pytest.mark.parametrize(
    ("encoding", "date", "name"),
    [("cp1252", "Date", "Nestlé"), ("cp1251", "Дата", "Газпром"), ("cp932", "日付", "日経平均")],
)
def test_code_pages_are_guessed_with_a_warning(read, encoding, date, name):
    content = TABLE.rename_axis(date).set_axis([name, "Bolt"], axis=1).to_csv().encode(encoding)
    with pytest.warns(DataWarning, match=f"read as {encoding}.*--encoding"):
        assert_same(read(content), RETURNS, [name, "Bolt"])
    assert_same(read(content, encoding=encoding), RETURNS, [name, "Bolt"])
    with pytest.raises(DataError, match="not valid utf-8"):
        read(content, encoding="utf-8")


def test_sheets(read):
    about = pd.DataFrame({"About": ["Closing prices", "2024-03-01"]})
    assert_same(read(workbook(About=about, Prices=TABLE)), RETURNS)
    content = workbook(Old=TABLE + 5, New=TABLE)
    with pytest.raises(DataError, match=r"several sheets.*--sheet Old"):
        read(content)
    for sheet in ("New", 1):
        assert_same(read(content, sheet=sheet), RETURNS)
    with pytest.raises(DataError, match="Did you mean 'New'"):
        read(content, sheet="Neww")


def test_numbers_in_a_workbook_have_no_doubtful_mark(read):
    table = pd.DataFrame({"Acme": [1.002, "1,5", 1.125]}, TABLE.index[:3])
    assert_same(
        read(workbook(Prices=table), kind="log", units="percent"),
        table.replace("1,5", 1.5).astype(float) / 100,
    )


def test_several_header_rows_in_workbooks_and_parquet(read):
    quotes = pd.concat({name: bars(TABLE[name]) for name in TABLE}, axis=1)
    assert_same(read(workbook(Prices=quotes)), RETURNS)
    assert_same(read(quotes.to_parquet()), RETURNS)


def test_parquet_indexes(read):
    assert_same(read(TABLE.tz_localize("Asia/Tokyo").to_parquet()), RETURNS)
    assert_same(read(long(TABLE).set_index(["Ticker", "Date"]).to_parquet()), RETURNS)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\n<!DOCTYPE html>\n<html><body>Sign in</body></html>", "is a web page"),
        ("<HTML><table><tr><td>1".encode("utf-16"), "is a web page"),
        (b'{"error": "limit reached"}', "is JSON"),
        (b"%PDF-1.7", "is a PDF"),
        (b"", "is empty"),
        (bytes(range(256)), "not a table"),
        (gzip.compress(CSV)[:100], "damaged"),
        (zipped(CSV)[:100], "damaged"),
        (b"PAR1\0\0PAR1", "damaged"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "damaged"),
        (zipped(CSV, CSV), "holds 2 files"),
    ],
    ids=range(11),
)
def test_files_that_are_not_tables(read, content, message):
    with pytest.raises(DataError, match=message):
        read(content)


def test_bad_paths(tmp_path):
    for path, message in [(tmp_path / "absent.csv", "Cannot open"), (tmp_path, "is a folder")]:
        with pytest.raises(DataError, match=message):
            read_returns(path)
    for paths in ([], TABLE, 3):
        with pytest.raises(SpecError, match="paths"):
            read_returns(paths)


def test_a_huge_file_is_refused(save):
    path = save(CSV)
    with path.open("r+b") as file:
        file.truncate(limits.MAX_BYTES + 1)
    with pytest.raises(DataError, match="limit of 256 MB"):
        read_returns(path)


def test_too_many_rows_or_columns(read):
    with pytest.raises(DataError, match="1,000,000 rows"):
        read("1\n" * 1_001_000)
    with pytest.raises(DataError, match="2,000 columns"):
        read("1," * 2_010)


def test_the_limit_applies_to_unpacked_content(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 20_000)
    text = pd.DataFrame({"Remark": ["x" * 500] * 100})
    for content in (gzip.compress(CSV * 50), zipped(CSV * 50), workbook(A=text), text.to_parquet()):
        with pytest.raises(DataError, match="unpacks to more than the limit"):
            read(content)


def test_a_workbook_with_a_far_cell_is_refused_unopened(read):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["BAA900000"] = 1
    book.save(file)
    with pytest.raises(DataError, match="25,000,000 cells"):
        read(file.getvalue())


PIECES = [
    *("2024-01-02", "2024-01-03", "13/1/24", "45000", "Date", "Close", "Ticker", "A"),
    *("1", "2.5", "-3", "0", "1,5", "%", '"', "NA", " "),
]


@pytest.mark.filterwarnings("ignore::bayescop.DataWarning")
@settings(max_examples=100)
@given(st.lists(st.lists(st.sampled_from(PIECES), max_size=4), max_size=7), st.sampled_from(",;"))
def test_any_jumble_gives_finite_returns_or_a_data_error(rows, separator):
    with contextlib.suppress(DataError):
        result = read_returns(io.StringIO("\n".join(map(separator.join, rows))))
        assert result.size
        assert (result.abs() < float("inf")).all(axis=None)
