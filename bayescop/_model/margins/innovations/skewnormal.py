"""Azzalini's skew-normal innovations.

See Azzalini (2005). It is tested against SciPy's `skewnorm`.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from bayescop._engine.elementary import LOG_2, LOG_SQRT_2PI
from bayescop._engine.graph import Array
from bayescop._model.margins.innovations.base import Innovation, Standardised
from bayescop._model.margins.innovations.tabulated import FromDensity
from bayescop._parameters.priors import Prior
from bayescop._parameters.space import Space

_PRIOR = Prior("Normal", mu=0.0, sigma=2.0)


class AzzaliniNormal(FromDensity):
    """The density 2 φ(x) Φ(skew x), shifted and scaled."""

    centre: Array

    def __init__(self, skew: Array) -> None:
        mean = np.sqrt(2 / np.pi) * skew / np.sqrt(1 + skew * skew)
        self.skew, self.deviation = skew, np.sqrt(1 - mean * mean)
        self.centre = -mean / self.deviation

    def log_density(self, z: Array) -> Array:
        x = (z - self.centre) * self.deviation
        constant = np.log(self.deviation) + (LOG_2 - LOG_SQRT_2PI)
        return constant - 0.5 * np.square(x) + log_ndtr(self.skew * x)


@dataclass(frozen=True)
class SkewNormal(Innovation):
    """The skew-normal distribution, with shape `skew`."""

    def declare(self, space: Space) -> Standardised:
        # The likelihood is always flat at 0, where a search would stop: start on either side.
        side = -1.0 if np.mean((space.sample - space.sample.mean()) ** 3) < 0 else 1.0
        starts = (side, -side, side, -side)
        return AzzaliniNormal(space.scalar("skew", start=starts, prior=_PRIOR))
