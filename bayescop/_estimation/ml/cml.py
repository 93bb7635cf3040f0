"""Canonical maximum likelihood: each margin by its own ML, the dependence on residuals' ranks."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bayescop._engine.elementary import LOG_SQRT_2PI
from bayescop._estimation import submodels
from bayescop._estimation.estimate import Estimate, point_estimate
from bayescop._estimation.ml.maximum_likelihood import fit_by_stages
from bayescop._estimation.ml.standard_errors import Equations, derivatives, godambe
from bayescop._estimation.options import Options
from bayescop._model.joint import JointProcess
from bayescop._model.likelihood import Likelihood
from bayescop._model.margins.margin import MarginProcess
from bayescop._model.objective import Objective
from bayescop._model.process import rank_scores
from bayescop._parameters.parameter import Stage
from bayescop._support.errors import SpecError


def fit_by_cml(likelihood: Likelihood, options: Options) -> Estimate:
    """Maximise each margin, and then the dependence of the ranks of their residuals."""
    process = likelihood.process
    if isinstance(process, MarginProcess):
        return fit_by_stages(likelihood, options, "cml")
    if not process.of_returns:
        return replace(fit_by_stages(_ranked(likelihood), options, "cml"), likelihood=likelihood)
    if not isinstance(process, JointProcess):
        raise SpecError('method="cml" needs margins and a copula: use "ml" for this model.')
    fits = [fit_by_stages(margin, options) for margin in submodels.margin_likelihoods(likelihood)]
    fits.append(fit_by_stages(_on_residual_ranks(likelihood, fits), options))
    draws = submodels.gathered(likelihood, ((fit.likelihood, fit.draws) for fit in fits))
    return Estimate(likelihood, "cml", draws, sum((fit.problems for fit in fits), ()))


def cml_covariance(estimate: Estimate) -> np.ndarray:
    """Return the covariance within each margin and within the dependence; NaN between them.

    To first order, the margins' parameters do not move the ranks. The ranks' own error does
    move the dependence, and is added to its scores.
    """
    likelihood = estimate.likelihood.on_estimation_sample()

    def by_stages(submodel: Likelihood) -> Estimate:
        return point_estimate(
            submodel, "ifm", estimate.values[submodels.positions(likelihood, submodel)]
        )

    if isinstance(likelihood.process, MarginProcess):
        return godambe(estimate)
    if not likelihood.process.of_returns:
        return _godambe_on_ranks(by_stages(_ranked(likelihood)))
    margins = [by_stages(margin) for margin in submodels.margin_likelihoods(likelihood)]
    dependence = by_stages(_on_residual_ranks(likelihood, margins))
    result = np.full((len(likelihood.names),) * 2, np.nan)
    for fit in (*margins, dependence):
        own = submodels.positions(likelihood, fit.likelihood)
        result[np.ix_(own, own)] = _godambe_on_ranks(fit) if fit is dependence else godambe(fit)
    return result


def _godambe_on_ranks(estimate: Estimate) -> np.ndarray:
    equations = Equations(estimate, stagewise=True)
    for stages, own in equations.groups:
        equations.scores[own] += _rank_effects(equations.objective, stages, equations.point, own)
    return equations.covariance()


def _rank_effects(
    objective: Objective, stages: list[Stage] | None, point: np.ndarray, own: np.ndarray
) -> np.ndarray:
    """Return how each date moves the total score, by raising the ranks of the values above its."""
    likelihood, program = objective.likelihood, objective.data_gradient(stages)
    scores, scored, order = likelihood.filled, likelihood.scored, likelihood.data.argsort(axis=1)
    counts = scored.sum(axis=1, keepdims=True)
    ranks = order.argsort(axis=1)
    per_rank = scored * np.exp(0.5 * scores**2 + LOG_SQRT_2PI) / (counts + 1)

    def effects(at: np.ndarray) -> np.ndarray:
        gradient = program.value_and_gradient(np.r_[at, scores.ravel()])[1][len(at) :]
        ordered = np.take_along_axis(gradient.reshape(scores.shape) * per_rank, order, axis=1)
        above = ordered.sum(axis=1, keepdims=True) - ordered.cumsum(axis=1) + ordered / 2
        each = scored * np.take_along_axis(above, ranks, axis=1)
        return (each - scored * each.sum(axis=1, keepdims=True) / counts).sum(axis=0)

    return derivatives(objective, effects, point, own)


def _ranked(likelihood: Likelihood) -> Likelihood:
    return replace(likelihood, data=rank_scores(likelihood.data))


def _on_residual_ranks(likelihood: Likelihood, margins: list[Estimate]) -> Likelihood:
    residuals = [
        margin.likelihood.where_scored(lambda law, data: law.residuals(data), margin.values)
        for margin in margins
    ]
    return submodels.dependence_likelihood(likelihood, rank_scores(np.vstack(residuals)))
