"""From text to numbers, whatever the decimal mark, grouping, sign or currency."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayescop._data.reading.grid import Grid, mask
from bayescop._data.reading.options import option, quoted
from bayescop._support.errors import DataError

_MISSING = (
    r"(?i)^(|[-–—.?*:]+|[-+]?nan|n\.?[/.]?[acdv]\.?|null|none|nil|nat|<na>|missing|\\n|k\.a\.|"
    r"no data|holiday|bank holiday|closed|#n/?a.*|#nv|#(value|ref|div/0|num|null)!|#name\?|"
    r"[$€£] *-)$"
)
_CURRENCY = (
    r"(?:[A-Z]{0,2}\p{Sc}|USD|EUR|GB[PpXx]|JPY|CHF|CAD|AUD|NZD|CNY|RMB|HKD|SGD|SEK|NOK|DKK|PLN|CZK|"
    r"HUF|RUB|TRY|INR|KRW|BRL|MXN|ZAR|zł|Kč|Ft|kr\.?|Fr\.|Rs\.?|руб\.?|円|元|원)"
)
# Applied in order, they leave a sign, digits and marks.
_TIDYING = (
    (r"[−–‒]", "-"),
    (r"^'|^=\"|\"$", ""),
    (rf"^([-+(]?) *{_CURRENCY} *", r"\1"),
    (rf" *(?:{_CURRENCY}|%) *([-)]?)$", r"\1"),
    (r"^\((.*)\)$", r"-\1"),
    (r"^([^-+].*)-$", r"-\1"),
    (r"^(?:\+|(-)) *", r"\1"),
)
_LARGEST = 1e30  # beyond it lie infinity and the codes that stand for it
_PLAIN = r"^-?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"


def _pattern(decimal: str) -> str:
    group = "[ '’,]" if decimal == "." else "[ '’.]"
    # Groups of two are the Indian style, as in 1,23,456.
    grouped = rf"[1-9]\d{{0,2}}({group}\d{{2,3}})*{group}\d{{3}}([{decimal}]\d*)?"
    return rf"^-?({grouped}|(\d+[{decimal}]?\d*|[{decimal}]\d+)([eE][-+]?\d+)?)$"


_PATTERNS = {decimal: _pattern(decimal) for decimal in ".,"}


def _matches(cells: pa.Array, pattern: str) -> np.ndarray:
    return mask(pc.match_substring_regex(cells, pattern))


def _bare_mark(cells: pa.Array, filled: np.ndarray) -> str | None:
    """Return the mark, if every filled cell is as simple as -1.5 or -1,5; this costs little."""
    body = cells.buffers()[2]
    marks = set(body.to_pybytes().translate(None, b"0123456789-")) if body else set()
    mark = "," if marks == set(b",") else "."
    if mark == "." and not marks <= set(b".eE"):
        return None
    digits = cells if filled.all() else cells.filter(filled)
    try:
        (digits if mark == "." else pc.replace_substring(digits, ",", ".")).cast(pa.float64())
    except pa.ArrowInvalid:
        return None
    return mark


class Figures:
    """Cells of text, seen as candidates for numbers."""

    def __init__(self, cells: pa.Array) -> None:
        self.cells = self.digits = cells
        self._fits: dict[str, np.ndarray] = {}
        self.missing = mask(pc.binary_length(cells)) == 0
        self.bare = _bare_mark(cells, ~self.missing)
        if self.bare:
            self.plain = self.bare == "."
            self._fits[self.bare] = ~self.missing
            return
        self.missing = _matches(cells, _MISSING)
        self.plain = bool((self.missing | _matches(cells, _PLAIN)).all())
        if not self.plain and not (self.missing | _matches(cells, r"^-?[\d.,]+$")).all():
            self.digits = pc.utf8_normalize(cells, "NFKC")
            for pattern, replacement in _TIDYING:
                self.digits = pc.replace_substring_regex(self.digits, pattern, replacement)

    def fits(self, decimal: str) -> np.ndarray:
        """Mark the cells that are numbers with this decimal mark."""
        if decimal not in self._fits:
            self._fits[decimal] = _matches(self.digits, _PATTERNS[decimal])
        return self._fits[decimal]

    @property
    def numeric(self) -> np.ndarray:
        return ~self.missing if self.plain or self.bare else self.fits(".") | self.fits(",")

    @property
    def mostly_numeric(self) -> bool:
        return bool(2 * self.numeric.sum() > (~self.missing).sum())

    @property
    def has_fractions(self) -> bool:
        """Whether many cells are a number with a decimal part, and at most a short word."""
        found = _matches(self.digits, r"^(\D{1,6} )?-?[\d ,.']*\d[.,]\d+ ?\D{0,8}$")
        return bool(10 * found.sum() > (~self.missing).sum())

    def evident_marks(self, among: np.ndarray) -> dict[str, int]:
        """Count the cells that can be read with one decimal mark and not the other."""
        counts = {
            mark: int((self.fits(mark) & ~self.fits(other) & among).sum())
            for mark, other in (".,", ",.")
        }
        return {mark: count for mark, count in counts.items() if count}

    def values(self, decimal: str, among: np.ndarray) -> np.ndarray:
        """Convert some of the cells, all of which must fit the decimal mark."""
        if not among.any():
            return np.empty(0)
        digits = self.digits if among.all() else self.digits.filter(among)
        if decimal != self.bare and not (self.plain and decimal == "."):
            digits = pc.replace_substring_regex(digits, rf"[^-+\deE{decimal}]", "")
        if decimal == ",":
            digits = pc.replace_substring(digits, ",", ".")
        return digits.cast(pa.float64()).to_numpy()


@dataclass(frozen=True)
class Numbers:
    """A column of numbers, with NaN where they are missing."""

    values: np.ndarray
    percent_signs: bool
    ambiguity: str | None  # the error to raise if a factor of 1,000 in every value would matter


@dataclass(frozen=True)
class NumberReader:
    """Reads the columns of one table, which tell each other the decimal mark."""

    grid: Grid
    rows: np.ndarray
    decimal: str | None

    def read(
        self, position: int, header: str, rows: np.ndarray, codes: str | None = None
    ) -> Numbers:
        """Read some rows of a column, or name the first cell that is not a number.

        `codes` is a pattern for further cells that stand for a missing value.
        """
        cells = self.grid.column(position, rows)
        figures = Figures(pc.replace_substring_regex(cells, codes, "") if codes else cells)
        stored = self.grid.stored_as_numbers(position, rows) & figures.numeric
        written = ~figures.missing & ~stored
        decimal, ambiguity = self._decimal_mark(figures, written, header)
        values = np.full(len(rows), np.nan)
        values[stored] = figures.values(".", stored)
        readable = written & figures.fits(decimal)
        values[readable] = figures.values(decimal, readable)
        for index in np.flatnonzero(~figures.missing & ~(np.abs(values) < _LARGEST))[:1]:
            clash = figures.numeric[index] and not figures.fits(decimal)[index]
            what = f"a number with the decimal mark {decimal!r}" if clash else "a finite number"
            raise DataError(
                f"{self.grid.place(rows[index])}: {quoted([figures.cells[index].as_py()])} in "
                f"column {header!r} is not {what}. Correct the cell or leave it empty."
            )
        if figures.plain or figures.bare:
            return Numbers(values, False, ambiguity)
        self._check_one_currency(figures.cells, header)
        signed = _matches(figures.cells, "[%％]")
        for index in np.flatnonzero(signed.any() & ~signed & (np.abs(values) > 0))[:1]:
            raise DataError(
                f"{self.grid.place(rows[index])}: column {header!r} has percent signs, but not in "
                "this cell. Write all of its numbers in one way."
            )
        return Numbers(values, bool(signed.any()), ambiguity)

    def _check_one_currency(self, cells: pa.Array, header: str) -> None:
        signs = pc.extract_regex(cells, f"(?P<sign>{_CURRENCY})").drop_null().field(0).unique()
        if len(signs) > 1:
            raise DataError(
                f"{self.grid.name}: one asset in column {header!r} is in several currencies "
                f"({quoted(signs.to_pylist())}). Convert it to one."
            )

    def _decimal_mark(
        self, figures: Figures, written: np.ndarray, header: str
    ) -> tuple[str, str | None]:
        if self.decimal:
            return self.decimal, None
        if not written.any():
            return ".", None
        if marks := figures.evident_marks(written):
            return max(marks, key=marks.__getitem__), None
        marked = written & figures.numeric & _matches(figures.digits, "[.,]")
        if not marked.any():
            return ".", None
        if len(self._table_marks) == 1:
            return self._table_marks[0], None
        if self.grid.separator == "," and figures.plain:
            return ".", None
        ambiguity = (
            f"{self.grid.name}: {figures.cells[marked.argmax()].as_py()!r} in column {header!r} "
            f"may have a decimal mark or a thousands mark. Pass {option('decimal', '.')} or "
            f"{option('decimal', ',')}."
        )
        same_scale = (marked | figures.missing).all() and not (
            _matches(figures.digits, ",").any() and _matches(figures.digits, r"\.").any()
        )
        if not same_scale:
            raise DataError(ambiguity)
        return ".", ambiguity

    @cached_property
    def _table_marks(self) -> list[str]:
        rows = spread(self.rows, 200)
        positions = range(self.grid.width)
        figures = Figures(pa.concat_arrays([self.grid.column(each, rows) for each in positions]))
        stored = np.concatenate([self.grid.stored_as_numbers(each, rows) for each in positions])
        return list(figures.evident_marks(~stored))


def spread(rows: np.ndarray, count: int) -> np.ndarray:
    """Pick about `count` rows, evenly from first to last."""
    return rows[:: max(1, len(rows) // count)]


def is_missing(cell: str) -> bool:
    """Tell whether a cell is one of the ways to say that there is no value."""
    return bool(re.match(_MISSING, cell))
