"""From Excel and OpenDocument workbooks to cells."""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayescop._data.reading.grid import Grid
from bayescop._data.reading.limits import check_bytes, check_shape
from bayescop._support.errors import DataError, unknown

_FILLED_CELL = rb"""<(?:\w+:)?c\s(?:[^<>]*?\s)?r=["']%s["'][^<>]*(?<!/)>"""
_COLUMN = re.compile(_FILLED_CELL % rb"([A-Za-z]+)\d+")
_ROW = re.compile(_FILLED_CELL % rb"[A-Za-z]+(\d{1,15})")
_SHARED_TEXT = re.compile(rb"<(?:\w+:)?si[\s>/]")
_USE_OF_SHARED_TEXT = re.compile(rb"""t=["']s["'][^<>]*>\s*<(?:\w+:)?v>(\d{1,9})<""")
_ODS_ROW = re.compile(rb"<(?:\w+:)?table-row(?=[\s>/])")
_ODS_TABLE = re.compile(rb"<(?:\w+:)?table[\s>]")
_ODS_CELL = re.compile(rb"<(?:\w+:)?(?:covered-)?table-cell(?=[\s>/])([^<>]*)>")
_ODS_REPEAT = re.compile(rb"""number-(?:rows|columns)-repeated=["'](\d{1,15})""")
_FROM_1904 = re.compile(rb"""date1904=["'](1|true)|null-date[^<>]*date-value=["']1904""")

OLD_WORKBOOK = (b"\xd0\xcf\x11\xe0", b"\x09\x00\x04\x00", b"\x09\x02\x06\x00", b"\x09\x04\x06\x00")


def is_workbook(archive: zipfile.ZipFile) -> bool:
    """Tell an xlsx or ods file from other archives."""
    names = archive.namelist()
    if "mimetype" in names and "content.xml" in names:
        return b"opendocument.spreadsheet" in archive.read("mimetype")
    return "xl/workbook.xml" in names


def check_workbook(name: str, archive: zipfile.ZipFile) -> None:
    """Refuse a small workbook that would fill the memory once opened.

    A sheet is opened as a full rectangle, however few of its cells are filled, and a shared
    text is copied into every cell that uses it.
    """
    parts = archive.infolist()
    if "content.xml" in archive.namelist():
        for sheet in _ODS_TABLE.split(archive.read("content.xml"))[1:]:
            _check_open_document(name, sheet)
    sizes = [
        len(text)
        for part in parts
        if part.filename.lower().endswith("sharedstrings.xml")
        for text in _SHARED_TEXT.split(archive.read(part))[1:]
    ]
    for part in parts:
        content = archive.read(part)
        if b"sheetData" not in content:
            continue
        rows = max((int(row[1]) for row in _ROW.finditer(content)), default=0)
        columns = max(map(_column_number, set(_COLUMN.findall(content))), default=0)
        check_shape(name, max(rows, content.count(b"</row>")), columns)
        uses = (int(use[1]) for use in _USE_OF_SHARED_TEXT.finditer(content))
        check_bytes(name, sum(sizes[use] for use in uses if use < len(sizes)), unpacked=True)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters[:8].upper()[::-1]))


def _check_open_document(name: str, sheet: bytes) -> None:
    """Measure a sheet whose rows and cells may each stand for many like them."""

    def repeats(tag: bytes) -> int:
        return int(count[1]) if (count := _ODS_REPEAT.search(tag)) else 1

    rows = height = width = size = 0
    for row in _ODS_ROW.split(sheet)[1:]:
        copies = repeats(row[: row.find(b">")])
        rows, columns = rows + copies, 0
        parts = _ODS_CELL.split(row)
        for tag, content in zip(parts[1::2], parts[2::2], strict=True):
            columns += repeats(tag)
            if b"value" in tag or not tag.endswith(b"/"):
                height, width = rows, max(width, columns)
                size += copies * repeats(tag) * len(content)
    check_shape(name, height, width)
    check_bytes(name, size, unpacked=True)


