"""The first stage for pooled margins, at a cost that is linear in the number of assets.

Each margin is sampled alone, under an interim prior a little wider than its population. Those
draws give the posterior of the centres and spreads, and each draw of that then chooses one draw
of each margin. The result is the hierarchy's posterior as if the assets were independent.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayescop._estimation.options import Options
from bayescop._estimation.pooling.approximation import approximate, interim_margins, predictive
from bayescop._estimation.pooling.common import common_draws, common_likelihood, populations_at
from bayescop._estimation.pooling.reweighting import Reweighting
from bayescop._estimation.two_stage.stages import Sampler, Stages, sample_each
from bayescop._model.likelihood import Likelihood
from bayescop._model.pooling.process import PooledProcess, Populations

_MOST_PASSES = 3
_WIDENING = 1.2
_GOOD_EFFICIENCY, _LEAST_EFFICIENCY = 0.25, 0.15


class FirstStage(NamedTuple):
    """The margins, and the draws of each pool's parameters, which pair off with theirs."""

    margins: list[Stages]
    common: Sequence[tuple[Likelihood, np.ndarray]] = ()
    problems: Sequence[str] = ()


def sample_pooled(
    likelihood: Likelihood, process: PooledProcess, options: Options, sampled: Sampler
) -> FirstStage:
    """Sample the margins and their populations, again if the interim priors prove poor."""
    process, interim = approximate(likelihood, process)
    random = np.random.default_rng([options.seed, 1])
    pilot = replace(options, chains=1, draws=400, tune=80)
    for own in [pilot, *[options] * _MOST_PASSES]:
        interim = [{stem: each.widened(_WIDENING) for stem, each in p.items()} for p in interim]
        note = ": pilot run" if own is pilot else ""
        margins = sample_each(interim_margins(likelihood, process, interim), own, sampled, note)
        stage, interim, efficiency = _reweighted(margins, process, interim, own.chains, random)
        if own is not pilot and min(efficiency.values()) >= _GOOD_EFFICIENCY:
            break
    problems = [
        f"the pool's weights keep only {share:.0%} of the draws of {name}"
        for name, share in efficiency.items()
        if not share >= _LEAST_EFFICIENCY
    ]
    return stage._replace(problems=problems)


def _reweighted(
    margins: list[Stages],
    process: PooledProcess,
    interim: Populations,
    chains: int,
    random: np.random.Generator,
) -> tuple[FirstStage, Populations, Mapping[str, float]]:
    """Draw each pool's parameters, and keep the draws of its margins that those choose.

    Also return better interim priors, and the share of each set of draws that is effective.
    """
    length, scores = max(margin.length for margin in margins), _scores(margins)
    common, better, efficiency = [], [], {}
    for pool, priors in zip(process.pools, interim, strict=True):
        alone, weights = replace(process, pools=(pool,)), Reweighting(pool, priors, scores)
        likelihood = common_likelihood(alone, weights.log_evidence)
        draws, efficiency[likelihood.names[0]] = common_draws(likelihood, chains * length, random)
        common.append((likelihood, draws.reshape(chains, length, -1)))
        populations = populations_at(alone, draws)
        better += predictive(populations)
        for i, (chosen, share) in weights.chosen(populations[0], random).items():
            margins[i].keep(chosen)
            efficiency[repr(margins[i].likelihood.assets[0])] = share
    return FirstStage(margins, common), better, efficiency


def _scores(margins: Sequence[Stages]) -> dict[str, np.ndarray]:
    """Return the draws of every coordinate by name. A pooled parameter's is its score."""
    return {
        margin.objective.free[i].name: draws
        for margin in margins
        for block in margin.blocks
        for i, draws in zip(block.own, block.points(margin.length).T, strict=True)
    }
