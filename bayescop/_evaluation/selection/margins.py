"""Fitting candidate margins to one series, and scoring them."""

from __future__ import annotations

import gc
import itertools
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import pandas as pd

from bayescop._data.table import Table
from bayescop._estimation.estimate import bind
from bayescop._estimation.ml.maximum_likelihood import fit_jointly
from bayescop._estimation.options import Options
from bayescop._evaluation.diagnostics.margins import arma_terms, filtered
from bayescop._evaluation.statistics.distances import distances
from bayescop._evaluation.statistics.residuals import residual_tests
from bayescop._model.process import Process
from bayescop._support.errors import DataError, is_machine_failure
from bayescop._support.executors import map_with_progress
from bayescop._support.process_state import shared_by_threads
from bayescop._support.threads import single_threaded_blas

CRITERIA = ("bic", "aic", "ks", "aks", "ad", "aad")
_CANDIDATES_PER_JOB = 20


def rank_margins(
    table: Table,
    processes: Sequence[Process],
    labels: Sequence[dict[str, str]],
    criterion: str,
    lags: int,
    executor: Any,
    progress: bool,
) -> tuple[dict[str, int], pd.DataFrame]:
    """Return the position of each asset's best candidate, and all candidates by asset and rank."""
    firsts = range(0, len(processes), _CANDIDATES_PER_JOB)
    jobs = []
    for i, asset in enumerate(table.assets):
        series = replace(table, values=table.values[i : i + 1], assets=(asset,))
        series.check_estimable()
        jobs += [(processes[first : first + _CANDIDATES_PER_JOB], series, lags) for first in firsts]
    done = map_with_progress(_score_candidates, jobs, executor, "Fitting margins", progress)
    in_order = itertools.chain.from_iterable(done)
    best, rankings = {}, {}
    for asset in table.assets:
        ranking = _ranked([{**label, **next(in_order)} for label in labels], criterion, asset)
        best[asset] = ranking.index[0]
        rankings[asset] = ranking.set_axis(range(1, len(ranking) + 1))
    return best, pd.concat(rankings, names=["asset", "rank"])


def _ranked(rows: list[dict[str, Any]], criterion: str, asset: str) -> pd.DataFrame:
    sound = next((row for row in rows if not row["failure"]), None)
    if sound is None:
        reason = rows[0]["failure"].rstrip(".")
        raise DataError(f"No margin could be fitted to {asset or 'the series'}: {reason}.")
    frame = pd.DataFrame(rows, columns=list(sound)).fillna({"doubt": ""})
    order = frame.assign(failed=frame["failure"] != "").sort_values(["failed", criterion])
    return frame.loc[order.index]


def _score_candidates(job: tuple[Sequence[Process], Table, int]) -> list[dict[str, Any]]:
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
        "bic": count * math.log(estimate.sample_size) - 2 * height,
        "aic": 2 * count - 2 * height,
        **distances(scores),
        **residual_tests(z, scores, lags, arma_terms(estimate, table.assets[0])),
        "doubt": " ".join(
            estimate.parameter_warnings() if estimate.likelihood.outline.warnings else []
        ),
        "failure": "; ".join(estimate.problems),
    }
