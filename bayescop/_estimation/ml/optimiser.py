"""A quasi-Newton maximiser on a box.

SciPy's bounded optimisers cannot back away from a point where the objective is not finite, and
do not start from a Hessian, which costs little here and brings convergence to the last digits.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayescop._support.lazy import linalg

Function = Callable[[np.ndarray], tuple[float, np.ndarray]]
Box = tuple[np.ndarray, np.ndarray]

_GAIN_SOUGHT = 1e-11
_GAIN_AT_A_KINK = 1e-3
_LONGEST_STEP = 2.0
_ITERATIONS = 400
_CLOSE_IN_HEIGHT, _CLOSE_IN_PLACE = 0.05, 0.05


class Optimum(NamedTuple):
    """The best point found. `curvature` approximates minus the Hessian there.

    `rivals` are the maxima that searches from other starts reached, some of which may be this one.
    """

    point: np.ndarray
    value: float
    success: bool
    curvature: np.ndarray
    rivals: tuple[Optimum, ...] = ()


def maximise(
    function: Function, start: np.ndarray, box: Box, known: Optimum | None = None
) -> Optimum:
    """Maximise until the quadratic model promises no gain worth having.

    A search that arrives just below a `known` maximum returns that, and spares the last steps.
    """
    x = np.clip(start, *box)
    value, gradient = function(x)
    if not _is_finite(value, gradient):
        return Optimum(x, -np.inf, False, np.eye(len(x)))
    curvature, age = curvature_at(function, x, box, gradient), 0
    for _ in range(_ITERATIONS):
        if known is not None and _is_just_below(known, x, value):
            return known
        step = _bounded_newton_step(curvature, gradient, x, box)
        promised = float(step @ gradient)
        worthwhile = promised > _GAIN_SOUGHT
        found = _line_search(function, x, value, step, promised) if worthwhile else None
        if found is not None:
            moved, gained = found[0] - x, found[1] - value
            curvature = _updated(curvature, moved, gradient - found[2])
            (x, value, gradient), age = found, age + 1
            stalled = gained < 1e-3 * promised or gained < 0.1 * _GAIN_SOUGHT
            if stalled and age == 1 and gained < 1e-7:
                return Optimum(x, value, promised < _GAIN_AT_A_KINK, curvature)
            if not stalled and age < 12 + len(x):
                continue
        elif age == 0:
            return Optimum(x, value, promised < _GAIN_AT_A_KINK, curvature)
        # Stop only on the word of a measured Hessian, not an accumulated one.
        curvature, age = curvature_at(function, x, box, gradient), 0
    return Optimum(x, value, promised < _GAIN_AT_A_KINK, curvature)


def curvature_at(function: Function, x: np.ndarray, box: Box, gradient: np.ndarray) -> np.ndarray:
    """Return minus the Hessian, by differences of the gradient, made positive definite."""
    columns = np.zeros((len(x), len(x)))
    for i in range(len(x)):
        for step in (1e-6, -1e-6):
            near = x.copy()
            near[i] += step
            if box[0][i] <= near[i] <= box[1][i] and _is_finite(*(there := function(near))):
                columns[i] = (gradient - there[1]) / step
                break
    scale = np.sqrt(np.maximum(np.abs(np.diag(columns)), 1e-8))
    sizes, axes = np.linalg.eigh((columns + columns.T) / (2 * np.outer(scale, scale)))
    axes = axes * scale[:, None]
    return (axes * np.maximum(np.abs(sizes), 1e-8)) @ axes.T


def _is_just_below(optimum: Optimum, x: np.ndarray, value: float) -> bool:
    """Tell whether a point is on the top of a maximum's own hill."""
    gap = x - optimum.point
    return bool(
        optimum.success
        and 0 <= optimum.value - value < _CLOSE_IN_HEIGHT
        and gap @ optimum.curvature @ gap < 2 * _CLOSE_IN_HEIGHT
        and np.abs(gap).max() < _CLOSE_IN_PLACE  # a flat direction has no curvature to go by
    )


def _is_finite(value: float, gradient: np.ndarray) -> bool:
    return bool(abs(value + gradient.sum()) < np.inf)


def _bounded_newton_step(
    curvature: np.ndarray, gradient: np.ndarray, x: np.ndarray, box: Box
) -> np.ndarray:
    """Climb the quadratic model, holding each coordinate from where it meets its limit."""
    # An edge is approached in steps, because a range can collapse on it and trap the search.
    down, up = (
        np.where(r > 1e-3, np.minimum(0.9 * r, _LONGEST_STEP), r) for r in (x - box[0], box[1] - x)
    )
    _, whole, failed = linalg.lapack.dposv(curvature, gradient)
    if not failed and ((-down < whole) & (whole < up)).all():
        return whole
    free = ~(((down <= 0) & (gradient <= 0)) | ((up <= 0) & (gradient >= 0)))
    step = np.zeros(len(x))
    while free.any():
        direction = np.zeros(len(x))
        pull = (gradient - curvature @ step)[free]
        _, solved, failed = linalg.lapack.dposv(curvature[free][:, free], pull)
        direction[free] = pull / np.abs(np.diag(curvature))[free] if failed else solved
        room = np.where(direction < 0, down + step, up - step)
        overshoot = np.abs(direction) / np.maximum(room, 1e-100)
        first = overshoot.argmax()
        step += direction / max(overshoot[first], 1.0)
        if not overshoot[first] > 1:
            break
        free[first] = False
    return np.clip(step, -down, up)


def _line_search(
    function: Function, x: np.ndarray, value: float, step: np.ndarray, promised: float
) -> tuple[np.ndarray, float, np.ndarray] | None:
    rounding = 1e-15 * (1 + abs(value))
    for size in 0.3 ** np.arange(18):
        there = function(x + size * step)
        if _is_finite(*there) and there[0] - value >= 1e-4 * size * promised - rounding:
            return x + size * step, *there
    return None


def _updated(curvature: np.ndarray, moved: np.ndarray, change: np.ndarray) -> np.ndarray:
    """Apply Powell's damped BFGS update, which keeps the matrix positive definite."""
    expected = curvature @ moved
    predicted, seen = moved @ expected, moved @ change
    if not predicted > 0:
        return curvature
    if seen < 0.2 * predicted:
        share = 0.8 * predicted / (predicted - seen)
        change, seen = share * change + (1 - share) * expected, 0.2 * predicted
    return (
        curvature + change[:, None] * (change / seen) - expected[:, None] * (expected / predicted)
    )
