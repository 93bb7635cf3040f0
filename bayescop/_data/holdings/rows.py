"""Telling holdings from headings, totals and cash."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bayescop._data.holdings import vocabulary
from bayescop._data.holdings.layout import Listing
from bayescop._data.holdings.names import Names
from bayescop._data.reading.numbers import is_missing
from bayescop._data.reading.vocabulary import names_dates
from bayescop._support.errors import DataError, DataWarning, warn

CASH = "cash"
_ROUNDING = 0.005


class Holding(NamedTuple):
    """A row's name as it is written, the asset or cash that it stands for, and its amount."""

    row: int
    name: str
    asset: str | None
    amount: float


def with_amounts(listing: Listing, column: int | None, amounts: int, names: Names) -> Listing:
    """Drop headings and footnotes. Any other row must have an amount."""
    has_amount = listing.numeric[:, amounts]
    kept = has_amount.copy()
    for row in np.flatnonzero(~has_amount):
        name, cell = _label(listing, row, column), listing.cells[row, amounts]
        prose = not listing.numeric[row].any() and (not cell or not has_amount[row:].any())
        kept[row] = bool(names.find(name)) or not (
            (prose and not any(map(str.isdigit, cell[:2])))
            or vocabulary.mentions_total(name)
            or vocabulary.is_cash(name)
        )
        if kept[row] and is_missing(cell):
            raise DataError(
                f"{listing.place(row)}: {name!r} has no amount in {listing.title(amounts)!r}. "
                "Write 0 if it is not held."
            )
    return listing.keeping(kept)


def holdings_in(
    listing: Listing, column: int, amounts: np.ndarray, names: Names
) -> tuple[list[Holding], list[str]]:
    """Return the holdings, and the names of the totals that were left out."""
    held: list[Holding] = []
    totals: list[str] = []
    for row, amount in enumerate(amounts.tolist()):
        name = _label(listing, row, column)
        asset = names.find(name)
        adds_up = _may_total(name, asset, amount, held)
        if asset and adds_up and len(held) > 1 and row == len(amounts) - 1:
            raise DataError(
                f"{listing.place(row)}: {name!r} is an asset, but also the sum of rows above. "
                "Delete the row if it is a total, or else move it to the top."
            )
        if not asset and (adds_up or vocabulary.is_total(name)):
            totals.append(name or "a row without a name")
            if held and not adds_up:
                warn(
                    f"{listing.place(row)}: {name!r} is {amount:,.10g}, but the rows above add up "
                    f"to {sum(each.amount for each in held):,.10g}. Is a holding missing?",
                    DataWarning,
                )
        elif name:
            cash = not asset and any(map(vocabulary.is_cash, [name, *_described(listing, row)]))
            held.append(Holding(row, name, CASH if cash else asset, amount))
        elif amount:
            raise DataError(f"{listing.place(row)} has an amount and no name: add it.")
    _check_cash(listing, held)
    return held, totals


def check_one_date(listing: Listing, repeated: list[Holding]) -> None:
    """Refuse to add up the holdings of different dates."""
    for column, header in enumerate(listing.headers):
        if names_dates(header) and len({listing.cells[x.row, column] for x in repeated}) > 1:
            raise DataError(
                f"{listing.grid.name} lists {repeated[0].name!r} on several dates. Keep one date's "
                f"rows, or delete the column {header!r} if they are lots to add up."
            )


def _label(listing: Listing, row: int | np.integer, column: int | None) -> str:
    """Return a row's name. Totals and cash often have theirs in another column."""
    name = "" if column is None else listing.cells[row, column]
    if name.strip("-–— "):
        return str(name)
    texts = [x for x in listing.cells[row, ~listing.numeric[row]] if not is_missing(x)]
    return [*filter(vocabulary.mentions_total, texts), *_described(listing, row), *texts, ""][0]


def _described(listing: Listing, row: int | np.integer) -> list[str]:
    return [x for x in listing.cells[row, listing.meaning("description")] if not is_missing(x)]


def _may_total(name: str, asset: str | None, amount: float, above: list[Holding]) -> bool:
    """Tell whether a row adds up others. Equal holdings are common, so one other seldom counts."""
    if name and not vocabulary.mentions_total(name):
        return False
    plain = vocabulary.is_total(name) or vocabulary.is_total(name.rpartition(" ")[2])
    return _adds_up(amount, above, fewest=1 if plain and not asset else 2)


def _adds_up(total: float, above: list[Holding], fewest: int) -> bool:
    """Tell whether a number is the sum of the last rows, or of all the long, short or both."""
    amounts = np.array([each.amount for each in above])
    sides = [amounts[amounts > 0].sum(), amounts[amounts < 0].sum(), np.abs(amounts).sum()]
    sums = np.r_[np.cumsum(amounts[::-1])[fewest - 1 :], sides]
    room = _ROUNDING * max(abs(total), 1e-6 * sides[-1])
    return len(above) >= fewest and bool((np.abs(sums - total) <= room).any())


def _check_cash(listing: Listing, held: list[Holding]) -> None:
    rows = [each for each in held if each.asset == CASH and each.amount]
    if len(codes := {vocabulary.currency_in(each.name) for each in rows} - {None}) > 1:
        warn(
            f"{listing.grid.name} has cash in {len(codes)} currencies, all taken to be riskless. "
            "To count a foreign currency's risk, name its row after a column of exchange rates.",
            DataWarning,
        )
