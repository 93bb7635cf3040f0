"""Finding the maximum of a likelihood or posterior: stage by stage, and then jointly."""

from __future__ import annotations

import numpy as np

from bayescop._engine.program import Program
from bayescop._estimation.ml.optimiser import Function, Optimum, maximise
from bayescop._linalg.matrices import power
from bayescop._model.objective import Objective
from bayescop._model.pooling.process import COMMON
from bayescop._parameters.parameter import Stage
from bayescop._support.errors import DataError

_MOST_PARAMETERS_TO_RESTART = 100


def stagewise_mode(objective: Objective) -> tuple[np.ndarray, list[Stage]]:
    """Maximise each stage's terms given the stages before it. Also list the stages that failed."""
    point, failed = objective.starts[0], []
    for stage, indices in objective.stages.items():
        best = stage_mode(objective, stage, point)
        point[indices] = best.point
        failed += [] if best.success else [stage]
    return point, failed


def stage_mode(
    objective: Objective, stage: Stage, point: np.ndarray, linked: Program | None = None
) -> Optimum:
    """Maximise one stage, with the other coordinates held as in `point`, and perhaps `linked`."""
    indices = objective.stages[stage]
    function = (linked or objective.program([stage], indices, point)).value_and_gradient
    return _highest(objective, function, indices, objective.starts[:, indices])


def joint_mode(objective: Objective, linked: Program | None = None) -> Optimum:
    """Maximise the whole objective, from the stage-wise maximum and from the stages' own starts.

    A margin's best maximum on its own can lead to a joint one that is far below the highest.
    """
    if len(objective.stages) == 1 and objective.has_one_stage:
        return stage_mode(objective, next(iter(objective.stages)), objective.starts[0], linked)
    if any(parameter.stage == (COMMON,) for parameter in objective.free):
        # A pool's centres move every margin, so no stage has a maximum of its own in them.
        function = (linked or objective.program()).value_and_gradient
        indices = np.arange(len(objective.free))
        return _highest(objective, function, indices, objective.starts, try_all=True)
    start, _ = stagewise_mode(objective)
    if not len(start):
        return Optimum(start, np.nan, True, np.eye(0))
    function = (linked or objective.program()).value_and_gradient
    if len(start) > _MOST_PARAMETERS_TO_RESTART and not objective.bayesian:
        return maximise(function, start, objective.box)
    # Beside the sampling that follows, trying every start costs little.
    starts, indices = np.vstack([objective.starts, start]), np.arange(len(start))
    return _highest(objective, function, indices, starts, try_all=objective.bayesian)


def _highest(
    objective: Objective,
    function: Function,
    indices: np.ndarray,
    candidates: np.ndarray,
    try_all: bool = False,
) -> Optimum:
    """Climb from the best start, and from the others unless the top is clear."""
    box = objective.box[0][indices], objective.box[1][indices]
    starts = list({start.tobytes(): start for start in candidates}.values())
    heights = np.nan_to_num([function(start)[0] for start in starts], nan=-np.inf)
    order = np.argsort(-heights, kind="stable").tolist()
    # A poor maximum can be sharp too, so the usual start, which is the first, is always tried.
    multimodal = _is_multimodal(objective, indices)
    fewest, best = len(order) if try_all or multimodal else order.index(0) + 1, None
    reached = []
    for tried, attempt in enumerate(order, start=1):
        found = maximise(function, starts[attempt], box, known=best)
        reached.append(found)
        if best is None or found.value > best.value + (1e-6 if best.success else -1e-6):
            best = found
        if tried >= fewest and best.success and _is_sharp(best, objective, indices):
            break
    if best is None or best.value == -np.inf:
        names = ", ".join(objective.free[i].name for i in indices[:6])
        raise DataError(
            f"The likelihood is not finite at any start for {names}. Look for a return that is "
            "absurdly large, or for fixed values that the data rules out."
        )
    return best._replace(rivals=tuple(m for m in reached if m.success and m is not best))


def is_clear(optimum: Optimum, objective: Objective, indices: np.ndarray) -> bool:
    """Tell whether neither the model nor a maximum's shape suggests that there are others."""
    return not _is_multimodal(objective, indices) and _is_sharp(optimum, objective, indices)


def _is_multimodal(objective: Objective, indices: np.ndarray) -> bool:
    return any(objective.free[i].stage in objective.likelihood.outline.multimodal for i in indices)


def _is_sharp(optimum: Optimum, objective: Objective, indices: np.ndarray) -> bool:
    """Tell whether the data pins down every parameter that was given alternative starts."""
    varied = np.ptp(objective.starts[:, indices], axis=0) > 0
    alternatives = varied & [isinstance(objective.free[i].start, tuple) for i in indices]
    # A flat direction must count as a large error, where a pseudo-inverse would make it none.
    errors = np.sqrt(np.diag(power(optimum.curvature, -1, least=1e-6)))
    enough = np.where(objective.bounded[indices] & (not objective.bayesian), 0.15, 0.5)
    return bool(np.all(errors[alternatives] < enough[alternatives]))
