"""EGARCH: a recursion in the logarithm of the variance.

Due to Nelson (1991); see Grziska (2013, §2.4). Estimates are tested against the arch package.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows
from bayescop._model.margins.drivers import NO_DRIVERS, Drivers
from bayescop._model.margins.innovations.base import Standardised
from bayescop._model.margins.volatility.base import (
    LaggedVolatility,
    VolatilityFilter,
    discount_start_up,
)
from bayescop._model.margins.wording import of_asset
from bayescop._model.timeline import Timeline, advance
from bayescop._parameters.bijections import StableLags
from bayescop._parameters.names import lagged
from bayescop._parameters.priors import Prior, Relative
from bayescop._parameters.space import Space

_NORMAL_SIZE = math.sqrt(2 / math.pi)
_RESPONSE = Prior("Normal", mu=0.0, sigma=0.3)
_BETA = Relative(Prior("Beta", alpha=6, beta=1), "(1 + beta) / 2", unit=2.0, origin=-1.0)
_BETAS = Prior("Normal", mu=0.0, sigma=1.0)
_BETA_STARTS = (0.97, 0.85, 0.995, 0.3)
_ALPHA_STARTS = (0.12, 0.25, 0.05, 0.3)
_GREATEST_SUM = 5.0
_FORGETS = "EGARCH's filter must forget where it started"
_SLOW_FORGETTING = 0.02
_FACTOR = f"exp(−({_SLOW_FORGETTING} / c)²), where c = 1 − Σ beta + Σ alpha E|z| / 2"
_LEVEL_SPREAD = 2.0
# A shock that lowers h makes the next z larger, so the filter can run away. This holds it.
_REACH = 50.0


@dataclass(frozen=True)
class EGARCH(LaggedVolatility):
    """Exponential GARCH(p, q) volatility.

    ``log h_t = omega + Σ (alpha_i (|z_{t−i}| − √(2/π)) + gamma_i z_{t−i}) + Σ beta_j log h_{t−j}``

    Parameters
    ----------
    p : int
        The number of lagged shocks, each with an `alpha` and a `gamma`.
    q : int
        The number of lagged log-variances; it may be 0.
    """

    logarithmic: ClassVar[bool] = True

    def declare(
        self,
        space: Space,
        shocks: Standardised,
        initial_variance: float | None,
        drivers: Drivers = NO_DRIVERS,
    ) -> VolatilityFilter:
        typical = math.log(space.sample.var())
        betas = self._betas(space)
        reversion = 1 - ops.add_all(betas)
        alphas = self._alphas(space, reversion, shocks.absolute_mean() / 2)
        gammas = [_response(space, "gamma", i + 1, 0.0) for i in range(self.p)]
        drift = ops.add_all(alphas) * (shocks.absolute_mean() - _NORMAL_SIZE)
        omega = _intercept(space, typical, reversion, drift)
        if initial_variance is None:
            discount_start_up(space, reversion)
        effect, spillover = drivers.on_logarithm(space), drivers.spillover(space)
        response = ops.add_all(alphas)
        if spillover:
            alphas, gammas = ([(1 - spillover.share) * x for x in own] for own in (alphas, gammas))

        def step(log_h: Array, *pending_then_inputs: Array) -> tuple[Array, ...]:
            *pending, residual, offset, base, market = pending_then_inputs
            inverse = np.exp(-0.5 * log_h)
            z, base = residual * inverse, base + market * inverse
            size = np.abs(z) - offset
            news = [a * size + g * z for a, g in zip(alphas, gammas, strict=True)]
            following, *later = advance(pending, [b * log_h for b in betas], news)
            return ops.clip(base + following, typical - _REACH, typical + _REACH), *later

        def volatility(residuals: Rows, time: Timeline) -> Array:
            level = np.log(time.mean(np.square(residuals)))
            first: Array
            first, *pending = (level * ops.add_all(betas[j:]) for j in range(max(self.p, self.q)))
            first = omega + first if initial_variance is None else math.log(initial_variance)
            offset: Array = _NORMAL_SIZE
            if (observed := time.observed) is not None:  # in a gap, z is 0 and |z| is E|z|
                residuals = residuals * observed
                offset = offset - (1 - observed) * shocks.absolute_mean()
            base = omega + effect.centred(time) if effect else omega
            market: Array = 0.0
            if spillover:  # the market's shock is measured against this asset's deviation
                base = base - response * spillover.share * _NORMAL_SIZE
                market = response * spillover.weight(time) * spillover.size(time)
            inputs = residuals, offset, base, market
            return np.exp(0.5 * time.recur(step, (first, *pending), *inputs)[0])

        return volatility

    def _betas(self, space: Space) -> list[Array]:
        if self.q == 1:
            rule = "log h must be stationary"
            return [
                space.scalar(
                    "beta", start=_BETA_STARTS, prior=_BETA, lower=-1.0, upper=1.0, rule=rule
                )
            ]
        names = [(lagged("beta", j + 1), None) for j in range(self.q)]
        starts = [_BETA_STARTS, *[0.0] * (self.q - 1)]
        return list(space.joint(names, StableLags(self.q), starts, _BETAS)) if names else []

    def _alphas(self, space: Space, reversion: Array, half_size: Array) -> list[Array]:
        """Declare the alphas, so that the filter forgets an error in log h.

        On average it forgets the share `reversion` + `half_size` Σ alpha at each date. Where that
        is not positive the likelihood is chaotic, and has spurious peaks.
        """
        *starts, last = _ALPHA_STARTS, *[0.0] * (self.p - 1)
        alphas = [_response(space, "alpha", i + 1, start) for i, start in enumerate(starts)]
        name, earlier, region = lagged("alpha", self.p), ops.add_all(alphas), {}
        if space.resolver.estimating and len(set(space.allowed(name))) > 1:
            region = {"lower": -reversion / half_size - earlier, "upper": _GREATEST_SUM - earlier}
        factor = _FACTOR if space.uses_default_prior(name) else ""
        alphas.append(
            _response(space, "alpha", self.p, last, rule=_FORGETS, factor=factor, **region)
        )
        forgotten = reversion + half_size * (earlier + alphas[-1])
        if factor:
            space.add_log_prior(-np.square(_SLOW_FORGETTING / forgotten))
        space.warn_if(
            lambda: forgotten < 1e-4,
            f"alpha{of_asset(space)} is at or below its least value for estimation: {_FORGETS}. "
            'Try volatility="gjr".',
        )
        return alphas


def _response(space: Space, stem: str, lag: int, start: Any, **region: Any) -> Array:
    return space.scalar(lagged(stem, lag), start=start, prior=_RESPONSE, scale=0.3, **region)


def _intercept(space: Space, typical: float, reversion: Array, drift: Array) -> Array:
    """Declare `omega`, around the value at which the long-run mean of log h is `typical`."""
    level = Prior("Normal", mu=typical, sigma=_LEVEL_SPREAD)
    prior = Relative(level, "the long-run mean of log h", unit=reversion, origin=-drift)
    centre, scale = reversion * typical - drift, 0.3
    if space.uses_default_prior("omega"):
        # That prior narrows as beta nears 1, so the coordinate follows it, or there is a funnel.
        by_data = (0.1 + 2 * reversion) / math.sqrt(space.sample.shape[1])
        scale = 10 / np.sqrt(by_data**-2 + (_LEVEL_SPREAD * reversion) ** -2)
    return space.scalar("omega", start=centre, prior=prior, centre=centre, scale=scale)
