"""The posterior of the centres and spreads alone, with the margins integrated out."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows, Traced
from bayescop._engine.program import Program
from bayescop._estimation.ml.modes import joint_mode
from bayescop._linalg.matrices import power
from bayescop._model.likelihood import Likelihood
from bayescop._model.objective import Objective
from bayescop._model.pooling.process import PooledProcess, Populations
from bayescop._model.process import Filter, Law, Noise, Process
from bayescop._parameters.hierarchy import Population
from bayescop._parameters.resolvers import FromCoordinates, FromValues
from bayescop._parameters.space import Space
from bayescop._support.threads import in_threads

Evidence = Callable[[Populations], Array]
"""The log-density of all the returns, given the populations."""

_NOTHING = np.zeros((1, 1))
_TRIAL_SIZES, _PROPOSALS_FOR_A_DRAW = (1000, 2000), 3
_TAIL_WEIGHT, _POINTS_IN_A_JOB = 8, 250


class _NoData(Law):
    def log_density(self, data: Rows) -> Array:
        return 0.0

    def sample(self, noise: Noise) -> Rows:
        return noise.normal()

    def rosenblatt(self, data: Rows) -> Rows:
        return data


@dataclass(frozen=True, eq=False)
class _Common(Process):
    """The evidence has no term for each date, so it joins the prior."""

    pooled: PooledProcess
    evidence: Evidence | None

    def declare(self, space: Space) -> Filter:
        populations = self.pooled.declare_common(space)
        space.resolver.offered.clear()  # names were checked against the whole model
        if self.evidence and isinstance(space.resolver, FromCoordinates):
            space.add_log_prior(self.evidence(populations))
        return lambda data, time: _NoData()


def common_likelihood(pooled: PooledProcess, evidence: Evidence | None = None) -> Likelihood:
    """Return a likelihood whose parameters are the centres and spreads."""
    return Likelihood(_Common(pooled, evidence), ("",), _NOTHING, 1)


def common_draws(
    likelihood: Likelihood, count: int, random: np.random.Generator
) -> tuple[np.ndarray, float]:
    """Return independent draws of the values, and the effective number behind each.

    Importance sampling suits this posterior better than NUTS: it has few dimensions, and an
    evidence that is estimated from draws is rough in its tails.
    """
    from scipy import stats

    objective = Objective(likelihood, bayesian=True)
    if not objective.free:
        return objective.values(np.empty((count, 0))), 1.0
    mode, log_density = joint_mode(objective), objective.program()
    centre, shape = mode.point, power(mode.curvature, -1, least=0.25)
    for size in (*_TRIAL_SIZES, _PROPOSALS_FOR_A_DRAW * count):
        proposal = stats.multivariate_t(centre, shape, df=_TAIL_WEIGHT, seed=random)
        points = proposal.rvs(size).reshape(size, -1)
        log_weights = _heights(log_density, points) - proposal.logpdf(points)
        weights = softmax(np.where(np.isfinite(log_weights), log_weights, -np.inf))
        effective = 1 / np.square(weights).sum()
        # Where few points count, the last proposal stands in for the rest.
        trust = effective / (effective + 2 * len(centre))
        deviations = points - weights @ points
        centre = centre + trust * (weights @ points - centre)
        shape = shape + trust * ((weights * deviations.T) @ deviations - shape)
    chosen = np.searchsorted(weights.cumsum(), (np.arange(count) + 0.5) / count)
    return objective.values(points[random.permutation(chosen)]), effective / count


def _heights(log_density: Program, points: np.ndarray) -> np.ndarray:
    """Evaluate on all cores, in jobs small enough to let Ctrl-C through."""
    jobs = np.array_split(points, -(-len(points) // _POINTS_IN_A_JOB))
    return np.concatenate(in_threads(lambda some: log_density.clone().at_each(some)[:, 0], jobs))


def populations_at(pooled: PooledProcess, draws: np.ndarray) -> Populations:
    """Return the populations at rows of `common_likelihood`'s values, as columns of numbers."""
    names = common_likelihood(pooled).names
    values = Traced(len(names))
    resolver = FromValues(dict(zip(names, values, strict=True)))
    traced = pooled.declare_common(Space(resolver, _NOTHING, ("",)))
    listed = [x for by_stem in traced for each in by_stem.values() for x in each[:2]]
    program = Program([values], [ops.stack(listed)])
    columns = iter(program.at_each(draws).T[..., None])
    return [{stem: Population(next(columns), next(columns)) for stem in own} for own in traced]
