"""Filtering on through a return that a thin-tailed margin takes to be all but impossible.

A t copula turns a normal score z into about exp(z² / 2ν), which overflows, or swamps a recursion
for good. The copula then sees limited scores, while the margins take the return in full.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bayescop._data.checks import show_date
from bayescop._data.table import Table
from bayescop._estimation.estimate import Estimate
from bayescop._model.joint import JointProcess
from bayescop._support.errors import DataError

_SCORE_LIMIT = 6.0  # a probability of 10⁻⁹
_SAFE_FOR_ANY_DRAW = 25.0


def carried_through(estimate: Estimate, table: Table) -> Estimate:
    """Continue an estimate over a longer table, limiting the copula's scores only if need be."""
    first, estimate = estimate.likelihood.length, estimate.continued(table)
    joint = isinstance(estimate.likelihood.process, JointProcess)
    if joint and _is_ordinary(estimate, first):
        return estimate
    overflows = np.isnan(estimate.terms(first))
    if joint and (
        overflows.any() or (estimate.bayesian and _largest_new_score(estimate) > _SAFE_FOR_ANY_DRAW)
    ):
        record = {**estimate.record, "score_limit": _SCORE_LIMIT}
        estimate = with_recorded_limit(replace(estimate, record=record))
        overflows = np.isnan(estimate.terms(first))
    for date in table.dates[first:][overflows][:1]:
        raise DataError(
            f"The data at {show_date(date)} is so far in the model's tails that its density "
            "overflows. Check it, or refit with heavier-tailed margins."
        )
    return estimate


def as_estimated(estimate: Estimate) -> Estimate:
    """Return the estimate as it was before any dates were added."""
    estimate = estimate.as_sampled()
    likelihood, record = estimate.likelihood.on_estimation_sample(), dict(estimate.record)
    if record.pop("score_limit", None) and isinstance(process := likelihood.process, JointProcess):
        likelihood = replace(likelihood, process=replace(process, score_limit=None))
    return replace(estimate, likelihood=likelihood, record=record)


def with_recorded_limit(estimate: Estimate) -> Estimate:
    """Apply the limit on scores that the estimate's record holds, if it has one."""
    process, limit = estimate.likelihood.process, estimate.record.get("score_limit")
    if limit is None or not isinstance(process, JointProcess):
        return estimate
    likelihood = replace(estimate.likelihood, process=replace(process, score_limit=limit))
    return replace(estimate, likelihood=likelihood)


def limit_warnings(estimate: Estimate) -> list[str]:
    """Say so if the copula's scores are limited."""
    if "score_limit" not in estimate.record:
        return []
    return [
        "A new return is all but impossible under its margin, so the copula takes no normal score "
        f"to be beyond ±{estimate.record['score_limit']:g}. Refit with heavier-tailed margins."
    ]


def _is_ordinary(estimate: Estimate, first: int) -> bool:
    """Tell whether the limit would leave the new dates alone, which spares tracing the density."""
    likelihood, (volatilities, scores) = estimate.likelihood, estimate.marginals
    new = scores[:, first:-1][likelihood.scored[:, first:]]
    return bool((np.abs(new) <= _SCORE_LIMIT).all() and np.isfinite(volatilities[:, first:]).all())


def _largest_new_score(estimate: Estimate) -> float:
    likelihood = estimate.likelihood
    scores = np.where(likelihood.scored, estimate.marginals[1][:, :-1], np.nan)
    return float(np.nan_to_num(np.abs(scores[:, likelihood.estimation_length :])).max(initial=0))
