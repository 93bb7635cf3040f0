"""The covariance of a point estimate, D⁻¹ M D⁻ᵀ.

M is the sum over dates of the outer products of the scores, and D is the derivative of their
total. For one step this is the sandwich. For stages it is Godambe's matrix: each stage has its
own scores, and the blocks of D below the diagonal carry the earlier stages' errors forward.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from bayescop._inference.estimate import Estimate
from bayescop._model.objective import Objective
from bayescop._numerics.program import Program
from bayescop._parameters.parameter import Stage

_STEP = 1e-5


ExtraScores = Callable[[Objective, list[Stage] | None, np.ndarray, np.ndarray], np.ndarray]
"""Given stages, the point and their coordinates: each date's further effect on their scores."""


def covariance(estimate: Estimate, extra_scores: ExtraScores | None = None) -> np.ndarray:
    """Return the covariance of the values, with NaN where the data does not determine it."""
    if estimate.method == "cml" and extra_scores is None:
        from bayescop._inference.cml import cml_covariance

        return cml_covariance(estimate)
    size = len(estimate.likelihood.names)
    if estimate.method == "fixed":
        return np.full((size, size), np.nan)
    objective = Objective(estimate.likelihood.on_estimation_sample(), bayesian=False)
    point = objective.locate(estimate.values)
    everything = np.arange(len(point))
    if not len(point):
        return np.zeros((size, size))
    groups: list[tuple[list[Stage] | None, np.ndarray]] = [(None, everything)]
    if estimate.method != "ml":
        groups = [([stage], indices) for stage, indices in objective.stages.items()]

    scores = np.empty((len(point), objective.likelihood.length))
    slopes = np.zeros((len(point), len(point)))
    for stages, own in groups:
        terms = objective.program(stages, own, point, by_date=True)
        scores[own] = derivatives(objective, _first_output(terms, own), point, own)
        if extra_scores is not None:
            scores[own] += extra_scores(objective, stages, point, own)
        # The Hessian of a stage's terms is symmetric, so its own columns give its rows of D.
        gradient = _gradient(objective.program(stages))
        slopes[own] = derivatives(objective, gradient, point, own)

    blocks = [own for _, own in groups]
    if estimate.method == "tau":
        from bayescop._inference.tau import use_tau_equations

        blocks = use_tau_equations(objective, point, scores, slopes, blocks)
    usable = _identified(objective, point, slopes, blocks)
    spread = np.zeros((len(point), scores.shape[1]))
    spread[usable] = np.linalg.solve(slopes[np.ix_(usable, usable)], scores[usable])
    jacobian = derivatives(objective, objective.values, point, everything).T
    result = (jacobian @ spread) @ (jacobian @ spread).T
    held = [objective.likelihood.names.index(objective.free[i].name) for i in everything[~usable]]
    result[held, :] = result[:, held] = np.nan
    return result


def _first_output(program: Program, own: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    return lambda point: program(point[own])[0][0].copy()


def _gradient(program: Program) -> Callable[[np.ndarray], np.ndarray]:
    return lambda point: program.value_and_gradient(point)[1]


def derivatives(
    objective: Objective,
    function: Callable[[np.ndarray], np.ndarray],
    point: np.ndarray,
    indices: np.ndarray,
) -> np.ndarray:
    """Differentiate along each coordinate in `indices`: centrally, or inwards from an edge."""
    lowest, highest = objective.box
    rows = []
    for i in indices:
        step = np.zeros(len(point))
        room = min(point[i] - lowest[i], highest[i] - point[i])
        if room > _STEP:
            step[i] = min(_STEP, room / 100)
            rows.append((function(point + step) - function(point - step)) / (2 * step[i]))
        else:
            step[i] = _STEP if point[i] - lowest[i] < highest[i] - point[i] else -_STEP
            near, far = function(point + step), function(point + 2 * step)
            rows.append((4 * near - far - 3 * function(point)) / (2 * step[i]))
    return np.array(rows)


def _identified(
    objective: Objective, point: np.ndarray, slopes: np.ndarray, groups: list[np.ndarray]
) -> np.ndarray:
    """Mark the coordinates along which the likelihood curves down; those at edges go first."""
    at_edge = np.minimum(point - objective.box[0], objective.box[1] - point) < 1e-6
    usable = np.isfinite(slopes).all(axis=1) & (np.diag(slopes) < -1e-4)
    # At a limit of estimation, the curvature is that of the coordinate and not of the likelihood.
    usable &= ~(at_edge & [parameter.limits is not None for parameter in objective.free])
    for own in groups:
        while len(kept := own[usable[own]]):
            block = -slopes[np.ix_(kept, kept)]
            scale = np.sqrt(np.diag(block))
            sizes, axes = np.linalg.eigh((block + block.T) / (2 * np.outer(scale, scale)))
            if sizes[0] > 1e-7:
                break
            blame = np.abs(axes[:, 0])
            usable[kept[np.argmax(blame + (at_edge[kept] & (blame > 0.05)))]] = False
    return usable
