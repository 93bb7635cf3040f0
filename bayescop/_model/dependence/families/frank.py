"""The Frank copula: C = −log(1 − z)/θ, with z = Π(1 − exp(−θu)) / (1 − exp(−θ))^(d−1).

The k-th derivative of its generator is proportional to z A_{k−1}(z) / (1 − z)^k, where the
Eulerian polynomial A has positive coefficients. A pair with a negative θ is the one with |θ|,
reflected in its first asset.

Due to Frank (1979); see Nelsen's Introduction to Copulas. Pairs are tested against pyvinecopulib.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.special import ndtr

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows
from bayescop._model.dependence import gaps, logs
from bayescop._model.dependence.families.archimedean import Archimedean, ArchimedeanLaw
from bayescop._model.dependence.law import CopulaLaw, Position
from bayescop._model.process import Noise
from bayescop._parameters.priors import Prior
from bayescop._parameters.space import Space
from bayescop._special import chebyshev

_SMALLEST = 1e-9
_LARGEST = 600.0  # exp(−θ) must not underflow
_BEND = 12.0
_TERMS = 40


class FrankLaw(ArchimedeanLaw):
    """Dependence that is strongest in the middle, and absent from the tails."""

    @staticmethod
    def theta_of(tau: Array) -> Array:
        size = np.abs(tau)
        return tau / (1 - size) * chebyshev.evaluate(_tables()[1], [2 * size - 1])

    def log_density(self, data: Rows) -> Array:
        size, d = np.minimum(self._size, _LARGEST), self.order
        if d == 2:
            data = ops.stack([self._sign * data[0], data[1]])
        scaled = size * _uniform(data)
        log_z = _log_z(scaled, size)
        constant = (d - 1) * (np.log(size) - logs.log1mexp(size))
        eulerian = logs.log_sum_exp(_eulerian_terms(log_z, d - 1)) if d > 2 else 0.0
        return constant + eulerian - ops.sum_rows(scaled) - d * logs.log1mexp(-log_z)

    def subset_log_density(self, data: Rows, observed: Rows) -> Array:
        size, d = np.minimum(self._size, _LARGEST), self.order
        informative = gaps.two_or_more(observed)
        observed = np.maximum(observed, 1 - informative)  # so that every date's sums are finite
        count, scaled = ops.sum_rows(observed), size * ops.where(observed, _uniform(data), 1.0)
        log_z, table = _log_z(scaled, size), np.full((d - 1, d + 1), -1e6)
        for degree in range(1, d):
            table[:degree, degree + 1] = _log_eulerian_numbers(degree)
        terms = gaps.by_count(table, observed) + np.arange(d - 1.0)[:, None] * log_z
        constant = (count - 1) * (np.log(size) - logs.log1mexp(size))
        others = ops.sum_rows(observed * scaled) + count * logs.log1mexp(-log_z)
        return informative * (constant + logs.log_sum_exp(terms) - others)

    def conditional(self, given: Sequence[Array], score: Array) -> Array:
        size, count = self._size, len(given)
        below, above = size * _uniform(score), size * _uniform(-score)
        log_odds = logs.log_expm1(below) - logs.log1mexp(above)
        if count == 1:
            return _from_log_odds(log_odds - size * ndtr(self._sign * given[0]))
        # With the new asset, log z falls by `fall`.
        log_z, fall = _log_z(size * _uniform(ops.stack(given)), size), logs.softplus(-log_odds)
        terms = _eulerian_terms(log_z, count - 1)
        shares, powers = np.exp(terms - logs.log_sum_exp(terms)), np.arange(count - 1.0)[:, None]
        pole = count * logs.softplus(logs.log1mexp(fall) - logs.log_expm1(-log_z))
        return logs.from_minus_log(fall + pole - logs.log_mean_exp(shares, -powers * fall))

    def sample(self, noise: Noise) -> Rows:
        if self.order == 2:
            first, conditional = noise.normal(2)
            return ops.stack([first, self.h_inverse(first, conditional)])
        # u = ψ(E / V), for exponential E and Kemp's formula for the logarithmic V.
        size = np.minimum(self._size, _LARGEST)
        rate = -logs.log1mexp(size * _uniform(noise.normal()))
        frailty = np.floor(1 + logs.minus_log(-noise.normal()) / rate)
        return self._quantile(-logs.log_expm1(logs.minus_log(noise.normal(self.order)) / frailty))

    def h_inverse(self, first: Array, conditional: Array) -> Array:
        log_odds = logs.minus_log(-conditional) - logs.minus_log(conditional)
        return self._quantile(log_odds + self._size * ndtr(self._sign * first))

    def tau(self) -> Array:
        bent = self.theta / (np.abs(self.theta) + _BEND)
        return bent * chebyshev.evaluate(_tables()[0], [2 * np.abs(bent) - 1])

    def position(self) -> Position:
        return Position(self._pair, (self.tau(),), (40,))

    @classmethod
    def _pair(cls, coordinate: Array) -> Self:
        return cls(cls.theta_of(coordinate))

    @property
    def _sign(self) -> Array:
        return 1.0 - 2.0 * (self.theta < 0)

    @property
    def _size(self) -> Array:
        """Return |θ|, moved off zero in a way that keeps the gradient."""
        return self._sign * self.theta + _SMALLEST * (np.abs(self.theta) < _SMALLEST)

    def _quantile(self, log_odds: Array) -> Rows:
        """Return the score of the u that has (exp(θu) − 1) / (1 − exp(θu − θ)) = exp(log_odds)."""
        size = self._size
        log_whole = logs.log1mexp(size)
        below = logs.softplus(log_whole - np.logaddexp(-log_odds, -size))
        above = logs.softplus(log_whole - logs.softplus(log_odds) + size)
        return _from_log_odds(np.log(np.maximum(below, 1e-300) / np.maximum(above, 1e-300)))


def _uniform(scores: Array) -> Rows:
    return ndtr(np.maximum(scores, -logs.FARTHEST_SCORE))


def _from_log_odds(log_odds: Array) -> Rows:
    return logs.from_tails(-logs.softplus(-log_odds), -logs.softplus(log_odds))


def _log_z(scaled: Rows, size: Array) -> Array:
    return ops.sum_rows(logs.log1mexp(scaled)) - (len(scaled) - 1) * logs.log1mexp(size)


def _eulerian_terms(log_z: Array, degree: int) -> Rows:
    """Return the logs of the terms of A_degree(z), a row for each power."""
    return _log_eulerian_numbers(degree)[:, None] + np.arange(float(degree))[:, None] * log_z


def _log_eulerian_numbers(degree: int) -> np.ndarray:
    logged = np.zeros(1)
    for n in range(2, degree + 1):
        rising = np.log(np.arange(1, n)) + logged
        logged = np.logaddexp([*rising, -np.inf], [-np.inf, *rising[::-1]])
    return logged


def _exact_tau(theta: np.ndarray) -> np.ndarray:
    """Return 1 − 4 (1 − D₁(θ))/θ, where D₁ is Debye's function, for θ > 0."""
    roots, weights = leggauss(64)
    # Beyond 50 the integrand (t/2) coth(t/2) − 1 is a straight line.
    end = np.minimum(theta, 50.0)
    half = end[:, None] * (roots + 1) / 4
    curve = np.where(half < 0.01, half**2 / 3 - half**4 / 45, half / np.tanh(half) - 1)
    return 4 * (curve @ weights * end / 2 + (theta - end) * ((theta + end) / 4 - 1)) / theta**2


