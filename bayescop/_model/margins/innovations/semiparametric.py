"""Innovations whose distribution is taken from the residuals themselves.

The mean and volatility are estimated by the normal quasi-likelihood, which is consistent whatever
that distribution is. The distribution is then built afresh from the residuals at each value of
the parameters, and a posterior draw also weights them by its own Bayesian-bootstrap resample.

Rank margins for a copula are due to Genest, Ghoudi and Rivest (1995); see Grziska (2013, §4.5).
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

from scipy.special import ndtr, ndtri

from bayescop._engine.graph import Array, Rows
from bayescop._model.margins.innovations.base import Innovation, Standardised
from bayescop._model.margins.innovations.normal import StandardNormal
from bayescop._model.timeline import Timeline
from bayescop._parameters.names import full_name
from bayescop._parameters.parameter import Parameter
from bayescop._parameters.priors import FLAT
from bayescop._parameters.space import Space
from bayescop._special import order_statistics

RESAMPLE = "_resample"
"""The stem under which each draw keeps the number of its resample. It is 0 for the sample."""

Builder = Callable[[Array, Rows, Timeline], Standardised]
"""From the number of a resample and the standardised residuals to their distribution."""


@dataclass(frozen=True, eq=False)
class _QuasiNormal(StandardNormal):
    """Stands in for the distribution until there are residuals."""

    build: Callable[[Rows, Timeline], Standardised]

    def given(self, z: Rows, time: Timeline) -> Standardised:
        return self.build(z, time)

    def scale_score(self, z: Array) -> Array:
        return Standardised.scale_score(self, z)  # the residuals' tails are not a normal's


class SemiParametric(Innovation):
    """A family that is estimated from the residuals, after the mean and the volatility."""

    parametric: ClassVar[bool] = False

    @abstractmethod
    def builder(self, space: Space) -> Builder:
        """Declare any parameters, and return the map from residuals to their distribution."""

    def declare(self, space: Space) -> Standardised:
        name = full_name(space.prefix + RESAMPLE, space.label)
        resample = space.resolver.scalar(Parameter(name, space.stage, 0.0, FLAT, fixed=0.0))
        return _QuasiNormal(partial(self.builder(space), resample))


@dataclass(frozen=True, eq=False)
class Polygon(StandardNormal):
    """A CDF that is linear between knots. Its log-density is still the quasi-likelihood's."""

    knots: Rows
    probabilities: Rows

    def to_score(self, z: Array) -> Array:
        return ndtri(order_statistics.interpolate(z, self.knots, self.probabilities))

    def from_score(self, score: Array) -> Array:
        return order_statistics.interpolate(ndtr(score), self.probabilities, self.knots)


@dataclass(frozen=True)
class Empirical(SemiParametric):
    """The residuals' own distribution: rank / (T + 1), with nothing beyond their range."""

    def builder(self, space: Space) -> Builder:
        def build(resample: Array, z: Array, time: Timeline) -> Polygon:
            return Polygon(
                time.estimate(lambda count: order_statistics.ordered(z, count, time.observed)),
                time.estimate(
                    lambda count: order_statistics.positions(z, count, resample, time.observed)[0]
                ),
            )

        return build
