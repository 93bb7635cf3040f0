"""The coefficients of GARCH and its relatives, which share out a persistence below 1."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from bayescop._engine.graph import Array, is_traced
from bayescop._parameters.names import lagged
from bayescop._parameters.priors import Prior
from bayescop._parameters.space import Space


class Defaults(NamedTuple):
    """The coefficients' default priors, and their region in words."""

    alpha: Prior
    gamma: Prior
    beta: Prior
    rule: str


_USUAL = Defaults(
    alpha=Prior("HalfNormal", sigma=0.25),
    gamma=Prior("Normal", mu=0.0, sigma=0.25),
    beta=Prior("Beta", alpha=3, beta=1),
    rule="alpha, alpha + gamma and beta must not be negative, and persistence must be below 1",
)
_LATER_BETA = Prior("HalfNormal", sigma=0.25)
_SHARE_PRIORS = {
    "persistence": Prior("Beta", alpha=8, beta=1),
    "shock_share": Prior("Beta", alpha=1.5, beta=8),
    "fall_share": Prior("Beta", alpha=1.5, beta=1.5),
}
_SHARES = tuple(_SHARE_PRIORS)


class Weights(NamedTuple):
    """Coefficients summed over the lags: beta, alpha, and alpha + gamma."""

    memory: Array = 0.0
    rise: Array = 0.0
    fall: Array = 0.0

    def plus(self, *others: Weights) -> Weights:
        """Add entry by entry."""
        return Weights(*(_sum(*terms) for terms in zip(self, *others, strict=True)))


_MEMORY, _RISE, _FALL = Weights(memory=1.0), Weights(rise=1.0), Weights(fall=1.0)
_BOTH = Weights(rise=1.0, fall=1.0)


@dataclass(frozen=True)
class Persistence(ABC):
    """How the weights add up to a persistence. `downside` is E[z² 1(z < 0)]."""

    downside: Array
    ceiling: Array = field(default=1.0, kw_only=True)

    @abstractmethod
    def decay(self, weights: Weights) -> Array:
        """Return the share of the recursion's expected excess that lasts to the next date."""

    @abstractmethod
    def room(self, weights: Weights, direction: Weights) -> Array:
        """Return the multiple of `direction` that takes `weights` to the `ceiling`."""

    def reaching(self, level: Array, direction: Weights) -> Array:
        """Return the multiple of `direction` whose persistence is `level`."""
        return level * replace(self, ceiling=1.0).room(Weights(), direction)

    def response(self, weights: Weights) -> Array:
        """Return the weight of an average shock, whichever its side."""
        return self._by_side(weights.rise, weights.fall)

    def _by_side(self, rise: Array, fall: Array) -> Array:
        if rise is fall:
            return rise
        return _sum(_product(1 - self.downside, rise), _product(self.downside, fall))


@dataclass(frozen=True)
class OfVariance(Persistence):
    """beta + alpha + gamma E[z² 1(z < 0)]."""

    def decay(self, weights: Weights) -> Array:
        return _sum(weights.memory, self._by_side(weights.rise, weights.fall))

    def room(self, weights: Weights, direction: Weights) -> Array:
        left, rate = self.ceiling - self.decay(weights), self.decay(direction)
        return left if _is(rate, 1.0) else left / rate


@dataclass(frozen=True)
class OfDeviation(Persistence):
    """E[(beta + (alpha + gamma 1[z < 0]) |z|)²]. Half of E|z| lies on each side of zero."""

    absolute_mean: Array

    def decay(self, weights: Weights) -> Array:
        return _sum(weights.memory, self._news(weights))

    def room(self, weights: Weights, direction: Weights) -> Array:
        left, slope = (
            self.ceiling - self._moment(weights, weights),
            self._moment(weights, direction),
        )
        discriminant = slope * slope + self._moment(direction, direction) * left
        return left / (slope + np.sqrt(np.maximum(discriminant, 1e-30)))

    def reaching(self, level: Array, direction: Weights) -> Array:
        return super().reaching(np.sqrt(level), direction)

    def response(self, weights: Weights) -> Array:
        return (weights.rise + weights.fall) / 2

    def _news(self, weights: Weights) -> Array:
        return _product(self.absolute_mean / 2, _sum(weights.rise, weights.fall))

    def _moment(self, a: Weights, b: Weights) -> Array:
        """Return the mean product of the factors that two sets of weights give."""
        shocks = self._by_side(_product(a.rise, b.rise), _product(a.fall, b.fall))
        return _sum(_product(a.memory, self.decay(b)), _product(b.memory, self._news(a)), shocks)


class Coefficients(NamedTuple):
    """The coefficients by lag, and their sums."""

    alphas: list[Array]
    gammas: list[Array]
    betas: list[Array]
    total: Weights


