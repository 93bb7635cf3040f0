"""Inverting Kendall's τ. Margins come first, and what τ leaves open comes last, both by ML."""

from __future__ import annotations

import itertools

import numpy as np

from bayescop._estimation.estimate import Estimate, point_estimate
from bayescop._estimation.ml.maximum_likelihood import STOPPED
from bayescop._estimation.ml.modes import stage_mode
from bayescop._estimation.ml.optimiser import maximise
from bayescop._estimation.ml.standard_errors import Equations, derivatives
from bayescop._estimation.options import Options
from bayescop._model.dependence.concordance import sample_tau
from bayescop._model.dependence.copula import CopulaProcess
from bayescop._model.dependence.rotation import reflect, signs_of
from bayescop._model.joint import DEPENDENCE, JointProcess
from bayescop._model.likelihood import Likelihood
from bayescop._model.objective import Objective
from bayescop._support.errors import DataError, SpecError

_SIGNS_AT_ONCE = 2**22
_STEP = 1e-6
_FEWEST_SHARED = 10


def fit_by_tau(likelihood: Likelihood, options: Options) -> Estimate:
    """Give a static copula the sample's τ: pair by pair, or on average if it has one parameter."""
    copula = _static_copula(likelihood)
    copula.family.matching(np.eye(len(likelihood.assets)), likelihood.assets)  # refuse early
    _check_overlaps(likelihood)
    objective = Objective(likelihood, bayesian=False)
    point, optima = objective.starts[0], []
    last = (DEPENDENCE,) if likelihood.process.of_returns else ()
    for stage, indices in objective.stages.items():
        if stage != last:
            optima.append(stage_mode(objective, stage, point))
            point[indices] = optima[-1].point

    matched = copula.family.matching(sample_tau(_scores(objective, point)), likelihood.assets)
    values = dict(zip(likelihood.names, objective.values(point), strict=True)) | matched
    located = likelihood.locate(values, bayesian=False, margin=None)
    if located.violations:
        raise SpecError(f"With the fixed values and the sample's τ, {located.violations[0]}")
    own = objective.stages.get(last, np.arange(0))
    point[own] = objective.locate(np.array(list(values.values())))[own]

    rest = np.array([i for i in own if objective.free[i].name not in matched])
    if len(rest):
        function = objective.program([last], rest, point).value_and_gradient
        optima.append(
            maximise(function, point[rest], (objective.box[0][rest], objective.box[1][rest]))
        )
        point[rest] = optima[-1].point
    failed = not all(optimum.success for optimum in optima)
    problems = (STOPPED,) if failed else ()
    return point_estimate(likelihood, "tau", objective.values(point), problems)


def tau_covariance(estimate: Estimate) -> np.ndarray:
    """Return Godambe's matrix, with τ's own equations for the parameters that it gave.

    The margins' errors do not reach a rank statistic, to first order.
    """
    equations = Equations(estimate, stagewise=True)
    objective, point = equations.objective, equations.point
    likelihood, data = objective.likelihood, _scores(objective, point)
    family, tau = _static_copula(likelihood).family, sample_tau(data)
    matched = family.matching(tau, likelihood.assets)
    own = np.flatnonzero([parameter.name in matched for parameter in objective.free])
    if not len(own):
        return equations.covariance()
    names, by_tau = [objective.free[i].name for i in own], []
    for i, j in itertools.combinations(range(len(tau)), 2):
        moved = tau.copy()
        moved[i, j] = moved[j, i] = tau[i, j] + _STEP
        after = family.matching(moved, likelihood.assets)
        by_tau.append([(after[name] - matched[name]) / _STEP for name in names])
    columns = [likelihood.names.index(name) for name in names]
    by_point = derivatives(objective, objective.values, point, own)[:, columns]
    equations.scores[own] = np.linalg.solve(by_point.T, np.transpose(by_tau)) @ _influence(data)
    # A parameter that τ has pushed against its limit has no standard error.
    equations.slopes[own], equations.slopes[own, own] = 0.0, -1.0 * np.any(by_tau, axis=0)
    equations.blocks = [*(np.setdiff1d(block, own) for block in equations.blocks), own]
    return equations.covariance()


def _static_copula(likelihood: Likelihood) -> CopulaProcess:
    process = likelihood.process
    copula = process.dependence if isinstance(process, JointProcess) else process
    if not isinstance(copula, CopulaProcess) or copula.dynamics is not None:
        raise SpecError('method="tau" needs one static Copula of two or more assets: use "ml".')
    return copula


def _check_overlaps(likelihood: Likelihood) -> None:
    scored = 1.0 * likelihood.scored
    for i, j in np.argwhere(np.triu(scored @ scored.T < _FEWEST_SHARED, 1))[:1]:
        raise DataError(
            f"{likelihood.assets[i]!r} and {likelihood.assets[j]!r} share fewer than "
            f'{_FEWEST_SHARED} dates, too few for method="tau": use "ml" or "nuts".'
        )


def _scores(objective: Objective, point: np.ndarray) -> np.ndarray:
    """Return the assets' scores at a point, as the unrotated copula sees them."""
    likelihood = objective.likelihood
    scores = likelihood.where_scored(lambda law, data: law.scores(data), objective.values(point))
    return np.asarray(reflect(scores, signs_of(_static_copula(likelihood).rotation, len(scores))))


def _influence(scores: np.ndarray) -> np.ndarray:
    """Return each date's share of the error in each pair's τ, by Hoeffding's projection."""
    (order, length), agreement = scores.shape, []
    first, second = np.triu_indices(order, 1)
    for block in np.array_split(scores.T, order * length**2 // _SIGNS_AT_ONCE + 1):
        signs = np.nan_to_num(np.sign(block[:, :, None] - scores), copy=False)
        agreement.append((signs @ signs.transpose(0, 2, 1))[:, first, second])
    shared = ~np.isnan(scores[first] + scores[second])
    counts = shared.sum(axis=1, keepdims=True)
    each = np.vstack(agreement).T / (counts - 1)
    return 2 * (each - shared * each.sum(axis=1, keepdims=True) / counts) / counts
