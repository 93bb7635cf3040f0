"""Piecewise polynomials, one for each row of their argument or one for all.

A function has a row of `edges`, which take no gradient. Its table has a row for each segment,
below those of the functions before it, with the values at `POINTS` between the segment's edges.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.polynomial import chebyshev, legendre

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows, shape_of
from bayescop._engine.kernel import kernel
from bayescop._engine.short_rows import add_multiple
from bayescop._engine.simd import WIDTH, everywhere, get, put

Matrix = np.ndarray

POINTS, _WEIGHTS = legendre.leggauss(WIDTH)
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(POINTS, WIDTH - 1))
_TO_POWERS = np.array(
    [np.pad(chebyshev.cheb2poly(np.eye(k + 1)[k]), (0, WIDTH - 1 - k)) for k in range(WIDTH)]
)
_INTEGRAL = chebyshev.chebval(POINTS, chebyshev.chebint(_TO_CHEBYSHEV, lbnd=-1))
# Row b marks the powers whose exponent has bit b, and row b + 4 the others.
_HAS_BIT = np.arange(WIDTH) >> np.arange(4)[:, None] & 1
_MASKS = np.vstack([_HAS_BIT, 1.0 - _HAS_BIT])


def nodes(edges: Array) -> tuple[Rows, Rows]:
    """Return the table of the argument itself, and a column of the segments' half widths."""
    functions, count = shape_of(edges)
    flat = ops.reshape(edges, functions * count, 1)
    first = np.flatnonzero(np.arange(1, functions * count + 1) % count)
    start, stop = ops.take(flat, first), ops.take(flat, first + 1)
    half = (stop - start) / 2
    return start + half * (1 + POINTS[None]), half


def integrals(table: Array, half: Array) -> tuple[Array, Array]:
    """Return the integral from a segment's start to each of its nodes, and that to its end."""
    return half * _transform(table, _INTEGRAL), half * ops.matmul(table, _WEIGHTS[:, None])


def evaluate(edges: Array, table: Array, x: Array) -> tuple[Rows, Rows]:
    """Return the functions and their slopes at x. Beyond the edges they stay as they are there."""
    # In two steps, because the second magnifies all but the decaying Chebyshev coefficients.
    powers = _transform(_transform(table, _TO_CHEBYSHEV.T), _TO_POWERS)
    return _evaluate(powers, x, *_locate(ops.frozen(edges), ops.frozen(x)))[:2]


@kernel(lambda table, matrix: [table])
def _transform(table: Matrix, matrix: Matrix, out: Matrix) -> None:
    for row in range(len(table)):
        total = everywhere(0.0)
        for j in range(WIDTH):
            total = total + everywhere(table[row, j]) * get(matrix, j)
        put(out, row, total)


@_transform.adjoint
def _transform_adjoint(
    table: Matrix, matrix: Matrix, out: Matrix, d_table: Matrix, _matrix: Any, d_out: Matrix
) -> None:
    transposed = np.empty((WIDTH, WIDTH))
    for i in range(WIDTH):
        for j in range(WIDTH):
            transposed[j, i] = matrix[i, j]
    for row in range(len(table)):
        for j in range(WIDTH):
            add_multiple(d_table, row, transposed, j, d_out[row, j])


@kernel(lambda edges, x: [x] * 3)
def _locate(edges: Matrix, x: Matrix, segment: Matrix, t: Matrix, rate: Matrix) -> None:
    """Find each x's row of the table, its position there from −1 to 1, and the slope of that."""
    count = edges.shape[1] - 1
    rates = np.empty(count)
    for row in range(len(x)):
        own = row if len(edges) > 1 else 0
        for k in range(count):
            rates[k] = 2 / (edges[own, k + 1] - edges[own, k])
        for i in range(x.shape[1]):
            segment[row, i] = 0.0
        for k in range(1, count):
            edge = edges[own, k]
            for i in range(x.shape[1]):
                segment[row, i] += 1.0 if x[row, i] > edge else 0.0
        for i in range(x.shape[1]):
            found = np.uint64(np.int64(segment[row, i]))
            position = (x[row, i] - edges[own, found]) * rates[found] - 1
            t[row, i] = 1.0 if position > 1.0 else (-1.0 if position < -1.0 else position)
            rate[row, i], segment[row, i] = rates[found], segment[row, i] + own * count


@kernel(lambda c, x, *_: [x] * 3)
def _evaluate(
    c: Matrix,
    x: Matrix,
    segment: Matrix,
    t: Matrix,
    rate: Matrix,
    value: Matrix,
    slope: Matrix,
    curvature: Matrix,
) -> None:
    for row in range(len(t)):
        for i in range(t.shape[1]):
            own, at = np.uint64(np.int64(segment[row, i])), t[row, i]
            level, first, second = c[own, WIDTH - 1], 0.0, 0.0
            for k in range(WIDTH - 2, -1, -1):
                second, first = second * at + first, first * at + level
                level = level * at + c[own, np.uint64(k)]
            value[row, i], slope[row, i] = level, first * rate[row, i]
            curvature[row, i] = 2 * second * rate[row, i] ** 2


@_evaluate.adjoint
def _evaluate_adjoint(
    c: Matrix,
    x: Matrix,
    segment: Matrix,
    t: Matrix,
    rate: Matrix,
    value: Matrix,
    slope: Matrix,
    curvature: Matrix,
    d_c: Matrix,
    d_x: Matrix,
    _segment: Any,
    _t: Any,
    _rate: Any,
    d_value: Matrix,
    d_slope: Matrix,
    _curvature: Any,
) -> None:
    of_slopes = np.zeros(c.shape)
    for row in range(len(t)):
        for i in range(t.shape[1]):
            d_x[row, i] += d_value[row, i] * slope[row, i] + d_slope[row, i] * curvature[row, i]
        for i in range(t.shape[1]):
            own, at, powers = np.int64(segment[row, i]), t[row, i], everywhere(1.0)
            for bit in range(4):
                powers = powers * (get(_MASKS, bit) * everywhere(at) + get(_MASKS, bit + 4))
                at *= at
            share = everywhere(d_slope[row, i] * rate[row, i])
            put(d_c, own, get(d_c, own) + everywhere(d_value[row, i]) * powers)
            put(of_slopes, own, get(of_slopes, own) + share * powers)
    for own in range(len(c)):  # type: ignore[assignment]
        for k in range(1, WIDTH):
            d_c[own, k] += k * of_slopes[own, k - 1]
