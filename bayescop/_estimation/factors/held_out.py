"""The posterior of ν and DCC's weights, from dates that the loadings have not seen.

On its own sample, a matrix with thousands of parameters fits so well that recent dates seem to
add nothing, and `dcc_a` falls to 0. So each quarter of the dates is scored with loadings from the
other three. The posterior is taken as normal in the coordinates that NUTS would use.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bayescop._engine.program import Program
from bayescop._estimation.factors.sampling import mean_loadings
from bayescop._linalg.matrices import power
from bayescop._model.dependence.factors.loadings import LOADING
from bayescop._model.dependence.factors.process import MOST_WITH_MATRICES, FactorProcess
from bayescop._model.dependence.families.independence import IndependenceLaw
from bayescop._model.likelihood import Likelihood, log_density
from bayescop._model.objective import Objective
from bayescop._model.process import Filter, Process
from bayescop._parameters.space import Space
from bayescop._special import student
from bayescop._support.lazy import optimize
from bayescop._support.threads import in_threads

_FOLDS, _FEWEST_TO_LEARN_FROM = 4, 20
_NU_OF_THE_FOLDS = 12.0
# With drift, each date that is scored costs a factorisation: assets³ for each.
_WORK, _FEWEST_SCORED, _MOST_SCORED = 2.5e10, 60, 500


class Scalars(NamedTuple):
    """Draws of the values by name, their mode, and whether the search for it failed."""

    draws: dict[str, np.ndarray]
    mode: dict[str, float]
    problems: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Prior(Process):
    """The few parameters other than the loadings, without any data."""

    process: FactorProcess

    def declare(self, space: Space) -> Filter:
        self.process.declare_scalars(space.with_priors(self.process.priors))
        return lambda scores, time: IndependenceLaw(2)


class _Fold(NamedTuple):
    program: Program
    values: np.ndarray
    scored: np.ndarray


def quantiles(scores: np.ndarray, nu: float) -> np.ndarray:
    """Return the t quantiles of normal scores that have NaN in their gaps."""
    if np.isinf(nu):
        return scores
    return np.where(np.isnan(scores), np.nan, student.from_score(np.nan_to_num(scores), nu))


def sample_scalars(
    likelihood: Likelihood, process: FactorProcess, count: int, seed: int
) -> Scalars:
    """Return `count` independent draws. `likelihood` is that of `process` on normal scores."""
    prior = Objective(Likelihood(_Prior(process), ("", " "), np.zeros((2, 1)), 1), bayesian=True)
    names, (*seeds, last) = prior.likelihood.names, np.random.SeedSequence(seed).spawn(_FOLDS + 1)
    mode, root = prior.starts[0], np.zeros((0, 0))
    problems: tuple[str, ...] = ()
    if prior.free:
        folds = _folds(likelihood, process, seeds)
        columns, log_prior = [likelihood.names.index(name) for name in names], prior.prior_program()

        def height(point: np.ndarray) -> float:
            values = prior.values(point)

            def score(fold: _Fold) -> float:
                fold.values[columns] = values
                return float(fold.program(fold.values)[0][0, fold.scored].sum())

            return log_prior.value(point) + sum(in_threads(score, folds))

        mode, problems = _search(height, prior, len(likelihood.assets))
        root = _covariance_root(height, mode)
    points = mode + np.random.default_rng(last).standard_normal((count, len(mode))) @ root.T
    draws = dict(zip(names, prior.values(points).T, strict=True))
    return Scalars(draws, dict(zip(names, prior.values(mode), strict=True)), problems)


def _folds(
    likelihood: Likelihood, process: FactorProcess, seeds: list[np.random.SeedSequence]
) -> list[_Fold]:
    scores, names = likelihood.data, likelihood.names
    nu = _NU_OF_THE_FOLDS if "copula_nu" in names else np.inf
    x, order = quantiles(scores, nu), len(scores)
    informative = np.flatnonzero(likelihood.scored.sum(axis=0) > 1)
    step = 1
    if process.drifting and order > MOST_WITH_MATRICES:
        step = -(-len(informative) // int(np.clip(_WORK / order**3, _FEWEST_SCORED, _MOST_SCORED)))
    parts = np.array_split(informative, _FOLDS)
    hidden = [name.startswith(LOADING) for name in names]

    def loadings_without(number: int) -> tuple[np.ndarray, np.ndarray]:
        others = x[:, np.setdiff1d(informative, parts[number])]
        counts = np.isfinite(others).sum(axis=1)
        known = counts >= _FEWEST_TO_LEARN_FROM
        if known.sum() <= process.factors:  # too little is left, so nothing is held out
            others, known = x[:, informative], np.ones(order, dtype=bool)
        loadings = np.zeros((order, process.factors))
        loadings[known] = mean_loadings(others[known], nu, process.factors, seeds[number])
        return loadings, known

    folds = []
    for dates, (loadings, known) in zip(
        parts, in_threads(loadings_without, range(_FOLDS)), strict=True
    ):
        values, scored = np.zeros(len(names)), dates[::step]
        values[hidden] = loadings.ravel()
        own = replace(likelihood, data=np.where(known[:, None], scores, np.nan))
        folds.append(_Fold(own.program(log_density, wanted=scored), values, scored))
    return folds


def _search(
    height: Callable[[np.ndarray], float], prior: Objective, order: int
) -> tuple[np.ndarray, tuple[str, ...]]:
    # The more assets there are, the more slowly their matrix can be learnt.
    slow = {"copula_nu": 15.0, "dcc_a": 0.5 / (order + 20), "dcc_b": 1 - 2 / (order + 20)}
    guess = prior.locate(np.array([slow[name] for name in prior.likelihood.names]), margin=1e-5)
    found = optimize.minimize(
        lambda point: -np.nan_to_num(height(point), nan=-1e30, neginf=-1e30),
        max([guess, *prior.starts[:1]], key=height),
        method="COBYQA",
        bounds=[(-6, 6)] * len(guess),
        options={"initial_tr_radius": 0.3, "final_tr_radius": 0.01, "maxfev": 150},
    )
    failed = bool(not found.success or found.fun >= 1e30)
    return found.x, ("the search for the copula's weights and ν did not end at a mode",) * failed


def _covariance_root(height: Callable[[np.ndarray], float], mode: np.ndarray) -> np.ndarray:
    """Measure the curvature over about a standard deviation, after a first pass to find that."""
    size, peak = len(mode), height(mode)

    def fall(move: np.ndarray) -> float:
        return 2 * peak - height(mode + move) - height(mode - move)

    steps = np.diag([0.05 / np.sqrt(max(fall(0.05 * axis), 0.05**2)) for axis in np.eye(size)])
    curvature = np.diag([fall(step) for step in steps])
    for i, j in itertools.combinations(range(size), 2):
        both = fall(steps[i] + steps[j]) - curvature[i, i] - curvature[j, j]
        curvature[i, j] = curvature[j, i] = both / 2
    # As for NUTS' start, no direction is allowed to be much wider than the prior.
    return power(curvature / np.outer(np.diag(steps), np.diag(steps)), -0.5, least=1.0)
