"""GARCH and GJR: h_t = omega + Σ (alpha_i + gamma_i 1[e < 0]) e²_{t−i} + Σ beta_j h_{t−j}."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bayescop._arguments import whole_number
from bayescop._margins.innovations.base import Standardised
from bayescop._margins.volatility.base import Volatility, VolatilityFilter, variance_intercept
from bayescop._numerics import ops
from bayescop._numerics.graph import Array
from bayescop._numerics.timeline import Timeline
from bayescop._parameters.names import lagged
from bayescop._parameters.priors import Prior
from bayescop._parameters.space import Space

_RULE = "alpha, alpha + gamma and beta must not be negative, and persistence must be below 1"
_ALPHA = Prior("HalfNormal", sigma=0.25)
_GAMMA = Prior("Normal", mu=0.0, sigma=0.25)
_BETA = Prior("Beta", alpha=3, beta=1)
_LATER_BETA = Prior("HalfNormal", sigma=0.25)


@dataclass(frozen=True)
class GARCH(Volatility):
    """GARCH(p, q) volatility.

    Parameters
    ----------
    p : int
        The number of lagged shocks.
    q : int
        The number of lagged variances; 0 gives ARCH.
    """

    p: int = 1
    q: int = 1
    _asymmetric: ClassVar[bool] = False

    def __post_init__(self) -> None:
        whole_number("The order p", self.p)
        whole_number("The order q", self.q, least=0)

    def declare(
        self, space: Space, shocks: Standardised, initial_variance: float | None
    ) -> VolatilityFilter:
        downside = shocks.downside_variance() if self._asymmetric else 0.0
        betas, alphas, gammas, persistence = self._coefficients(space, downside)
        omega = variance_intercept(space, persistence, memory=ops.add_all(betas))

        def volatility(residuals: Array, time: Timeline) -> Array:
            squares = np.square(residuals)
            level = time.mean(squares)
            # Before the sample every e² and h is that level, and half of e² is on the downside.
            first = omega + level * ops.add_all([*alphas, *(g / 2 for g in gammas), *betas])
            news = _news(residuals, alphas[0], gammas[0]) if gammas else alphas[0] * squares
            if self.p > 1:
                lags = time.lags(squares, self.p - 1, level)
                news += ops.add_all(a * x for a, x in zip(alphas[1:], lags, strict=True))
            if self.p > 1 and gammas:
                lags = time.lags(_news(residuals, 0.0, 1.0), self.p - 1, level / 2)
                news += ops.add_all(g * x for g, x in zip(gammas[1:], lags, strict=True))

            def step(*variances_then_news: Array) -> tuple[Array, ...]:
                *variances, news = variances_then_news
                carried = (b * h for b, h in zip(betas, variances, strict=False))
                return ops.add_all([omega + news, *carried]), *variances[:-1]

            start = (initial_variance or first, *[level] * (self.q - 1))
            return np.sqrt(time.recur(step, start, news)[0])

        return volatility

    def _coefficients(
        self, space: Space, downside: Array
    ) -> tuple[list[Array], list[Array], list[Array], Array]:
        """Share out a persistence below 1: to the betas first, then to each lag's shocks."""
        beta_names = [lagged("beta", j + 1) for j in range(self.q)]
        least_betas = [max(space.allowed(name)[0], 0.0) for name in beta_names]
        least_shocks = [self._least_response(space, i + 1) for i in range(self.p)]
        # What is still to come needs this much, which is nothing unless the user says so.
        reserved = least_betas + [a + downside * g if a or g else 0.0 for a, g, _ in least_shocks]
        persistence: Array = 0.0

        def room() -> Array:
            reserved.pop(0)
            return 1 - ops.add_all(reserved) - persistence

        betas, alphas, gammas = [], [], []
        for j, name in enumerate(beta_names):
            start, prior = ((0.02,), _LATER_BETA) if j else ((0.9, 0.6, 0.97, 0.1), _BETA)
            betas.append(_coefficient(space, name, start, prior, 0.0, room()))
            persistence = persistence + betas[-1]
        for i, (_, _, least_gamma) in enumerate(least_shocks):
            left, start = room(), (0.01,) if i else (0.04, 0.15, 0.01, 0.2)
            lowest, highest = 0.0, left
            if self._asymmetric:
                lowest = max(-space.allowed(lagged("gamma", i + 1))[1], 0.0)
                highest = left / (1 - downside)
                if least_gamma > -np.inf:
                    highest = np.minimum(highest, left - downside * least_gamma)
            alpha = _coefficient(space, lagged("alpha", i + 1), start, _ALPHA, lowest, highest)
            alphas.append(alpha)
            persistence = persistence + alpha
            if self._asymmetric:
                name, highest = lagged("gamma", i + 1), (left - alpha) / downside
                gammas.append(_coefficient(space, name, start, _GAMMA, -alpha, highest))
                persistence = persistence + downside * gammas[-1]
        return betas, alphas, gammas, persistence

    def _least_response(self, space: Space, lag: int) -> tuple[float, float, float]:
        """Return the least persistent alpha and gamma that the user allows, and the least gamma."""
        least, most = space.allowed(lagged("gamma", lag)) if self._asymmetric else (0.0, 0.0)
        alpha = max(space.allowed(lagged("alpha", lag))[0], -most, 0.0)
        return alpha, max(least, -alpha), least


@dataclass(frozen=True)
class GJR(GARCH):
    """GJR-GARCH(p, q) volatility, in which falls and rises act differently.

    Parameters
    ----------
    p : int
        The number of lagged shocks, each with an `alpha` and a `gamma`.
    q : int
        The number of lagged variances; 0 gives asymmetric ARCH.
    """

    _asymmetric: ClassVar[bool] = True


def _coefficient(
    space: Space, name: str, start: tuple[float, ...], prior: Prior, lower: Array, upper: Array
) -> Array:
    region = {"lower": lower, "upper": upper, "closed": True, "rule": _RULE}
    return space.scalar(name, start=start, prior=prior, **region)


@ops.fused
def _news(residual: Array, alpha: Array, gamma: Array) -> Array:
    return (alpha + gamma * (residual < 0)) * np.square(residual)
