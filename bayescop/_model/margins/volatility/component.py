"""Component volatility: a GJR around a long-run level that moves slowly.

After Engle and Lee (1999). Here the level follows e² itself, and not e² − h, so that every
coefficient is non-negative and the variance is always positive.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows
from bayescop._model.margins.drivers import NO_DRIVERS, Drivers
from bayescop._model.margins.innovations.base import Standardised
from bayescop._model.margins.volatility.base import Volatility, VolatilityFilter
from bayescop._model.margins.volatility.persistence import (
    Defaults,
    OfVariance,
    declare_coefficients,
)
from bayescop._model.timeline import Timeline
from bayescop._parameters.priors import Prior, Relative
from bayescop._parameters.space import Space

# A few years of data say little about the slow part, so these priors are meant to be felt.
_LONG_BETA = Prior("Beta", alpha=394, beta=6)
_LEARNT = Prior("Beta", alpha=17, beta=3)
_LEVEL_SPREAD = 0.5
_FADING = 0.02
_LIMITS = (0.0, 0.999)  # any slower, and the level would be a trend from its start-up value
_SHORT = Defaults(
    alpha=Prior("HalfNormal", sigma=0.07),
    gamma=Prior("Normal", mu=0.07, sigma=0.08),
    beta=Prior("Beta", alpha=34, beta=6),
    rule="alpha, alpha + gamma and beta must not be negative, and their persistence must be "
    "below long_beta",
)


@dataclass(frozen=True)
class Component(Volatility):
    """A GJR of persistence p, which reverts to the level q in place of a constant.

    q_t = omega + long_alpha e²_{t−1} + long_beta q_{t−1}
    h_t = (1 − p) q_{t−1} + (alpha + gamma 1[e_{t−1} < 0]) e²_{t−1} + beta h_{t−1}
    """

    takes_gaps: ClassVar[bool] = True

    def declare(
        self,
        space: Space,
        shocks: Standardised,
        initial_variance: float | None,
        drivers: Drivers = NO_DRIVERS,
    ) -> VolatilityFilter:
        slow = _Slow.declare(space)
        persistence = OfVariance(shocks.downside_variance(), ceiling=slow.beta)
        (alpha,), (gamma,), (beta,), total = declare_coefficients(
            space, 1, 1, True, persistence, _SHORT
        )
        decay, response = persistence.decay(total), persistence.response(total)
        omega = slow.intercept(space, weight=(1 - decay) / (1 - beta))
        added, expected = drivers.added(space, decay=decay), response
        if spillover := drivers.spillover(space):
            alpha, gamma, expected = ((1 - spillover.share) * x for x in (alpha, gamma, response))

        def step(h: Array, q: Array, residual: Array, outside: Array) -> tuple[Array, Array]:
            square = np.square(residual)
            news = (alpha + gamma * (residual < 0)) * square + outside
            return news + (1 - decay) * q + beta * h, omega + slow.alpha * square + slow.beta * q

        def through_gaps(
            h: Array, q: Array, residual: Array, outside: Array, seen: Array
        ) -> tuple[Array, Array]:
            short, long = step(h, q, seen * residual, outside)
            unseen = (1 - seen) * h  # a missing shock counts at its expectation
            return short + expected * unseen, long + slow.alpha * unseen

        def volatility(residuals: Rows, time: Timeline) -> Array:
            level = _early_variance(residuals, time)
            start = level if initial_variance is None else initial_variance, level
            news = [added.on(time)] if added else []
            if spillover:
                news.append(response * spillover.weight(time) * np.square(spillover.size(time)))
            inputs = residuals, ops.add_all(news)
            if time.observed is None:
                return np.sqrt(time.recur(step, start, *inputs)[0])
            return np.sqrt(time.recur(through_gaps, start, *inputs, time.observed)[0])

        return volatility


def _early_variance(residuals: Rows, time: Timeline) -> Array:
    """Return a mean of e² in which the first dates count most.

    The level remembers its start for months. If that were the whole sample's variance, a crisis
    years later would be taken as evidence of a short memory.
    """
    weights = time.recur(lambda weight, seen: weight - _FADING * seen * weight, 1.0, time.mask)
    return time.mean(weights * np.square(residuals)) / time.mean(weights)


class _Slow(NamedTuple):
    """The coefficients of the long-run level."""

    alpha: Array
    beta: Array

    @classmethod
    def declare(cls, space: Space) -> _Slow:
        rule = "long_alpha + long_beta must be below 1"
        highest = 1 - space.reserved("long_alpha")
        beta = space.scalar(
            "long_beta",
            start=(0.985, 0.96),
            prior=_LONG_BETA,
            lower=0.0,
            upper=highest,
            limits=_LIMITS,
            rule=rule,
        )
        space.warn_at_limit(
            "long_beta",
            lambda: beta > _LIMITS[1] - 1e-6,
            f"{_LIMITS[1]}, so the level is a trend that forecasts will carry on. The data say too "
            "little of it: fit by NUTS, or fix long_beta.",
        )
        room = 1 - beta
        prior = Relative(_LEARNT, "long_alpha / (1 − long_beta)", unit=room)
        alpha = space.scalar(
            "long_alpha",
            start=0.8 * room,
            prior=prior,
            lower=0.0,
            upper=room,
            closed=True,
            rule=rule,
        )
        return cls(alpha, beta)

    def intercept(self, space: Space, weight: Array) -> Array:
        """Declare `omega`, given the `weight` that the level has in the variance.

        The more the level learns from the returns, the less they say about its own mean. So the
        coordinate counts standard errors, from the data and the prior together.
        """
        typical, dates = float(space.sample.var()), space.sample.shape[1]
        reversion = 1 - self.alpha - self.beta
        level = Prior("LogNormal", mu=np.log(typical), sigma=_LEVEL_SPREAD)
        prior = Relative(level, "omega / (1 − long_alpha − long_beta)", unit=reversion)
        by_data = weight * reversion / (1 - self.beta + 1 / dates) * np.sqrt(dates / 3)
        sharpness = np.sqrt(np.square(by_data) + 1)
        start = typical * reversion
        # Maximum likelihood may take the reversion to 0, where omega need not follow it.
        scale = start if space.resolver.bayesian else typical * (1 - self.beta)
        return space.scalar(
            "omega", start=start, prior=prior, lower=0.0, scale=scale, sharpness=sharpness
        )
