"""Hansen's skewed t innovations.

Due to Hansen (1994); see van der Lans (2011, equation 3.7). Estimates are tested against the arch
package.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp

from bayescop._engine import ops
from bayescop._engine.graph import Array
from bayescop._model.margins.innovations.base import Innovation, Standardised
from bayescop._model.margins.innovations.t import UnitT
from bayescop._parameters.common import degrees_of_freedom
from bayescop._parameters.priors import Prior
from bayescop._parameters.space import Space
from bayescop._special import student


class HansenT(Standardised):
    """b z + a is a unit-variance t, stretched by 1 − λ below zero and by 1 + λ above."""

    def __init__(self, nu: Array, skew: Array) -> None:
        self.t, self.skew = UnitT(nu), skew
        self.a = 2 * skew * self.t.absolute_mean()
        self.b = np.sqrt(1 + 3 * skew**2 - self.a**2)

    def log_density(self, z: Array) -> Array:
        return student.log_density(self._to_t(z), self.t.nu, np.log(self.b * self.t.stretch))

    def to_score(self, z: Array) -> Array:
        # The tail on either side is that of the t, times that side's stretch.
        symmetric = student.to_score(self._to_t(z), self.t.nu)
        side = ops.where(symmetric < 0, -1.0, 1.0)
        return -side * ndtri_exp(log_ndtr(-side * symmetric) + self._log_stretch(side))

    def from_score(self, score: Array) -> Array:
        side = ops.where(score < ndtri((1 - self.skew) / 2), -1.0, 1.0)
        symmetric = -side * ndtri_exp(log_ndtr(-side * score) - self._log_stretch(side))
        return (self.t.from_score(symmetric) * (1 + side * self.skew) - self.a) / self.b

    def absolute_mean(self) -> Array:
        return 2 * self._long_side_moments()[0]

    def downside_variance(self) -> Array:
        share = self._long_side_moments()[1]
        return ops.where(self.skew < 0, share, 1 - share)

    def scale_score(self, z: Array) -> Array:
        nu, shifted = self.t.nu, self.b * z + self.a
        below, above = ((nu - 2) * np.square(1 + side * self.skew) for side in (-1, 1))
        width = ops.where(shifted < 0, below, above)
        return (nu + 1) * self.b * z * shifted / (width + shifted * shifted) - 1

    def _to_t(self, z: Array) -> Array:
        stretch = self.t.stretch
        below, above = stretch / (1 - self.skew), stretch / (1 + self.skew)
        return _two_slopes(z, self.a, self.b, below, above)

    def _log_stretch(self, side: Array) -> Array:
        return ops.where(side < 0, np.log1p(-self.skew), np.log1p(self.skew))

    def _long_side_moments(self) -> tuple[Array, Array]:
        """Return E|z| and E z² over the side of zero with the longer tail: one piece of t."""
        nu, stretch = self.t.nu, 1 + np.abs(self.skew)
        cut = -np.abs(self.a) / stretch
        mass, mean = ndtr(self.t.to_score(cut)), self.t.partial_mean(cut)
        square = mass + cut * mean * (nu - 1) / (nu - 2)
        first = stretch**2 * (cut * mass - mean) / self.b
        return first, stretch**3 * (square - 2 * cut * mean + cut**2 * mass) / self.b**2


@ops.fused
def _two_slopes(z: Array, a: Array, b: Array, below: Array, above: Array) -> Array:
    shifted = b * z + a
    return shifted * ops.where(shifted < 0, below, above)


@dataclass(frozen=True)
class SkewT(Innovation):
    """Hansen's skewed t, with shapes `nu` and `skew`."""

    def declare(self, space: Space) -> Standardised:
        nu = degrees_of_freedom(space, "nu")
        prior = Prior("Normal", mu=0.0, sigma=0.25)
        return HansenT(nu, space.scalar("skew", start=0.0, prior=prior, lower=-1.0, upper=1.0))
