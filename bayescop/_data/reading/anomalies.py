"""Warnings about bad ticks, splits, stale prices and gaps. Nothing is repaired."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayescop._data.checks import listed
from bayescop._data.jumps import jumps, long_gap, usual_size
from bayescop._data.reading.assets import when
from bayescop._data.reading.meanings import History
from bayescop._data.reading.options import option
from bayescop._data.reading.stale import runs_of_zeros
from bayescop._support.errors import DataWarning, warn

_MOST_WARNINGS = 10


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
    if kind != "yields":
        yield from jumps(moves, returns.index, when)
        return
    for index in np.flatnonzero(np.abs(moves) > 50 * usual_size(moves))[:1]:
        yield f"has a change in yield far beyond its others on {when(returns.index[index])}."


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
    if gap := long_gap(index):
        warn(
            f"No date between {when(gap[0])} and {when(gap[1])} has a value for "
            f"every asset, so one return may span {(gap[1] - gap[0]).days} days. To leave out such "
            f"returns, pass {option('missing', 'keep')}.",
            DataWarning,
        )
