"""File formats, encodings and limits."""

import bz2
import contextlib
import gzip
import io
import lzma
import zipfile

import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st
from pyarrow import parquet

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
    for paths in ([], {"Acme": TABLE}, 3):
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


def test_too_many_cells_are_refused_before_the_text_is_cut(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CELLS", 100)
    monkeypatch.setattr("bayescop._data.reading.grid.Grid.from_rows", None)
    with pytest.raises(DataError, match="100 cells"):
        read(CSV)


def test_parquet_with_nested_columns_far_dates_or_broken_metadata(read):
    table = pa.Table.from_pandas(TABLE.assign(Tags=[[1]] * 40, About=[{"size": 1.5}] * 40))
    far = pa.array([2**31 - 1] * 40, pa.int32()).cast(pa.date32())
    for each in (
        table,
        table.append_column("Expiry", far),
        table.replace_schema_metadata({"pandas": "{broken"}),
    ):
        parquet.write_table(each, file := io.BytesIO())
        result = read(file.getvalue())
        assert_same(result, RETURNS)
        assert "nested: 'Tags', 'About'" in result.attrs["note"]


def serial_rows(year):
    zero = pd.Timestamp({1900: "1899-12-30", 1904: "1904-01-01"}[year])
    return [["Date", *TABLE], *([(day - zero).days, *row] for day, *row in TABLE.itertuples())]


def old_workbook(year, style):
    book, file = xlwt.Workbook(), io.BytesIO()
    book.dates_1904 = year == 1904
    sheet = book.add_sheet("Prices")
    for row, cells in enumerate(serial_rows(year)):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell, xlwt.easyxf(num_format_str=None if column else style))
    book.save(file)
    return file.getvalue()


def new_workbook(year, style, **cells):
    book, file = openpyxl.Workbook(), io.BytesIO()
    if year == 1904:
        book.epoch = openpyxl.utils.datetime.CALENDAR_MAC_1904
    for row in serial_rows(year):
        book.active.append(row)
        book.active.cell(book.active.max_row, 1).number_format = style
    for place, (value, own_style) in cells.items():
        book.active[place], book.active[place].number_format = value, own_style
    book.save(file)
    return file.getvalue()


def open_document(year, style, rest='<table:table-cell table:number-columns-repeated="16000"/>'):
    def cell(value):
        if isinstance(value, str):
            return f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'  # noqa: E501
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'

    rows = ["".join(map(cell, row)) for row in serial_rows(year)]
    body = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    body += f'<table:table-row table:number-rows-repeated="900000">{rest}</table:table-row>'
    zero = '<table:null-date table:date-value="1904-01-01"/>' * (year == 1904)
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'{zero}<table:table table:name="A">{body}</table:table>')
    return file.getvalue()


@pytest.mark.parametrize("write", [old_workbook, new_workbook, open_document])
@pytest.mark.parametrize("year", [1900, 1904])
@pytest.mark.parametrize("style", ["General", "yyyy-mm-dd"])
def test_every_workbook_in_both_date_systems(read, write, year, style):
    assert_same(read(write(year, style)), RETURNS)


def test_old_and_open_workbooks_are_checked_against_the_limits(read, monkeypatch):
    many = '<table:table-cell table:number-columns-repeated="900" office:value="1"/>'
    with pytest.raises(DataError, match="25,000,000 cells"):
        read(open_document(1900, "General", many))
    monkeypatch.setattr(limits, "MAX_CELLS", 100)
    with pytest.raises(DataError, match="100 cells"):
        read(old_workbook(1900, "General"))


@pytest.mark.parametrize("cell", [(1e12, "[h]:mm:ss"), (-1e20, "yyyy-mm-dd")])
def test_a_huge_number_formatted_as_a_time(read, cell):
    with pytest.raises(DataError, match="formatted as a date or time"):
        read(new_workbook(1900, "General", F2=cell))
