"""Parameters whose scores are drawn from a normal population. `Chart` defines the scores."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy.special import ndtri

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows, is_traced
from bayescop._parameters.bijections import Bijection
from bayescop._parameters.densities import REAL
from bayescop._parameters.names import split_name
from bayescop._parameters.parameter import Chart, Parameter
from bayescop._parameters.priors import FLAT, Prior, Relative
from bayescop._parameters.space import Space


class Site(NamedTuple):
    """A normal stand-in for what the data say of a score x: exp(pull x − precision x² / 2)."""

    precision: Array = 0.0
    pull: Array = 0.0


class Population(NamedTuple):
    """A normal distribution of scores. `words` describe it in `Fit.priors`."""

    centre: Array
    spread: Array
    words: str = ""

    def log_density(self, score: Array) -> Array:
        """Return the log-density, up to a constant."""
        return -0.5 * np.square((score - self.centre) / self.spread) - np.log(self.spread)

    def widened(self, factor: float) -> Population:
        """Return the population with a multiple of its spread."""
        return self._replace(spread=factor * self.spread)

    def given(self, site: Site) -> tuple[Array, Array]:
        """Return the mean and standard deviation of a score that has this site."""
        variance = np.square(self.spread)
        shrinkage = 1 / (1 + site.precision * variance)
        return (self.centre + site.pull * variance) * shrinkage, np.sqrt(variance * shrinkage)


@dataclass(frozen=True)
class Pooled:
    """The prior of a value whose score is from a population.

    Without a `chart` the value is one of a joint region, whose density is added as a whole.
    """

    population: Population
    chart: Chart | None

    def __str__(self) -> str:
        return self.population.words

    def _support(self) -> tuple[float, float]:
        return REAL

    def _is_proper(self) -> bool:
        return True

    def _log_density(self, x: Array) -> Array:
        if self.chart is None:
            return 0.0
        score = self.chart.score(x)
        return self.population.log_density(score) - self.chart.at_score(score)[1]


@dataclass(frozen=True)
class PooledSpace(Space):
    """A space in which `populations`, by stem, take the place of default priors.

    A score that has one of the `sites` is sampled in units of its distribution given that and
    its population. That is non-centred where the data say little and centred where they say
    much, so there is no funnel in either case. Sites and `starts`, by name, affect speed only.
    """

    pooled: ClassVar[bool] = True

    populations: Mapping[str, Population] = field(default_factory=dict)
    sites: Mapping[str, Site] = field(default_factory=dict)
    starts: Mapping[str, float] = field(default_factory=dict)
    _in_region: bool = False

    def joint(
        self,
        names: Sequence[tuple[str, str | None]],
        bijection: Bijection,
        starts: Sequence[Any],
        prior: Prior | Sequence[Prior] = FLAT,
    ) -> Rows:
        values = Space.joint(replace(self, _in_region=True), names, bijection, starts, prior)
        populations = [self.populations.get(self.prefix + stem) for stem, _ in names]
        if self.resolver.bayesian and is_traced(values) and all(populations):
            scores = region_scores(bijection, values)
            log_slope = bijection.forward(bijection.inverse(values))[1]
            for population, score in zip(filter(None, populations), scores, strict=True):
                self.add_log_prior(population.log_density(score) + 0.5 * np.square(score))
            self.add_log_prior(-log_slope)
        return values

    def _parameter(
        self, stem: str, label: str | None, start: Any, default: Prior | Relative, **region: Any
    ) -> Parameter:
        parameter = super()._parameter(stem, label, start, default, **region)
        parameter = replace(parameter, start=self.starts.get(parameter.name, start))
        population = self.populations.get(split_name(parameter.name)[0])
        if population is None or parameter.custom or not self.resolver.bayesian:
            return parameter
        if self._in_region:
            return replace(parameter, prior=Pooled(population, None))
        site = self.sites.get(parameter.name)
        return replace(
            parameter,
            prior=Pooled(population, Chart(parameter, bayesian=True)),
            standardised=None if site is None else population.given(site),
        )


def region_scores(bijection: Bijection, values: Rows) -> Rows:
    """Return the column of scores of a joint region's values."""
    return ndtri((ops.stack(bijection.inverse(values)) + 1) / 2)
