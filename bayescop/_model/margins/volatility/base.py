"""What a volatility model provides."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bayescop._engine.graph import Array, Rows
from bayescop._model.margins.innovations.base import Standardised
from bayescop._model.timeline import Timeline
from bayescop._parameters.priors import Prior, Relative
from bayescop._parameters.space import Space
from bayescop._support.arguments import whole_number

VolatilityFilter = Callable[[Rows, Timeline], Array]


class Volatility(ABC):
    """A model of the conditional variance."""

    takes_gaps: ClassVar[bool] = False
    """Whether its filter heeds `time.observed`."""

    @abstractmethod
    def declare(
        self, space: Space, shocks: Standardised, initial_variance: float | None
    ) -> VolatilityFilter:
        """Declare the parameters, and return the map from residuals to standard deviations."""


@dataclass(frozen=True)
class LaggedVolatility(Volatility):
    """A recursion in `p` lagged shocks and `q` lags of itself."""

    p: int = 1
    q: int = 1
    takes_gaps: ClassVar[bool] = True

    def __post_init__(self) -> None:
        whole_number("The order p", self.p)
        whole_number("The order q", self.q, least=0)


def intercept(space: Space, power: int = 2, decay: Array = 0.0, memory: Array = 0.0) -> Array:
    """Declare the `omega` of a recursion in s^power, with its long-run mean near the sample's.

    Its coordinate is omega / (1 − memory), the floor of the recursion, which the data pin down
    even when persistence is near 1.
    """
    typical = float(space.sample.var()) ** (power / 2)
    level = Prior("LogNormal", mu=np.log(typical), sigma=0.75 * power)
    meaning = "omega / (1 − persistence)" if power == 2 else "the long-run mean of √h"
    return space.scalar(
        "omega",
        start=typical * (1 - decay),
        prior=Relative(level, meaning, unit=1 - decay),
        lower=0.0,
        scale=typical * (1 - memory),
        gentle=True,
    )
