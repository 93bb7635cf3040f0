"""The Gumbel copula: C = exp(−z), with z = t^α, t = Σ x^θ, x = −log u and α = 1/θ.

The k-th derivative of exp(−t^α) is (−t)^−k exp(−z) P_k(z), where P_k = Σ_j a_kj z^j has positive
coefficients: a_11 = α and a_{k+1,j} = α a_{k,j−1} + (k − α j) a_kj.

Due to Gumbel (1960); see Klaus (2013, §4.1.4). Pairs are tested against pyvinecopulib.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy.special import ndtr

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows
from bayescop._model.dependence import gaps, logs
from bayescop._model.dependence.families.archimedean import Archimedean, ArchimedeanLaw
from bayescop._model.process import Noise

_NEWTON_STEPS = 10
_NEGLIGIBLE = 1e6


class GumbelLaw(ArchimedeanLaw):
    """Dependence that is strongest among joint highs."""

    @staticmethod
    def theta_of(tau: Array) -> Array:
        return 1 / (1 - tau)

    def log_density(self, data: Rows) -> Array:
        theta, x = self.theta, logs.minus_log(data)
        log_t = logs.log_sum_exp(theta * np.log(x))
        margins = ops.sum_rows(x) + (theta - 1) * ops.sum_rows(np.log(x))
        derivative = self._polynomial(log_t, self.order)[0] - np.exp(log_t / theta)
        return derivative + margins + self.order * (np.log(theta) - log_t)

    def subset_log_density(self, data: Rows, observed: Rows) -> Array:
        theta, x, informative = self.theta, logs.minus_log(data), gaps.two_or_more(observed)
        observed = np.maximum(observed, 1 - informative)  # so that every date's sums are finite
        count, log_x = ops.sum_rows(observed), np.log(x)
        log_t = logs.log_sum_exp(theta * log_x - _NEGLIGIBLE * (1 - observed))
        margins = ops.sum_rows(observed * (x + (theta - 1) * log_x))
        derivative = self._polynomial(log_t, self.order, count)[0] - np.exp(log_t / theta)
        return informative * (derivative + margins + count * (np.log(theta) - log_t))

    def conditional(self, given: Sequence[Array], score: Array) -> Array:
        theta, count = self.theta, len(given)
        log_t = reduce(np.logaddexp, (theta * np.log(logs.minus_log(each)) for each in given))
        # With the new asset, log z grows by this much.
        growth = logs.softplus(theta * np.log(logs.minus_log(score)) - log_t) / theta
        drop = np.exp(log_t / theta) * np.expm1(growth) + count * (theta - 1) * growth
        if count > 1:
            lower_powers = np.arange(1.0 - count, 1.0)[:, None] * growth
            drop = drop - logs.log_mean_exp(self._polynomial(log_t, count)[1], lower_powers)
        return logs.from_minus_log(drop)

    def sample(self, noise: Noise) -> Rows:
        # x = (E / V)^α, for exponential E and Kanter's formula for the positive stable V.
        alpha, angle = 1 / self.theta, np.pi * ndtr(noise.normal())
        spread = np.maximum(np.sin((1 - alpha) * angle), 1e-300) / logs.minus_log(noise.normal())
        log_frailty = alpha * np.log(np.sin(alpha * angle)) + (1 - alpha) * np.log(spread)
        log_x = alpha * np.log(logs.minus_log(noise.normal(self.order))) - log_frailty
        return logs.from_minus_log(np.exp(log_x) * np.sin(angle))

    def h_inverse(self, first: Array, conditional: Array) -> Array:
        # The drop is convex in the growth, so Newton's method descends from a bound to the root.
        x, drop, excess = logs.minus_log(first), logs.minus_log(conditional), self.theta - 1
        growth: Array = np.minimum(np.log1p(drop / x), drop / (x + excess))
        for _ in range(_NEWTON_STEPS):
            growth = _newton_step(growth, x, excess, drop)
        return logs.from_minus_log(x * np.exp(logs.log_expm1(self.theta * growth) / self.theta))

    def tau(self) -> Array:
        return 1 - 1 / self.theta

    def upper_tail(self) -> Array:
        return 2 - np.exp(np.log(2) / self.theta)

    def _polynomial(
        self, log_t: Array, degree: int, stop: Array | None = None
    ) -> tuple[Array, Array]:
        """Return log P_k(z), and each power's share of it. Rescaling each step avoids overflow.

        With `stop`, the logarithm is for that degree on each date.
        """
        log_total = log_t / self.theta - np.log(self.theta)
        rise, shares = np.exp(log_total), 1.0
        for k in range(1, degree):
            j = np.arange(1.0, k + 1)[:, None]
            kept = (k - j + j * ((self.theta - 1) / self.theta)) * shares
            terms = ops.stack([kept, 0.0]) + ops.stack([0.0, rise * shares])
            total = ops.sum_rows(terms)
            growth = np.log(total) if stop is None else np.log(total) * (stop > k)
            log_total, shares = log_total + growth, terms / total
        return log_total, shares


@ops.fused
def _newton_step(growth: Array, x: Array, excess: Array, drop: Array) -> Array:
    rise = x * np.expm1(growth)
    return growth - (rise + excess * growth - drop) / (rise + x + excess)


@dataclass(frozen=True)
class Gumbel(Archimedean):
    """The Gumbel copula, with `theta` ≥ 1 and dependence in the upper tail."""

    law = GumbelLaw
    independent = 1.0
    scale = 1.0
