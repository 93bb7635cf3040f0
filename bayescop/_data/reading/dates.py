"""From a column of stamps to local dates and times."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd
import pyarrow as pa

from bayescop._data.reading.grid import distinct
from bayescop._data.reading.options import Options, option
from bayescop._data.reading.stamps import BARE_FORMS, Stamp, full_year, read_stamp
from bayescop._support.errors import DataError

# Where the year, month and day are in a date such as 01/02/03.
_ORDERS = {"day": [2, 1, 0], "month": [2, 0, 1], "year": [0, 1, 2]}


def usual_form(stamps: Iterable[Stamp | None]) -> str | None:
    """Return the commonest form in a column."""
    forms = Counter(stamp.form for stamp in stamps if stamp)
    return forms.most_common(1)[0][0] if forms else None


def as_days(parts: np.ndarray) -> np.ndarray:
    """Turn rows of year, month and day into dates, with NaT where there is no such date."""
    year, month, day = parts.T
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    real = (days.astype("datetime64[M]") == months) & (month >= 1) & (month <= 12)
    return np.where(real & (year > 1677) & (year < 2262), days, np.datetime64("NaT", "D"))


class DateColumn:
    """A column of dates; each distinct cell is read once."""

    def __init__(self, cells: pa.Array, from_1904: bool) -> None:
        self._serial_shift = np.timedelta64(1462 if from_1904 else 0, "D")
        self._texts, self._codes = distinct(cells)
        stamps = [read_stamp(text) for text in self._texts]
        # Among dates of another form, a bare number is a count or a year in a footer.
        unwanted = set(BARE_FORMS) - {usual_form(stamps)}
        self._stamps = [None if each and each.form in unwanted else each for each in stamps]
        self.dated = np.array([each is not None for each in self._stamps], dtype=bool)[self._codes]

    def times(
        self, chosen: np.ndarray, options: Options, place: Callable[[int], str]
    ) -> np.ndarray:
        """Return the local time of the chosen cells; `place` says where a cell is."""
        codes, used = pd.factorize(self._codes[chosen])
        stamps = [stamp for code in used if (stamp := self._stamps[code])]

        def cell(index: int) -> str:
            return f"{place(chosen[np.argmax(codes == index)])}: {self._texts[used[index]]!r}"

        days = _days(stamps, options.dayfirst, cell)
        days += self._serial_shift * np.array([stamp.form == "serial" for stamp in stamps])
        clock = np.rint([1e6 * stamp.seconds for stamp in stamps]).astype("timedelta64[us]")
        times = days + clock
        return _local(times, stamps, options.timezone, cell)[codes]


def _days(stamps: list[Stamp], dayfirst: bool | None, cell: Callable[[int], str]) -> np.ndarray:
    parts = np.array([stamp.parts for stamp in stamps])
    unordered = np.array([stamp.form == "unordered" for stamp in stamps])
    orders = list(_ORDERS) if dayfirst is None else ["day" if dayfirst else "month"]
    readings = {
        order: as_days(_reordered(parts, unordered, order))
        for order in (orders if unordered.any() else orders[:1])
    }
    valid = {order: days for order, days in readings.items() if not np.isnat(days).any()}
    if not valid:
        order = min(readings, key=lambda each: np.isnat(readings[each]).sum())
        index = int(np.isnat(readings[order]).argmax())
        how = f" with the {order} first" if unordered[index] else ""
        setting = ", or change dayfirst (--dayfirst, --monthfirst)" * (dayfirst is not None)
        raise DataError(f"{cell(index)} is not a date{how}. Correct it{setting if how else ''}.")
    days, *others = _plausible(valid)
    for other in others:
        for index in np.flatnonzero(other != days)[:1]:
            raise DataError(
                f"{cell(index)} may be {days[index]} or {other[index]}, and no date shows whether "
                f"the day or the month is first. Pass {option('dayfirst', True)} or "
                f"{option('dayfirst', False)}."
            )
    steps = np.diff(days).astype(int)
    if unordered.any() and not unordered.all() and steps.min() < 0 < steps.max():
        raise DataError(
            f"{cell(int(unordered.argmax()))} is spelled unlike other dates, and the dates are out "
            "of order: a spreadsheet may have swapped some days and months. Export them again."
        )
    return days


def _reordered(parts: np.ndarray, unordered: np.ndarray, order: str) -> np.ndarray:
    parts = np.where(unordered[:, None], parts[:, _ORDERS[order]], parts)
    years, codes = np.unique(parts[:, 0], return_inverse=True)
    parts[:, 0] = np.array([full_year(year) for year in years])[codes]
    return parts


def _plausible(readings: dict[str, np.ndarray]) -> list[np.ndarray]:
    """Settle 24/01/31 against 31/01/24: days mistaken for years scatter over decades."""
    others = [days for order, days in readings.items() if order != "year"]
    if "year" not in readings or not others:
        return list(readings.values())
    year_first = readings["year"]
    if np.ptp(year_first) >= min(np.ptp(days) for days in others):
        return others
    several_months = len(np.unique(year_first.astype("datetime64[M]"))) > 1
    return [year_first] if several_months else [*others, year_first]


def _local(
    times: np.ndarray, stamps: list[Stamp], timezone: str | None, cell: Callable[[int], str]
) -> np.ndarray:
    """Keep the clock as written, unless the user names the market's time zone."""
    if timezone:
        zoned = np.array([stamp.offset is not None for stamp in stamps])
        offsets = np.array([stamp.offset or 0 for stamp in stamps], dtype="timedelta64[s]")
        moved = pd.DatetimeIndex(times - offsets, tz="UTC").tz_convert(timezone).tz_localize(None)
        return np.where(zoned, moved.to_numpy("datetime64[us]"), times)
    # Midnight in a market east of Greenwich is the evening before in UTC, which turns
    # Monday to Friday into Sunday to Thursday.
    late = np.flatnonzero([stamp.offset == 0 and stamp.seconds >= 11 * 3600 for stamp in stamps])
    weekdays = pd.DatetimeIndex(times[late]).day_of_week.to_numpy()
    if len(late) >= 4 and (weekdays == 6).any() and not np.isin(weekdays, (4, 5)).any():
        raise DataError(
            f"{cell(late[np.argmax(weekdays == 6)])} is a Sunday in UTC and no date is a Friday, "
            "so the local dates may be a day later. Pass the market's time zone, as in "
            f"{option('timezone', 'Asia/Tokyo')}."
        )
    return times
