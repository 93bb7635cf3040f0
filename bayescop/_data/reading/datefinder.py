"""Finding the columns that hold dates."""

from __future__ import annotations

import re
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayescop._data.reading.dates import as_days, usual_form
from bayescop._data.reading.grid import Grid
from bayescop._data.reading.numbers import Figures, spread
from bayescop._data.reading.stamps import BARE_FORMS, Stamp, read_stamp
from bayescop._data.reading.vocabulary import fold, names_dates

_TOP = 80
_CLOCK_TIME = r"(?i)\d\d?(:\d\d){1,2} ?([ap]m)?"
_USUAL_GAPS = {
    "serial": (1, 7, 28, 29, 30, 31, 90, 91, 92),
    "yyyy": (365, 366),
    **dict.fromkeys(("yyyymmdd", "yyyymm", "epoch"), range(1, 367)),
}


@dataclass(frozen=True)
class Block:
    """Columns that share their dates; some vendors give each asset dates of its own."""

    date_positions: list[int]  # one column, or year, month and day, or none
    positions: list[int]
    beside_others: bool = False
    clock_position: int | None = None  # times of day, where they have their own column

    def date_cells(self, grid: Grid, rows: np.ndarray) -> pa.Array:
        parts = [grid.column(position, rows) for position in self.date_positions]
        cells = pc.binary_join_element_wise(*parts, "-")
        if self.clock_position is not None:
            cells = pc.binary_join_element_wise(cells, grid.column(self.clock_position, rows), " ")
        return pc.utf8_trim(cells, "- ")


class _Merit(NamedTuple):
    """How well a column serves as the dates, in order of weight."""

    named: bool
    spelled: bool
    distinct_dates: int


def find_blocks(grid: Grid) -> list[Block]:
    """Divide the columns among the date columns; a file without dates has no blocks."""
    filled = grid.filled_rows
    rows = np.union1d(filled[:_TOP], spread(filled, 40))
    samples = [grid.column(position, rows).to_pylist() for position in range(grid.width)]
    merits = {position: merit for position, cells in enumerate(samples) if (merit := _merit(cells))}
    split = _year_month_day(samples)
    if split and not any(
        position not in split and (merit.spelled or merit.named)
        for position, merit in merits.items()
    ):
        return [Block(split, [each for each in range(grid.width) if each not in split])]
    # Bare numbers count as dates only for want of anything better.
    spelled = {position: merit for position, merit in merits.items() if merit.spelled}
    named = {position: merit for position, merit in merits.items() if merit.named}
    if any(merit.named for merit in spelled.values()):
        merits = spelled
    elif spelled or named:
        merits = dict(sorted((spelled | named).items()))
    if not merits:
        return []
    starts = _later_blocks(list(merits), samples)
    blocks = []
    for start, stop in pairwise([0, *starts, grid.width]):
        best = max((each for each in merits if start <= each < stop), key=merits.__getitem__)
        positions = [each for each in range(start, stop) if each not in merits]
        clock = next((each for each in positions if _holds_clock_times(samples[each])), None)
        if clock is not None:
            positions.remove(clock)
        # Dates that carry a time already need no other.
        clock = None if any(":" in cell for cell in samples[best] if read_stamp(cell)) else clock
        blocks.append(Block([best], positions, bool(starts), clock))
    return blocks


def dates_run_across(grid: Grid) -> bool:
    """Tell whether the dates are in a row, with a row for each asset below."""
    for row in grid.filled_rows[:20]:
        cells = grid.row(row)
        dates = {stamp for cell in cells if (stamp := read_stamp(cell)) and _is_spelled(stamp)}
        if len(dates) > max(2, len(cells) / 2):
            return not any(
                _merit([text])
                for below in grid.filled_rows[grid.filled_rows > row][:1]
                for text in grid.row(below)
            )
    return False


def _is_spelled(stamp: Stamp) -> bool:
    return stamp.form not in BARE_FORMS


def _merit(cells: list[str]) -> _Merit | None:
    figures = [cell for cell in cells if any(map(str.isdigit, cell))]
    stamps = [stamp for cell in figures if (stamp := read_stamp(cell))]
    form = usual_form(stamps)
    if form is None or 2 * len(stamps) <= len(figures):
        return None
    named = any(names_dates(cell) for cell in cells[:_TOP])
    if not named and len(stamps) < min(3, len(cells) / 2):  # a date in a title
        return None
    spelled = form not in BARE_FORMS
    if spelled or named or _tick_like_a_calendar([each for each in stamps if each.form == form]):
        return _Merit(named and form != "yyyy", spelled, len(set(stamps)))
    return None


def _tick_like_a_calendar(stamps: list[Stamp]) -> bool:
    """Tell unnamed dates such as 45292 from whole-number prices, by their steady steps."""
    days = as_days(np.array([stamp.parts for stamp in stamps[: _TOP // 2]]))
    if len(days) < 3 or np.isnat(days).mean() > 0.1:
        return False
    steps = np.diff(days[~np.isnat(days)]).astype(int)
    steps = steps[steps != 0]
    if len(steps) < 2 or max((steps > 0).mean(), (steps < 0).mean()) < 0.9:
        return False
    form = stamps[0].form
    if form == "serial" and len({stamp.seconds for stamp in stamps}) > 2:
        return False
    return int(np.median(np.abs(steps))) in _USUAL_GAPS[form]


def _holds_clock_times(cells: list[str]) -> bool:
    clocks = [cell for cell in cells if ":" in cell and re.fullmatch(_CLOCK_TIME, cell)]
    return 2 * len(clocks) > len(cells)


def _year_month_day(samples: list[list[str]]) -> list[int]:
    for row in zip(*(cells[:20] for cells in samples), strict=True):
        words = [fold(cell) if cell[:1].isalpha() else "" for cell in row]
        if "year" in words and "month" in words:
            return [words.index(word) for word in ("year", "month", "day") if word in words]
    return []


def _later_blocks(dates: list[int], samples: list[list[str]]) -> list[int]:
    """Return the date columns with numbers on both sides, which each begin a new block."""
    if len(dates) == 1:
        return []
    numeric = np.array(
        [
            position not in dates and Figures(pa.array(cells, pa.string())).mostly_numeric
            for position, cells in enumerate(samples)
        ]
    )
    return [
        position
        for previous, position in pairwise(dates)
        if numeric[previous:position].any() and numeric[position:].any()
    ]
