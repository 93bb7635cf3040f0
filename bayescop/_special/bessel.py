"""The modified Bessel function K, with gradients in its order and its argument."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bayescop._engine.elementary import exp, expm1, log
from bayescop._engine.graph import Array, is_traced, shape_of
from bayescop._engine.helpers import inlined
from bayescop._engine.kernel import kernel

Matrix = np.ndarray

_NEGLIGIBLE = 36.0
_MOST_POINTS = 1000
_BLOCK = 512
# The rows of the working array, which has a column for each argument.
_X, _T, _STEP, _COUNT, _HEIGHT, _GROWN, _GROWTH, _MIRRORED, _FADING = range(9)
_TOTAL, _BY_ORDER, _BY_X = range(9, 12)


def log_scaled_k(order: Array, x: Array) -> Array:
    """Return log(K_order(x) e^x), for a scalar order and x > 0.

    Small arguments need the most work, so it is quickest if they come in the first columns.
    """
    if shape_of(x)[0] > _BLOCK:
        raise ValueError(f"The arguments may have at most {_BLOCK} rows.")
    if not is_traced(order, x) and np.ndim(x) == 0:
        return _trapezoid(order, x)[0].item()
    return _trapezoid(order, x)[0]


@inlined
def _peak(nu: float, x: float) -> tuple[float, float]:
    """Return the t at which νt − x cosh t is greatest, and its curvature there."""
    curvature = math.sqrt(x * x + nu * nu)
    return log((nu + curvature) / x), curvature


@inlined
def _start(nu: float, work: Matrix, size: int) -> None:
    """Lay a grid over each argument's integrand, and put the running terms at its first point."""
    depth = _NEGLIGIBLE / (nu + 1e-100)
    reach = depth / 2 + math.sqrt(depth * (depth / 4 + 2))
    for i in range(size):
        centre, curvature = _peak(nu, work[_X, i])
        drop = _NEGLIGIBLE / curvature
        first = centre - reach if centre > reach else 0.0
        last = centre + log(1 + drop + math.sqrt(drop * (2 + drop)))
        step = 0.7 / math.sqrt(curvature + 8.5)
        work[_T, i], work[_STEP, i], work[_COUNT, i] = first, step, (last - first) / step
        work[_HEIGHT, i] = nu * centre - nu * nu / (curvature + work[_X, i])
        work[_GROWN, i], work[_GROWTH, i] = expm1(first), expm1(step)
        work[_MIRRORED, i], work[_FADING, i] = exp(-2 * nu * first), exp(-2 * nu * step)
        work[_TOTAL, i] = work[_BY_ORDER, i] = work[_BY_X, i] = 0.0


@inlined
def _add_terms(nu: float, work: Matrix, size: int, weight: float) -> None:
    """Add one point of the grid for each argument, and move on to the next."""
    for i in range(size):
        t, grown, mirrored = work[_T, i], work[_GROWN, i], work[_MIRRORED, i]
        bend = grown * (grown / (2 + 2 * grown))  # cosh t − 1
        exponent = nu * t - work[_X, i] * bend - work[_HEIGHT, i]
        # The floors keep clear of subnormal numbers, which are slow.
        term = weight * exp(-200.0 if exponent < -200.0 else exponent)
        work[_TOTAL, i] += term * (1 + mirrored)
        work[_BY_ORDER, i] += term * (1 - mirrored) * t
        work[_BY_X, i] -= term * (1 + mirrored) * bend
        work[_T, i], work[_GROWN, i] = t + work[_STEP, i], grown + (1 + grown) * work[_GROWTH, i]
        work[_MIRRORED, i] = mirrored * work[_FADING, i] + 1e-30


@kernel(lambda order, x: [x, x, x])
def _trapezoid(order: Matrix, x: Matrix, out: Matrix, by_order: Matrix, by_x: Matrix) -> None:
    """Integrate exp(−x (cosh t − 1)) cosh(νt) over t > 0: the rule converges geometrically."""
    nu, work = abs(order[0, 0]), np.empty((_BY_X + 1, _BLOCK + 8))
    rows, columns = x.shape
    width = max(_BLOCK // rows, 1)
    for first in range(0, columns, width):
        size = rows * min(width, columns - first)
        for column in range(size // rows):
            for row in range(rows):
                work[_X, column * rows + row] = x[row, first + column]
        _start(nu, work, size)
        active = size
        for k in range(_MOST_POINTS):
            _add_terms(nu, work, min(-(-active // 32) * 32, size), 0.5 if k else 0.25)
            while active and not work[_COUNT, active - 1] > k:
                active -= 1
            if not active:
                break
        for i in range(size):
            work[_HEIGHT, i] += log(work[_TOTAL, i] * work[_STEP, i])
            work[_BY_ORDER, i] *= math.copysign(1.0, order[0, 0]) / work[_TOTAL, i]
            work[_BY_X, i] /= work[_TOTAL, i]
        for column in range(size // rows):
            for row in range(rows):
                i, at = column * rows + row, (row, first + column)
                out[at], by_order[at], by_x[at] = (
                    work[_HEIGHT, i],
                    work[_BY_ORDER, i],
                    work[_BY_X, i],
                )


@_trapezoid.adjoint
def _trapezoid_adjoint(
    order: Matrix,
    x: Matrix,
    out: Matrix,
    by_order: Matrix,
    by_x: Matrix,
    d_order: Matrix,
    d_x: Matrix,
    d_out: Matrix,
    _by_order: Any,
    _by_x: Any,
) -> None:
    for row in range(len(x)):
        for column in range(x.shape[1]):
            d_order[0, 0] += d_out[row, column] * by_order[row, column]
            d_x[row, column] += d_out[row, column] * by_x[row, column]
