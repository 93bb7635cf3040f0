"""Rotations of any copula: u becomes 1 − u, which changes the sign of its score."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayescop._engine.graph import Array, Rows
from bayescop._model.dependence.law import CopulaLaw, Places, Position
from bayescop._model.process import Noise

ROTATIONS = (0, 90, 180, 270)
Signs = tuple[float, ...]


def signs_of(rotation: int, order: int) -> Signs:
    """Return each asset's sign: 90 reflects the first of a pair, 270 the second, 180 all."""
    return {0: (1.0,) * order, 90: (-1.0, 1.0), 180: (-1.0,) * order, 270: (1.0, -1.0)}[rotation]


def reflect(scores: Rows, signs: Signs) -> Rows:
    """Multiply each asset's scores by its sign."""
    return scores * np.array(signs)[:, None] if -1.0 in signs else scores


@dataclass(frozen=True)
class RotatedLaw(CopulaLaw):
    """The copula of scores that follow `law` once they are multiplied by `signs`."""

    law: CopulaLaw
    signs: Signs

    def log_density(self, data: Rows) -> Array:
        return self.law.log_density(reflect(data, self.signs))

    def subset_log_density(self, data: Rows, observed: Rows) -> Array:
        return self.law.subset_log_density(reflect(data, self.signs), observed)

    def sample(self, noise: Noise) -> Rows:
        return reflect(self.law.sample(noise), self.signs)

    def rosenblatt(self, data: Rows) -> Rows:
        return reflect(self.law.rosenblatt(reflect(data, self.signs)), self.signs)

    def h(self, first: Array, second: Array) -> tuple[Array, Array]:
        a, b = self.signs
        given_first, given_second = self.law.h(a * first, b * second)
        return b * given_first, a * given_second

    def h_inverse(self, first: Array, conditional: Array) -> Array:
        a, b = self.signs
        return b * self.law.h_inverse(a * first, b * conditional)

    def tau(self) -> Array:
        return self._direction * self.law.tau()

    def spearman(self) -> Array:
        return self._direction * self.law.spearman()

    def correlation(self) -> Array:
        return self._direction * self.law.correlation()

    def lower_tail(self) -> Array:
        return self.law.corner(-self.signs[0], -self.signs[1])

    def upper_tail(self) -> Array:
        return self.law.corner(self.signs[0], self.signs[1])

    def leading(self, count: int) -> CopulaLaw:
        return RotatedLaw(self.law.leading(count), self.signs[:count])

    def reordered(self, columns: tuple[int, ...]) -> CopulaLaw:
        return RotatedLaw(self.law.reordered(columns), tuple(self.signs[i] for i in columns))

    def dependence(self, measure: str) -> Array:
        return self.law.dependence(measure) if measure == "theta" else super().dependence(measure)

    def marginal(self, places: Places) -> CopulaLaw:
        return RotatedLaw(self.law.marginal(places), tuple(self.signs[i] for i in places))

    def sample_given(self, noise: Noise, places: Places, scores: Rows) -> Rows:
        upright = reflect(scores, tuple(self.signs[i] for i in places))
        return reflect(self.law.sample_given(noise, places, upright), self.signs)

    def position(self) -> Position:
        position = self.law.position()
        return position._replace(pair=_RotatedPair(position.pair, self.signs[:2]))

    @property
    def _direction(self) -> float:
        return self.signs[0] * self.signs[1]


@dataclass(frozen=True)
class _RotatedPair:
    pair: Callable[..., CopulaLaw]
    signs: Signs

    def __call__(self, *coordinates: Rows) -> CopulaLaw:
        return RotatedLaw(self.pair(*coordinates), self.signs)
