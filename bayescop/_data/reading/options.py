"""The options of `read_returns`, checked once, and the way messages refer to them."""

from __future__ import annotations

import math
import shlex
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from bayescop._data.checks import listed
from bayescop._support.arguments import is_number
from bayescop._support.errors import SpecError, choose

KINDS = ("auto", "prices", "returns", "log", "simple", "yields")
MISSING = ("drop", "keep", "auto")
RETURN_KINDS = ("returns", "log", "simple")
PER_UNIT = {"decimal": 1.0, "percent": 100.0, "bp": 10_000.0}


@dataclass(frozen=True)
class Options:
    """What the user has settled; `None` leaves the matter to the file."""

    kind: str = "auto"
    columns: list[str] | None = None
    units: str | None = None
    duration: float | Mapping[str, float] | None = None
    dayfirst: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    timezone: str | None = None
    date_column: str | None = None
    asset_column: str | None = None
    value_column: str | None = None

    def __post_init__(self) -> None:
        choose("kind", self.kind, dict.fromkeys(KINDS))
        if self.units is not None:
            choose("units", self.units, PER_UNIT)
        if self.dayfirst not in (None, True, False):
            raise SpecError(f"dayfirst must be True, False or None, not {self.dayfirst!r}.")
        if self.decimal not in (None, ".", ","):
            raise SpecError(f"decimal must be '.' or ',', not {self.decimal!r}.")
        if isinstance(self.sheet, bool) or not isinstance(self.sheet, str | int | None):
            raise SpecError(f"sheet must be a name or a position from 0, not {self.sheet!r}.")
        for name in ("date_column", "asset_column", "value_column"):
            if not isinstance(value := getattr(self, name), str | None) or value == "":
                raise SpecError(f"{name} must be a header, or such as 'column 3', not {value!r}.")
        self._check_duration()
        self._check_encoding()
        self._check_timezone()

    def _check_duration(self) -> None:
        if self.duration is None:
            if self.kind == "yields":
                raise SpecError(f"Yields need a duration in years: pass {option('duration', 7)}.")
            return
        by_asset = isinstance(self.duration, Mapping)
        for years in (
            self.duration.values() if isinstance(self.duration, Mapping) else [self.duration]
        ):
            if not is_number(years) or not 0 < years < math.inf:
                raise SpecError(f"duration must be a positive number of years, not {years!r}.")
        if not by_asset and self.kind not in ("auto", "yields"):
            raise SpecError(f"duration applies to yields, but kind is {self.kind!r}: drop one.")

    def _check_encoding(self) -> None:
        try:
            "".encode("utf-8" if self.encoding is None else self.encoding)
        except (LookupError, TypeError, ValueError):
            raise SpecError(
                f"Unknown encoding {self.encoding!r}: give one such as 'utf-8' or 'cp1252'."
            ) from None

    def _check_timezone(self) -> None:
        try:
            if self.timezone is not None:
                ZoneInfo(self.timezone)
        except (ZoneInfoNotFoundError, OSError, TypeError, ValueError):
            raise SpecError(
                f"Unknown timezone {self.timezone!r}: give one such as 'Asia/Tokyo' or 'UTC'."
            ) from None


def column_names(columns: Any) -> list[str] | None:
    """Read the `columns` argument as a list of distinct names."""
    if columns is None:
        return None
    several = isinstance(columns, Iterable) and not isinstance(columns, str)
    names = [str(name) for name in columns] if several else [str(columns)]
    if not names or len(set(names)) < len(names):
        raise SpecError(f"columns must name at least one column, each once, not {names!r}.")
    return names


def option(name: str, value: Any) -> str:
    """Spell a setting both as an argument and as a command-line flag."""
    if name == "dayfirst":
        return f"dayfirst={value} (--{'day' if value else 'month'}first)"
    if value is True:
        return f"{name}=True (--{name.replace('_', '-')})"
    argument = [value] if name == "columns" else value
    text = ",".join(f"{k}={v}" for k, v in value.items()) if isinstance(value, dict) else str(value)
    return f"{name}={argument!r} (--{name.replace('_', '-')} {shlex.quote(text)})"


def quoted(names: Iterable[str]) -> str:
    """List text from a file in a message, which must stay on one short line."""
    return listed(repr(name if len(name) <= 60 else name[:59] + "…") for name in names)
