"""From text to cells: CSV, TSV and their relatives."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bayescop._data.reading.grid import Grid
from bayescop._data.reading.limits import MAX_COLUMNS, check_shape
from bayescop._support.errors import DataError

# The comma comes last, because it also appears inside numbers and dates.
_SEPARATORS = "\t;|,"
_NOT_TABLES = (
    (
        r"<(!doctype html|html|head|body|meta|table|div)\b|<!--"
        r"|<script[^>]*>[^,;\t]*(\n|</script>\s*<)",
        "a web page, not a table: the download probably returned a login or error page. "
        "Download the data again",
    ),
    (r"<\?xml", "an XML document or web page, not a table: save it as CSV or xlsx"),
    (r'\{\s*"|\[\s*[\[{]', "JSON, not a table: save it as CSV"),
    (r"%PDF", "a PDF document, not a table: save the data as CSV"),
    (r"version https://git-lfs", "a Git LFS pointer: fetch the data with `git lfs pull`"),
)


def split_text(name: str, text: str, decimal: str | None) -> Grid:
    """Cut text into cells at its separator."""
    opening = text[:4096].lstrip()
    for pattern, what in _NOT_TABLES:
        if re.match(pattern, opening, re.IGNORECASE):
            raise DataError(f"{name} is {what}.")
    height = max(text.count("\n"), text.count("\r"))
    check_shape(name, height, 1)
    declared = re.match(r'"?sep=(.)"?(?=[\r\n])', text, re.IGNORECASE)
    if declared:
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = _find_separator(text, decimal)
    check_shape(name, height, _opening_width(text, separator))
    lines: list[int] = []
    grid = Grid.from_rows(name, _records(name, text, separator, lines))
    return replace(grid, lines=np.array(lines, dtype=int), separator=separator)


def _find_separator(text: str, decimal: str | None) -> str:
    """Choose the first separator that most lines of figures contain."""
    head = text[: 2**18]
    lines = [re.sub(r'"[^"]*"', "0", line).strip(" ") for line in head.splitlines()[:300]]
    header = lines[0] if lines else ""
    figures = [line for line in lines if len(re.findall(r"[^\W\d]", line)) < 2 * _digits(line)]
    lines = figures if len(figures) > 2 else [line for line in lines if _digits(line)]
    # Bare commas cannot be both the separator and the decimal mark.
    candidates = _SEPARATORS[:-1] if decimal == "," and '"' not in head else _SEPARATORS
    # Names such as 'ACME; COM' hold separators that the header lacks.
    commas = header.count(",")
    under_header = 2 * sum(line.count(",") == commas for line in lines) > len(lines)
    if commas > 2 and under_header and "," in candidates and not re.search(r"[\t;|]|, ", header):
        return ","
    for separator in candidates:
        if 2 * sum(separator in line for line in lines) > len(lines):
            spaced = sum(bool(re.fullmatch(r"[\d./-]{8,10}( +-?\d+(,\d+)?)+", x)) for x in lines)
            return " " if 2 * spaced > len(lines) else separator
    return " " if 2 * sum(" " in line for line in lines) > len(lines) else candidates[-1]


def _opening_width(text: str, separator: str) -> int:
    """Count the cells of the first rows, so that a table beyond the limits is refused uncut."""
    lines = re.split(r"[\r\n]+", text[: 2**18], maxsplit=200)[:-1]
    rows = csv.reader((x.strip(" ") for x in lines), delimiter=separator, skipinitialspace=True)
    try:
        return max(map(len, rows), default=1)
    except csv.Error:
        return 1


def _digits(line: str) -> int:
    return len(re.findall(r"\d", line))


def _records(name: str, text: str, separator: str, lines: list[int]) -> Iterator[list[str]]:
    """Yield the rows, and append to `lines` the line on which each begins."""
    reader = csv.reader(_lines(name, text, separator), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            swallowed_rows = reader.line_num > line and re.search(r"\n\d+[-/.,;\t]", "".join(row))
            if swallowed_rows:
                raise csv.Error
            lines.append(line)
            line = reader.line_num + 1
            yield row
    except csv.Error:
        raise DataError(
            f"{name}, line {line}: a quotation mark is not closed, or a cell is far too long. "
            "Correct that line."
        ) from None


def _lines(name: str, text: str, separator: str) -> Iterator[str]:
    for line in io.StringIO(text, newline=None):
        if len(line) > 100 * MAX_COLUMNS:  # refuse before a huge line is cut into cells
            check_shape(name, 1, line.count(separator) // 4)
        yield line.strip() + "\n" if separator == " " else line