def declare_coefficients(
    space: Space,
    p: int,
    q: int,
    asymmetric: bool,
    persistence: Persistence,
    defaults: Defaults = _USUAL,
) -> Coefficients:
    """Declare the betas and then each lag's shocks, each within what the others leave."""
    if p == q == 1 and space.prefers(*_SHARES[: 2 + asymmetric]):
        return _declare_shares(space, asymmetric, persistence)
    beta_names = [lagged("beta", j + 1) for j in range(q)]
    # What is still to come needs this much, which is nothing unless the user says so.
    reserved = [Weights(memory=space.reserved(name)) for name in beta_names]
    reserved += [_least_shocks(space, i + 1, asymmetric) for i in range(p)]
    alphas, gammas, betas, total = [], [], [], Weights()
    coefficient = partial(space.scalar, closed=True, rule=defaults.rule)

    for j, name in enumerate(beta_names):
        start, prior = _beta_starts(j + 1, q), _LATER_BETA if j else defaults.beta
        highest = persistence.room(total.plus(*reserved[j + 1 :]), _MEMORY)
        betas.append(coefficient(name, start=start, prior=prior, lower=0.0, upper=highest))
        total = total.plus(Weights(memory=betas[-1]))

    for i in range(p):
        others = total.plus(*reserved[q + i + 1 :])
        start = (0.01,) if i else (0.04, 0.15, 0.01, 0.2)
        lowest, highest = _alpha_range(space, i + 1, asymmetric, persistence, others)
        name = lagged("alpha", i + 1)
        alpha = coefficient(name, start=start, prior=defaults.alpha, lower=lowest, upper=highest)
        alphas.append(alpha)
        if asymmetric:
            highest = persistence.room(others.plus(Weights(rise=alpha)), _FALL) - alpha
            name, prior = lagged("gamma", i + 1), defaults.gamma
            gammas.append(coefficient(name, start=start, prior=prior, lower=-alpha, upper=highest))
        total = total.plus(Weights(rise=alpha, fall=alpha + gammas[-1] if asymmetric else alpha))
    return Coefficients(alphas, gammas, betas, total)


def _declare_shares(space: Space, asymmetric: bool, persistence: Persistence) -> Coefficients:
    """Declare the persistence and how it is shared out, each anywhere between 0 and 1."""

    def share(stem: str, start: tuple[float, ...], rule: str, upper: Array = 1.0) -> Array:
        prior = _SHARE_PRIORS[stem]
        return space.scalar(stem, start=start, prior=prior, lower=0.0, upper=upper, rule=rule)

    rule = "the variance must revert to a mean"
    level = share("persistence", (0.96, 0.8, 0.99), rule, persistence.ceiling)
    shocks = share("shock_share", (0.06, 0.2, 0.02), "it is the part of persistence not in beta")
    rise = fall = shocks
    if asymmetric:
        falls = share("fall_share", (0.7,), "it is the part of shock_share that falls have")
        rise = shocks * (1 - falls) / (1 - persistence.downside)
        fall = shocks * falls / persistence.downside
    size = persistence.reaching(level, Weights(1 - shocks, rise, fall))
    rise = size * rise
    total = Weights(size * (1 - shocks), rise, size * fall if asymmetric else rise)
    derived = partial(space.derived, instead="persistence and its shares")
    gammas = [derived("gamma", total.fall - rise)] if asymmetric else []
    return Coefficients([derived("alpha", rise)], gammas, [derived("beta", total.memory)], total)


def _beta_starts(lag: int, q: int) -> tuple[float, ...]:
    """List where a beta starts. There is often a local maximum with the memory on one later lag."""
    usual = (0.9, 0.6, 0.97, 0.1) if lag == 1 else (0.02, 0.3 / (q - 1), 0.02, 0.02)
    return (*usual, *(0.85 if lag == favoured else 0.02 for favoured in range(2, q + 1)))


def _alpha_range(
    space: Space, lag: int, asymmetric: bool, persistence: Persistence, others: Weights
) -> tuple[Array, Array]:
    if (gamma := space.supplied(lagged("gamma", lag))) is not None:
        least = _weights_of(0.0, gamma)
        return least.rise, least.rise + persistence.room(others.plus(least), _BOTH)
    lowest, highest = _gamma_range(space, lag, asymmetric)
    return max(-highest, 0.0), _greatest_alpha(persistence, others, lowest)


def _weights_of(alpha: Array, gamma: Array) -> Weights:
    """Return the weights at this gamma and the least alpha, from this one up, that it allows."""
    rise = np.maximum(alpha, -gamma)
    return Weights(rise=rise, fall=rise + gamma)


def _greatest_alpha(persistence: Persistence, others: Weights, gamma: float) -> Array:
    """Return the alpha at which persistence is 1, when its gamma is at least this."""
    if gamma >= 0:
        return persistence.room(others.plus(Weights(fall=gamma)), _BOTH)
    alone = persistence.room(others, _RISE)
    if gamma == -np.inf:
        return alone
    # Up to −gamma a fall need have no weight; beyond it, both weights grow with alpha.
    beyond = persistence.room(others.plus(Weights(rise=-gamma)), _BOTH)
    return np.minimum(alone, np.maximum(beyond, 0.0) - gamma)


def _gamma_range(space: Space, lag: int, asymmetric: bool) -> tuple[float, float]:
    return space.allowed(lagged("gamma", lag)) if asymmetric else (0.0, 0.0)


def _least_shocks(space: Space, lag: int, asymmetric: bool) -> Weights:
    """Return the least persistent weights that the user allows one lag's shocks."""
    alpha = space.reserved(lagged("alpha", lag))
    if (gamma := space.supplied(lagged("gamma", lag))) is not None:
        return _weights_of(alpha, gamma)
    least, most = _gamma_range(space, lag, asymmetric)
    alpha = _greater(alpha, -most)
    return Weights(rise=alpha, fall=_greater(alpha + least, 0.0) if least > -np.inf else 0.0)


def _greater(a: Array, b: float) -> Array:
    return np.maximum(a, b) if is_traced(a) else max(a, b)


# Most weights are a plain 0 or 1, and leaving those out keeps the traced graph small.
def _is(value: Array, number: float) -> bool:
    return type(value) is float and value == number


def _sum(*terms: Array) -> Array:
    kept = [term for term in terms if not _is(term, 0.0)]
    return sum(kept[1:], kept[0]) if kept else 0.0


def _product(a: Array, b: Array) -> Array:
    if _is(a, 0.0) or _is(b, 0.0):
        return 0.0
    return b if _is(a, 1.0) else a if _is(b, 1.0) else a * b
