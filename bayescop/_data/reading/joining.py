"""Joining assets on the dates that they share."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayescop._data.checks import listed
from bayescop._data.reading.assets import when
from bayescop._data.reading.meanings import History
from bayescop._support.errors import DataError, DataWarning, warn

_MOST_DATES_LOST_AT_THE_END = 10


def join(histories: list[History], notes: list[str]) -> pd.DataFrame:
    """Return log returns from each shared date to the next, so that all span the same days."""
    labels, counts = np.unique(
        np.concatenate([history.values.index.to_numpy() for history in histories]),
        return_counts=True,
    )
    everywhere = counts == len(histories)
    shared, dropped = pd.Index(labels[everywhere]), pd.Index(labels[~everywhere])
    first = 0 if _first_returns_agree(histories) else 1
    if len(shared) <= first:
        raise _too_few_dates(histories)
    returns = {history.name: _between(history, shared)[first:] for history in histories}
    if len(dropped):
        notes.append(_dropped_note(shared, dropped))
        _warn_of_losses(histories, shared, dropped)
    return pd.DataFrame(returns, index=shared[first:])


def _first_returns_agree(histories: list[History]) -> bool:
    """Tell whether the first shared date has returns, and over periods of like length."""
    if any(history.kind != "returns" for history in histories):
        return False
    indexes = [history.values.index.to_numpy() for history in histories]
    gaps = [np.median(np.diff(index).astype(float)) for index in indexes if len(index) > 1]
    return not gaps or bool(max(gaps) < 3 * min(gaps))


def _between(history: History, shared: pd.Index) -> np.ndarray:
    values, places = history.values.to_numpy(), history.values.index.get_indexer(shared)
    if history.kind != "returns":
        return np.r_[np.nan, np.diff(values[places])]
    # A return on another market's holiday is carried into the next shared date.
    return np.add.reduceat(values[: places[-1] + 1], np.r_[places[0], places[:-1] + 1])


def _span(history: History) -> str:
    index = history.values.index
    return f"{history.name!r} has {len(index):,} from {when(index[0])} to {when(index[-1])}"


def _too_few_dates(histories: list[History]) -> DataError:
    if len(histories) == 1:
        return DataError(f"{histories[0].name!r} has one value, and a return needs two: add rows.")
    extremes = [
        min(histories, key=lambda history: len(history.values)),
        min(histories, key=lambda history: history.values.index[-1]),
        max(histories, key=lambda history: history.values.index[0]),
        *histories,
    ]
    spans = list(dict.fromkeys(map(_span, extremes)))[:3]
    return DataError(
        f"The assets have too few dates in common for a return: {'; '.join(spans)}. "
        "Choose assets that overlap with columns (--columns)."
    )


def _dropped_note(shared: pd.Index, dropped: pd.Index) -> str:
    before, after = (dropped < shared[0]).sum(), (dropped > shared[-1]).sum()
    within = dropped[before : len(dropped) - after]
    parts = [
        (before, f"before {when(shared[0])}"),
        (len(within), f"within the span ({listed(map(when, within), 5)})"),
        (after, f"after {when(shared[-1])}"),
    ]
    what = "dates" if isinstance(shared, pd.DatetimeIndex) else "rows"
    counts = ", ".join(f"{count:,} {where}" for count, where in parts if count)
    return f"Dropped {what} on which some asset has no value: {counts}."


def _warn_of_losses(histories: list[History], shared: pd.Index, dropped: pd.Index) -> None:
    remedy = "Leave it out with columns (--columns) to keep them."
    latest = max(history.values.index[-1] for history in histories)
    lost_at_end = (dropped > shared[-1]).sum()
    if lost_at_end > _MOST_DATES_LOST_AT_THE_END:
        earliest = min(histories, key=lambda history: history.values.index[-1])
        warn(
            f"The returns end on {when(shared[-1])}, although the data run to {when(latest)}, "
            f"because {earliest.name!r} ends early: {lost_at_end:,} dates are lost. {remedy}",
            DataWarning,
        )
    elif len(dropped) > len(shared):
        shortest = min(histories, key=lambda history: len(history.values))
        warn(
            f"Joining the assets drops {len(dropped):,} dates and keeps {len(shared):,}, because "
            f"{_span(shortest)}. {remedy}",
            DataWarning,
        )
