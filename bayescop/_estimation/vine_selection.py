"""A vine's order and families, chosen from the data."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

import numpy as np

from bayescop._estimation.estimate import Estimate
from bayescop._estimation.methods import estimate
from bayescop._estimation.options import Options
from bayescop._model.dependence.concordance import sample_tau
from bayescop._model.dependence.vine.process import complete_dates
from bayescop._model.dependence.vine.structure import (
    Edge,
    Scores,
    climb,
    grown_path,
    strongest_path,
)
from bayescop._model.likelihood import Likelihood
from bayescop._model.process import Process

Choice = TypeVar("Choice")
_PAIR = ("first", "second")


def best_order(data: np.ndarray) -> list[int]:
    """Return the order of the rows that maximises Σ|τ| between neighbours."""
    return strongest_path(np.abs(sample_tau(data[:, complete_dates(data)])) - np.eye(len(data)))


def order_by_parameter(scores: np.ndarray, family: Process) -> list[int]:
    """Order the rows by a static family's fit to each pair, as Grziska (2013, §5.5.2) does.

    A pair is stronger the fewer its degrees of freedom, or else the greater the |τ| of its fit.
    """
    scores, strength = scores[:, complete_dates(scores)], np.zeros((len(scores),) * 2)
    for i, j in itertools.combinations(range(len(scores)), 2):
        fit = _fit(family, scores[[i, j]])
        tau = fit.likelihood.program(lambda law, data: law.dependence("tau"))(fit.values)[0].item()
        nu = fit.named_values.get("copula_nu")
        strength[i, j] = strength[j, i] = abs(tau) if nu is None else 1 / nu
    return grown_path(strength)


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
