"""What a stress test supposes: bounds on some assets' simple returns over the horizon."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from bayescop._data.checks import listed
from bayescop._data.frames import as_labelled
from bayescop._data.units import SCALES
from bayescop._risk.scenarios import GREATEST_GROWTH
from bayescop._support.arguments import is_number
from bayescop._support.errors import SpecError, unknown

OPEN = 1e9
"""Stands for an open end, in formulas that an infinity would turn to NaN."""


class Bounds(NamedTuple):
    """An event as one model sees it: its rows, ascending, and columns of decimal log growth."""

    places: tuple[int, ...]
    low: np.ndarray
    high: np.ndarray

    @property
    def points(self) -> np.ndarray:
        """Which of the assets have a single value, and not a range."""
        return (self.low == self.high)[:, 0]


@dataclass(frozen=True)
class Event:
    """Each named asset's least and greatest return, in `units`. They are equal for a value."""

    ranges: dict[str, tuple[float, float]]
    units: str

    def __str__(self) -> str:
        return listed(self._in_words(asset, *ends) for asset, ends in self.ranges.items())

    def or_beyond(self) -> Event:
        """Widen each value to that or further from zero, which has a probability."""

        def widened(low: float, high: float) -> tuple[float, float]:
            if low < high:
                return low, high
            return (low, math.inf) if low > 0 else (-math.inf, high)

        return replace(self, ranges={name: widened(*ends) for name, ends in self.ranges.items()})

    def bounds(self, assets: Sequence[str]) -> Bounds:
        """Locate the event among a model's assets. A single one may have any name."""
        rows = {assets.index(a) if len(assets) > 1 else 0: ends for a, ends in self.ranges.items()}
        places = tuple(sorted(rows))
        ends = np.array([rows[place] for place in places]) / SCALES[self.units]
        growth = np.where(np.isinf(ends), np.sign(ends) * OPEN, np.log1p(np.maximum(ends, _RUIN)))
        return Bounds(places, growth[:, :1], growth[:, 1:])

    def _in_words(self, asset: str, low: float, high: float) -> str:
        least, most = (f"{100 * end / SCALES[self.units]:+.4g}%" for end in (low, high))
        if math.isinf(low) or math.isinf(high):
            where = f"{most} or below" if math.isinf(low) else f"{least} or above"
        else:
            where = least if low == high else f"between {least} and {most}"
        return f"{asset or 'the series'} {where}"


_RUIN = -1 + 1e-15


def read_event(given: Any, assets: Sequence[str], units: str) -> Event | None:
    """Check the argument `given`. An empty one supposes nothing."""
    if given is None:
        return None
    if not hasattr(given := as_labelled(given), "items"):
        raise SpecError(
            f"given must map assets to returns or ranges, as in {{{assets[0]!r}: "
            f"{-0.05 * SCALES[units]:g}}}, not {given!r}."
        )
    named = {str(name): ends for name, ends in given.items()}
    if len(named) < len(given):
        raise SpecError("given names an asset twice.")
    for name in named.keys() - set(assets):
        raise SpecError(unknown("asset in given", name, assets))
    ranges = {name: _range(f"given for {name!r}", ends, units) for name, ends in named.items()}
    return Event(ranges, units) if ranges else None


def _range(what: str, given: Any, units: str) -> tuple[float, float]:
    pair = isinstance(given, (tuple, list, np.ndarray)) and np.ndim(np.array(given, object)) == 1
    ends = list(given) if pair else [given, given]
    if pair and len(ends) == 2:
        ends = [sign * math.inf if x is None else x for sign, x in zip((-1, 1), ends, strict=True)]
    if len(ends) != 2 or not all(is_number(end) and not math.isnan(end) for end in ends):
        raise SpecError(
            f"{what} must be a return, or a range (low, high) with None for an open end, "
            f"not {given!r}."
        )
    (low, high), scale = map(float, ends), SCALES[units]
    if low > high:
        raise SpecError(f"{what} must have its lower end first, not {given!r}.")
    if high <= -scale or low >= (GREATEST_GROWTH - 1) * scale:
        raise SpecError(
            f"{what} is {given!r}, but in scenarios no price falls to zero, or grows over "
            f"{GREATEST_GROWTH:g}-fold. The data is in {units} units, in which a fall of 5% is "
            f"{-0.05 * scale:g}."
        )
    # An end that no scenario can pass is open.
    low = -math.inf if low <= -scale else low
    high = math.inf if high >= (GREATEST_GROWTH - 1) * scale else high
    if math.isinf(low) and math.isinf(high):
        raise SpecError(f"{what} is {given!r}, which rules nothing out: leave the asset out.")
    return low, high
