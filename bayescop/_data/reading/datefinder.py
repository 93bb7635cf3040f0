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
from bayescop._data.reading.grid import Grid, distinct
from bayescop._data.reading.numbers import Figures, spread
from bayescop._data.reading.stamps import BARE_FORMS, Stamp, read_stamp
from bayescop._data.reading.vocabulary import fold, names_clock_times, names_dates, names_securities
from bayescop._support.errors import DataError, unknown

_TOP = 80
_DIGIT = re.compile(r"\d")
_CLOCK_TIME = (
    r"(?i)\d\d?((:\d\d){1,2}([.,]\d+)?|h\d\d|(?= ?[ap]\.?m))"
    r" ?([ap]\.?m\.?)?( ?[a-z]{1,4}|[-+][\d:]+)?"
)
_DIGITS_OF_CLOCK = r"([01]?\d|2[0-4])(\.?[0-5]\d){0,2}"
_USUAL_GAPS = {
    "serial": (1, 7, 28, 29, 30, 31, 90, 91, 92),
    "yyyy": (365, 366),
}


@dataclass(frozen=True)
class Block:
    """Columns that share their dates; some vendors give each asset dates of its own."""

    date_positions: list[int]  # one column, or year, month and day, or none
    positions: list[int]
    beside_others: bool = False
    clock_position: int | None = None  # times of day, where they have their own column
    quarters: bool = False  # whether the column after the year's counts quarters

    def date_cells(self, grid: Grid, rows: np.ndarray) -> pa.Array:
        parts = [grid.column(position, rows) for position in self.date_positions]
        if self.quarters:
            parts[1] = pc.replace_substring_regex(parts[1], "^([1-4])$", r"Q\1")
        cells = pc.binary_join_element_wise(*parts, "-")
        if self.clock_position is not None:
            clocks = _padded(grid.column(self.clock_position, rows))
            cells = pc.binary_join_element_wise(cells, clocks, " ")
        return pc.utf8_trim(cells, "- ")


def _padded(clocks: pa.Array) -> pa.Array:
    """Write 930 or 93000 as a time of day; the longest cell shows whether there are seconds."""
    texts, codes = distinct(clocks)
    width = 6 if any(text.isdecimal() and len(text) > 4 for text in texts) else 4
    if all(len(text) <= 2 for text in texts if text.isdecimal()):
        width = 2
    spelled = [
        ":".join(re.findall("..", text.zfill(width).ljust(4, "0"))) if text.isdecimal() else text
        for text in texts
    ]
    return pa.array(spelled, pa.string()).take(codes)


class _Merit(NamedTuple):
    """How well a column serves as the dates, in order of weight."""

    named: bool
    spelled: bool
    distinct_dates: int


def numbered_position(name: str) -> int | None:
    """Read 'column 3', by which any column can be named."""
    numbered = re.fullmatch(r"(?i)(?:column ?)?([1-9]\d{0,3})", name.strip())
    return int(numbered[1]) - 1 if numbered else None


def find_blocks(grid: Grid, date_column: str | None = None) -> list[Block]:
    """Divide the columns among the date columns; a file without dates has no blocks."""
    filled = grid.filled_rows
    rows = np.union1d(filled[:_TOP], spread(filled, 40))
    samples = [grid.column(position, rows).to_pylist() for position in range(grid.width)]
    if date_column is not None:
        chosen = _named_positions(grid, samples, date_column)
        others = [each for each, cells in enumerate(samples) if (x := _merit(cells)) and x.spelled]
        return _blocks(samples, dict.fromkeys(chosen, _Merit(True, True, 0)), others)
    merits = {position: merit for position, cells in enumerate(samples) if (merit := _merit(cells))}
    split = _year_month_day(samples)
    if split and not any(
        position not in split and (merit.spelled or merit.named)
        for position, merit in merits.items()
    ):
        rest = [each for each in range(grid.width) if each not in split]
        return [Block(split, rest, quarters="quarter" in map(fold, samples[split[1]][:20]))]
    # Bare numbers count as dates only for want of anything better.
    spelled = {position: merit for position, merit in merits.items() if merit.spelled}
    named = {position: merit for position, merit in merits.items() if merit.named}
    if any(merit.named for merit in spelled.values()):
        merits = spelled
    elif spelled or named:
        merits = dict(sorted((spelled | named).items()))
    # A long table has one calendar; its other dates are those of dividends, names or expiries.
    long = any(any(map(names_securities, cells[:3])) for cells in samples)
    if long and sum(merit.named for merit in merits.values()) == 1:
        best = max(merits, key=merits.__getitem__)
        return _blocks(samples, {best: merits[best]}, list(merits))
    return _blocks(samples, merits, []) if merits else []


