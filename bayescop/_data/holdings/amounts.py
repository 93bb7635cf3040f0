"""Choosing the column of weights or money, and reading it on the right scale and side."""

from __future__ import annotations

import re

import numpy as np

from bayescop._data.holdings import vocabulary
from bayescop._data.holdings.layout import Listing
from bayescop._data.reading.numbers import Figures, NumberReader, Numbers
from bayescop._data.reading.options import PER_UNIT, quoted
from bayescop._support.errors import DataError, DataWarning, warn

_CHOOSE = "Name the one to read with value_column= (--holdings-column)."
_MOST_LEVERAGE = 10
_ROUNDING = 0.02


def amount_columns(listing: Listing, names: int | None, kind: str) -> list[int]:
    """Return the column of amounts, or those of quantities and prices to multiply."""
    numeric = [int(j) for j in np.flatnonzero(listing.numeric.any(axis=0)) if j != names]
    if len(numeric) > 1:
        numeric = [j for j in numeric if not _counts_rows(listing, j)]

    def having(*meanings: str | None) -> list[int]:
        return [j for j in listing.meaning(*meanings) if j in numeric]

    if kind == "weights":
        found = having("weight")
        vague = having(None, "market value", "money", "position")
    else:
        found = having("market value") or (having("money") if not having("price") else [])
        vague = having(None, "position")
        factors = having("quantity", "position"), having("price")
        if not found and list(map(len, factors)) == [1, 1] and not having("multiplier"):
            return [column for (column,) in factors]
    if len(found) > 1 and kind == "positions":
        found = [j for j in found if vocabulary.in_one_currency(listing.headers[j])] or found
    if len(found := found or (vague if len(numeric) == 1 else [])) == 1:
        return found
    titles = quoted(map(listing.title, found or numeric))
    if found or (vague and not any(listing.headers)):
        raise DataError(f"{listing.grid.name} has several columns of {kind}: {titles}. {_CHOOSE}")
    if kind == "weights" and having("market value", "money"):
        advice = "It has money: read it as positions (--positions)."
    elif kind == "positions" and having("weight"):
        advice = "It has weights: read it as weights (--weights), and give a value (--value)."
    elif having("quantity"):
        advice = "Numbers of shares are neither: add each holding's market value."
    else:
        advice = _CHOOSE
    what = "weights" if kind == "weights" else "money"
    among = f", among {titles}" if titles else ""
    raise DataError(f"{listing.grid.name} has no column of {what}{among}. {advice}")


def read_amounts(listing: Listing, columns: list[int], kind: str, decimal: str | None) -> Numbers:
    """Read the amounts as they are written, but with short positions negative."""
    first, *others = (_read(listing, column, kind, decimal) for column in columns)
    values = first.values * np.prod([each.values for each in others], axis=0)
    if others:
        warn(
            f"{listing.grid.name} has no market values, so they are taken as "
            f"{' × '.join(repr(listing.title(j)) for j in columns)}. That is wrong for futures, "
            "options and bonds, and for prices in pence or of an earlier date.",
            DataWarning,
        )
    if kind == "positions":
        _check_money(listing, columns[-1], first)
    return Numbers(np.where(_shorts(listing), -np.abs(values), values), first.percent_signs, None)


def weight_units(name: str, header: str, weights: np.ndarray, percent_signs: bool) -> str:
    """Tell fractions from percentages, or refuse to."""
    net, gross = weights.sum(), np.abs(weights).sum()
    if percent_signs:
        return "percent"
    if vocabulary.in_basis_points(header):
        return "bp"
    if vocabulary.in_percent(header):
        if gross > _MOST_LEVERAGE:
            return "percent"
        if abs(net - 1) < _ROUNDING:  # a spreadsheet holds 5% as 0.05
            return "decimal"
    elif gross <= _MOST_LEVERAGE:
        return "decimal"
    elif abs(net / PER_UNIT["percent"] - 1) < _ROUNDING:
        return "percent"
    raise DataError(
        f"The weights in {name} add up to {net:,.6g}, so their units are unclear. Write them with "
        "percent signs, or pass units= (--holdings-units) as decimal, percent or bp. If they are "
        "money, read them as positions (--positions)."
    )


def _counts_rows(listing: Listing, column: int) -> bool:
    numbers = listing.cells[listing.numeric[:, column], column].tolist()
    counts = ([str(n + start) for n in range(len(numbers))] for start in (0, 1))
    return column == 0 and numbers in counts


def _read(listing: Listing, column: int, kind: str, decimal: str | None) -> Numbers:
    decimal = decimal or _decimal_mark(listing, column, kind)
    reader = NumberReader(listing.grid, listing.rows, decimal)
    return reader.read(column, listing.title(column), listing.rows)


def _decimal_mark(listing: Listing, column: int, kind: str) -> str:
    """Settle whether 1,250 is above a thousand, from the column, the table, or what it is."""
    grid, rows = listing.grid, listing.rows
    doubtful = ""
    for j in [column, *range(grid.width)]:
        written = listing.numeric[:, j] & ~grid.stored_as_numbers(j, rows)
        if marks := Figures(grid.column(j, rows)).evident_marks(written):
            return max(marks, key=marks.__getitem__)
        if j == column:
            doubtful = next((x for x in listing.cells[written, j] if re.search(r"\d[.,]", x)), "")
            if not doubtful:
                return "."
            if kind == "weights":  # no weight is in the thousands
                return "," if "," in doubtful else "."
    if re.search("[$£]", doubtful) and "," in doubtful:
        return "."
    if "€" in doubtful:  # prices have two decimals, so three digits are thousands
        return "." if "," in doubtful else ","
    if grid.separator == ",":
        return "."
    raise DataError(
        f"{grid.name}: {doubtful!r} may have a decimal mark or a thousands mark. Pass "
        "decimal= (--holdings-decimal) as '.' or ','."
    )


def _check_money(listing: Listing, column: int, numbers: Numbers) -> None:
    name, title = listing.grid.name, listing.title(column)
    if numbers.percent_signs:
        raise DataError(
            f"{name} has percentages in {title!r}: read it as weights (--weights), and give a "
            "value (--value)."
        )
    for j in [] if vocabulary.in_one_currency(title) else listing.meaning("currency"):
        held = listing.cells[listing.numeric[:, column], j]
        if len(currencies := sorted({x.upper() for x in held if x.isalpha()})) > 1:
            raise DataError(
                f"{name} has holdings in several currencies ({quoted(currencies)}). Convert "
                f"{title!r} to one, and name it in the header, as in 'Value (USD)'."
            )


def _shorts(listing: Listing) -> np.ndarray:
    """Mark the rows that a column of sides, or a negative quantity, shows to be short."""
    short = np.zeros(len(listing.rows), dtype=bool)
    for column, cells in enumerate(listing.cells.T):
        words = {cell.casefold() for cell in cells} - {""}
        if column in listing.meaning("side") or words <= {"long", "short"}:
            short |= [bool(vocabulary.is_short(cell)) for cell in cells]
    for column in listing.meaning("quantity", "position"):
        signed = [bool(re.search(r"^[-−(]|-$", cell)) for cell in listing.cells[:, column]]
        short |= listing.numeric[:, column] & signed
    return short
