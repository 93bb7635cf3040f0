"""Canonical maximum likelihood: each margin by its own ML, the dependence on residuals' ranks."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from bayescop._errors import SpecError
from bayescop._inference import pieces, standard_errors
from bayescop._inference.estimate import Estimate, Options, point_estimate
from bayescop._inference.maximum_likelihood import fit_by_stages
from bayescop._margins.margin import MarginProcess
from bayescop._model.joint import JointProcess
from bayescop._model.likelihood import Likelihood
from bayescop._process import rank_scores


def fit_by_cml(likelihood: Likelihood, options: Options) -> Estimate:
    """Maximise each margin, and then the dependence of the ranks of their residuals."""
    process = likelihood.process
    if isinstance(process, MarginProcess):
        return fit_by_stages(likelihood, options, "cml")
    if not process.of_returns:
        return replace(fit_by_stages(_ranked(likelihood), options, "cml"), likelihood=likelihood)
    if not isinstance(process, JointProcess):
        raise SpecError('method="cml" needs margins and a copula: use "ml" for this model.')
    fits = [fit_by_stages(margin, options) for margin in pieces.margin_likelihoods(likelihood)]
    fits.append(fit_by_stages(_on_residual_ranks(likelihood, fits), options))
    draws = pieces.gathered(likelihood, ((fit.likelihood, fit.draws) for fit in fits))
    return Estimate(likelihood, "cml", draws, sum((fit.problems for fit in fits), ()))


def _ranked(likelihood: Likelihood) -> Likelihood:
    return replace(likelihood, data=rank_scores(likelihood.data))


def _on_residual_ranks(likelihood: Likelihood, margins: list[Estimate]) -> Likelihood:
    residuals = [
        margin.likelihood.program(lambda law, data: law.residuals(data))(margin.values)[0]
        for margin in margins
    ]
    return pieces.dependence_likelihood(likelihood, rank_scores(np.vstack(residuals)))
