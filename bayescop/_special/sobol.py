"""Scrambled Sobol points: those of `scipy.stats.qmc.Sobol`, from SciPy's own direction numbers.

Importing `scipy.stats` takes longer than simulating a day's risk, so only its table is read. The
sequence is Joe and Kuo's (2008), with Matoušek's (1998) linear scrambling and a digital shift.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
import scipy

from bayescop._support.lazy import stats

BITS = 30
MOST_DIMENSIONS = 1024
_PLACES = np.uint32(1) << np.arange(BITS, dtype=np.uint32)[::-1]  # the leading bit comes first
_TABLE = Path(scipy.__file__).with_name("stats") / "_sobol_direction_numbers.npz"


def sobol(dimensions: int, random: np.random.Generator) -> Callable[[int], np.ndarray]:
    """Return a function that gives so many further points, as dimensions by points."""
    try:
        directions = _directions(_TABLE)[:dimensions]
    except (OSError, KeyError):  # the table is no part of SciPy's interface, and may move
        engine = stats.qmc.Sobol(dimensions, rng=random)
        return lambda count: engine.random(count).T
    return _Sequence(directions, random.spawn(1)[0])


class _Sequence:
    """Points in Gray-code order: each is the last one, XOR one direction number."""

    def __init__(self, directions: np.ndarray, random: np.random.Generator) -> None:
        shift = random.integers(2, size=directions.shape, dtype=np.uint32) @ _PLACES[::-1]
        entries = random.integers(2, size=(*directions.shape, BITS), dtype=np.uint32)
        rows = (entries @ _PLACES) & ~(_PLACES - 1) | _PLACES  # of a unit lower triangle, mod 2
        scrambled = (np.bitwise_count(directions[:, :, None] & rows[:, None]) & 1) @ _PLACES
        self._steps = np.column_stack([shift, scrambled])
        self._last, self._count = np.zeros_like(shift), 0

    def __call__(self, count: int) -> np.ndarray:
        numbers = np.arange(self._count, self._count + count)
        _, lowest_bit = np.frexp(numbers & -numbers)  # from 1; and 0 for the first point, the shift
        points = self._steps.take(lowest_bit, axis=1)
        points[:, 0] ^= self._last
        np.bitwise_xor.accumulate(points, axis=1, out=points)
        self._last, self._count = points[:, -1].copy(), self._count + count
        return points * 2.0**-BITS


@cache
def _directions(path: Path) -> np.ndarray:
    """Continue each dimension's first numbers by the recurrence of its primitive polynomial."""
    with np.load(path) as table:
        polynomials, first = (table[name][:MOST_DIMENSIONS] for name in ("poly", "vinit"))
    degrees, every = np.frexp(polynomials)[1] - 1, np.arange(len(polynomials))
    m = np.pad(first, ((0, 0), (0, BITS - first.shape[1])))
    for j in range(1, BITS):
        new = m[every, j - degrees]
        for k in range(1, min(j, degrees.max()) + 1):
            new ^= (m[:, j - k] << k) * (polynomials << k >> degrees & 1) * (k <= degrees)
        m[:, j] = np.where(j < degrees, m[:, j], new)
    m[0] = 1
    return (m * _PLACES).astype(np.uint32)
