"""A pool's typical margin, whose parameters are the centres of the members' own.

It is declared like any margin, so the centres have the parameters' own scales, region and default
priors, whatever the volatility model and the innovation are.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtri, softmax

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows
from bayescop._model.margins.margin import MarginProcess
from bayescop._parameters.bijections import Bijection
from bayescop._parameters.hierarchy import Population, region_scores
from bayescop._parameters.names import full_name
from bayescop._parameters.parameter import Chart, Parameter
from bayescop._parameters.priors import Prior, is_proper, log_prior
from bayescop._parameters.resolvers import Resolver, ToCoordinates
from bayescop._parameters.space import Space

TYPICAL, SPREAD = "typical_", "spread_"
_USUAL_SPREAD = 0.3
_SPREAD_PRIOR = Prior("Gamma", alpha=3, beta=8)
_SAMPLE = ndtri((np.arange(250)[None] * 97 % 250 + 0.5) / 250)
_REGION = ("lower", "upper", "closed", "limits", "centre", "scale", "gentle", "rule")


@dataclass(frozen=True, eq=False)
class TypicalMargin:
    """A margin of no asset in particular, on a sample of unit variance."""

    margin: MarginProcess

    def __getstate__(self) -> dict[str, Any]:
        return {"margin": self.margin}

    @cached_property
    def widths(self) -> dict[str, float]:
        """The standard deviation of each score under its default prior, by stem.

        It lacks the stems that follow the sample's units, such as `omega`: assets need not
        share a scale.
        """
        here, rescaled = self._outline, self._survey(10 * _SAMPLE)
        return {
            parameter.name: _width(parameter)
            for parameter, other, start, other_start in zip(
                here.free, rescaled.free, here.coordinates, rescaled.coordinates, strict=True
            )
            if not parameter.custom
            and str(parameter.prior) == str(other.prior)
            and np.isclose(start, other_start)
            and np.isclose(here.values[parameter.name], rescaled.values[parameter.name])
        }

    def region_of(self, stem: str) -> list[str]:
        """List the stems that are declared together with this one."""
        return self._outline.regions.get(stem, [stem])

    def declare(self, space: Space, stems: Collection[str]) -> dict[str, Population]:
        """Declare the centre and the spread of some stems. The others rest at their starts."""
        centres = _Centres(space, stems, self._outline)
        self.margin.declare(Space(centres, _SAMPLE, ("",)))
        populations = {}
        for stem, centre in centres.scores.items():
            spread = space.scalar(
                SPREAD + stem, start=_USUAL_SPREAD, prior=_SPREAD_PRIOR, lower=0.0, gentle=True
            )
            names = (full_name(kind + stem, space.label) for kind in (TYPICAL, SPREAD))
            words = "pooled: around {}, by {}".format(*names)
            populations[stem] = Population(centre, self.widths[stem] * spread, words)
        return populations

    @cached_property
    def _outline(self) -> _Survey:
        return self._survey(_SAMPLE)

    def _survey(self, sample: np.ndarray) -> _Survey:
        survey = _Survey()
        with np.errstate(all="ignore"):
            self.margin.declare(Space(survey, sample, ("",)))
        return survey


class _Survey(ToCoordinates):
    """The parameters at their starts, and the joint regions that they share."""

    def __init__(self) -> None:
        super().__init__({}, bayesian=True, margin=0.02)
        self.regions: dict[str, list[str]] = {}

    def joint(self, parameters: list[Parameter], bijection: Bijection) -> Rows:
        stems = [parameter.name for parameter in parameters]
        self.regions.update(dict.fromkeys(stems, stems))
        return super().joint(parameters, bijection)


class _Centres(Resolver):
    """Passes the declarations of some stems on to a space as centres, and keeps their scores."""

    def __init__(self, space: Space, stems: Collection[str], outline: ToCoordinates) -> None:
        super().__init__(bayesian=True)
        self._space, self._stems, self._starts = space, stems, outline.values
        self._resting = {p.name: x for p, x in zip(outline.free, outline.coordinates, strict=True)}
        self.scores: dict[str, Array] = {}

    def scalar(self, parameter: Parameter) -> Array:
        stem, chart = parameter.name, Chart(parameter, bayesian=True)
        if parameter.fixed is not None:
            return np.float64(parameter.fixed)
        if stem not in self._stems:
            return chart.value(np.float64(self._resting[stem]))[0]
        given = {name: getattr(parameter, name) for name in ("start", "prior", *_REGION)}
        value = self._space.scalar(TYPICAL + stem, **given)
        self.scores[stem] = chart.score(value)
        return value

    def joint(self, parameters: list[Parameter], bijection: Bijection) -> Rows:
        stems = [parameter.name for parameter in parameters]
        if stems[0] not in self._stems:
            return ops.stack(self._starts[stem] for stem in stems)
        priors: list[Any] = [parameter.prior for parameter in parameters]
        names = [(TYPICAL + stem, None) for stem in stems]
        values = self._space.joint(names, bijection, [each.start for each in parameters], priors)
        self.scores.update(zip(stems, region_scores(bijection, values), strict=True))
        return values


def _width(parameter: Parameter) -> float:
    """Return the standard deviation of a score under its prior, or 1 if it has none."""
    chart = Chart(parameter, bayesian=True)
    if not (chart.bounded or is_proper(parameter.prior)):
        return 1.0
    grid = np.linspace(-8.0, 8.0, 801)[None]
    scores = np.sinh(grid) / 30
    with np.errstate(all="ignore"):
        values, log_slopes = chart.at_score(scores)
        heights = log_prior(parameter.prior, values) + log_slopes + np.log(np.cosh(grid))
    weights = softmax(np.where(np.isfinite(heights), heights, -np.inf))
    return float(np.sqrt(np.cov(scores, aweights=weights.ravel(), ddof=0)))
