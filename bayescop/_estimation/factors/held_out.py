"""The posterior of ν, δ and DCC's weights, from dates that the loadings have not seen.

On its own sample, a matrix with thousands of parameters fits so well that recent dates seem to
add nothing, and `dcc_a` falls to 0. So each quarter of the dates is scored with loadings from the
other three. The posterior is taken as normal in the coordinates that NUTS would use.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from bayescop._engine.program import Program
from bayescop._estimation.factors.sampling import mean_loadings
from bayescop._linalg.matrices import power
from bayescop._model.dependence.factors.loadings import LOADING
from bayescop._model.dependence.factors.process import MOST_WITH_MATRICES, FactorProcess
from bayescop._model.dependence.families.independence import IndependenceLaw
from bayescop._model.dependence.families.skewt.family import link_at, shared_out
from bayescop._model.likelihood import Likelihood, log_density
from bayescop._model.objective import Objective
from bayescop._model.process import Filter, Process
from bayescop._parameters.space import Space
from bayescop._special import student
from bayescop._support.lazy import optimize
from bayescop._support.threads import in_threads

_FOLDS, _FEWEST_TO_LEARN_FROM = 4, 20
_NU_OF_THE_FOLDS, _SKEW = 12.0, "copula_skew"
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


class _Part(NamedTuple):
    """Some dates, the loadings from all the others, and the assets that those have seen."""

    dates: np.ndarray
    loadings: np.ndarray
    known: np.ndarray


class _Fold(NamedTuple):
    program: Program
    values: np.ndarray
    scored: np.ndarray


def quantiles(scores: np.ndarray, nu: float, skew: float = 0.0) -> np.ndarray:
    """Return the centred quantiles of normal scores that have NaN in their gaps."""
    if np.isinf(nu):
        return scores
    filled, seen = np.nan_to_num(scores), ~np.isnan(scores)
    if not skew:
        return np.where(seen, student.from_score(filled, nu), np.nan)
    # Each asset's share of the skewness is roughly its correlation with the sum.
    total = filled.sum(axis=0)
    shares = filled @ total / np.sqrt(np.square(filled).sum(axis=1) * (seen @ total**2) + 1e-300)
    link = link_at(nu, shared_out(skew, shares[:, None], nu))
    return np.where(seen, link.shocks(filled), np.nan)


def sample_scalars(
    likelihood: Likelihood, process: FactorProcess, count: int, seed: int
) -> Scalars:
    """Return `count` independent draws. `likelihood` is that of `process` on normal scores."""
    *seeds, last = np.random.SeedSequence(seed).spawn(_FOLDS + 1)
    parts = cache(lambda: _parts(likelihood, process.factors, seeds))
    random = np.random.default_rng(last)
    if not (process.drifting and _SKEW in likelihood.names):
        return _sample(likelihood, process, parts, count, random)

    # Skewness needs every date, and only without drift can every date be afforded.
    priors = tuple(each for each in process.priors if not each[0].startswith("dcc_"))
    static = replace(process, drifting=False, priors=priors)
    first = _sample(replace(likelihood, process=static), static, parts, count, random)
    settled = dict(process.priors) | {_SKEW: float(first.mode[_SKEW])}
    rest = _sample(
        likelihood, replace(process, priors=tuple(settled.items())), parts, count, random
    )
    draws = rest.draws | {_SKEW: first.draws[_SKEW]}
    return Scalars(draws, rest.mode, tuple(dict.fromkeys(first.problems + rest.problems)))


def _sample(
    likelihood: Likelihood,
    process: FactorProcess,
    parts: Callable[[], list[_Part]],
    count: int,
    random: np.random.Generator,
) -> Scalars:
    prior = Objective(Likelihood(_Prior(process), ("", " "), np.zeros((2, 1)), 1), bayesian=True)
    names, mode, root = prior.likelihood.names, prior.starts[0], np.zeros((0, 0))
    problems: tuple[str, ...] = ()
    if prior.free:
        folds = _folds(likelihood, process, parts())
        columns, log_prior = [likelihood.names.index(name) for name in names], prior.prior_program()

        def height(point: np.ndarray) -> float:
            values = prior.values(point)

            def score(fold: _Fold) -> float:
                fold.values[columns] = values
                return float(fold.program(fold.values)[0][0, fold.scored].sum())

            return log_prior.value(point) + sum(in_threads(score, folds))

        mode, problems = _search(height, prior, len(likelihood.assets))
        root = _covariance_root(height, mode)
    points = mode + random.standard_normal((count, len(mode))) @ root.T
    draws = dict(zip(names, prior.values(points).T, strict=True))
    return Scalars(draws, dict(zip(names, prior.values(mode), strict=True)), problems)


def _parts(
    likelihood: Likelihood, factors: int, seeds: list[np.random.SeedSequence]
) -> list[_Part]:
    nu = _NU_OF_THE_FOLDS if "copula_nu" in likelihood.names else np.inf
    x, informative = quantiles(likelihood.data, nu), np.flatnonzero(likelihood.scored.sum(0) > 1)
    quarters = np.array_split(informative, _FOLDS)

    def part(number: int) -> _Part:
        others = x[:, np.setdiff1d(informative, quarters[number])]
        known = np.isfinite(others).sum(axis=1) >= _FEWEST_TO_LEARN_FROM
        if known.sum() <= factors:  # too little is left, so nothing is held out
            others, known = x[:, informative], np.ones(len(x), dtype=bool)
        loadings = np.zeros((len(x), factors))
        loadings[known] = mean_loadings(others[known], nu, factors, seeds[number])
        return _Part(quarters[number], loadings, known)

    return list(in_threads(part, range(_FOLDS)))


def _folds(likelihood: Likelihood, process: FactorProcess, parts: list[_Part]) -> list[_Fold]:
    order, step, folds = len(likelihood.assets), 1, []
    if process.drifting and order > MOST_WITH_MATRICES:
        most = int(np.clip(_WORK / order**3, _FEWEST_SCORED, _MOST_SCORED))
        step = -(-sum(len(part.dates) for part in parts) // most)
    hidden = [name.startswith(LOADING) for name in likelihood.names]
    for dates, loadings, known in parts:
        values, scored = np.zeros(len(hidden)), dates[::step]
        values[hidden] = loadings.ravel()
        own = replace(likelihood, data=np.where(known[:, None], likelihood.data, np.nan))
        folds.append(_Fold(own.program(log_density, wanted=scored), values, scored))
    return folds


def _search(
    height: Callable[[np.ndarray], float], prior: Objective, order: int
) -> tuple[np.ndarray, tuple[str, ...]]:
    # The more assets there are, the more slowly their matrix can be learnt.
    slow = {"copula_nu": 15.0, "dcc_a": 0.5 / (order + 20), "dcc_b": 1 - 2 / (order + 20)}
    slow[_SKEW] = -0.6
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
