"""Recognising one asset's open, high, low and close by their numbers alone."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bayescop._data.reading.headers import Column
from bayescop._data.reading.numbers import Figures, spread
from bayescop._data.reading.tables import Table


class Bars(NamedTuple):
    """Four columns of quotes, with the likeliest close last."""

    columns: list[Column]
    usual_order: bool  # open, high, low, close


def find_bars(table: Table, columns: list[Column]) -> Bars | None:
    """Look for four neighbouring columns that behave as quotes do."""
    order = np.arange(len(table.rows))
    order = order if table.times is None else np.argsort(table.times, kind="stable")
    if len(columns) < 4 or len(order) < 9:
        return None
    earlier = spread(np.arange(len(order) - 1), 100)
    before, after = (_sample(table, columns, table.rows[order[earlier + lag]]) for lag in (0, 1))
    for start in range(len(columns) - 3):
        four = slice(start, start + 4)
        valid = (before[:, four] > 0).all(axis=1) & (after[:, four] > 0).all(axis=1)
        old, new = before[valid, four], after[valid, four]
        if len(old) < 8 or (inner := _enclosed(old)) is None:
            continue
        # An open lies nearer to the close before it than a close does to the open before it.
        first, second = inner
        forward = np.abs(new[:, first] - old[:, second]).mean()
        backward = np.abs(new[:, second] - old[:, first]).mean()
        close = columns[start + (second if forward <= backward else first)]
        others = [column for column in columns[four] if column is not close]
        return Bars([*others, close], inner == [0, 3] and forward < backward)
    return None


def _sample(table: Table, columns: list[Column], rows: np.ndarray) -> np.ndarray:
    values = np.full((len(rows), len(columns)), np.nan)
    for number, column in enumerate(columns):
        figures = Figures(table.grid.column(column.position, rows))
        mark = "," if "," in figures.evident_marks(figures.numeric) else "."
        values[figures.fits(mark), number] = figures.values(mark, figures.fits(mark))
    return values


def _enclosed(values: np.ndarray) -> list[int] | None:
    """Return two columns that keep changing places, if the other two always enclose them."""
    highs = (values == values.max(axis=1, keepdims=True)).mean(axis=0) > 0.97
    lows = (values == values.min(axis=1, keepdims=True)).mean(axis=0) > 0.97
    inner = np.flatnonzero(~highs & ~lows)
    if len(inner) != 2 or np.median(values.max(axis=1) / values.min(axis=1)) > 1.2:
        return None
    swaps = np.diff(values[:, inner[0]] > values[:, inner[1]]).mean()
    return inner.tolist() if swaps > 0.2 else None
