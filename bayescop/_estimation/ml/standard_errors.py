"""The covariance of a point estimate, D⁻¹ M D⁻ᵀ.

M is the sum over dates of the outer products of the scores, and D is the derivative of their
total. For one step this is the sandwich. For stages it is Godambe's matrix: each stage has its
own scores, and the blocks of D below the diagonal carry the earlier stages' errors forward.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from bayescop._engine.program import Program
from bayescop._estimation.estimate import Estimate
from bayescop._model.objective import Objective
from bayescop._parameters.parameter import Stage

_STEP = 1e-5


class Equations:
    """The equations that an estimate solves: the likelihood's, until a method amends them.

    Attributes
    ----------
    groups
        The stages that were maximised together, with their coordinates.
    scores
        Each date's term of each equation, coordinates by dates.
    slopes
        D, the derivative of each equation's total in each coordinate.
    blocks
        The sets of coordinates that were solved for together.
    """

    def __init__(self, estimate: Estimate, stagewise: bool) -> None:
        likelihood = estimate.likelihood.on_estimation_sample()
        self.objective = objective = Objective(likelihood, bayesian=False)
        self.point = point = objective.locate(estimate.values)
        self.groups: list[tuple[list[Stage] | None, np.ndarray]] = [
            ([stage], own) for stage, own in objective.stages.items()
        ]
        if self.groups and not stagewise:
            self.groups = [(None, np.arange(len(point)))]
        self.blocks = [own for _, own in self.groups]
        self.scores = np.empty((len(point), likelihood.length))
        self.slopes = np.zeros((len(point), len(point)))
        for stages, own in self.groups:
            self.scores[own] = scores_by_date(objective, stages, own, point)
            # The Hessian of a stage's terms is symmetric, so its own columns give its rows of D.
            gradient = _gradient(objective.program(stages))
            self.slopes[own] = derivatives(objective, gradient, point, own)

    def covariance(self) -> np.ndarray:
        """Return the covariance of the values, with NaN where the data does not determine it."""
        objective, everything = self.objective, np.arange(len(self.point))
        names = objective.likelihood.names
        if not len(everything):
            return np.zeros((len(names), len(names)))
        usable = _identified(objective, self.point, self.slopes, self.blocks)
        spread = np.zeros_like(self.scores)
        spread[usable] = np.linalg.solve(self.slopes[np.ix_(usable, usable)], self.scores[usable])
        by_value = derivatives(objective, objective.values, self.point, everything).T @ spread
        result = by_value @ by_value.T
        held = [names.index(objective.free[i].name) for i in everything[~usable]]
        result[held, :] = result[:, held] = np.nan
        return result


def sandwich(estimate: Estimate) -> np.ndarray:
    """Return the covariance of an estimate that maximised the whole likelihood."""
    return Equations(estimate, stagewise=False).covariance()


def godambe(estimate: Estimate) -> np.ndarray:
    """Return the covariance of an estimate that maximised one stage after another."""
    return Equations(estimate, stagewise=True).covariance()


def scores_by_date(
    objective: Objective, stages: list[Stage] | None, own: np.ndarray, point: np.ndarray
) -> np.ndarray:
    """Return the gradient of each date's term of some stages, `own` coordinates by dates."""
    terms = objective.program(stages, own, point, by_date=True)
    return derivatives(objective, lambda at: terms(at[own])[0][0].copy(), point, own)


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
