"""Normal innovations.

The errors of Engle's ARCH (1982). Estimates are tested against the arch package.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayescop._engine.elementary import LOG_SQRT_2PI
from bayescop._engine.graph import Array
from bayescop._model.margins.innovations.base import Innovation, Standardised
from bayescop._parameters.space import Space


class StandardNormal(Standardised):
    """N(0, 1), which is its own normal score."""

    def log_density(self, z: Array) -> Array:
        return -0.5 * np.square(z) - LOG_SQRT_2PI

    def to_score(self, z: Array) -> Array:
        return z

    def from_score(self, score: Array) -> Array:
        return score

    def absolute_mean(self) -> Array:
        return np.sqrt(2 / np.pi)

    def scale_score(self, z: Array) -> Array:
        return z * z - 1


@dataclass(frozen=True)
class Normal(Innovation):
    """The normal distribution, which has no shape parameter."""

    def declare(self, space: Space) -> Standardised:
        return StandardNormal()
