"""Pairs of a skew t: one given the other, and their measures of dependence."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr

from bayescop._engine import ops
from bayescop._engine.graph import Array, shape_of
from bayescop._model.dependence.families.elliptical import pair_matrix
from bayescop._model.dependence.families.skewt import moments, ranks
from bayescop._model.dependence.families.t import TLaw
from bayescop._model.dependence.law import Measures, Position
from bayescop._special import hidden_truncation, piecewise, student

_FAR = 1e9
# A tail coefficient that moves is read from a table in (2 / π) arcsin ψ. It is steep near 1.
_ANGLES = np.array([[-1.0, 0.6, 1.0]])


class Pairs(NamedTuple):
    """A row for each pair: its entry of Ψ and its two δ, which may be one number for all."""

    psi: Array
    first: Array
    second: Array
    nu: Array

    def swapped(self) -> Pairs:
        """Return the pairs the other way round."""
        return self._replace(first=self.second, second=self.first)

    def conditional_score(self, x: Array, y: Array) -> Array:
        """Return the normal score of the second quantile, y, given the first."""
        mean, scale, shape = self._given(x)
        return hidden_truncation.to_score((y - mean) / scale, *shape)

    def conditional_quantile(self, x: Array, score: Array) -> Array:
        """Return the y that has this `conditional_score`."""
        mean, scale, shape = self._given(x)
        return mean + scale * hidden_truncation.from_score(score, *shape)

    def lower_tail(self) -> Array:
        """Return the limit of P(V ≤ u | U = u) + P(U ≤ u | V = u)."""
        if shape_of(self.psi)[1] > 2 * len(piecewise.POINTS):
            angles = np.asarray(piecewise.nodes(_ANGLES)[0]).reshape(1, -1)
            table = self._replace(psi=np.sin(np.pi / 2 * angles)).lower_tail()
            rows = shape_of(table)[0]
            edges, table = (
                np.tile(_ANGLES, (rows, 1)),
                ops.reshape(table, 2 * rows, angles.size // 2),
            )
            found = piecewise.evaluate(edges, table, 2 / np.pi * np.arcsin(self.psi))[0]
            return ops.clip(found, 0.0, 1.0)
        x, y = (_far_quantile(delta, self.nu) for delta in (self.first, self.second))
        return ndtr(self.conditional_score(x, y)) + ndtr(self.swapped().conditional_score(y, x))

    def _given(self, x: Array) -> tuple[Array, Array, tuple[Array, Array, Array]]:
        """Return the location, scale, and δ, τ and ν of the second's extended skew t."""
        omega = moments.overall(self.psi, self.first, self.second)
        stretch, left = np.sqrt((self.nu + x * x) / (self.nu + 1)), np.sqrt(1 - omega * omega)
        rest = np.sqrt(1 - np.square(self.first))
        delta, tau = (self.second - omega * self.first) / (rest * left), self.first * x / rest
        return omega * x, stretch * left, (delta, tau / stretch, self.nu + 1)


def _far_quantile(delta: Array, nu: Array) -> Array:
    """Return a quantile so far down that the tail is a multiple of the t's, at the same level."""
    slant = -delta * np.sqrt((nu + 1) / (1 - np.square(delta)))
    return -_FAR * np.exp(log_ndtr(student.to_score(slant, nu + 1)) / nu)


class SkewTMeasures(Measures):
    """The measures of a copula whose pairs are skew t."""

    @abstractmethod
    def _pairs(self) -> Pairs:
        """Return the pairs' parameters."""

    def correlation(self) -> Array:
        psi, first, second, nu = self._pairs()
        return moments.overall(psi, moments.loading_of(first, nu), moments.loading_of(second, nu))

    def tau(self) -> Array:
        return ranks.tau(*self._pairs())

    def spearman(self) -> Array:
        return ranks.spearman(*self._pairs())

    def lower_tail(self) -> Array:
        return self.corner(-1.0, -1.0)

    def upper_tail(self) -> Array:
        return self.corner(1.0, 1.0)

    def opposite_tail(self) -> Array:
        return self.corner(-1.0, 1.0)

    def corner(self, first: float, second: float) -> Array:
        pairs = self._pairs()
        turned = first * second * pairs.psi, -first * pairs.first, -second * pairs.second
        return Pairs(*turned, pairs.nu).lower_tail()

    def position(self) -> Position:
        """Stand in the t copula with the same τ and ν, for the cross terms of a mixture's τ."""
        pairs = self._pairs()
        position = TLaw(pair_matrix(0.0), pairs.nu).position()
        return position._replace(coordinates=(self.tau(), *position.coordinates[1:]))


@dataclass(frozen=True)
class SkewTPairs(SkewTMeasures):
    """Only the measures of some pairs, which need not make up a whole matrix."""

    pairs: Pairs

    def _pairs(self) -> Pairs:
        return self.pairs
