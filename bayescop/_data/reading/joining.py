"""Putting the assets on one calendar, with or without gaps."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayescop._data.checks import listed
from bayescop._data.reading.assets import when
from bayescop._data.reading.calendars import choose_dates, continue_calendar, follows_a_hole
from bayescop._data.reading.meanings import History
from bayescop._data.reading.options import option, quoted
from bayescop._support.errors import DataError, DataWarning, warn

_MOST_DATES_LOST_AT_THE_END = 10
_MOST_LOST = 0.1  # of the dates that a table with gaps would have
_KEEP = option("missing", "keep")


def join(
    histories: list[History], missing: str, calendar: pd.Index | None, notes: list[str]
) -> tuple[pd.DataFrame, bool]:
    """Return log returns from each date of the table to the next, and whether gaps were kept."""
    indexes = [history.values.index.to_numpy() for history in histories]
    labels = np.unique(np.concatenate(indexes))
    present = np.zeros((len(labels), len(histories)), dtype=bool)
    for number, index in enumerate(indexes):
        present[labels.searchsorted(index), number] = True
    dates, everywhere = pd.Index(labels), present.all(axis=1)
    first = 0 if _first_returns_agree(histories) else 1
    count = max(int(everywhere.sum()) - first, 0)

    gappy, note = None, ""
    if missing == "keep" or not everywhere.all():
        gappy, note = _with_gaps(histories, dates, present, first, calendar)
        empty = gappy.columns[gappy.isna().all()].tolist()
        if empty and (calendar is None or gappy.empty):  # an update need not have every asset
            if missing == "keep":
                raise _no_single_returns(empty, histories, count)
            gappy = None
    cost = None
    if gappy is not None and count < (1 - _MOST_LOST) * len(gappy):
        cost = f"keeps {count:,} of {len(gappy):,} dates"
    if gappy is not None and (missing == "keep" or (missing == "auto" and cost)):
        if missing == "auto":
            drop = option("missing", "drop")
            notes.append(f"Kept the gaps, since a join on common dates, with {drop}, {cost}.")
        notes.append(note)
        return gappy, True

    if not count:
        raise _too_few_dates(histories, gappy is not None)
    shared, dropped = dates[everywhere], dates[~everywhere]
    if len(dropped):
        notes.append(_dropped_note(shared, dropped))
        _warn_of_losses(histories, shared, dropped, cost, gappy is not None)
    returns = [_between(history, shared.to_numpy())[first:] for history in histories]
    names = [history.name for history in histories]
    return pd.DataFrame(np.column_stack(returns), shared[first:], names), False


def _with_gaps(
    histories: list[History],
    dates: pd.Index,
    present: np.ndarray,
    first: int,
    earlier: pd.Index | None,
) -> tuple[pd.DataFrame, str]:
    """Return the returns that span one date of the calendar, with NaN for all others."""
    # A series of returns also has a price on the date before its first.
    priced = present.copy()
    for number, history in enumerate(histories):
        places = np.flatnonzero(present[:, number])
        as_frequent = np.median(np.diff(places, prepend=places[0] - 1)) <= 2
        if history.kind == "returns" and places[0] and as_frequent:
            priced[places[0] - 1, number] = True
    kept = (
        choose_dates(dates, priced)
        if earlier is None
        else continue_calendar(dates, priced, earlier)
    )
    calendar, present, priced = dates[kept], present[kept], priced[kept]
    single = present.copy()
    single[:1] &= first == 0
    single[1:] &= priced[:-1]
    single[follows_a_hole(calendar)] = False
    values = np.full(single.shape, np.nan)
    for number, history in enumerate(histories):
        if (own := present[:, number]).any():
            from_start = bool((priced[:, number] & ~own).any())
            values[own, number] = _between(history, calendar.to_numpy()[own], from_start)
    values[~single] = np.nan
    table = pd.DataFrame(values, calendar, [history.name for history in histories])
    table = table[single.any(axis=1)]
    return table, _gaps_note(table, dates[~kept])


def _gaps_note(table: pd.DataFrame, dropped: pd.Index) -> str:
    counts = table.isna().sum().sort_values(ascending=False, kind="stable")
    gaps = listed(f"{name!r} {count:,}" for name, count in counts.items() if count)
    note = f"Missing returns: {gaps or 'none'}."
    if len(dropped):
        note += (
            f" Dropped {len(dropped):,} dates on which some market was closed, so that the next "
            f"returns span them: {listed(map(when, dropped), 5)}."
        )
    return note


def _no_single_returns(names: list[str], histories: list[History], count: int) -> DataError:
    if len(names) == len(histories) and not count:
        return _too_few_dates(histories, False)
    otherwise = f", or pass {option('missing', 'drop')}" if count else ""
    return DataError(
        f"{quoted(names)} has no values on two dates in a row, so it has no return over one date. "
        f"Leave it out with columns (--columns){otherwise}."
    )


def _first_returns_agree(histories: list[History]) -> bool:
    """Tell whether the first shared date has returns, and over periods of like length."""
    if any(history.kind != "returns" for history in histories):
        return False
    indexes = [history.values.index.to_numpy() for history in histories]
    gaps = [np.median(np.diff(index).astype(float)) for index in indexes if len(index) > 1]
    return not gaps or bool(max(gaps) < 3 * min(gaps))


def _between(history: History, dates: np.ndarray, from_start: bool = False) -> np.ndarray:
    """Return the returns up to each of some of an asset's dates, from the one before."""
    values, places = history.values.to_numpy(), history.values.index.to_numpy().searchsorted(dates)
    if history.kind != "returns":
        return np.r_[np.nan, np.diff(values[places])]
    # A return on another market's holiday is carried into the next date.
    starts = np.r_[0 if from_start else places[0], places[:-1] + 1]
    return np.add.reduceat(values[: places[-1] + 1], starts)


def _span(history: History) -> str:
    index = history.values.index
    return f"{history.name!r} has {len(index):,} from {when(index[0])} to {when(index[-1])}"


def _too_few_dates(histories: list[History], can_keep: bool) -> DataError:
    if len(histories) > 1 and all(len(history.values) == 1 for history in histories):
        return DataError(
            "The assets have too few dates in common for a return: each has one value, as in a "
            "list of holdings. Give their histories."
        )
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
        f"Choose assets that overlap with columns (--columns){f', or pass {_KEEP}' * can_keep}."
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


def _warn_of_losses(
    histories: list[History], shared: pd.Index, dropped: pd.Index, cost: str | None, can_keep: bool
) -> None:
    remedy = (
        f"To keep them, {f'pass {_KEEP}, or ' * can_keep}leave it out with columns (--columns)."
    )
    latest = max(history.values.index[-1] for history in histories)
    lost_at_end = (dropped > shared[-1]).sum()
    if lost_at_end > _MOST_DATES_LOST_AT_THE_END:
        earliest = min(histories, key=lambda history: history.values.index[-1])
        warn(
            f"The returns end on {when(shared[-1])}, although the data run to {when(latest)}, "
            f"because {earliest.name!r} ends early: {lost_at_end:,} dates are lost. {remedy}",
            DataWarning,
        )
    elif cost or len(dropped) > len(shared):
        shortest = min(histories, key=lambda history: len(history.values))
        warn(
            f"Joining the assets drops {len(dropped):,} dates and keeps {len(shared):,}, because "
            f"{_span(shortest)}. {remedy}",
            DataWarning,
        )
