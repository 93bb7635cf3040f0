"""From Excel workbooks to cells."""

from __future__ import annotations

import io
import re
import zipfile
from dataclasses import replace
from typing import Any

import numpy as np

from bayescop._data.reading.grid import Grid
from bayescop._data.reading.limits import check_bytes, check_shape
from bayescop._support.errors import DataError, unknown

_FILLED_CELL = rb"""<(?:\w+:)?c\s(?:[^<>]*?\s)?r=["']%s["'][^<>]*(?<!/)>"""
_COLUMN = re.compile(_FILLED_CELL % rb"([A-Za-z]+)\d+")
_ROW = re.compile(_FILLED_CELL % rb"[A-Za-z]+(\d{1,15})")
_SHARED_TEXT = re.compile(rb"<(?:\w+:)?si[\s>/]")
_USE_OF_SHARED_TEXT = re.compile(rb"""t=["']s["'][^<>]*>\s*<(?:\w+:)?v>(\d{1,9})<""")


def check_workbook(name: str, archive: zipfile.ZipFile) -> None:
    """Refuse a small workbook that would fill the memory once opened.

    A sheet is opened as a full rectangle, however few of its cells are filled, and a shared
    text is copied into every cell that uses it.
    """
    parts = archive.infolist()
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


def read_sheets(name: str, data: bytes, sheet: str | int | None) -> dict[str, Grid]:
    """Return the chosen sheet, or else every visible one, by name."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        titles = [
            each.name
            for each in book.sheets_metadata
            if each.typ == SheetTypeEnum.WorkSheet and each.visible == SheetVisibleEnum.Visible
        ]
        if sheet is not None:
            titles = [_find_sheet(name, book.sheet_names, sheet)]
        return {
            title: _grid(
                f"{name}, sheet {title!r}",
                book.get_sheet_by_name(title).to_python(skip_empty_area=False),
            )
            for title in titles
        }
    except CalamineError:
        raise DataError(
            f"{name} is damaged, or protected by a password: save it again as a plain xlsx file."
        ) from None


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
