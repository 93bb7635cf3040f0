"""Two-stage Bayes: each margin from its own data, then the dependence given the margins.

This is the cut posterior p(margins | y) p(dependence | margins, y). The second factor is sampled
once, at the margins' posterior mean. Each of those draws is then paired with one draw of the
margins, and moved by the Newton step that those margins call for, which carries their
uncertainty into the dependence at the price of one gradient. Where those steps are all but linear
in the margins' values, a few hundred are computed and a regression gives the rest.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from bayescop._estimation import submodels
from bayescop._estimation.estimate import Estimate
from bayescop._estimation.nuts import convergence
from bayescop._estimation.nuts.driver import UNTIL_CONVERGED
from bayescop._estimation.options import Options
from bayescop._estimation.two_stage.coupling import Posterior, coupled
from bayescop._estimation.two_stage.pooled import FirstStage, sample_pooled
from bayescop._estimation.two_stage.sampler import FEW_ASSETS, Sampler
from bayescop._estimation.two_stage.stages import Block, Stages
from bayescop._estimation.two_stage.uncertain_data import UncertainData
from bayescop._model.joint import DEPENDENCE, JointProcess
from bayescop._model.likelihood import Likelihood
from bayescop._model.margins.innovations.semiparametric import RESAMPLE
from bayescop._model.pooling.process import PooledProcess
from bayescop._parameters.names import split_name
from bayescop._support.errors import SpecError
from bayescop._support.progress import progress_bar

_PROBLEMS_SHOWN, _AMPLE_DRAWS = 4, 1000
_AS_IF_INDEPENDENT = (
    "The margins are pooled as if the assets were independent, so the intervals of the typical "
    "values and spreads are too narrow."
)


def fit_in_two_stages(likelihood: Likelihood, options: Options) -> Estimate:
    """Sample each stage given those before it."""
    if not likelihood.outline.free:
        raise SpecError("Every parameter is fixed, so there is nothing to sample: use fix.")
    if isinstance(likelihood.process, PooledProcess) and len(likelihood.assets) <= FEW_ASSETS:
        options = replace(options, least_draws=_AMPLE_DRAWS)  # the pool's weights waste some
    estimate, stages_converged = _fit(likelihood, options)
    short = options.until_converged and estimate.draws.shape[1] < _AMPLE_DRAWS
    if estimate.problems and stages_converged and short:
        # The draws are joined in a new order, in which chains that were long enough may not be.
        estimate, _ = _fit(likelihood, replace(options, least_draws=_AMPLE_DRAWS))
    return replace(estimate, record={**estimate.record, UNTIL_CONVERGED: options.until_converged})


def _fit(likelihood: Likelihood, options: Options) -> tuple[Estimate, bool]:
    """Return the estimate, and whether each stage on its own has converged."""
    joint = isinstance(likelihood.process, JointProcess)
    sampler = Sampler(options, len(likelihood.assets) if joint else 1)
    margins, common, problems = _first_stage(likelihood, sampler)
    for margin in margins:
        margin.thin(sampler.length(margins))
    parts = list(margins)
    if joint:
        scores = _scores_of([margin.likelihood for margin in margins])
        dependence = submodels.dependence_likelihood(likelihood, submodels.rough_scores(likelihood))
        if dependence.names:
            typical = scores([margin.objective.values(margin.centre) for margin in margins])
            dependence = submodels.dependence_likelihood(likelihood, typical)
        parts.append(sampler.dependence(dependence))

    length = max(part.length for part in parts)
    resamples = _resamples(options.chains * length, sampler.random)
    with progress_bar("Joining the stages", 0, options.progress):
        if likelihood.process.of_returns:
            _share_errors(margins, length, sampler.random)
        values = sampler.here(
            lambda each: _resampled(each.likelihood, each.joined_draws(length), resamples), margins
        )
        if joint:
            data = UncertainData(np.hstack(values), lambda k: scores([v[k] for v in values]))
            values = [*values, parts[-1].joined_draws(length, data)]
    found = list(zip([part.likelihood for part in parts], values, strict=True))
    found += [(pool, np.vstack(list(Block.stretched(chains, length)))) for pool, chains in common]
    draws = submodels.gathered(likelihood, found)
    return _judged(likelihood, draws.reshape(options.chains, length, -1), parts, problems)


def _first_stage(likelihood: Likelihood, sampler: Sampler) -> FirstStage:
    if isinstance(likelihood.process, PooledProcess):
        return sample_pooled(likelihood, likelihood.process, sampler)
    if isinstance(likelihood.process, JointProcess):
        return FirstStage(sampler.each(submodels.margin_likelihoods(likelihood)))
    return FirstStage([sampler.one(likelihood, "Sampling")])


def _scores_of(margins: Sequence[Likelihood]) -> Callable[[Sequence[np.ndarray]], np.ndarray]:
    """Return the map from each margin's values to the normal scores of all the assets."""
    programs = cache(lambda: [each.program(lambda law, y: law.scores(y)) for each in margins])
    return lambda values: np.vstack([run(x)[0] for run, x in zip(programs(), values, strict=True)])


