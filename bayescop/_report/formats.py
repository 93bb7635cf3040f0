"""Numbers, dates and names as readers see them."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from bayescop._data.checks import listed as listed
from bayescop._data.units import SCALES

MISSING = "–"
Format = Callable[[Any], str]

_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_DAYS_IN = {"trading day": 1, "week": 7, "month": 30, "quarter": 91, "year": 365}


class Flagged(str):
    """The text of a cell that a page shows in ``red``, ``yellow`` or ``green``."""

    colour: str


def flagged(text: str, colour: str) -> str:
    """Give a cell a colour."""
    result = Flagged(text)
    result.colour = colour
    return result


def printable(text: object) -> str:
    """Spell out the control characters, which would steer a terminal or break a picture."""
    return _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], str(text))


def asset_name(asset: object) -> str:
    """Name an asset, or the series that has no name."""
    return str(asset) or "Series"


def number(value: float, digits: int = 4) -> str:
    """Write a number to some significant digits, never rounding its whole part."""
    if not math.isfinite(value) or value == 0:
        return MISSING if math.isnan(value) else f"{value + 0.0:g}"
    if not 1e-4 <= abs(value) < 1e15:
        return f"{value:.{digits - 2}e}"
    return f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"


def fixed(decimals: int, suffix: str = "", scale: float = 1.0) -> Format:
    """Return a format with so many decimals."""
    return lambda value: MISSING if pd.isna(value) else f"{value * scale:z,.{decimals}f}{suffix}"


def share(value: float) -> str:
    """Write a probability that was chosen, such as a level, as a percentage."""
    return f"{100 * value:.10g}%"


def p_value(value: float) -> str:
    """Write a p-value."""
    return "<0.001" if value < 0.001 else fixed(3)(value)


def tested(value: float) -> str:
    """Write a p-value, flagged if the test fails at 5%."""
    return flagged(p_value(value), "red") if value < 0.05 else p_value(value)


def amounts(units: str, values: Any) -> Format:
    """Return one format for losses of these sizes: money, or else a percentage.

    `units` is ``money``, or else the data's units.
    """
    scale = 1.0 if units == "money" else 100 / SCALES[units]
    sizes = np.abs(np.asarray(values, dtype=float)) * scale
    largest = sizes[np.isfinite(sizes)].max(initial=0.0) or 1.0
    decimals = max(2 - math.floor(math.log10(largest)), 0)
    if units == "money":
        return fixed(decimals and max(decimals, 2))
    return fixed(max(decimals, 2), "%", scale)


def between(lower: float, upper: float, write: Format) -> str:
    """Write an interval."""
    return MISSING if math.isnan(lower) else f"{write(lower)} to {write(upper)}"


def cell(value: Any) -> str:
    """Write any value of a table."""
    if isinstance(value, (bool, np.bool_)):
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return f"{value:,}"
    if isinstance(value, Real):
        return number(float(value))
    if value is None or value is pd.NA or value is pd.NaT:
        return MISSING
    return str(value).removesuffix(" 00:00:00") if isinstance(value, pd.Timestamp) else str(value)


def counted(count: int, noun: str) -> str:
    """Write ``1 asset`` or ``2 assets``."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def step_name(dates: pd.Index) -> str:
    """Name the usual time from one date to the next."""
    if not isinstance(dates, pd.DatetimeIndex) or len(dates) < 2:
        return "period"
    days = (dates[1:] - dates[:-1]).median() / pd.Timedelta(days=1)
    return next((name for name, usual in _DAYS_IN.items() if abs(days / usual - 1) < 0.1), "period")
