"""A quick normal approximation to the posterior of pooled margins, at a cost linear in the assets.

Each margin's Laplace approximation under an interim prior, divided by that prior, stands for its
likelihood. These give the populations, and those the next interim prior. The result only guides
the samplers.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayescop._engine import ops
from bayescop._engine.graph import Array
from bayescop._estimation import submodels
from bayescop._estimation.ml.modes import joint_mode
from bayescop._estimation.pooling.common import common_likelihood, populations_at
from bayescop._estimation.pooling.normal_evidence import NormalEvidence
from bayescop._linalg.matrices import power
from bayescop._model.likelihood import Likelihood
from bayescop._model.objective import Objective
from bayescop._model.pooling.process import PooledProcess, Populations
from bayescop._parameters.hierarchy import Population, Site

Each = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]
"""Maps a job over some margins, wherever it likes."""

_ROUNDS, _ASSETS_IN_EARLY_ROUNDS = 3, 60
_FARTHEST_PEAK = 4.0
_NORMAL_POINTS = 200


class Approximation(NamedTuple):
    """The process with its sites and starts, and the distribution of a further asset's scores."""

    process: PooledProcess
    interim: Populations


class _Peak(NamedTuple):
    """A margin's values at its mode, and the Laplace approximation of its named coordinates."""

    values: dict[str, float]
    names: list[str]
    point: np.ndarray
    covariance: np.ndarray

    def moments(self, names: list[str]) -> tuple[np.ndarray, np.ndarray]:
        own = [self.names.index(name) for name in names]
        return self.point[own], self.covariance[np.ix_(own, own)]


def guided(likelihood: Likelihood) -> Likelihood:
    """Return the same model in coordinates that suit its posterior, if its margins are pooled."""
    if not isinstance(likelihood.process, PooledProcess):
        return likelihood
    return replace(likelihood, process=approximate(likelihood, likelihood.process).process)


def approximate(likelihood: Likelihood, process: PooledProcess, each: Each = map) -> Approximation:
    """Start from populations as wide as the default priors, and improve them in a few rounds."""
    _ = likelihood.outline  # raises if a prior's name matches no parameter
    common = common_likelihood(process)
    at_start = populations_at(process, np.array([[common.outline.values[n] for n in common.names]]))
    interim: Populations = [
        {
            stem: Population(np.asarray(own[stem].centre).item(), pool.typical.widths[stem])
            for stem in own
        }
        for pool, own in zip(process.pools, at_start, strict=True)
    ]
    for most in [*[_ASSETS_IN_EARLY_ROUNDS] * (_ROUNDS - 1), len(likelihood.assets)]:
        process, peaks = _with_sites(likelihood, process, interim, each, most)
        process, interim = _with_populations(process, interim, peaks)
    return Approximation(process, interim)


def interim_margins(
    likelihood: Likelihood, process: PooledProcess, interim: Populations
) -> list[Likelihood]:
    """Return each margin under the interim priors. Its coordinates are its scores."""
    known = replace(likelihood, process=process.given(interim, sites={}))
    return submodels.margin_likelihoods(known)


def predictive(draws: Populations) -> Populations:
    """Return the normal distributions nearest to those of a further asset's scores."""
    return [{stem: _predictive(each) for stem, each in by_stem.items()} for by_stem in draws]


def _with_sites(
    likelihood: Likelihood, process: PooledProcess, interim: Populations, each: Each, most: int
) -> tuple[PooledProcess, dict[int, _Peak]]:
    """Find the peaks and sites of about the `most` assets of each pool, evenly spaced."""
    margins = interim_margins(likelihood, process, interim)
    chosen = [
        (i, pool, populations)
        for pool, populations in zip(process.pools, interim, strict=True)
        for i in pool.assets[:: -(-len(pool.assets) // most)]
    ]
    numbers = [i for i, *_ in chosen]
    peaks = dict(zip(numbers, each(_peak, [margins[i] for i in numbers]), strict=True))
    starts, sites = dict(process.starts), {}
    for i, pool, populations in chosen:
        starts.update(peaks[i].values)
        for stem, names in pool.members.items():
            if i in names:
                mean, variance = peaks[i].moments([names[i]])
                sites[names[i]] = _site(mean.item(), variance.item(), populations[stem])
    return replace(process, sites=sites, starts=starts), peaks


def _peak(margin: Likelihood) -> _Peak:
    objective = Objective(margin, bayesian=True)
    mode = joint_mode(objective)
    values = dict(zip(margin.names, objective.values(mode.point), strict=True))
    names = [parameter.name for parameter in objective.free]
    return _Peak(values, names, mode.point, power(mode.curvature, -1, least=1e-2))


def _site(mean: float, variance: float, prior: Population) -> Site:
    """Divide a normal posterior by its prior, and keep the result's peak within reach."""
    precision = 1 / variance - prior.spread**-2
    slope = (mean - prior.centre) / prior.spread**2
    precision = max(precision, abs(slope) / (_FARTHEST_PEAK * prior.spread))
    return Site(float(precision), float(slope + precision * mean))


def _with_populations(
    process: PooledProcess, interim: Populations, peaks: Mapping[int, _Peak]
) -> Approximation:
    by_pool = [
        NormalEvidence(
            pool._replace(assets=[i for i in pool.assets if i in peaks]),
            priors,
            lambda i, names: peaks[i].moments(names),
        )
        for pool, priors in zip(process.pools, interim, strict=True)
    ]

    def evidence(populations: Populations) -> Array:
        pairs = zip(by_pool, populations, strict=True)
        return ops.add_all(each.log_evidence([own]) for each, own in pairs)

    common = common_likelihood(process, evidence)
    objective = Objective(common, bayesian=True)
    mode = joint_mode(objective)
    noise = np.random.default_rng(0).standard_normal((_NORMAL_POINTS, len(mode.point)))
    points = mode.point + np.r_[noise, -noise] @ power(mode.curvature, -0.5, least=1.0)
    interim = predictive(populations_at(process, objective.values(points)))
    starts = dict(zip(common.names, objective.values(mode.point), strict=True))
    return Approximation(replace(process, starts={**process.starts, **starts}), interim)


def _predictive(draws: Population) -> Population:
    variance = np.nanvar(draws.centre) + np.mean(np.square(draws.spread))
    return Population(float(np.nanmean(draws.centre)), float(np.sqrt(variance)))
