"""Beta-t-EGARCH: a recursion in the log-scale, driven by the innovation's score.

Due to Harvey and Chakravarty (2008), in the form of the R package betategarch. A t's score is
bounded, so one outlier moves the volatility little.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import ndtr

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows, traced
from bayescop._model.margins.drivers import NO_DRIVERS, Drivers
from bayescop._model.margins.innovations.base import Standardised
from bayescop._model.margins.volatility.base import Volatility, VolatilityFilter, discount_start_up
from bayescop._model.timeline import Timeline
from bayescop._parameters.priors import Prior
from bayescop._parameters.space import Space

_ALPHA = Prior("Gamma", alpha=2, beta=25)
_GAMMA = Prior("Normal", mu=0.0, sigma=0.1)
_BETA = Prior("Beta", alpha=10, beta=1)
_LEVEL_SPREAD = 1.0
_REACH = 25.0  # holds the filter where the score is unbounded, as a normal's is


@dataclass(frozen=True)
class BetaTEGARCH(Volatility):
    """λ_{t+1} = omega (1 − beta) + beta λ_t + alpha u_t + gamma sign(−z_t) (u_t + 1).

    λ is the log of the standard deviation, and u is the innovation's score for it.
    """

    takes_gaps: ClassVar[bool] = True
    logarithmic: ClassVar[bool] = True

    def declare(
        self,
        space: Space,
        shocks: Standardised,
        initial_variance: float | None,
        drivers: Drivers = NO_DRIVERS,
    ) -> VolatilityFilter:
        typical = math.log(space.sample.std())
        beta = _share(space, "beta", (0.97, 0.85, 0.995), _BETA, "λ must be stationary")
        alpha = _share(space, "alpha", (0.05, 0.1, 0.02), _ALPHA, "a large shock must not lower λ")
        gamma = space.scalar("gamma", start=0.0, prior=_GAMMA, scale=0.1)
        omega = _level(space, typical, 1 - beta, alpha)
        if initial_variance is None:
            discount_start_up(space, 1 - beta)
        effect, spillover = drivers.on_logarithm(space), drivers.spillover(space)
        kept = 1 - spillover.share if spillover else 1.0

        def step(log_scale: Array, residual: Array, base: Array, *market: Array) -> Array:
            inverse = np.exp(-log_scale)
            response = kept * (alpha - gamma * np.sign(residual))
            news = response * (shocks.scale_score(residual * inverse) + 1)
            if market:  # its shock is measured against this asset's deviation
                size, weight = market
                news = news + alpha * weight * (shocks.scale_score(size * inverse) + 1)
            return ops.clip(base + beta * log_scale + news, typical - _REACH, typical + _REACH)

        def volatility(residuals: Rows, time: Timeline) -> Array:
            first = omega + beta * (np.log(time.mean(np.square(residuals))) / 2 - omega)
            if initial_variance is not None:
                first = math.log(initial_variance) / 2
            base = omega * (1 - beta) - alpha
            if (seen := time.observed) is not None:
                # u + 1 is 0 at z = 0, and its mean on either side is that side's probability.
                falls = ndtr(shocks.to_score(traced(0.0)))
                base = base + (1 - seen) * (kept * (alpha + gamma * (2 * falls - 1)))
                residuals = residuals * seen
            if effect:
                base = base + effect.centred(time) / 2
            market = (spillover.size(time), spillover.weight(time)) if spillover else ()
            return np.exp(time.recur(step, first, residuals, base, *market))

        return volatility


def _share(space: Space, stem: str, start: tuple[float, ...], prior: Prior, rule: str) -> Array:
    return space.scalar(
        stem, start=start, prior=prior, lower=0.0, upper=1.0, closed=True, rule=rule
    )


def _level(space: Space, typical: float, reversion: Array, alpha: Array) -> Array:
    """Declare `omega`. The data say less of it as beta nears 1, and its coordinate follows that."""
    dates = space.sample.shape[1]
    by_data = reversion / (reversion + 1.3 * alpha + 1 / dates) * math.sqrt(1.3 * dates)
    scale = 10 / np.sqrt(np.square(by_data) + _LEVEL_SPREAD**-2)
    prior = Prior("Normal", mu=typical, sigma=_LEVEL_SPREAD)
    return space.scalar("omega", start=typical, prior=prior, centre=typical, scale=scale)
