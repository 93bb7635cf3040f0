"""Student's t innovations.

Brought to GARCH by Bollerslev (1987); see Klaus (2013, §3.1.5). Estimates are tested against the
arch package.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayescop._engine.graph import Array
from bayescop._model.margins.innovations.base import Innovation, Standardised, t_scale_score
from bayescop._parameters.common import degrees_of_freedom
from bayescop._parameters.space import Space
from bayescop._special import student


class UnitT(Standardised):
    """Student's t with ν > 2 degrees of freedom, scaled to unit variance."""

    def __init__(self, nu: Array) -> None:
        self.nu = nu
        self.stretch = np.sqrt(nu / (nu - 2))

    def log_density(self, z: Array) -> Array:
        return student.log_density(z * self.stretch, self.nu, np.log(self.stretch))

    def to_score(self, z: Array) -> Array:
        return student.to_score(z * self.stretch, self.nu)

    def from_score(self, score: Array) -> Array:
        return student.from_score(score, self.nu) * (1 / self.stretch)

    def absolute_mean(self) -> Array:
        return -2 * self.partial_mean(0.0)

    def scale_score(self, z: Array) -> Array:
        return t_scale_score(z, self.nu)

    def partial_mean(self, z: Array) -> Array:
        """Return E[Z 1(Z < z)]."""
        return -(self.nu - 2 + z * z) / (self.nu - 1) * np.exp(self.log_density(z))


@dataclass(frozen=True)
class StudentT(Innovation):
    """Student's t, with shape `nu`."""

    def declare(self, space: Space) -> Standardised:
        return UnitT(degrees_of_freedom(space, "nu"))
