"""One asset's distribution on each date."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows, as_rows
from bayescop._model.margins.innovations.base import Standardised
from bayescop._model.process import Law, Noise
from bayescop._parameters.parameter import Stage


@dataclass(frozen=True)
class MarginLaw(Law):
    """A standardised distribution, shifted and scaled. It scores nothing where `observed` is 0."""

    mean: Array
    deviation: Array
    shocks: Standardised
    observed: Array | None = None

    def log_density(self, data: Rows) -> Array:
        standardised = self.shocks.log_density(self.residuals(data))
        if self.observed is None:
            return _rescale(standardised, self.deviation)
        return _rescale_seen(standardised, self.deviation, self.observed)

    def stage_terms(self, data: Rows) -> Mapping[Stage, Array]:
        further = self.shocks.further_stages(self.residuals(data)).items()
        return {(): self.log_density(data), **{stage: self._seen(each) for stage, each in further}}

    def sample(self, noise: Noise) -> Rows:
        return as_rows(self.from_scores(noise.normal(), noise))

    def rosenblatt(self, data: Rows) -> Rows:
        return self.scores(data)

    def scores(self, data: Rows) -> Rows:
        return as_rows(self._seen(self.shocks.to_score(self.residuals(data))))

    def from_scores(self, scores: Rows, noise: Noise) -> Array:
        """Return the returns that have these normal scores, with more noise if that takes any."""
        return self.mean + self.deviation * self.shocks.from_score(scores)

    def residuals(self, data: Rows) -> Rows:
        if self.observed is None:
            return (data - self.mean) / self.deviation
        return as_rows(_standardise_seen(data - self.mean, self.deviation, self.observed))

    def volatility(self) -> Array:
        return self.deviation

    def _seen(self, x: Array) -> Array:
        return x if self.observed is None else x * self.observed


@ops.fused
def _rescale(log_density: Array, deviation: Array) -> Array:
    return log_density - np.log(deviation)


@ops.fused
def _rescale_seen(log_density: Array, deviation: Array, observed: Array) -> Array:
    return observed * (log_density - np.log(deviation))


@ops.fused
def _standardise_seen(residual: Array, deviation: Array, observed: Array) -> Array:
    # A gap's placeholder may lie far from the mean, or on a cusp: 1 is harmless.
    return ops.where(observed, residual / deviation, 1.0)
