"""Fitting candidate margins to one series, and scoring them."""

from __future__ import annotations

import gc
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from bayescop._data.table import Table
from bayescop._estimation.estimate import bind
from bayescop._estimation.ml.maximum_likelihood import fit_jointly
from bayescop._estimation.options import Options
from bayescop._evaluation.diagnostics.margins import arma_terms, filtered
from bayescop._evaluation.statistics.distances import distances
from bayescop._evaluation.statistics.residuals import residual_tests
from bayescop._model.process import Process
from bayescop._support.errors import is_machine_failure
from bayescop._support.process_state import shared_by_threads
from bayescop._support.threads import single_threaded_blas

CRITERIA = ("bic", "aic", "ks", "aks", "ad", "aad")


def score_candidates(job: tuple[Sequence[Process], Table, int]) -> list[dict[str, Any]]:
    """Return a row for each candidate on a one-asset table, with tests at a number of lags."""
    processes, table, lags = job
    with single_threaded_blas(), _collection_deferred():
        return [_row(process, table, lags) for process in processes]


@shared_by_threads
@contextmanager
def _collection_deferred() -> Iterator[None]:
    """Free a job's graphs in one pass at its end, instead of scanning them again and again."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _row(process: Process, table: Table, lags: int) -> dict[str, Any]:
    try:
        return _scored(process, table, lags)
    except Exception as error:  # one candidate, perhaps a user's own, must not stop the rest
        if is_machine_failure(error):
            raise
        return {"failure": str(error) or type(error).__name__}


def _scored(process: Process, table: Table, lags: int) -> dict[str, Any]:
    estimate = fit_jointly(bind(process, table), Options(seed=0))
    (terms,), (z,), (scores,) = filtered(estimate)
    height, count = float(terms.sum()), estimate.parameter_count
    return {
        "log_likelihood": height,
        "parameters": count,
        "bic": count * math.log(len(table)) - 2 * height,
        "aic": 2 * count - 2 * height,
        **distances(scores),
        **residual_tests(z, scores, lags, arma_terms(estimate, table.assets[0])),
        "doubt": " ".join(estimate.doubts() if estimate.likelihood.outline.warnings else []),
        "failure": "; ".join(estimate.problems),
    }