@cache
def _tables() -> tuple[np.ndarray, np.ndarray]:
    """Tabulate τ/b against b = θ/(θ + _BEND), and θ (1 − τ)/τ against τ."""
    unit = (chebyshev.nodes(_TERMS) + 1) / 2
    odds, factor = unit / (1 - unit), np.full(_TERMS, 6.0)
    for _ in range(60):
        reached = _exact_tau(factor * odds)
        factor = factor * odds * (1 - reached) / reached
    return chebyshev.interpolate(_exact_tau(_BEND * odds) / unit), chebyshev.interpolate(factor)


@dataclass(frozen=True)
class Frank(Archimedean):
    """The Frank copula, with no tail dependence. Only a pair's `theta` may be negative."""

    law = FrankLaw
    scale = 8.0

    def declare(self, space: Space) -> CopulaLaw:
        if len(space.assets) > 2:
            return super().declare(space)
        prior = Prior("StudentT", nu=4, mu=0, sigma=self.scale)
        start = self.typical_theta(space)
        theta = space.scalar("theta", start=start, prior=prior, scale=self._strongest / 30)
        self.warn_if_strongest(space, theta)
        return FrankLaw(theta)

    def only_positive(self, order: int) -> bool:
        return order > 2

    def from_line(self, f: Array, order: int) -> CopulaLaw:
        if order > 2:
            return super().from_line(f, order)
        return FrankLaw(ops.clip(f, -self._strongest, self._strongest))

    def line(self, space: Space) -> tuple[float, float]:
        if len(space.assets) > 2:
            return super().line(space)
        theta = self.typical_theta(space)
        return theta, float(np.hypot(theta, 3.0))
