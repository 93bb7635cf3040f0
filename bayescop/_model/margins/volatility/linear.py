"""x_t = omega + Σ (alpha_i + gamma_i 1[e < 0]) |e_{t−i}|^k + Σ beta_j x_{t−j}, with x = s^k."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from itertools import zip_longest
from typing import ClassVar

import numpy as np

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows
from bayescop._model.margins.drivers import NO_DRIVERS, Drivers
from bayescop._model.margins.innovations.base import Standardised
from bayescop._model.margins.volatility.base import (
    LaggedVolatility,
    VolatilityFilter,
    discount_start_up,
    intercept,
)
from bayescop._model.margins.volatility.persistence import Persistence, declare_coefficients
from bayescop._model.timeline import Timeline, advance
from bayescop._parameters.space import Space


@dataclass(frozen=True)
class LinearVolatility(LaggedVolatility):
    """A recursion that is linear in a power of the standard deviation: 1 or 2."""

    _power: ClassVar[int]
    _asymmetric: ClassVar[bool] = False

    @abstractmethod
    def _persistence(self, shocks: Standardised, downside: Array) -> Persistence:
        """Return the measure that must stay below 1."""

    def declare(
        self,
        space: Space,
        shocks: Standardised,
        initial_variance: float | None,
        drivers: Drivers = NO_DRIVERS,
    ) -> VolatilityFilter:
        power = self._power
        downside = shocks.downside_variance() if self._asymmetric else 0.5
        persistence = self._persistence(shocks, downside)
        alphas, gammas, betas, total = declare_coefficients(
            space, self.p, self.q, self._asymmetric, persistence
        )
        omega = intercept(space, power, persistence.decay(total), total.memory)
        if initial_variance is None:
            discount_start_up(space, 1 - persistence.decay(total))
        added = drivers.added(space, power, persistence.decay(total))
        if spillover := drivers.spillover(space):
            alphas, gammas = ([(1 - spillover.share) * x for x in own] for own in (alphas, gammas))

        def outside_news(time: Timeline) -> list[Array]:
            news = [added.on(time)] if added else []
            if spillover:
                response = persistence.response(total)
                news.append(response * spillover.weight(time) * _size(spillover.size(time), power))
            return news

        @ops.fused
        def signed_news(residual: Array, alpha: Array, gamma: Array) -> Array:
            return (alpha + gamma * (residual < 0)) * _size(residual, power)

        def step(*states_then_news: Array) -> tuple[Array, ...]:
            *states, news = states_then_news
            carried = (b * x for b, x in zip(betas, states, strict=False))
            return ops.add_all([omega + news, *carried]), *states[:-1]

        def complete(residuals: Rows, first: Array, level: Array, time: Timeline) -> Array:
            sizes = _size(residuals, power)
            news = signed_news(residuals, alphas[0], gammas[0]) if gammas else alphas[0] * sizes
            if self.p > 1:
                lags = time.lags(sizes, self.p - 1, level)
                news += ops.add_all(a * x for a, x in zip(alphas[1:], lags, strict=True))
            if self.p > 1 and gammas:
                lags = time.lags(signed_news(residuals, 0.0, 1.0), self.p - 1, level / 2)
                news += ops.add_all(g * x for g, x in zip(gammas[1:], lags, strict=True))
            news = ops.add_all([news, *outside_news(time)])
            return time.recur(step, (first, *[level] * (self.q - 1)), news)[0]

        def with_gaps(residuals: Rows, first: Array, level: Array, time: Timeline) -> Array:
            # A missing shock counts at its expectation, which is a multiple of that date's state.
            size = 1.0 if power == 2 else shocks.absolute_mean()
            fall = downside if power == 2 else size / 2
            by_lag = list(zip_longest(alphas, gammas, betas, fillvalue=0.0))
            expected = [a * size + g * fall for a, g, _ in by_lag]

            def through_gaps(state: Array, *pending_then_inputs: Array) -> tuple[Array, ...]:
                *pending, residual, seen, base = pending_then_inputs
                shock, falling = seen * _size(residual, power), residual < 0
                news = [(a + g * falling) * shock for a, g, _ in by_lag]
                memory = (b + (1 - seen) * e for (*_, b), e in zip(by_lag, expected, strict=True))
                return advance(pending, [base], news, [weight * state for weight in memory])

            before = [level * (a + g / 2 + b) for a, g, b in by_lag]
            pending = (ops.add_all(before[lag:]) for lag in range(1, len(by_lag)))
            base = ops.add_all([omega, *outside_news(time)])
            return time.recur(through_gaps, (first, *pending), residuals, time.mask, base)[0]

        def volatility(residuals: Rows, time: Timeline) -> Array:
            level = _from_variance(time.mean(np.square(residuals)), power)
            # Before the sample every shock and state is that level, half of it on the downside.
            first = omega + level * (total.memory + (total.rise + total.fall) / 2)
            first = first + added.mean if added else first
            if initial_variance is not None:
                first = _from_variance(initial_variance, power)
            path = (complete if time.observed is None else with_gaps)(residuals, first, level, time)
            return np.sqrt(path) if power == 2 else path

        return volatility


def _size(residual: Array, power: int) -> Array:
    return np.square(residual) if power == 2 else np.abs(residual)


def _from_variance(variance: Array, power: int) -> Array:
    return variance if power == 2 else np.sqrt(variance)