def _share_errors(margins: Sequence[Stages], length: int, random: np.random.Generator) -> None:
    """Plan the moves that correlate the margins' draws, and widen those of a quasi-likelihood."""
    # An MGARCH comes whole, with its dependence as the last stage.
    owned = [(m, block) for m in margins for block in m.blocks if DEPENDENCE not in block.stage]
    posteriors = [
        Posterior(
            block.points(length),
            margin.scores_by_date(block),
            _is_quasi(margin, block),
            margin.objective.bounded[block.own],
        )
        for margin, block in owned
    ]
    if len(posteriors) > 1 or any(posterior.quasi for posterior in posteriors):
        moved = coupled(posteriors, random)
        for (_, block), before, after in zip(owned, posteriors, moved, strict=True):
            block.moves = after - before.draws


def _is_quasi(margin: Stages, block: Block) -> bool:
    return not block.stage and bool(_resample_columns(margin.likelihood))


def _resample_columns(likelihood: Likelihood) -> list[int]:
    return [i for i, name in enumerate(likelihood.names) if split_name(name)[0] == RESAMPLE]


def _resamples(count: int, random: np.random.Generator) -> np.ndarray:
    """Return a resample number for each draw. Their mean is 0, which means the sample itself."""
    half = 1 + random.choice(2**30, count // 2, replace=False)
    return random.permutation(np.r_[half, -half, [0] * (count % 2)])


def _resampled(likelihood: Likelihood, values: np.ndarray, resamples: np.ndarray) -> np.ndarray:
    values[:, _resample_columns(likelihood)] = resamples[:, None]
    return values


def _judged(
    likelihood: Likelihood, draws: np.ndarray, parts: Sequence[Stages], known: Sequence[str]
) -> tuple[Estimate, bool]:
    """Judge each stage's own chains, whose faults the moves would hide, and then the result."""
    runs = [block.run for part in parts for block in part.blocks]
    diverging = np.zeros(draws.shape[:2], dtype=bool)
    for run in runs:
        diverging |= Block.stretched(run.statistics["diverging"], draws.shape[1])
    problems = [*known, *dict.fromkeys(problem for run in runs for problem in run.problems)]
    if stranded := sum(part.stranded for part in parts):
        problems.insert(0, f"{stranded} draws of one stage left no valid value for the next")
    if stages_converged := not problems:
        free = [parameter.name for parameter in likelihood.outline.free]
        diagnostics = convergence.diagnose(draws, likelihood.names).loc[free]
        problems += convergence.problems(diagnostics, diverging)
    if len(problems) > _PROBLEMS_SHOWN + 1:
        problems[_PROBLEMS_SHOWN:] = [f"and {len(problems) - _PROBLEMS_SHOWN} more problems"]
    record: dict[str, Any] = {
        "runs": max(run.record["runs"] for run in runs),
        "draws": draws.shape[1],
    }
    if isinstance(likelihood.process, PooledProcess):
        record["notes"] = [_AS_IF_INDEPENDENT]
    sampler = {"diverging": diverging}
    guides = {key: guide for run in runs for key, guide in run.guides.items()}
    found = Estimate(likelihood, "two-stage", draws, tuple(problems), sampler, record)
    return replace(found, guides=guides), stages_converged
