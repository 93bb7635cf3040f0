"""The independence copula.

C = Π u, the product copula of Nelsen's Introduction to Copulas.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows, shape_of
from bayescop._model.dependence.families.base import Family
from bayescop._model.dependence.law import CopulaLaw, Places, Position, in_columns
from bayescop._model.process import Noise
from bayescop._parameters.space import Space


@dataclass(frozen=True)
class IndependenceLaw(CopulaLaw):
    """The scores of `order` assets are independent."""

    order: int = 2

    def log_density(self, data: Rows) -> Array:
        return np.zeros((1, shape_of(data)[1]))

    def sample(self, noise: Noise) -> Rows:
        return noise.normal(self.order)

    def rosenblatt(self, data: Rows) -> Rows:
        return data

    def h(self, first: Array, second: Array) -> tuple[Array, Array]:
        return second, first

    def h_inverse(self, first: Array, conditional: Array) -> Array:
        return conditional

    def tau(self) -> Array:
        return 0.0

    def spearman(self) -> Array:
        return 0.0

    def leading(self, count: int) -> CopulaLaw:
        return IndependenceLaw(count)

    def reordered(self, columns: tuple[int, ...]) -> CopulaLaw:
        return self

    def marginal(self, places: Places) -> CopulaLaw:
        return IndependenceLaw(len(places))

    def sample_given(self, noise: Noise, places: Places, scores: Rows) -> Rows:
        return in_columns(ops.stack([scores, noise.normal(self.order - len(places))]), places)

    def position(self) -> Position:
        return Position(IndependenceLaw, (), ())


@dataclass(frozen=True)
class Independence(Family):
    """No dependence, and no parameters."""

    def declare(self, space: Space) -> CopulaLaw:
        return IndependenceLaw(len(space.assets))

    def matching(self, tau: np.ndarray, assets: tuple[str, ...]) -> dict[str, float]:
        return {}
