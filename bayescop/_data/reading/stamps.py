"""What one cell says about a date, before the rest of its column is consulted."""

from __future__ import annotations

import calendar
import re
import unicodedata
from contextlib import suppress
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

from bayescop._data.reading.vocabulary import DATE_FILLERS, fold, month_of

# Forms that could as well be prices or volumes, so that one cell proves nothing.
BARE_FORMS = ("yyyymmdd", "yyyymm", "yyyy", "serial", "epoch")

_ISO_DAY = re.compile(r"(\d{4})-(\d\d)-(\d\d)", re.ASCII)
_NUMBER = re.compile(r"[-+]?\d*[.,]?\d*")
_CLOCK = re.compile(
    r"(?:T|(?<=\s))(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\b\.?)?"
    r"\s*(?:(z|utc|gmt)?\s*([-+])(\d\d?):?(\d\d)?|(z|utc|gmt)\b|[a-z]{2,4}\b)?"
    r"(?:\s*[\[(]?[a-z]+/[a-z_/]+[\])]?|\s*\([a-z ]+\)|\s+[a-z]{3,4}$)?",
    re.IGNORECASE,
)
# Times without colons after a whole date: 0930, 093000, 9.30, 9h30 and 9 AM.
_BARE_CLOCK = re.compile(
    r"(\d{8}|\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/. ](?:\d\d?|[a-z]{3})[-/. ]\d{4})[ T_]+"
    r"(\d\d?)(?:[.h]?([0-5]\d)(?:\.?([0-5]\d(?:\.\d+)?))?|(?= ?[ap]m))"
    r"( ?[ap]m|z| utc|[-+]\d{4})?",
    re.IGNORECASE,
)
_YEAR = re.compile(r"(?:FY|CY|YR|X)[-_ ]?(\d{4})|(?:FY|CY) ?'?(\d\d)|(\d{4}) ?(?:FY|年|년)", re.I)
_PARTS_OF_YEARS = (
    re.compile(r"(?:FY ?)?(?P<year>\d{4})[-:._/ ]?(?P<part>Q[1-4]|[HS][12])", re.IGNORECASE),
    re.compile(r"(?P<part>Q[1-4]|H[12])[-/ ]?(?:FY)?(?P<year>\d{4})", re.IGNORECASE),
    re.compile(r"(?P<part>Q[1-4](?=[-/ '])|[1-4]Q)[-/ ']*(?P<year>\d\d(\d\d)?)", re.IGNORECASE),
)
_CODE_AFTER_PERIOD = re.compile(r" *\[(YR)?\d{4}\w*\]$")  # as in '1985 [YR1985]'
_SERIAL_ZERO = datetime(1899, 12, 30)
_EPOCH = datetime(1970, 1, 1)

Parts = tuple[int, int, int]


class Stamp(NamedTuple):
    """A date's parts: year, month and day, unless the form is 'unordered'."""

    form: str
    parts: Parts
    seconds: float = 0
    offset: int | None = None  # seconds east of UTC


def read_stamp(text: str) -> Stamp | None:
    """Take a cell apart, or return `None` if it is not spelled as a date."""
    if not 4 <= len(text) <= 70:
        return None
    if plain := _ISO_DAY.fullmatch(text):  # by far the commonest, so it is spared the other tests
        return Stamp("day", (int(plain[1]), int(plain[2]), int(plain[3])))
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text)
    if text.endswith("]") and (code := _CODE_AFTER_PERIOD.search(text)):
        period = text[: code.start()]
        return _read_day(f"YR{period}" if period.isdecimal() else period)
    if len(text) > 11 and (bare := _BARE_CLOCK.fullmatch(text)) and int(bare[2]) < 24:
        text = f"{bare[1]} {bare[2]}:{bare[3] or '00'}:{bare[4] or '00'}{bare[5] or ''}"
    clock = _CLOCK.search(text) if ":" in text else None
    if clock is None:
        return _read_day(text)
    stamp = _read_day(f"{text[: clock.start()]} {text[clock.end() :]}".strip(" ,"))
    if stamp is None:
        return None
    hour, minute, second, half, _, sign, east_hours, east_minutes, utc = clock.groups()
    hours = int(hour) % 12 + 12 * (half.lower() == "p") if half else int(hour)
    offset = 0 if utc else None
    if sign:
        offset = int(f"{sign}1") * (3600 * int(east_hours) + 60 * int(east_minutes or 0))
    seconds = min(
        3600 * hours + 60 * int(minute) + float((second or "0").replace(",", ".")), 86_399.999
    )
    return Stamp(stamp.form, stamp.parts, seconds, offset)


