"""Assets that seldom trade: a hurdle at zero (Cragg 1971), and the move that makes up for it.

A date has no trade, and a return of exactly 0, with the probability `zero_prob`. After k such
dates in a row, a trade's variance is h_t (1 + `catch_up` · k). That coefficient is 1 if the value
moved on unseen, and 0 if prices are merely rounded. To the recursions and the copula, a date
without a trade is a gap, so the zeros make no ties.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows
from bayescop._model.margins.law import MarginLaw
from bayescop._model.process import Noise
from bayescop._model.timeline import Timeline
from bayescop._parameters.priors import Prior
from bayescop._parameters.space import Space


@dataclass(frozen=True)
class HurdleLaw(MarginLaw):
    """Zero with a `probability`, and otherwise the margin. `quoted` counts zeros as observed."""

    probability: Array = 0.0
    quoted: Array = 1.0

    def log_density(self, data: Rows) -> Array:
        traded, p = 1.0 if self.observed is None else self.observed, self.probability
        hurdle = traded * np.log1p(-p) + (self.quoted - traded) * np.log(np.maximum(p, 1e-300))
        return super().log_density(data) + hurdle

    def from_scores(self, scores: Rows, noise: Noise) -> Array:
        idle = ndtr(noise.normal()) < self.probability
        return ops.where(idle, 0.0, super().from_scores(scores, noise))

    def volatility(self) -> Array:
        p = self.probability
        return np.sqrt((1 - p) * (np.square(self.deviation) + p * np.square(self.mean)))


class Hurdle(NamedTuple):
    """The two parameters."""

    probability: Array
    catch_up: Array

    @classmethod
    def declare(cls, space: Space) -> Hurdle:
        """Declare them, given a sample that still has its zeros."""
        share = float(np.clip(np.mean(space.sample == 0), 0.001, 0.999))
        prior = Prior("Beta", alpha=1, beta=2)
        probability = space.scalar(
            "zero_prob", start=share, prior=prior, lower=0.0, upper=1.0, closed=True
        )
        prior = Prior("Normal", mu=0.5, sigma=0.5)
        catch_up = space.scalar(
            "catch_up", start=0.5, prior=prior, lower=0.0, upper=3.0, closed=True
        )
        return cls(probability, catch_up)

    def stretch(self, quoted: Array, traded: Array, time: Timeline) -> Array:
        """Return the factor by which the dates since the last trade raise the deviation."""
        idle = time.recur(
            lambda idle, quoted, traded: (idle + quoted) * (1 - traded), 0.0, quoted, traded
        )
        return np.sqrt(1 + self.catch_up * idle)
