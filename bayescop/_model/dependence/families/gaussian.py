"""The Gaussian copula.

The normal distribution's copula: see McNeil, Frey and Embrechts (2005), or Grziska (2013, §4.2.1).
Pairs are tested against pyvinecopulib.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows
from bayescop._linalg import matrices
from bayescop._model.dependence.families.base import CorrelationLink
from bayescop._model.dependence.families.elliptical import Elliptical, EllipticalLaw, pair_matrix
from bayescop._model.dependence.law import Position
from bayescop._model.process import Noise
from bayescop._parameters.space import Space


class GaussianLaw(EllipticalLaw):
    """The scores are N(0, R)."""

    def log_density(self, data: Rows) -> Array:
        return self.subset_log_density(data, None)

    def subset_log_density(self, data: Rows, observed: Rows | None) -> Array:
        return gaussian_log_density(data, *self._log_determinant_and_distance(data, observed))

    def sample(self, noise: Noise) -> Rows:
        return matrices.lower_multiply(self._root(), noise.normal(matrices.order_of(self.q)))

    def rosenblatt(self, data: Rows) -> Rows:
        return matrices.lower_solve(self._root(), data)

    def h(self, first: Array, second: Array) -> tuple[Array, Array]:
        rho = self.correlation()
        precision = 1 / np.sqrt(1 - rho**2)
        return (second - rho * first) * precision, (first - rho * second) * precision

    def h_inverse(self, first: Array, conditional: Array) -> Array:
        rho = self.correlation()
        return rho * first + np.sqrt(1 - rho**2) * conditional

    def nearest_t(self, order: int) -> tuple[Rows, Array]:
        return matrices.correlation(self.q), 1e4

    def spearman(self) -> Array:
        return 6 / np.pi * np.arcsin(self.correlation() / 2)

    def position(self) -> Position:
        return Position(_pair, (self.tau(),), (32,))


def gaussian_log_density(scores: Rows, log_determinant: Array, distance: Array) -> Array:
    """Return the copula's log-density, from log|R| and x' R⁻¹ x."""
    return 0.5 * (ops.sum_rows(np.square(scores)) - distance - log_determinant)


def _pair(tau: Array) -> GaussianLaw:
    return GaussianLaw(pair_matrix(tau))


@dataclass(frozen=True)
class Gaussian(Elliptical):
    """The Gaussian copula, which has no tail dependence."""

    def declare_link(self, space: Space) -> CorrelationLink:
        return CorrelationLink(shocks=lambda scores: scores, law=GaussianLaw)
