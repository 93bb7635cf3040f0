"""Functions of the distance from a point, held at fixed Chebyshev nodes in its logarithm.

A cusp at that point is smooth in the logarithm, and so is a tail. A table has a row for each
node and a column for each segment. It covers one side of the point, and serves for both, or it
has twice the columns: the left side and then the right.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from bayescop._engine import ops
from bayescop._engine.elementary import exp, log
from bayescop._engine.graph import Array, shape_of
from bayescop._engine.helpers import compiled, inlined
from bayescop._engine.kernel import kernel
from bayescop._engine.short_rows import add_multiple, add_powers
from bayescop._engine.simd import WIDTH

Matrix = np.ndarray

NODES, SEGMENTS = WIDTH, 32
_EDGES = np.r_[-36, -26, -19, -14, -11, -8.5, -6.5, -5, -4, -3.25, -2.5:5:0.5, 5.25, 6:13]
HALF_WIDTHS = np.diff(_EDGES) / 2
_CENTRES = _EDGES[:-1] + HALF_WIDTHS
_RATES = 1 / HALF_WIDTHS
_NEAREST = math.exp(_EDGES[0])
# Every edge is a multiple of a quarter.
_SEGMENT_AT = np.repeat(np.arange(SEGMENTS, dtype=np.uint64), (8 * HALF_WIDTHS).astype(int))

POINTS = chebyshev.chebpts2(NODES)
TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(POINTS, NODES - 1))
_TO_POWERS = np.column_stack(
    [np.pad(chebyshev.cheb2poly(np.eye(k + 1)[k]), (0, NODES - 1 - k)) for k in range(NODES)]
)

DISTANCES = np.exp(_CENTRES + HALF_WIDTHS * POINTS[:, None])
"""The nodes of one side."""

_INTEGRALS = chebyshev.chebint(TO_CHEBYSHEV, lbnd=-1).sum(axis=0)
WEIGHTS = _INTEGRALS[:, None] * HALF_WIDTHS * DISTANCES
"""Their weights in an integral over the distance."""


def interpolate(table: Array, offset: Array) -> Array:
    """Return a table's function at signed distances. Far out it is linear in their logarithm."""
    located = _locate(ops.frozen(offset), float(shape_of(table)[1] - SEGMENTS))
    return _evaluate(_powers(table), offset, *located)[0]


def solve(table: Array, target: Array, side: Array) -> Array:
    """Return the signed distance at which a table that grows outwards reaches `target`."""
    return _solve(_powers(table), target, side)


@kernel(lambda matrix, table: [table])
def transform(matrix: Matrix, table: Matrix, out: Matrix) -> None:
    """Multiply every segment by a constant matrix."""
    out.fill(0.0)
    for j in range(NODES):
        for i in range(NODES):
            add_multiple(out, i, table, j, matrix[i, j])


@transform.adjoint
def _transform_adjoint(
    matrix: Matrix, table: Matrix, out: Matrix, _matrix: Any, d_table: Matrix, d_out: Matrix
) -> None:
    for i in range(NODES):
        for j in range(NODES):
            add_multiple(d_table, j, d_out, i, matrix[i, j])


@kernel(lambda table: [table[::-1]])
def _by_segment(table: Matrix, out: Matrix) -> None:
    for segment in range(len(out)):
        for k in range(NODES):
            out[segment, k] = table[k, segment]


@_by_segment.adjoint
def _by_segment_adjoint(table: Matrix, out: Matrix, d_table: Matrix, d_out: Matrix) -> None:
    for segment in range(len(out)):
        for k in range(NODES):
            d_table[k, segment] += d_out[segment, k]


def _powers(table: Array) -> Array:
    """Return each segment's polynomial as a row, lowest power first."""
    # In two steps, because the second magnifies all but the decaying Chebyshev coefficients.
    return _by_segment(transform(_TO_POWERS, transform(TO_CHEBYSHEV, table)))


@inlined
def _horner(c: Matrix, segment: int, t: float) -> tuple[float, float]:
    """Return a segment's polynomial and its slope, continued as a line beyond t = 1."""
    x = 1.0 if t > 1.0 else t
    row, square = np.uint64(segment), x * x
    # Even and odd powers make two chains that the processor runs side by side.
    even, odd, even_slope, odd_slope = c[row, NODES - 2], c[row, NODES - 1], 0.0, 0.0
    for k in range(NODES - 4, -1, -2):
        even_slope, odd_slope = even_slope * square + even, odd_slope * square + odd
        even, odd = even * square + c[row, np.uint64(k)], odd * square + c[row, np.uint64(k + 1)]
    slope = odd + 2 * x * (even_slope + x * odd_slope)
    return even + x * odd + (t - x) * slope, slope


