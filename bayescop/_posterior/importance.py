"""Pareto-smoothed importance sampling on the dates' log-likelihood terms, in bounded memory."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import logsumexp

from bayescop._engine.program import Program
from bayescop._estimation.estimate import RESAMPLED, Estimate
from bayescop._model.likelihood import Likelihood, log_density
from bayescop._risk.budget import check_budget
from bayescop._support.pymc_versions import pareto_smooth
from bayescop._support.threads import available_cores, in_threads

GREATEST_PARETO_K = 0.7
# Each pass filters from the first date, so time is linear in the dates only while one will do.
_CELLS_AT_ONCE = 2**27
_DATES_IN_A_BLOCK = 64
_AFFORDABLE_WORK, _FEWEST_DRAWS = 2**37, 100  # a value takes about a nanosecond to compute


def term_blocks(
    likelihood: Likelihood, draws: np.ndarray, first: int = 0, stop: int | None = None
) -> Iterator[np.ndarray]:
    """Yield the log-likelihood terms of the dates `first` to `stop`, a few dates by all draws."""
    stop = likelihood.length if stop is None else stop
    reach = max(_CELLS_AT_ONCE // len(draws), 1)
    for start in range(first, stop, reach):
        terms = terms_by_draw(likelihood, draws, start, min(start + reach, stop)).T
        for row in range(0, len(terms), _DATES_IN_A_BLOCK):
            yield terms[row : row + _DATES_IN_A_BLOCK].copy()
        del terms  # or two passes would be in memory at once


def terms_by_draw(likelihood: Likelihood, draws: np.ndarray, first: int, stop: int) -> np.ndarray:
    """Return the log-likelihood terms of the dates `first` to `stop`, draws by dates."""
    what = f"The log-likelihood of {len(draws):,} draws on {stop - first:,} dates"
    remedy = "use draws for the posterior, and compare for LOO or WAIC"
    check_budget(what, remedy, values=len(draws) * (stop - first))
    program = _terms_program(likelihood, first, stop)
    remedy = "score later returns with log_predictive, which takes fewer draws, or refit"
    check_budget(what, remedy, seconds=1e-9 * len(draws) * program.work)
    terms = np.empty((len(draws), stop - first))

    def fill(indices: np.ndarray) -> None:
        own = program.clone()
        dates = np.broadcast_to(own.outputs[0][0], max(stop, likelihood.estimation_length))
        dates = dates[first:stop]
        for i in indices:
            own(draws[i])
            terms[i] = dates

    in_threads(fill, np.array_split(np.arange(len(draws)), available_cores()))
    return terms


def affordable_draws(likelihood: Likelihood, first: int, stop: int) -> int:
    """Count the draws whose terms on the dates `first` to `stop` take about two CPU minutes."""
    return _AFFORDABLE_WORK // max(_terms_program(likelihood, first, stop).work, 1)


def _terms_program(likelihood: Likelihood, first: int, stop: int) -> Program:
    if (needed := max(stop, likelihood.estimation_length)) < likelihood.length:
        likelihood = likelihood.with_data(likelihood.data[:, :needed])
    return likelihood.program(log_density, wanted=np.arange(first, stop))


def log_predictive(
    estimates: Sequence[Estimate], weights: Sequence[float], first: int
) -> np.ndarray:
    """Return the log of a mixture of estimates' mean densities, from date number `first` on."""
    each = []
    for estimate, weight in zip(estimates, weights, strict=True):
        likelihood = estimate.likelihood
        count = max(affordable_draws(likelihood, first, likelihood.length), _FEWEST_DRAWS)
        draws = estimate.thinned(count)
        sums = [logsumexp(block, axis=1) for block in term_blocks(likelihood, draws, first)]
        each.append(np.concatenate(sums) + math.log(weight / len(draws)))
    return logsumexp(each, axis=0)


def reliable_k(draws: int) -> float:
    """Return the greatest Pareto k at which this many draws give a reliable estimate."""
    return min(1 - 1 / math.log10(max(draws, 11)), GREATEST_PARETO_K)


def smoothed(log_weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's smoothed, normalised log weights and its Pareto k.

    Equal weights have no tail to fit, and need none: their k is 0.
    """
    result = np.full(log_weights.shape, -math.log(log_weights.shape[1]))
    k = np.zeros(len(log_weights))
    uneven = ~(np.ptp(log_weights, axis=1) < 1e-9)
    if uneven.any():
        result[uneven], k[uneven] = pareto_smooth(log_weights[uneven])
    return result, np.where(np.isnan(k), np.inf, k)


def reweighted(estimate: Estimate) -> Estimate:
    """Condition a posterior on all the dates after its estimation sample.

    The weights always start from the draws as sampled, and resampling is systematic, so the
    result does not depend on the steps in which the dates arrived.
    """
    estimate, likelihood = estimate.as_sampled(), estimate.likelihood
    if likelihood.length == likelihood.estimation_length:
        return estimate
    draws = estimate.pooled
    blocks = term_blocks(likelihood, draws, likelihood.estimation_length)
    log_ratios = np.sum([block.sum(axis=0) for block in blocks], axis=0)
    (log_weights,), (k,) = smoothed(log_ratios[None])
    weights = np.exp(log_weights)
    if not np.isfinite(weights).all():
        raise FloatingPointError("The new dates have no finite likelihood: refit the model.")
    chosen = np.searchsorted(np.cumsum(weights), (np.arange(len(draws)) + 0.5) / len(draws))
    facts = {
        "length": likelihood.length,
        "pareto_k": float(k),
        "efficiency": float(1 / np.square(weights).sum() / len(draws)),
        "refit_due": bool(k > reliable_k(len(draws))),
    }
    return replace(
        estimate,
        sampler={**estimate.sampler, RESAMPLED: chosen.reshape(estimate.draws.shape[:2])},
        record={**estimate.record, RESAMPLED: facts},
    )
