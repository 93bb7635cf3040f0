"""What a volatility model provides."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from bayescop._margins.innovations.base import Standardised
from bayescop._numerics.graph import Array
from bayescop._numerics.timeline import Timeline
from bayescop._parameters.priors import Prior, Relative
from bayescop._parameters.space import Space

VolatilityFilter = Callable[[Array, Timeline], Array]


class Volatility(ABC):
    """A model of the conditional variance."""

    @abstractmethod
    def declare(
        self, space: Space, shocks: Standardised, initial_variance: float | None
    ) -> VolatilityFilter:
        """Declare the parameters, and return the map from residuals to standard deviations."""


def variance_intercept(space: Space, persistence: Array = 0.0, memory: Array = 0.0) -> Array:
    """Declare `omega`, with a prior that puts the long-run variance near the sample's.

    Its coordinate is omega / (1 − memory), the floor of the variance, which the data pin down
    even when persistence is near 1.
    """
    variance = float(space.sample.var())
    level = Prior("LogNormal", mu=np.log(variance), sigma=1.5)
    return space.scalar(
        "omega",
        start=variance * (1 - persistence),
        prior=Relative(level, "omega / (1 − persistence)", unit=1 - persistence),
        lower=0.0,
        scale=variance * (1 - memory),
    )
