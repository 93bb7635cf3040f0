"""Fitting candidate copulas to the same uniforms, and ranking them."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd

from bayescop._data.table import Table
from bayescop._estimation.options import Options
from bayescop._evaluation.comparison import criteria
from bayescop._evaluation.diagnostics.goodness_of_fit import (
    DISTANCES,
    goodness_of_fit,
    why_no_distances,
)
from bayescop._evaluation.refits import Fitter
from bayescop._support.errors import ConvergenceWarning, warn
from bayescop._support.executors import map_with_progress

_PREDICTIVE = {"loo": criteria.loo, "waic": criteria.waic}
CRITERIA = dict.fromkeys(
    ["aic", "bic", *_PREDICTIVE, *DISTANCES, *(f"empirical_{name}" for name in DISTANCES)]
)


def rank_copulas(
    candidates: Mapping[str, Any],
    fitter: Fitter,
    table: Table,
    criterion: str,
    definition: str,
    options: Options,
    executor: Any,
    progress: bool,
) -> pd.DataFrame:
    """Return the table that `select_copula` documents."""
    score = partial(_scored, fitter, table, criterion, definition, options)
    rows = map_with_progress(score, [*candidates.values()], executor, "Fitting copulas", progress)
    ranking = pd.DataFrame(rows, pd.Index(candidates, name="candidate"))
    if failed := [name for name, converged in ranking["converged"].items() if not converged]:
        warn(f"These have not converged, so their rank is in doubt: {failed}.", ConvergenceWarning)
    ranking.attrs.update(criterion=criterion, seed=options.seed)
    return ranking.sort_values(criterion, kind="stable")


def _scored(
    fitter: Fitter, table: Table, criterion: str, definition: str, options: Options, copula: Any
) -> dict[str, Any]:
    fit = fitter(copula, table, "ml", options)
    estimate, converged = fit.estimate, not fit.estimate.problems
    row: dict[str, Any] = {}
    if criterion in _PREDICTIVE:
        elpd = estimate.terms()
        if estimate.likelihood.outline.free:
            posterior = fitter(fit.model, table, "nuts", options).estimate
            elpd = _PREDICTIVE[criterion](posterior).elpd
            converged = converged and not posterior.problems
        row[criterion] = -2 * float(elpd.sum())
    distances = pd.DataFrame(float("nan"), ["rosenblatt", "empirical_copula"], DISTANCES)
    if criterion.removeprefix("empirical_") in DISTANCES or not why_no_distances(estimate):
        distances = goodness_of_fit(estimate, table, options.seed, definition)
    return row | {
        "log_likelihood": float(estimate.terms().sum()),
        "parameters": estimate.parameter_count,
        "aic": fit.aic,
        "bic": fit.bic,
        **distances.loc["rosenblatt"],
        **distances.loc["empirical_copula"].add_prefix("empirical_"),
        "converged": converged,
        "copula": fit.model,
    }
