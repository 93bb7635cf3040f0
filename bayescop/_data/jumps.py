"""Returns that look like bad ticks or splits, and dates that lie too far apart."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from bayescop._data.checks import listed

_SPLITS: dict[float, str] = {
    3 / 2: "3-for-2",
    **{n: f"{n}-for-1" for n in (2, 3, 4, 5, 6, 7, 8, 10, 15, 20, 25, 50)},
}
_SPIKE, _ISOLATION, _NEIGHBOURS = 15, 5, 10


def usual_size(moves: np.ndarray) -> float:
    """Estimate the standard deviation of the moves that are not zero, from their median."""
    sizes = np.abs(moves)
    return 1.48 * float(np.median(sizes[sizes > 0])) if sizes.any() else 0.0


def jumps(
    moves: np.ndarray, dates: pd.Index, show: Callable[[Any], str], scale: float | None = 1.0
) -> list[str]:
    """Describe the suspect log returns, in which 100% is `scale`. Each text follows a name.

    If the scale is not known, only a spike that is undone on the next date can be told.
    """
    sizes, usual = np.abs(moves), usual_size(moves)
    large = scale * min(max(8 * usual / scale, 0.37), np.log(4.5)) if scale else np.inf
    days: dict[str, list[str]] = {}
    undone = -1
    for at in np.flatnonzero(sizes > min(large, _SPIKE * usual)):
        reverts = at + 1 < len(moves) and abs(moves[at] + moves[at + 1]) < sizes[at] / 5
        isolation, cause = _isolation(sizes, at, reverts), None
        if scale and sizes[at] > large:
            # The smaller a move, the calmer its neighbours must be for it to be suspect.
            needed = np.interp(sizes[at] / scale, np.log([1.5, 2, 4.5]), [_ISOLATION, 3, 0])
            cause = _cause(moves[at] / scale, reverts) if isolation > needed else None
        if not cause and reverts and isolation > _ISOLATION:
            cause = "has a spike on {} that the next date undoes: a bad tick?"
        if cause and at != undone:
            days.setdefault(cause, []).append(show(dates[at]))
            undone = int(at) + 1 if reverts else -1
    return [cause.format(listed(own, 5)) for cause, own in days.items()]


def _isolation(sizes: np.ndarray, at: Any, reverts: Any) -> float:
    """Return a move as a multiple of the largest near it. A real crash leaves a market nervous."""
    after = at + 1 + bool(reverts)
    around = np.r_[sizes[max(at - _NEIGHBOURS, 0) : at], sizes[after : after + _NEIGHBOURS]]
    return float(sizes[at] / around.max()) if around.any() else np.inf


def _cause(move: float, reverts: Any) -> str | None:
    """Word what a large log return suggests, with a place for its dates."""
    factor = float(np.exp(min(abs(move), 50)))
    verb = "rises" if move > 0 else "falls"
    if factor > 1.8 and (reverts or factor > 60):
        back = " and comes back" if reverts else ""
        rounded = round(factor, 1 if factor < 8 else -int(np.log10(1.25 * factor)))
        return f"{verb} {rounded:g}-fold on {{}}{back}: a bad tick or a change of unit?"
    ratio = min(_SPLITS, key=lambda each: abs(np.log(factor / each)))
    if abs(np.log(factor / ratio)) < (0.06 if ratio >= 2 else 0.03):
        split = f"{_SPLITS[ratio]} {'reverse ' * bool(move > 0)}split"
        return f"{verb} {ratio:g}-fold on {{}}: an unadjusted {split}? If so, use adjusted prices."
    return f"{verb} {factor:.2g}-fold on {{}}: a bad tick or a split?" if factor > 1.8 else None


def long_gap(dates: pd.Index) -> tuple[pd.Timestamp, pd.Timestamp] | None:
    """Return the dates around the widest gap, if it is over three weeks and five usual steps."""
    if not isinstance(dates, pd.DatetimeIndex) or len(dates) < 3:
        return None
    days = np.diff(dates.to_numpy()) / np.timedelta64(1, "D")
    at = int(days.argmax())
    return (dates[at], dates[at + 1]) if days[at] > max(21, 5 * np.median(days)) else None
