"""What a volatility model provides."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bayescop._engine.graph import Array, Rows, is_traced
from bayescop._model.margins.innovations.base import Standardised
from bayescop._model.timeline import Timeline
from bayescop._parameters.priors import Prior, Relative
from bayescop._parameters.space import Space
from bayescop._support.arguments import whole_number

VolatilityFilter = Callable[[Rows, Timeline], Array]


class Volatility(ABC):
    """A model of the conditional variance.

    One that other series can move has a further argument of `declare`, named `drivers`.
    """

    takes_gaps: ClassVar[bool] = False
    """Whether its filter heeds `time.observed`."""

    logarithmic: ClassVar[bool] = False
    """Whether its recursion is in a logarithm, so that a regressor may be negative."""

    @abstractmethod
    def declare(
        self, space: Space, shocks: Standardised, initial_variance: float | None
    ) -> VolatilityFilter:
        """Declare the parameters, and return the map from residuals to standard deviations.

        Parameters
        ----------
        space : Space
            Gives each parameter through ``space.scalar``, and the data as ``space.sample``.
        shocks : Standardised
            The innovation's distribution, for the moments that stationarity depends on.
        initial_variance : float or None
            The first date's variance, if the user gave one.

        Returns
        -------
        callable
            From ``(residuals, time)`` to the standard deviations.
        """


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
    even when persistence is near 1. A pool reaches so far towards 1 that the start-up value lasts
    through the sample and they no longer do, so there the coordinate counts standard errors.
    """
    typical = float(space.sample.var()) ** (power / 2)
    level = Prior("LogNormal", mu=np.log(typical), sigma=0.75 * power)
    meaning = "omega / (1 − persistence)" if power == 2 else "the long-run mean of √h"
    start, prior = typical * (1 - decay), Relative(level, meaning, unit=1 - decay)
    chart = {"scale": typical * (1 - memory), "gentle": True}
    if space.pooled:
        dates = space.sample.shape[1]
        error = power / 2 * np.sqrt(3 / dates)  # of the scale, under tails like a t's with ν = 6
        chart = {"scale": start, "sharpness": (1 - decay) / (1 - memory + 2 / dates) / error}
    return space.scalar("omega", start=start, prior=prior, lower=0.0, **chart)


def discount_start_up(space: Space, reversion: Array) -> None:
    """Weigh a pooled margin by the share of its mean variance that is not the start-up value's.

    That value comes from the sample, so a recursion that hardly reverts gets the right level
    without paying for an estimate of it. One asset gains little by that, but the gains of a pool
    multiply, and would draw every variance to a constant.
    """
    if space.pooled and space.resolver.bayesian and is_traced(reversion):
        space.add_log_prior(-np.log1p(2 / (space.sample.shape[1] * reversion)))
