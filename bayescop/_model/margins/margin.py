"""One asset's model: y_t = m_t + √h_t z_t."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from bayescop._engine import ops
from bayescop._engine.graph import Array
from bayescop._model.margins.innovations.base import Innovation, Standardised
from bayescop._model.margins.means import Mean
from bayescop._model.margins.volatility.base import Volatility
from bayescop._model.process import Law, Noise, Process
from bayescop._model.timeline import Timeline
from bayescop._parameters.parameter import Stage
from bayescop._parameters.priors import Settings
from bayescop._parameters.space import Space
from bayescop._support.errors import SpecError

_TWO_STEP_METHODS = ("two-stage", "cml", "tau")


@dataclass(frozen=True)
class MarginLaw(Law):
    """A standardised distribution, shifted and scaled."""

    mean: Array
    deviation: Array
    shocks: Standardised

    def log_density(self, data: Array) -> Array:
        return _rescale(self.shocks.log_density(self.residuals(data)), self.deviation)

    def stage_terms(self, data: Array) -> Mapping[Stage, Array]:
        return {(): self.log_density(data), **self.shocks.further_stages(self.residuals(data))}

    def sample(self, noise: Noise) -> Array:
        return self.from_scores(noise.normal())

    def rosenblatt(self, data: Array) -> Array:
        return self.scores(data)

    def scores(self, data: Array) -> Array:
        return self.shocks.to_score(self.residuals(data))

    def from_scores(self, scores: Array) -> Array:
        """Return the returns that have these normal scores."""
        return self.mean + self.deviation * self.shocks.from_score(scores)

    def residuals(self, data: Array) -> Array:
        return (data - self.mean) / self.deviation

    def volatility(self) -> Array:
        return self.deviation


@ops.fused
def _rescale(log_density: Array, deviation: Array) -> Array:
    return log_density - np.log(deviation)


@dataclass(frozen=True)
class MarginProcess(Process):
    """A mean, a volatility and an innovation."""

    mean: Mean
    volatility: Volatility
    innovation: Innovation
    initial_variance: float | None = None
    priors: Settings = ()

    def declare(self, space: Space) -> Callable[[Array, Timeline], MarginLaw]:
        label = space.asset_labels()[0] if space.assets[0] else None
        space = space.within(label=label).with_priors(self.priors)
        conditional_mean = self.mean.declare(space)
        shocks = self.innovation.declare(space)
        volatility = self.volatility.declare(space, shocks, self.initial_variance)

        def law(returns: Array, time: Timeline) -> MarginLaw:
            mean = conditional_mean(returns, time)
            residuals = returns - mean
            deviation = volatility(residuals, time)
            return MarginLaw(mean, deviation, shocks.given(residuals / deviation, time))

        return law

    def check_method(self, method: str) -> None:
        if not self.innovation.parametric and method not in _TWO_STEP_METHODS:
            raise SpecError(
                f"{self._lacks_likelihood()}, which {method!r} needs: "
                'fit with method="two-stage" or method="cml".'
            )

    def incomparable(self) -> str | None:
        if self.innovation.parametric:
            return None
        return f"{self._lacks_likelihood()}, only a normal quasi-likelihood: compare by backtest."

    def _lacks_likelihood(self) -> str:
        name = type(self.innovation).__name__.lower()
        return f"The semi-parametric innovation {name!r} has no likelihood of its own"
