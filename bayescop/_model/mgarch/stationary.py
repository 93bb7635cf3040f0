"""The region in which a full BEKK is stationary: A ⊗ A + B ⊗ B has spectral radius below 1.

The square root r of that radius grows in proportion to (A, B). So any pair can be pulled into
the region along its ray, by a soft limit on r that leaves all but the edge as it is. NUTS then
meets no hard boundary, although real returns put the posterior right against the edge.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows, shape_of

_SQUARINGS = 30
_SOFTNESS = 0.003
_TOP = 1 - 1e-7


def congruence(entries: Array) -> Array:
    """Return the matrix that maps packed H to packed M' H M, for M's entries row by row."""
    order = math.isqrt(shape_of(entries)[0])
    row, column = np.tril_indices(order)
    (i, k), (j, m) = (np.meshgrid(each, each, indexing="ij") for each in (row, column))

    def at(first: np.ndarray, second: np.ndarray) -> Array:
        return ops.take(entries, (first * order + second).ravel())

    mirrored = (k != m).reshape(-1, 1) * 1.0
    products = at(k, i) * at(m, j) + mirrored * at(m, i) * at(k, j)
    return ops.reshape(products, len(row), len(row))


@dataclass(frozen=True)
class Stationary:
    """The entries of A and then of B, for assets with these standard deviations."""

    spread: tuple[float, ...]
    rule = "be stationary: the spectral radius of A ⊗ A + B ⊗ B must be below 1"

    def bounds(self, index: int) -> tuple[float, float]:
        return (0.0 if self._positive[index, 0] else -np.inf), np.inf

    def forward(self, cube: Rows) -> tuple[Rows, Array]:
        free = ndtri(1 + (cube - 1) / (2 + 2 * self._positive))
        r = self._growth(free)
        excess = (r - _TOP) / _SOFTNESS
        overshoot = np.logaddexp(0.0, excess)
        shrink = 1 - _SOFTNESS * overshoot / r
        along_and_across = (len(self._units) - 1) * np.log(shrink) - overshoot
        return free * shrink * self._units, 0.5 * ops.sum_rows(free * free) + along_and_across

    def inverse(self, values: np.ndarray) -> np.ndarray:
        plain = values[:, None] / self._units
        r = self._growth(plain)
        gap = np.maximum(_TOP - r, 1e-12) / _SOFTNESS
        free = plain * (1 - _SOFTNESS * np.log(-np.expm1(-gap)) / r)
        return (1 + (ndtr(free) - 1) * (2 + 2 * self._positive))[:, 0]

    def contains(self, values: Any) -> Array:
        return self._growth(values / self._units) < 1

    @property
    def _units(self) -> np.ndarray:
        """Each entry's natural size. Dividing by these leaves the spectral radius as it is."""
        spread = np.array(self.spread)
        return np.tile(np.outer(1 / spread, spread).reshape(-1, 1), (2, 1))

    @property
    def _positive(self) -> np.ndarray:
        """1 for A₁₁ and B₁₁, which identify the signs, and 0 for the rest."""
        size = len(self.spread) ** 2
        return (np.arange(2 * size)[:, None] % size == 0) * 1.0

    def _growth(self, both: Rows) -> Array:
        """Return r, from the norm of a high power of the map. That never falls short of it."""
        size = len(self.spread) ** 2
        power = congruence(both[:size]) + congruence(both[size:])
        log_radius: Array = 0.0
        for k in range(_SQUARINGS):
            norm = np.sqrt(ops.total(np.square(power)) + 1e-200)
            log_radius = log_radius + np.log(norm) * 0.5**k
            power = ops.matmul(power / norm, power / norm)
        return np.exp(0.5 * log_radius)