def read_sheets(name: str, data: bytes, sheet: str | int | None) -> dict[str, Grid]:
    """Return the chosen sheet, or else every visible one, by name."""
    try:
        opened = _open_old if data.startswith(OLD_WORKBOOK) else _open_zipped
        book = opened(name, data)
        titles = book.visible if sheet is None else [_find_sheet(name, book.titles, sheet)]
        sheets = {title: book.rows(title) for title in titles}
    except (DataError, MemoryError):
        raise
    except BaseException as error:
        # A panic in calamine is no `Exception`, and xlrd raises whatever a bad byte leads to.
        panic = type(error).__name__ == "PanicException"
        if not panic and not isinstance(error, Exception):
            raise
        if panic or isinstance(error, OverflowError):
            raise DataError(
                f"{name} has a cell that cannot be read, such as a huge number formatted as a date "
                "or time: format it as a number, or save the sheet as CSV."
            ) from None
        raise DataError(
            f"{name} is damaged, or protected by a password: save it again as a plain xlsx file."
        ) from None
    return {
        title: replace(_grid(f"{name}, sheet {title!r}", rows), from_1904=book.from_1904)
        for title, rows in sheets.items()
    }


class _Book(NamedTuple):
    titles: list[str]
    visible: list[str]
    rows: Callable[[str], list[list[Any]]]
    from_1904: bool


def _open_zipped(name: str, data: bytes) -> _Book:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    visible = [
        each.name
        for each in book.sheets_metadata
        if each.typ == SheetTypeEnum.WorkSheet and each.visible == SheetVisibleEnum.Visible
    ]
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        part = "xl/workbook.xml" if "xl/workbook.xml" in archive.namelist() else "content.xml"
        from_1904 = bool(_FROM_1904.search(archive.read(part)))

    def rows(title: str) -> list[list[Any]]:
        return book.get_sheet_by_name(title).to_python(skip_empty_area=False)

    return _Book(book.sheet_names, visible, rows, from_1904)


def _open_old(name: str, data: bytes) -> _Book:
    """Open an xls file with xlrd, which takes the irregular ones that many exporters write."""
    import xlrd

    book = xlrd.open_workbook(
        file_contents=data, logfile=io.StringIO(), ragged_rows=True, ignore_workbook_corruption=True
    )

    def value(kind: int, cell: Any) -> Any:
        if kind == xlrd.XL_CELL_DATE:
            with suppress(OverflowError, ValueError):
                moment = xlrd.xldate_as_datetime(cell, book.datemode)
                return moment.time() if cell < 1 else str(moment).removesuffix(" 00:00:00")
        if kind == xlrd.XL_CELL_BOOLEAN:
            return bool(cell)
        return "" if kind == xlrd.XL_CELL_ERROR else cell

    def rows(title: str) -> list[list[Any]]:
        sheet = book.sheet_by_name(title)
        check_shape(name, sheet.nrows, sheet.ncols)
        found = [
            list(map(value, sheet.row_types(x), sheet.row_values(x))) for x in range(sheet.nrows)
        ]
        size = sum(len(cell) for row in found for cell in row if isinstance(cell, str))
        check_bytes(name, size, unpacked=True)
        return [row + [""] * (sheet.ncols - len(row)) for row in found]

    visible = [sheet.name for sheet in book.sheets() if not sheet.visibility]
    return _Book(book.sheet_names(), visible, rows, book.datemode == 1)


def _find_sheet(name: str, titles: list[str], sheet: str | int) -> str:
    for title in titles:
        if isinstance(sheet, str) and title.casefold() == sheet.casefold():
            return title
    if str(sheet).isdecimal() and int(sheet) < len(titles):
        return titles[int(sheet)]
    raise DataError(f"{name}: {unknown('sheet', sheet, titles)}")


def _grid(name: str, rows: list[list[Any]]) -> Grid:
    grid = Grid.from_rows(name, ([_text(cell) for cell in row] for row in rows))
    stored = np.fromiter((isinstance(cell, float) for row in rows for cell in row), dtype=bool)
    return replace(grid, stored=stored)


def _text(cell: Any) -> str:
    return repr(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)
