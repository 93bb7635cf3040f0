"""The Clayton copula: C = (Σ u^−θ − d + 1)^(−1/θ). Below, x = −log u and t = u^−θ − 1.

Due to Clayton (1978); see Nelsen's Introduction to Copulas. Pairs are tested against pyvinecopulib.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows
from bayescop._model.dependence import logs
from bayescop._model.dependence.families.archimedean import Archimedean, ArchimedeanLaw
from bayescop._model.dependence.law import Places, in_columns
from bayescop._model.process import Noise


class ClaytonLaw(ArchimedeanLaw):
    """Dependence that is strongest among joint lows."""

    @staticmethod
    def theta_of(tau: Array) -> Array:
        return 2 * tau / (1 - tau)

    def log_density(self, data: Rows) -> Array:
        return self.subset_log_density(data, None)

    def subset_log_density(self, data: Rows, observed: Rows | None) -> Array:
        theta, x, steps = self.theta, logs.minus_log(data), np.arange(1.0, self.order)[:, None]
        count: Array
        factors, count = np.log1p(steps * theta), self.order
        if observed is not None:  # a missing asset is one at u = 1
            x, count = x * observed, ops.sum_rows(observed)
            factors = factors * (steps < count)
        constant = ops.sum_rows(factors)
        return constant + (1 + theta) * ops.sum_rows(x) - self._power(count) * self._total(x)

    def conditional(self, given: Sequence[Array], score: Array) -> Array:
        log_t = logs.log_expm1(self.theta * logs.minus_log(score))
        x = [logs.minus_log(each) for each in given]
        total = self.theta * x[0] if len(x) == 1 else self._total(ops.stack(x))
        return logs.from_minus_log(self._power(len(x)) * logs.softplus(log_t - total))

    def sample(self, noise: Noise) -> Rows:
        first, *others = noise.normal(self.order)
        return ops.stack([first, *self._inverse_conditionals(first, others)])

    def sample_given(self, noise: Noise, places: Places, scores: Rows) -> Rows:
        known = self.marginal(places).rosenblatt(scores) if len(places) > 1 else scores
        source = ops.stack([known, noise.normal(self.order - len(places))])
        return in_columns(self.sample(Noise(noise.paths, source)), places)

    def h_inverse(self, first: Array, conditional: Array) -> Array:
        return self._inverse_conditionals(first, [conditional])[0]

    def tau(self) -> Array:
        return self.theta / (self.theta + 2)

    def lower_tail(self) -> Array:
        return np.exp(-np.log(2) / self.theta)

    def _power(self, count: Array) -> Array:
        return count + 1 / self.theta

    def _total(self, x: Rows) -> Array:
        """Return log(1 + Σ t), without overflow and to full precision near independence."""
        top = ops.frozen(self.theta) * logs.largest(x)
        shifted = ops.sum_rows(np.expm1(self.theta * x - top))
        return top + np.log1p(shifted - (len(x) - 1) * np.expm1(-top))

    def _inverse_conditionals(self, first: Array, conditionals: Sequence[Array]) -> Sequence[Array]:
        total, scores = self.theta * logs.minus_log(first), []
        for count, conditional in enumerate(conditionals, start=1):
            growth = logs.minus_log(conditional) / self._power(count)
            x = logs.softplus(total + logs.log_expm1(growth)) / self.theta
            scores.append(logs.from_minus_log(x))
            total = total + growth
        return scores


@dataclass(frozen=True)
class Clayton(Archimedean):
    """The Clayton copula, with `theta` > 0 and dependence in the lower tail."""

    law = ClaytonLaw
    scale = 2.0