def full_year(year: int) -> int:
    """Complete a two-digit year so that it is not after next year."""
    if year >= 100:
        return year
    return 2000 + year if 2000 + year <= date.today().year + 1 else 1900 + year


@lru_cache(maxsize=4096)
def _read_day(text: str) -> Stamp | None:
    if _NUMBER.fullmatch(text):
        return _read_number(text.replace(",", "."))
    if year := _YEAR.fullmatch(text):
        number = full_year(int(year[1] or year[2] or year[3]))
        return _month(number, 12) if 1800 <= number < 2200 else None
    for pattern in _PARTS_OF_YEARS:
        if period := pattern.fullmatch(text):
            part = period["part"].upper()
            month = int(part.strip("QHS")) * (3 if "Q" in part else 6)
            return _month(full_year(int(period["year"])), month)
    if re.search(r"[^\w\s,./'-]|^-|\d,\d{3}\b|\d \d{3}\b", text):
        return None
    numbers = re.findall(r"\d+", text)
    words = [fold(word) for word in re.findall(r"[^\W\d_]+", text)]
    months = [month_of(word) for word in words if word not in DATE_FILLERS]
    if not numbers or any(len(number) not in (1, 2, 4) for number in numbers):
        return None
    if not months:
        return _read_digits(numbers) if "," not in text or len(numbers) == 3 else None
    if len(months) > 1 or months[0] is None or len(numbers) > 2:
        return None
    if len(numbers) == 1:
        return _month(full_year(int(numbers[0])), months[0]) if len(numbers[0]) > 1 else None
    digits, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
    return Stamp("day", (full_year(int(digits)), months[0], int(day)))


def _read_digits(numbers: list[str]) -> Stamp | None:
    long = [len(number) == 4 for number in numbers]
    values = [int(number) for number in numbers]
    if long == [True, False, False]:
        return Stamp("day", (values[0], values[1], values[2]))
    if long in ([False, False, True], [False, False, False]) and len(numbers[2]) > 1:
        return Stamp("unordered", (values[0], values[1], values[2]))
    if long in ([True, False], [False, True]) and 1600 < max(values) < 2300:
        return _month(max(values), min(values))
    return None


def _read_number(text: str) -> Stamp | None:
    whole, _, fraction = text.partition(".")
    if not whole.isdecimal():
        return None
    size, value = len(whole), int(whole)
    if size == 5 and value < 80_000:
        return _moment("serial", _SERIAL_ZERO + timedelta(seconds=round(float(text) * 86_400)))
    # As milliseconds, 202401310930 would be in 1976, and no midnight.
    if size in (12, 14) and whole[:2] in ("19", "20") and value % 86_400_000:
        with suppress(ValueError):
            return _moment("yyyymmdd", datetime.fromisoformat(f"{whole[:8]}T{whole[8:]}"))
    if size in (9, 10, 12, 13, 16, 18, 19):  # seconds, or their 1,000th, 10^6th or 10^9th parts
        seconds = value // 1000 ** ((size - 8) // 3)
        return _moment("epoch", _EPOCH + timedelta(seconds=seconds), offset=0)
    if fraction.strip("0") or not 1600 < int(whole[:4]) < 2300:
        return None
    if size == 8:
        return Stamp("yyyymmdd", (value // 10_000, value // 100 % 100, value % 100))
    if size == 6:
        return _month(value // 100, value % 100, "yyyymm")
    return _month(value, 12, "yyyy") if size == 4 else None


def _month(year: int, month: int, form: str = "month") -> Stamp | None:
    """Date a month by its last day."""
    if not 1 <= month <= 12:
        return None
    return Stamp(form, (year, month, calendar.monthrange(year, month)[1]))


def _moment(form: str, when: datetime, offset: int | None = None) -> Stamp:
    seconds = 3600 * when.hour + 60 * when.minute + when.second
    return Stamp(form, (when.year, when.month, when.day), seconds, offset)
