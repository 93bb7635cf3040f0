"""Estimates of how well a fit predicts, with one term for each date that has data."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from bayescop._estimation.estimate import Estimate
from bayescop._posterior.importance import reliable_k, smoothed, term_blocks

_GREATEST_WAIC_VARIANCE = 0.4


class Score(NamedTuple):
    """A fit's expected log predictive density by date, and what to know about it.

    `penalty` is the number of parameters, counted or effective. Each of `warnings` continues a
    sentence that starts with the model's name.
    """

    elpd: np.ndarray
    penalty: float
    pareto_k: np.ndarray | None = None
    warnings: tuple[str, ...] = ()
    refits: int | None = None


def log_mean_density(terms: np.ndarray) -> np.ndarray:
    """Average each date's density over the draws, in logs."""
    return logsumexp(terms, axis=1) - math.log(terms.shape[1])


def loo(estimate: Estimate) -> Score:
    """Leave each date's term out in turn, by Pareto-smoothed importance sampling."""

    def leave_out(terms: np.ndarray) -> list[np.ndarray]:
        log_weights, k = smoothed(-terms)
        return [log_mean_density(terms), logsumexp(terms + log_weights, axis=1), k]

    within, elpd, k = _by_date(estimate, leave_out)
    limit = reliable_k(len(estimate.pooled))
    warning = (
        f"has Pareto k above {limit:.2f} on {np.sum(k > limit)} of {len(k)} dates (at most "
        f'{k.max():.2f}), so its LOO may be too hopeful: use more draws or criterion="lfo"'
    )
    return Score(elpd, float(np.sum(within - elpd)), k, (warning,) if k.max() > limit else ())


def waic(estimate: Estimate) -> Score:
    """Charge each date's log mean density with the posterior variance of its term."""
    within, variance = _by_date(estimate, lambda x: [log_mean_density(x), x.var(axis=1)])
    count = np.sum(variance > _GREATEST_WAIC_VARIANCE)
    warning = (
        f"has a log-density with posterior variance above {_GREATEST_WAIC_VARIANCE} on {count} of "
        f'{len(within)} dates, so its WAIC may be too hopeful: use criterion="loo"'
    )
    return Score(within - variance, float(variance.sum()), warnings=(warning,) if count else ())


def aic(estimate: Estimate) -> Score:
    """Return −AIC/2, with the penalty spread evenly over the dates."""
    return _penalised(estimate, 1.0)


def bic(estimate: Estimate) -> Score:
    """Return −BIC/2, with the penalty spread evenly over the dates."""
    return _penalised(estimate, math.log(estimate.sample_size) / 2)


def _penalised(estimate: Estimate, price: float) -> Score:
    terms = estimate.terms()[: estimate.likelihood.estimation_length][estimate.informative]
    return Score(terms - price * estimate.parameter_count / len(terms), estimate.parameter_count)


def _by_date(estimate: Estimate, reduce: Callable[[np.ndarray], list[np.ndarray]]) -> np.ndarray:
    blocks = term_blocks(estimate.likelihood.on_estimation_sample(), estimate.pooled)
    return np.hstack([np.array(reduce(block)) for block in blocks])[:, estimate.informative]
