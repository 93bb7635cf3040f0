"""Checks of the arguments that many functions share."""

from __future__ import annotations

from numbers import Integral, Real
from typing import Any

import numpy as np

from bayescop._support.errors import SpecError


def is_number(value: object) -> bool:
    """Tell whether a value is a real number, and not a boolean."""
    return isinstance(value, Real) and not isinstance(value, bool)


def whole_number(name: str, value: Any, least: int = 1) -> int:
    """Return a count, or raise `SpecError` if it is not a whole number of at least `least`."""
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise SpecError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def probability(name: str, value: Any) -> float:
    """Return a number strictly between 0 and 1, or raise `SpecError`."""
    if not is_number(value) or not 0 < value < 1:
        raise SpecError(f"{name} must lie strictly between 0 and 1, not {value!r}.")
    return float(value)


def tail_levels(levels: Any) -> list[float]:
    """Read one level or several as distinct tail probabilities: 0.99 means 0.01."""
    given = [probability("level", level) for level in np.ravel(np.array(levels, dtype=object))]
    if not given:
        raise SpecError("levels is empty: give at least one, such as 0.01.")
    return list(dict.fromkeys(round(1 - each, 12) if each > 0.5 else each for each in given))


def resolve_seed(seed: Any) -> int:
    """Return the seed, or a fresh one that can be recorded if there is none or a generator."""
    if seed is None or isinstance(seed, np.random.Generator):
        return int(np.random.default_rng(seed).integers(2**31))
    return whole_number("seed", seed, least=0)
