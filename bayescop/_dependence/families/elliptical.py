"""What the Gaussian and t copulas share."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayescop._dependence.families.base import CorrelationDriven
from bayescop._dependence.law import CopulaLaw
from bayescop._numerics import matrices, ops
from bayescop._numerics.graph import Array
from bayescop._parameters.space import Space


@dataclass(frozen=True)
class EllipticalLaw(CopulaLaw):
    """A copula whose correlation matrix R is the packed matrix `q` scaled to a unit diagonal."""

    q: Array

    def correlation(self) -> Array:
        if matrices.order_of(self.q) == 2:
            return _pair_correlation(*self.q)
        return matrices.pairs(matrices.correlation(self.q))

    def tau(self) -> Array:
        return 2 / np.pi * np.arcsin(self.correlation())

    def _log_determinant_and_distance(self, x: Array) -> tuple[Array, Array]:
        """Return log|R| and x' R⁻¹ x, without forming R."""
        return matrices.quadratic_form(self.q, x, as_correlation=True)

    def _root(self) -> Array:
        return matrices.cholesky(matrices.correlation(self.q))


@ops.fused
def _pair_correlation(first: Array, both: Array, second: Array) -> Array:
    return both / np.sqrt(first * second)


class Elliptical(CorrelationDriven):
    """A family whose static form has the correlations `rho`."""

    def declare(self, space: Space) -> CopulaLaw:
        return self.declare_link(space).law(space.correlation("rho"))
