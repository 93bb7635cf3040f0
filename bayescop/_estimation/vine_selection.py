"""A vine's order and families, chosen from the data."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

import numpy as np

from bayescop._estimation.estimate import Estimate
from bayescop._estimation.methods import estimate
from bayescop._estimation.options import Options
from bayescop._model.dependence.concordance import sample_tau
from bayescop._model.dependence.vine.process import complete_dates
from bayescop._model.dependence.vine.structure import Edge, Scores, climb, strongest_path
from bayescop._model.likelihood import Likelihood
from bayescop._model.process import Process

Choice = TypeVar("Choice")
_PAIR = ("first", "second")


def best_order(data: np.ndarray) -> list[int]:
    """Return the order of the rows that maximises Σ|τ| between neighbours."""
    return strongest_path(np.abs(sample_tau(data[:, complete_dates(data)])) - np.eye(len(data)))


def best_pairs(
    scores: np.ndarray,
    depth: int,
    candidates: Callable[[Edge, bool], Sequence[tuple[Choice, Process]]],
) -> Mapping[Edge, Choice]:
    """Fit tree by tree, and keep at each edge the candidate with the least BIC.

    `scores` is in the vine's order. `candidates` is told whether an edge's dependence is positive.
    """
    chosen = {}

    def choose(edge: Edge, first: np.ndarray, second: np.ndarray) -> Scores:
        pair = np.array([first, second])
        offered = candidates(edge, bool(np.corrcoef(pair)[0, 1] >= 0))
        fits = [(choice, _fit(process, pair)) for choice, process in offered]
        chosen[edge], best = min(fits, key=lambda each: _bic(each[1]))
        program = best.likelihood.program(
            lambda law, data: law.h(*data)[0],  # type: ignore[attr-defined]
            lambda law, data: law.h(*data)[1],  # type: ignore[attr-defined]
        )
        given_first, given_second = program(best.values)
        return given_first[0].copy(), given_second[0].copy()

    climb(list(scores[:, complete_dates(scores)]), depth, choose)
    return chosen


def _fit(process: Process, pair: np.ndarray) -> Estimate:
    return estimate(Likelihood(process, _PAIR, pair, pair.shape[1]), "ml", Options(seed=0))


def _bic(fit: Estimate) -> float:
    return math.log(fit.likelihood.length) * fit.parameter_count - 2 * fit.terms().sum()
