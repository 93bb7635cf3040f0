"""The first stage for pooled margins, at a cost that is linear in the number of assets.

Each margin is sampled alone, under an interim prior a little wider than its population. Those
draws give the posterior of the centres and spreads, and each draw of that then chooses one draw
of each margin. The result is the hierarchy's posterior as if the assets were independent.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from bayescop._estimation.pooling.approximation import approximate, interim_margins, predictive
from bayescop._estimation.pooling.common import common_draws, common_likelihood, populations_at
from bayescop._estimation.pooling.normal_evidence import NormalEvidence
from bayescop._estimation.pooling.reweighting import Choice, Reweighting
from bayescop._estimation.two_stage.sampler import Sampler
from bayescop._estimation.two_stage.stages import Stages
from bayescop._model.likelihood import Likelihood
from bayescop._model.pooling.process import PooledProcess, Populations
from bayescop._parameters.hierarchy import Population

_MOST_PASSES = 3
_WIDENING = 1.2
# With more, a mean of weights rests on so few draws that it has false peaks.
_FEW_STEMS = 5
_AMPLE_EFFICIENCY, _GOOD_EFFICIENCY, _LEAST_EFFICIENCY = 0.5, 0.25, 0.15


class FirstStage(NamedTuple):
    """The margins, and the draws of each pool's parameters, which pair off with theirs."""

    margins: list[Stages]
    common: Sequence[tuple[Likelihood, np.ndarray]] = ()
    problems: Sequence[str] = ()


def sample_pooled(likelihood: Likelihood, process: PooledProcess, sampler: Sampler) -> FirstStage:
    """Sample the margins and their populations, again if the interim priors prove poor."""
    options = sampler.options
    each = partial(sampler.map, title="Finding the margins' modes")
    process, interim = approximate(likelihood, process, each)
    random = np.random.default_rng([options.seed, 1])
    # Many margins settle the populations so well that the approximation needs no pilot run.
    pilots = [] if sampler.many else [replace(options, chains=1, draws=400, tune=80)]
    for pilot in [*pilots, *[None] * _MOST_PASSES]:
        interim = [_widened(priors) for priors in interim]
        margins = sampler.each(interim_margins(likelihood, process, interim), pilot)
        size = (pilot or options).chains, sampler.length(margins)
        stage, populations, efficiency = _reweighted(margins, process, interim, size, random)
        interim = predictive(populations)
        if sampler.many:
            efficiency |= _second_chance(
                likelihood, process, margins, populations, efficiency, sampler
            )
        if not pilot and min(efficiency.values()) >= _GOOD_EFFICIENCY:
            break
    problems = [
        f"the pool's weights keep only {share:.0%} of the draws of {name}"
        for name, share in efficiency.items()
        if not share >= _LEAST_EFFICIENCY
    ]
    return stage._replace(problems=problems)


def _widened(priors: Mapping[str, Population]) -> dict[str, Population]:
    """Widen many stems less, because each one's widening wastes a share of the draws."""
    factor = _WIDENING ** min(_FEW_STEMS / len(priors), 1.0)
    return {stem: each.widened(factor) for stem, each in priors.items()}


def _reweighted(
    margins: list[Stages],
    process: PooledProcess,
    interim: Populations,
    size: tuple[int, int],
    random: np.random.Generator,
) -> tuple[FirstStage, Populations, dict[str, float]]:
    """Draw each pool's parameters, chains by draws, and keep the margins' draws that they choose.

    Also return the populations' draws, and the share of each set of draws that is effective.
    """
    scores = _scores(margins)
    common, efficiency = [], {}
    populations: list[Mapping[str, Population]] = []
    for pool, priors in zip(process.pools, interim, strict=True):
        alone, weights = replace(process, pools=(pool,)), Reweighting(pool, priors, scores)
        evidence: Reweighting | NormalEvidence = weights
        if len(priors) > _FEW_STEMS:
            evidence = NormalEvidence(pool, priors, partial(_moments, scores))
        likelihood = common_likelihood(alone, evidence.log_evidence)
        draws, efficiency[likelihood.names[0]] = common_draws(likelihood, math.prod(size), random)
        common.append((likelihood, draws.reshape(*size, -1)))
        populations += populations_at(alone, draws)
        efficiency |= _keep(margins, weights.chosen(populations[-1], random))
    return FirstStage(margins, common), populations, efficiency


def _second_chance(
    likelihood: Likelihood,
    process: PooledProcess,
    margins: list[Stages],
    populations: Populations,
    efficiency: Mapping[str, float],
    sampler: Sampler,
) -> dict[str, float]:
    """Sample again, under the populations themselves, the few margins that lie far out in them.

    If it is most of them, the fault is the interim priors', and the populations are in doubt too.
    """
    shares = [efficiency.get(repr(asset), 1.0) for asset in likelihood.assets]
    # Each stem costs a share of the draws, however good the interim priors are.
    ample = _AMPLE_EFFICIENCY ** max(max(map(len, populations)) / _FEW_STEMS, 1.0)
    poor = [i for i, share in enumerate(shares) if share < max(ample, _GOOD_EFFICIENCY)]
    if not poor or np.median(shares) < _GOOD_EFFICIENCY:
        return {}
    interim = predictive(populations)
    again = interim_margins(likelihood, process, interim)
    for i, margin in zip(poor, sampler.each([again[i] for i in poor]), strict=True):
        margins[i] = margin
    scores = _scores([margins[i] for i in poor])
    improved: dict[str, float] = {}
    for pool, priors, draws in zip(process.pools, interim, populations, strict=True):
        some = pool._replace(assets=[i for i in pool.assets if i in poor])
        improved |= _keep(margins, Reweighting(some, priors, scores).chosen(draws, sampler.random))
    return improved


def _keep(margins: Sequence[Stages], choices: Mapping[int, Choice]) -> dict[str, float]:
    for i, choice in choices.items():
        margins[i].keep(choice.draws)
    return {repr(margins[i].likelihood.assets[0]): each.efficiency for i, each in choices.items()}


def _moments(
    scores: Mapping[str, np.ndarray], asset: int, names: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    draws = np.array([scores[name] for name in names])
    return draws.mean(axis=1), np.cov(draws)


def _scores(margins: Sequence[Stages]) -> dict[str, np.ndarray]:
    """Return the draws of every coordinate by name. A pooled parameter's is its score."""
    return {
        margin.objective.free[i].name: draws
        for margin in margins
        for block in margin.blocks
        for i, draws in zip(block.own, block.points(margin.length).T, strict=True)
    }