@kernel(lambda offset, right: [offset] * 3)
def _locate(offset: Matrix, right: Matrix, segment: Matrix, t: Matrix, rate: Matrix) -> None:
    """Find each offset's segment, its position there from −1 to 1, and that position's slope."""
    for row in range(len(offset)):
        for i in range(offset.shape[1]):
            distance = abs(offset[row, i])
            t[row, i] = log(_NEAREST if distance < _NEAREST else distance)
            rate[row, i] = 0.0 if distance < _NEAREST else 1 / offset[row, i]
        for i in range(offset.shape[1]):
            quarter = 4 * (t[row, i] - _EDGES[0])
            quarter = min(quarter, len(_SEGMENT_AT) - 1.0) if quarter > 0 else 0.0
            found = _SEGMENT_AT[np.uint64(quarter)]
            segment[row, i] = found + right[0, 0] * (offset[row, i] >= 0)
            t[row, i] = (t[row, i] - _CENTRES[found]) * _RATES[found]
            rate[row, i] *= _RATES[found]


@kernel(lambda c, offset, *_: [offset] * 2)
def _evaluate(
    c: Matrix, offset: Matrix, segment: Matrix, t: Matrix, rate: Matrix, out: Matrix, slope: Matrix
) -> None:
    for row in range(len(t)):
        for i in range(t.shape[1]):
            out[row, i], slope[row, i] = _horner(c, int(segment[row, i]), t[row, i])


@_evaluate.adjoint
def _evaluate_adjoint(
    c: Matrix,
    offset: Matrix,
    segment: Matrix,
    t: Matrix,
    rate: Matrix,
    out: Matrix,
    slope: Matrix,
    d_c: Matrix,
    d_offset: Matrix,
    _segment: Any,
    _t: Any,
    _rate: Any,
    d_out: Matrix,
    _slope: Any,
) -> None:
    for row in range(len(t)):
        for i in range(t.shape[1]):
            d_offset[row, i] += d_out[row, i] * slope[row, i] * rate[row, i]
        for i in range(t.shape[1]):
            own, x, share = int(segment[row, i]), t[row, i], d_out[row, i]
            if x > 1.0:
                for k in range(NODES):
                    d_c[own, k] += share * (1 + k * (x - 1))
            else:
                add_powers(d_c, own, x, share)


@compiled
def _root(c: Matrix, segment: int, target: float, inner: float, outer: float) -> float:
    """Return the position in a segment at which it has the value `target`, by guarded Newton."""
    low, high = -1.0, 1.0
    t = min(max(2 * (target - inner) / (outer - inner) - 1, low), high) if outer > inner else 0.0
    for _ in range(60):
        value, slope = _horner(c, segment, t)
        step = (target - value) / slope
        if abs(step) < 1e-8:
            return t + step
        low, high = (t, high) if value < target else (low, t)
        t = t + step if low < t + step < high else (low + high) / 2
    return t


@kernel(lambda c, target, side: [target])
def _solve(c: Matrix, target: Matrix, side: Matrix, out: Matrix) -> None:
    inner, outer = np.empty(len(c)), np.empty(len(c))
    for segment in range(len(c)):
        inner[segment], outer[segment] = _horner(c, segment, -1.0)[0], _horner(c, segment, 1.0)[0]
    for row in range(len(out)):
        for i in range(out.shape[1]):
            wanted, first = target[row, i], (len(c) - SEGMENTS) * (side[row, i] > 0)
            segment, jump = first, SEGMENTS // 2
            while jump:
                segment += jump * (inner[segment + jump] <= wanted)
                jump //= 2
            if wanted < outer[segment] or segment - first < SEGMENTS - 1:
                t = _root(c, segment, wanted, inner[segment], outer[segment])
            else:
                t = 1 + (wanted - outer[segment]) / _horner(c, segment, 1.0)[1]
            out[row, i] = _CENTRES[segment - first] + HALF_WIDTHS[segment - first] * t
        for i in range(out.shape[1]):
            out[row, i] = side[row, i] * exp(out[row, i])