def _named_positions(grid: Grid, samples: list[list[str]], name: str) -> list[int]:
    wanted = name.strip().casefold()
    chosen = [x for x, cells in enumerate(samples) if wanted in map(str.casefold, cells[:_TOP])]
    position = numbered_position(name)
    if position is not None and position < grid.width:
        return [position]
    if not chosen:
        top = [grid.row(row) for row in grid.filled_rows[:20]]
        headers = max(top, key=lambda cells: sum(cell[:1].isalpha() for cell in cells))
        labels = [text or f"column {number}" for number, text in enumerate(headers, 1)]
        raise DataError(f"{grid.name}: {unknown('date_column', name, labels)}")
    return chosen


def _blocks(samples: list[list[str]], merits: dict[int, _Merit], others: list[int]) -> list[Block]:
    starts = _later_blocks(list(merits), samples)
    blocks = []
    for start, stop in pairwise([0, *starts, len(samples)]):
        best = max((each for each in merits if start <= each < stop), key=merits.__getitem__)
        positions = [x for x in range(start, stop) if x not in merits and x not in others]
        clock = next((each for each in positions if _holds_clock_times(samples[each])), None)
        if clock is not None:
            positions.remove(clock)
        # Dates that carry a time already need no other.
        timed = any(":" in cell for cell in samples[best] if read_stamp(cell))
        blocks.append(Block([best], positions, bool(starts), None if timed else clock))
    return blocks


def dates_run_across(grid: Grid) -> bool:
    """Tell whether the dates are in a row, with a row for each asset below."""
    for row in grid.filled_rows[:20]:
        cells = grid.row(row)
        probes = list(filter(_DIGIT.search, cells))[:: max(1, len(cells) // 24)]
        if 4 * len(list(filter(read_stamp, probes))) <= len(probes):
            continue
        stamps = [stamp for cell in cells if (stamp := read_stamp(cell))]
        spelled = {stamp for stamp in stamps if _is_spelled(stamp)}
        if len(spelled) > max(2, len(cells) / 2) or _head_periods(cells, stamps):
            below = grid.filled_rows[grid.filled_rows > row][:1]
            dated = any(_merit([text]) for index in below for text in grid.row(index))
            return not dated and (bool(spelled) or not find_blocks(grid))
    return False


def _head_periods(cells: list[str], stamps: list[Stamp]) -> bool:
    """Tell a row of names and then steady periods, such as 1985, 1986, 1987, from prices."""
    figures = len(list(filter(_DIGIT.search, cells)))
    if len(stamps) < max(3, 0.8 * figures) or read_stamp(cells[0]):
        return False
    modern = all(1900 <= stamp.parts[0] <= 2100 for stamp in stamps)
    steady = len(set(stamps)) == len(stamps) and _tick_like_a_calendar(stamps)
    return modern and steady and stamps[0].form != "epoch" and not any(x.seconds for x in stamps)


def _is_spelled(stamp: Stamp) -> bool:
    return stamp.form not in BARE_FORMS


def _merit(cells: list[str]) -> _Merit | None:
    figures = list(filter(_DIGIT.search, cells))
    if not any(map(read_stamp, figures[:: max(1, len(figures) // 10)])):
        return None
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
    return int(np.median(np.abs(steps))) in _USUAL_GAPS.get(form, range(1, 367))


def _holds_clock_times(cells: list[str]) -> bool:
    named = any(names_clock_times(cell) for cell in cells[:5] if not cell[:1].isdigit())
    if re.fullmatch(r"\d{4}|\d{6}", cells[0]) and _tick_like_a_clock(cells[:_TOP]):
        return True
    if not named and not any(":" in cell or cell[-1:].isalpha() for cell in cells[-3:]):
        return False
    figures = [cell for cell in cells if cell[:1].isdigit()]
    digits = named and all(re.fullmatch(_DIGITS_OF_CLOCK, cell) for cell in figures[-20:])
    clocks = figures if digits else [cell for cell in figures if re.fullmatch(_CLOCK_TIME, cell)]
    return 2 * len(clocks) > len(cells)


def _tick_like_a_clock(cells: list[str]) -> bool:
    """Tell times without a header, such as 0930, from numeric codes and prices."""
    width = len(cells[0])
    if not all(len(cell) == width and re.fullmatch(_DIGITS_OF_CLOCK, cell) for cell in cells):
        return False
    if not all(map(str.isdecimal, cells)) or not any(cell[0] == "0" for cell in cells):
        return False
    minutes = np.array([60 * int(cell[:2]) + int(cell[2:4]) for cell in cells])
    steady = len(set(cells)) > 20 and np.isin(np.abs(np.diff(minutes)), (1, 5, 10)).mean() > 0.9
    return bool(steady or not (minutes % 15).any()) and not any(x[4:].strip("0") for x in cells)


def _year_month_day(samples: list[list[str]]) -> list[int]:
    for row in zip(*(cells[:20] for cells in samples), strict=True):
        words = [fold(cell) if cell[:1].isalpha() else "" for cell in row]
        if "year" in words and "month" in words:
            return [words.index(word) for word in ("year", "month", "day") if word in words]
        if "year" in words and "quarter" in words:
            return [words.index("year"), words.index("quarter")]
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
