"""Two-stage Bayes with a factor copula: the margins, then ν and the drift, then the loadings."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bayescop._data.checks import listed
from bayescop._estimation import submodels
from bayescop._estimation.estimate import Estimate
from bayescop._estimation.factors.held_out import quantiles, sample_scalars
from bayescop._estimation.factors.sampling import sample_loadings
from bayescop._estimation.options import Options
from bayescop._estimation.two_stage.cut_posterior import fit_in_two_stages
from bayescop._model.dependence.factors.loadings import LOADING, mean_correlations
from bayescop._model.dependence.factors.process import FactorProcess
from bayescop._model.joint import JointProcess
from bayescop._model.likelihood import Likelihood
from bayescop._support.errors import SpecError
from bayescop._support.progress import progress_bar

_DRAWS_ON_ITS_OWN = 500
_AT_THE_MEAN = "The copula is estimated at the margins' posterior mean."
_HELD_OUT = "The posterior of {} is a normal approximation, from dates that were held out in turn."
_AS_IF_STATIC = "The long-run correlations are sampled as if there were no drift around them."


def fit_by_two_stages(likelihood: Likelihood, options: Options) -> Estimate:
    """Sample any model stage by stage."""
    whole, process = likelihood.process, submodels.factors_of(likelihood)
    if process is None:
        return fit_in_two_stages(likelihood, options)
    for name, parameter in likelihood.outline.parameters.items():
        if parameter.custom and name.startswith("mean_rho"):
            raise SpecError('method="two-stage" cannot take a prior on mean_rho: use "nuts".')
    if not isinstance(whole, JointProcess):
        return _sample_copula(likelihood, process, options.draws or _DRAWS_ON_ITS_OWN, options)

    margins = fit_in_two_stages(submodels.without_factors(likelihood), options)
    shared = {name: each for name, each in whole.priors if name in submodels.OF_FACTORS}
    scores = margins.likelihood.where_scored(lambda law, data: law.scores(data), margins.values)
    process = replace(process, priors=tuple((dict(process.priors) | shared).items()))
    on_scores = Likelihood(process, likelihood.assets, scores, likelihood.estimation_length)
    copula = _sample_copula(on_scores, process, margins.draws.shape[1], options)
    draws = submodels.gathered(likelihood, ((e.likelihood, e.draws) for e in (margins, copula)))
    problems = margins.problems + copula.problems
    notes = [*margins.record.get("notes", ()), _AT_THE_MEAN, *copula.record["notes"]]
    record = {**margins.record, "notes": notes}
    return replace(margins, likelihood=likelihood, draws=draws, problems=problems, record=record)


def _sample_copula(
    likelihood: Likelihood, process: FactorProcess, length: int, options: Options
) -> Estimate:
    shape, names = (options.chains, length), likelihood.names
    with progress_bar("Weighing the copula on dates that are held out", 0, options.progress):
        scalars = sample_scalars(likelihood, process, options.chains * length, options.seed)
    nu = scalars.mode.get("copula_nu", np.inf)
    skew = scalars.mode.get("copula_skew", 0.0)
    x = quantiles(likelihood.data[:, likelihood.scored.any(axis=0)], nu, skew)
    loadings = sample_loadings(x, nu, process.factors, likelihood.assets, length, options)

    draws = np.empty((*shape, len(names)))
    for name, values in scalars.draws.items():
        draws[..., names.index(name)] = values.reshape(shape)
    hidden, shown = (np.char.startswith(names, stem) for stem in (LOADING, "mean_rho"))
    for place in np.ndindex(shape):
        draws[place][hidden] = loadings.draws[place].ravel()
        draws[place][shown] = np.ravel(mean_correlations(loadings.draws[place]))
    problems, sampler = scalars.problems + loadings.problems, {"diverging": np.zeros(shape, bool)}
    notes = [_HELD_OUT.format(listed(scalars.draws))] * bool(scalars.draws)
    record = {"runs": 1, "draws": length, "notes": notes + [_AS_IF_STATIC] * process.drifting}
    return Estimate(likelihood, "two-stage", draws, problems, sampler, record)
