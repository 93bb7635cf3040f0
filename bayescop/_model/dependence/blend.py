"""A weighted sum of copulas, c = Σ w_k c_k."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy.special import log_ndtr, ndtr

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows, as_rows
from bayescop._model.dependence import logs
from bayescop._model.dependence.concordance import concordance
from bayescop._model.dependence.law import CopulaLaw, Places
from bayescop._model.process import Noise
from bayescop._model.timeline import Timeline

_BISECTIONS, _SECANTS = 16, 5

WeightFilter = Callable[[Sequence[CopulaLaw], Rows, Timeline], Rows]
"""From the components' laws and the scores to a row of weights for each component."""


@dataclass(frozen=True)
class Blend(CopulaLaw):
    """Copulas of the same assets, with a row of `shares` for each."""

    components: Sequence[CopulaLaw]
    shares: Rows

    def log_density(self, data: Rows) -> Array:
        return self.marginal_log_density(data, None)

    def marginal_log_density(self, data: Rows, observed: Rows | None) -> Array:
        top, densities = scaled_densities(self.components, data, observed)
        return top + np.log(ops.sum_rows(self.shares * densities))

    def sample(self, noise: Noise) -> Rows:
        return self._of_one(self.shares, lambda component: component.sample(noise), noise)

    def marginal(self, places: Places) -> CopulaLaw:
        return Blend([component.marginal(places) for component in self.components], self.shares)

    def sample_given(self, noise: Noise, places: Places, scores: Rows) -> Rows:
        shares = self.shares
        if len(places) > 1:  # how they moved together is evidence about the component at work
            marginals = [component.marginal(places) for component in self.components]
            shares = updated_shares(shares, scaled_densities(marginals, scores)[1])
        return self._of_one(shares, lambda each: each.sample_given(noise, places, scores), noise)

    def reordered(self, columns: tuple[int, ...]) -> CopulaLaw:
        return Blend([component.reordered(columns) for component in self.components], self.shares)

    def nearest_t(self, order: int) -> tuple[Rows, Array]:
        parts = zip(self.shares, self.components, strict=True)
        return as_rows(ops.add_all(share * law.nearest_t(order)[0] for share, law in parts)), 5.0

    def rosenblatt(self, data: Rows) -> Rows:
        own = [component.rosenblatt(data) for component in self.components]
        rows, shares = [data[0]], self.shares
        for count in range(1, len(data)):
            if count > 1:
                # The assets seen so far are evidence about which component is at work.
                leading = [component.leading(count) for component in self.components]
                shares = updated_shares(self.shares, scaled_densities(leading, data[:count])[1])
            rows.append(_mean_score(shares, [each[count] for each in own]))
        return ops.stack(rows)

    def h(self, first: Array, second: Array) -> tuple[Array, Array]:
        given_first, given_second = zip(*(c.h(first, second) for c in self.components), strict=True)
        return _mean_score(self.shares, given_first), _mean_score(self.shares, given_second)

    def h_inverse(self, first: Array, conditional: Array) -> Array:
        def miss(second: Array) -> Array:
            return self.h(first, second)[0] - conditional

        # The answer lies between the components' own.
        own = [component.h_inverse(first, conditional) for component in self.components]
        low, high = reduce(np.minimum, own), reduce(np.maximum, own)
        under, over = miss(low), miss(high)
        for step in range(_BISECTIONS + _SECANTS):
            secant = ops.clip(-under / np.maximum(over - under, 1e-300), 0.0, 1.0)
            second = low + (0.5 if step < _BISECTIONS else secant) * (high - low)
            error = miss(second)
            low, under = ops.where(error < 0, second, low), ops.where(error < 0, error, under)
            high, over = ops.where(error < 0, high, second), ops.where(error < 0, over, error)
        return second

    def tau(self) -> Array:
        parts = list(zip(self.shares, self.components, strict=True))
        own = (w * w * law.tau() for w, law in parts)
        cross = (
            2 * v * w * concordance(a, b) for (v, a), (w, b) in itertools.combinations(parts, 2)
        )
        return ops.add_all([*own, *cross])

    def spearman(self) -> Array:
        return self._weighted("spearman")

    def lower_tail(self) -> Array:
        return self._weighted("lower_tail")

    def upper_tail(self) -> Array:
        return self._weighted("upper_tail")

    def opposite_tail(self) -> Array:
        parts = zip(self.shares, self.components, strict=True)
        return ops.add_all(share * law.opposite_tail() for share, law in parts)

    def _of_one(self, shares: Rows, sample_of: Callable[[CopulaLaw], Rows], noise: Noise) -> Rows:
        """Return the sample of a component that is drawn by its share."""
        choice, first, samples, ends = ndtr(noise.normal()), noise.used, [], []
        # Only one component's sample is kept, so they can all use the same noise.
        for component in self.components:
            noise.used = first
            samples.append(sample_of(component))
            ends.append(noise.used)
        noise.used = max(ends)
        chosen = samples[0]
        for passed, sample in zip(itertools.accumulate(shares), samples[1:], strict=False):
            chosen = ops.where(choice > passed, sample, chosen)
        return chosen

    def _weighted(self, measure: str) -> Array:
        parts = zip(self.shares, self.components, strict=True)
        return ops.add_all(share * law.dependence(measure) for share, law in parts)


def scaled_densities(
    components: Sequence[CopulaLaw], data: Rows, observed: Rows | None = None
) -> tuple[Array, Array]:
    """Return the largest log-density on each date, and the densities as fractions of that one."""
    terms = ops.stack(component.marginal_log_density(data, observed) for component in components)
    top = logs.largest(terms)
    # The floor matters only if the likeliest component has no weight at all.
    return top, np.exp(np.maximum(terms - top, -700.0))


def updated_shares(shares: Rows, densities: Array) -> Rows:
    """Return each component's probability by Bayes's rule."""
    joint = shares * densities
    return as_rows(joint / ops.sum_rows(joint))


def _mean_score(shares: Rows, scores: Sequence[Array]) -> Array:
    """Return the score of Σ share · Φ(score)."""
    parts = list(zip(np.log(np.maximum(shares, 1e-300)), scores, strict=True))
    below, above = (
        reduce(np.logaddexp, (log_share + log_ndtr(sign * score) for log_share, score in parts))
        for sign in (1.0, -1.0)
    )
    return logs.from_tails(below, above)
