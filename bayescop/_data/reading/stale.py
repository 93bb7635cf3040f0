"""Finding the values that only repeat the one before, in order to treat them as missing."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from bayescop._data.anomalies import STALE_RUN
from bayescop._data.checks import listed
from bayescop._data.reading.assets import when
from bayescop._data.reading.meanings import History
from bayescop._support.errors import DataError

_MOST_HOLIDAYS = 0.1  # of an asset's dates
_BLOCK = 250  # dates over which a price's tick, as a return, is about constant


def runs_of_zeros(returns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the start and length of each stale run."""
    edges = np.flatnonzero(np.diff(np.r_[False, returns == 0, False]))
    starts, lengths = edges[::2], edges[1::2] - edges[::2]
    return starts[lengths >= STALE_RUN], lengths[lengths >= STALE_RUN]


def without_stale_values(histories: list[History], notes: list[str]) -> list[History]:
    """Remove stale runs and filled holidays, as if their cells were empty."""
    returns = pd.concat([history.returns() for history in histories], axis=1, sort=True)
    moves = returns.to_numpy(copy=True)
    runs = np.column_stack([_in_stale_runs(own) for own in moves.T])
    moves[runs] = np.nan
    filled = _on_idle_weekdays(returns.index, moves)
    moves[filled] = np.nan
    filled |= _still_together(moves) | np.column_stack([_beyond_rounding(own) for own in moves.T])

    for marks, what in ((runs, "stale runs"), (filled, "filled holidays")):
        counts = [
            f"{history.name!r} on {own.sum():,} dates from {when(returns.index[own][0])}"
            for history, own in zip(histories, marks.T, strict=True)
            if own.any()
        ]
        notes.append(f"Marked as missing for {what}: {listed(counts, 12) or 'nothing'}.")
    kept = [
        replace(history, values=history.values.drop(returns.index[own]))
        for history, own in zip(histories, (runs | filled).T, strict=True)
    ]
    for history in kept:
        if history.returns().empty:
            raise DataError(
                f"{history.name!r} never moves, so mark_stale (--mark-stale) leaves nothing of it. "
                "Leave it out with columns (--columns)."
            )
    return kept


def _in_stale_runs(moves: np.ndarray) -> np.ndarray:
    places = np.flatnonzero(~np.isnan(moves))
    marks = np.zeros(len(moves), dtype=bool)
    for start, length in zip(*runs_of_zeros(moves[places]), strict=True):
        marks[places[start : start + length]] = True
    return marks


def _on_idle_weekdays(dates: pd.Index, moves: np.ndarray) -> np.ndarray:
    """Mark filled weekends: the days of the week on which an asset hardly ever moves."""
    marks = np.zeros(moves.shape, dtype=bool)
    if isinstance(dates, pd.DatetimeIndex):
        for day in range(7):
            rows = dates.day_of_week == day
            still, count = moves[rows] == 0, np.isfinite(moves[rows]).sum(axis=0)
            marks[rows] = still & (still.sum(axis=0) >= np.maximum(0.9 * count, 2))
    return marks


def _still_together(moves: np.ndarray) -> np.ndarray:
    """Mark the dates on which more assets stand still than chance explains."""
    from scipy.special import pdtrc

    still, quoted = moves == 0, np.isfinite(moves)
    count = still.sum(axis=1)
    everyone = (count == quoted.sum(axis=1)) & (count > 1)
    rates = (still[~everyone].sum(axis=0) + 1) / (quoted[~everyone].sum(axis=0) + 2)
    all_by_chance = np.exp(quoted @ np.log(rates))
    so_many_by_chance = pdtrc(np.maximum(count - 1, 0), quoted @ rates)
    unusual = (everyone & (all_by_chance < 0.01)) | ((count > 1) & (so_many_by_chance < 1e-4))
    return still & unusual[:, None]


def _beyond_rounding(moves: np.ndarray) -> np.ndarray:
    """Mark the occasional zeros of a series whose digits are too fine to stand still by chance."""
    own = moves[~np.isnan(moves)]
    by_chance = 0.0
    for block in np.array_split(np.abs(own), max(1, len(own) // _BLOCK)):
        if len(sizes := block[block > 0]):
            # The smallest move is a tick, and the density at zero is about 0.35 / the median move.
            by_chance += len(block) * 0.35 * sizes.min() / np.median(sizes)
    zeros = (own == 0).sum()
    return (moves == 0) & bool(4 * by_chance < zeros <= _MOST_HOLIDAYS * len(own))
