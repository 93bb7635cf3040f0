"""Warnings about bad ticks, splits, stale prices and gaps. Nothing is repaired."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayescop._data.checks import listed
from bayescop._data.reading.assets import when
from bayescop._data.reading.meanings import History
from bayescop._data.reading.options import option
from bayescop._data.reading.stale import runs_of_zeros
from bayescop._support.errors import DataWarning, warn

_MOST_WARNINGS = 10
_SPLITS: dict[float, str] = {
    3 / 2: "3-for-2",
    **{n: f"{n}-for-1" for n in (2, 3, 4, 5, 6, 7, 8, 10, 15, 20, 25, 50)},
}


def warn_of_anomalies(histories: list[History], returns: pd.DataFrame, gaps: bool) -> None:
    """Look at each asset on its own calendar, over the span that was kept."""
    findings = []
    first, last = returns.index.to_numpy()[[0, -1]]
    for history in histories:
        own = history.returns()
        dates = own.index.to_numpy()
        if len(dates) and (dates[0] < first or dates[-1] > last):
            own = own[(dates >= first) & (dates <= last)]
        for message in (*_jumps(own, history.kind), *_stale_runs(own)):
            findings.append((history.name, f"{history.name!r} {message} It was left as it is."))
    for _, message in findings[:_MOST_WARNINGS]:
        warn(message, DataWarning)
    if rest := dict.fromkeys(name for name, _ in findings[_MOST_WARNINGS:]):
        warn(
            f"There are more jumps or stale runs, in {listed(map(repr, rest), 30)}. "
            "Read those alone with columns (--columns) to see the dates.",
            DataWarning,
        )
    if not gaps:
        _warn_of_gaps(returns.index)


def _jumps(returns: pd.Series, kind: str) -> Iterator[str]:
    moves = returns.to_numpy()
    sizes = np.abs(moves)
    if not sizes.any():
        return
    usual = 1.48 * np.median(sizes[sizes > 0])
    if kind == "yields":
        for index in np.flatnonzero(sizes > 50 * usual)[:1]:
            yield f"has a change in yield far beyond its others on {when(returns.index[index])}."
        return
    dates: dict[str, list[str]] = {}
    undone = -1
    for index in np.flatnonzero(sizes > min(max(8 * usual, 0.37), np.log(4.5))):
        reverts = index + 1 < len(moves) and abs(moves[index] + moves[index + 1]) < sizes[index] / 5
        if index != undone and (cause := _cause(moves[index], bool(reverts))):
            dates.setdefault(cause, []).append(when(returns.index[index]))
            undone = int(index) + 1 if reverts else -1
    for cause, days in dates.items():
        yield cause.format(listed(days, 5))


def _cause(move: float, reverts: bool) -> str | None:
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


def _stale_runs(returns: pd.Series) -> Iterator[str]:
    starts, lengths = runs_of_zeros(returns.to_numpy())
    if count := len(starts):
        start, length = starts[lengths.argmax()], lengths.max()
        others = f" (the longest of {count} such runs)" if count > 1 else ""
        yield (
            f"does not move for {length:,} dates, from {when(returns.index[start])} to "
            f"{when(returns.index[start + length - 1])}{others}: a stale price? "
            f"To treat it as missing, pass {option('mark_stale', True)}."
        )


def _warn_of_gaps(index: pd.Index) -> None:
    if not isinstance(index, pd.DatetimeIndex) or len(index) < 3:
        return
    days = np.diff(index.to_numpy()) / np.timedelta64(1, "D")
    if days.max() > max(21, 5 * np.median(days)):
        widest = int(days.argmax())
        warn(
            f"No date between {when(index[widest])} and {when(index[widest + 1])} has a value for "
            f"every asset, so one return may span {days.max():.0f} days. To leave out such "
            f"returns, pass {option('missing', 'keep')}.",
            DataWarning,
        )
