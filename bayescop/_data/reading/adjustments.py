"""Reading an asset's numbers with the codes, signs and factors that belong to them."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from bayescop._data.reading.headers import Column
from bayescop._data.reading.layouts import Layout, Listing
from bayescop._data.reading.numbers import Numbers
from bayescop._data.reading.vocabulary import UNADJUSTED_FIELDS, names_factors
from bayescop._support.errors import DataError


def read_numbers(layout: Layout, listing: Listing, notes: list[str]) -> Numbers:
    """Read a listing, and say in the notes how its prices were adjusted."""
    column, name = listing.column, layout.table.grid.name
    numbers = _read(layout, listing, column)
    values = np.where(
        np.isin(numbers.values, _declared_codes(layout.title)), np.nan, numbers.values
    )
    beside = listing.beside
    if convention := column.convention:
        if convention.signed and (values < 0).any():
            notes.append(f"Negative {column.label} in {name} is the average of bid and ask.")
            values = np.abs(values)
        for other in beside:
            if other.word in (*convention.split_factors, *convention.return_factors):
                factor = _read(layout, listing, other).values
                if other.word in convention.return_factors:
                    values = values * _carried(factor, _order(layout, listing))
                elif (factor > 0).any():
                    values = values / np.where(factor > 0, factor, np.nan)
                notes.append(f"Adjusted {column.label} by {other.label} in {name}.")
                beside = ()
    if column.field in UNADJUSTED_FIELDS and not layout.was_requested(column):
        for other in beside:
            if other.field == "return":
                following = _following(layout, listing, values, other)
                if following is not None:
                    notes.append(f"Adjusted {column.label} to agree with {other.label} in {name}.")
                    return replace(numbers, values=following)
            elif names_factors(other.header) and _varies(layout, listing, other):
                layout.unapplied_factor = other.label
    return replace(numbers, values=values)


def _read(layout: Layout, listing: Listing, column: Column) -> Numbers:
    codes = column.convention.codes if column.convention else None
    rows = layout.table.rows[listing.member.rows]
    return layout.reader.read(column.position, column.label, rows, codes)


def _varies(layout: Layout, listing: Listing, column: Column) -> bool:
    cells = layout.table.grid.column(column.position, layout.table.rows[listing.member.rows])
    return len(set(cells.unique().to_pylist()) - {""}) > 1


def _declared_codes(title: str) -> list[float]:
    """Return the numbers that a title such as 'Missing data are -99.99 or -999' declares."""
    declared = re.search(r"\bmissing\b.{0,80}", title, re.IGNORECASE)
    codes = re.findall(r"-99+(?:\.\d+)?", declared[0]) if declared else []
    return [float(code) for code in codes]


def _order(layout: Layout, listing: Listing) -> np.ndarray:
    times = layout.table.rows if layout.table.times is None else layout.table.times
    return np.argsort(times[listing.member.rows], kind="stable")


def _carried(factor: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Fill a dividend factor, which is left empty where no dividend is known."""
    known = np.flatnonzero(factor[order] > 0)
    if not len(known):
        return np.ones(len(factor))
    latest = np.maximum(np.searchsorted(known, np.arange(len(order)), side="right") - 1, 0)
    return factor[order][known[latest]][np.argsort(order)]


def _following(
    layout: Layout, listing: Listing, prices: np.ndarray, column: Column
) -> np.ndarray | None:
    """Adjust prices to a return beside them that matches on all but splits and dividends.

    The match shows the return's units, and whether it is log or simple.
    """
    try:
        stated = _read(layout, listing, column).values
    except DataError:
        return None
    order = _order(layout, listing)
    order = order[prices[order] > 0]
    moves, stated = np.diff(np.log(prices[order])), stated[order][1:]
    if np.isfinite(stated).sum() < 10:
        return None
    with np.errstate(invalid="ignore", divide="ignore"):
        readings = [stated, stated / 100, np.log1p(stated), np.log1p(stated / 100)]
    gaps = [
        np.where(np.isnan(stated), 0, np.nan_to_num(each - moves, nan=np.inf)) for each in readings
    ]
    gap = min(gaps, key=lambda each: np.median(np.abs(each[np.isfinite(stated)])))
    rounding = np.quantile(np.abs(gap[np.isfinite(stated)]), 0.6, method="lower")
    events = np.abs(gap) > max(10 * rounding, 1e-3)
    if rounding > 0.05 * np.abs(moves).mean() or not events.any() or np.abs(gap).max() > 10:
        return None
    adjusted = prices.copy()
    adjusted[order[1:]] *= np.exp(np.cumsum(np.where(events, gap, 0)))
    return adjusted
