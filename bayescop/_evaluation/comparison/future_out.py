"""Leave-future-out: each date is predicted by a posterior that has seen earlier dates only.

A posterior is fitted to the first dates and carried forward by Pareto-smoothed importance
sampling. When the weights become unreliable it is fitted again. Start-up values, targets and
the priors' scales come from the dates of the last refit, so nothing looks ahead.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import numpy as np
from scipy.special import logsumexp

from bayescop._data.checks import FEWEST_DATES
from bayescop._data.table import Table
from bayescop._estimation.estimate import Estimate
from bayescop._estimation.nuts.driver import UNTIL_CONVERGED
from bayescop._estimation.options import Options
from bayescop._evaluation.comparison.criteria import Score, log_mean_density
from bayescop._evaluation.refits import SECONDS_TO_COMPILE_IN_PYMC, Fitter, fit_seconds
from bayescop._posterior.importance import smoothed, term_blocks
from bayescop._posterior.records import FitRecord

# Log weights gain a variance of about p / T with each date, and stay usable until it reaches this.
_USABLE_VARIANCE = 6


def expected_seconds(estimate: Estimate, start: int, refit_above: float) -> float:
    """Estimate the time that `leave_future_out` spends on refits."""
    likelihood = estimate.likelihood.on_estimation_sample()
    refits: float = likelihood.length - start
    if refit_above > 0:
        growth = math.log(likelihood.length / start)
        refits = min(refits, 1 + len(likelihood.outline.free) * growth / _USABLE_VARIANCE)
    mean_share = (1 + start / likelihood.length) / 2
    seconds = mean_share * fit_seconds(likelihood, estimate.method, _as_sampled(estimate, 0))
    return refits * (seconds + SECONDS_TO_COMPILE_IN_PYMC * (not estimate.has_own_priors))


def earliest_start(table: Table) -> tuple[int, str]:
    """Return how many dates pass until every asset can be estimated, and the last such asset."""
    waits = (np.isfinite(table.values).cumsum(axis=1) < FEWEST_DATES).sum(axis=1) + 1
    return int(waits.max()), table.assets[waits.argmax()]


def leave_future_out(
    fit: FitRecord,
    fitter: Fitter,
    start: int,
    refit_above: float,
    seed: int,
    report: Callable[[int], None] = lambda done: None,
) -> Score:
    """Score the dates of the estimation sample from number `start` on."""
    estimate = fit.estimate.as_sampled()
    table = fit.table.window(0, estimate.likelihood.estimation_length)
    scored: list[tuple[float, float]] = []
    converged = []
    guides: Mapping[str, np.ndarray] = {}  # never the whole fit's, which has seen the future
    while (known := start + len(scored)) < len(table):
        options = replace(_as_sampled(estimate, seed + known), guides=guides)
        earlier = fitter(fit.model, table.window(0, known), estimate.method, options).estimate
        guides = earlier.guides
        converged.append(not earlier.problems)
        scored += _carried_forward(earlier.continued(table), refit_above)
        report(len(scored))
    elpd, k = np.transpose(scored)[:, estimate.informative[start:]]
    blocks = term_blocks(estimate.likelihood, estimate.pooled, start, len(table))
    within = sum(log_mean_density(block).sum() for block in blocks)
    warning = f"did not converge in {converged.count(False)} of its {len(converged)} refits"
    warnings = () if all(converged) else (warning,)
    return Score(elpd, float(within - elpd.sum()), k, warnings, refits=len(converged))


def _as_sampled(estimate: Estimate, seed: int) -> Options:
    """Return the sampler's options. The limit on time is for all the refits together."""
    chains, draws = estimate.draws.shape[:2]
    if estimate.record.get(UNTIL_CONVERGED):
        return Options(seed, chains=chains, time_limit=None)
    tune, target_accept = (estimate.record.get(name) for name in ("tune", "target_accept"))
    return Options(seed, draws, chains, tune, target_accept, time_limit=None)


def _carried_forward(estimate: Estimate, refit_above: float) -> Iterator[tuple[float, float]]:
    """Yield each later date's log predictive density and Pareto k, until k is too great."""
    likelihood, draws = estimate.likelihood, estimate.pooled
    log_ratios, exact = np.zeros(len(draws)), True
    for block in term_blocks(likelihood, draws, likelihood.estimation_length):
        for terms in block:
            (log_weights,), (k,) = smoothed(log_ratios[None])
            if k > refit_above and not exact:
                return
            yield logsumexp(log_weights + terms), k
            log_ratios, exact = log_ratios + terms, False
