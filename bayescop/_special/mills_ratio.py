"""Tail probabilities from a table of a log-density, to full relative precision.

The Mills ratio M = S / f varies slowly however fast the density falls. In w, the logarithm of
the distance r, it obeys −dM/dw = r + M d(log f)/dw, which is stable from the outside in. On each
segment that is solved by collocation, and all the segments' small systems are solved side by side.
"""

from __future__ import annotations

import numpy as np
from numpy.polynomial import chebyshev

from bayescop._engine.graph import Array, Rows, shape_of
from bayescop._engine.helpers import compiled
from bayescop._engine.kernel import kernel
from bayescop._engine.short_rows import add_multiple, subtract_products
from bayescop._special.log_chebyshev import (
    DISTANCES,
    HALF_WIDTHS,
    NODES,
    POINTS,
    SEGMENTS,
    TO_CHEBYSHEV,
    transform,
)

Matrix = np.ndarray

_OUTER = NODES - 1
_DERIVATIVE = chebyshev.chebval(POINTS, chebyshev.chebder(TO_CHEBYSHEV)).T
# From minus a function's slopes at the inner nodes to its excess there over the outer one.
_INWARDS = np.ascontiguousarray(-np.linalg.inv(_DERIVATIVE[:_OUTER, :_OUTER]))
_SOURCE = _INWARDS @ (HALF_WIDTHS * DISTANCES)[:_OUTER]
_LAST_HALF_WIDTH, _FARTHEST = float(HALF_WIDTHS[-1]), float(DISTANCES[-1, -1])


def log_tails(log_density: Rows) -> Array:
    """Return the log-probability beyond each node of a table, on that node's own side."""
    sides = shape_of(log_density)[1] // SEGMENTS
    slopes = transform(_DERIVATIVE, log_density - log_density[_OUTER])
    ratios = _mills(slopes, np.tile(_SOURCE, sides))[0]
    # Far beyond any representable probability, a steep tail outruns the nodes.
    return log_density + np.log(np.maximum(ratios, 1e-300))


@compiled
def _substitute(factors: Matrix, x: Matrix, transposed: bool) -> None:
    """Solve with each segment's LU factors, in place. U's diagonal is held as its reciprocal."""
    across, down = (1, _OUTER) if transposed else (_OUTER, 1)
    for backwards in (False, True):
        for step in range(_OUTER):
            j = _OUTER - 1 - step if backwards else step
            if backwards != transposed:
                for segment in range(x.shape[1]):
                    x[j, segment] *= factors[j * _OUTER + j, segment]
            for i in range(0 if backwards else j + 1, j if backwards else _OUTER):
                subtract_products(x, i, factors, i * across + j * down, x, j)


@kernel(lambda slopes, source: [slopes, (_OUTER**2, slopes[1]), source])
def _mills(slopes: Matrix, source: Matrix, out: Matrix, factors: Matrix, carried: Matrix) -> None:
    """Solve (I − inwards diag(slopes)) M = source + the outer node's M."""
    segments = slopes.shape[1]
    out.fill(0.0)
    factors.fill(0.0)
    carried.fill(1.0)
    for i in range(_OUTER):
        add_multiple(out, i, source, i, 1.0)
        add_multiple(factors, i * _OUTER + i, carried, i, 1.0)
        for j in range(_OUTER):
            add_multiple(factors, i * _OUTER + j, slopes, j, -_INWARDS[i, j])
    # Eliminating from the inside out, as here, needs no pivoting.
    for k in range(_OUTER):
        for segment in range(segments):
            factors[k * _OUTER + k, segment] = 1 / factors[k * _OUTER + k, segment]
        for i in range(k + 1, _OUTER):
            for segment in range(segments):
                factors[i * _OUTER + k, segment] *= factors[k * _OUTER + k, segment]
            for j in range(k + 1, _OUTER):
                row = i * _OUTER
                subtract_products(factors, row + j, factors, row + k, factors, k * _OUTER + j)
    _substitute(factors, out, False)
    _substitute(factors, carried, False)
    for segment in range(segments - 1, -1, -1):
        if (segment + 1) % SEGMENTS:
            out[_OUTER, segment] = out[0, segment + 1]
        else:  # beyond the table the density is taken to fall as a power
            out[_OUTER, segment] = -_FARTHEST / (slopes[_OUTER, segment] / _LAST_HALF_WIDTH + 1)
        for i in range(_OUTER):
            out[i, segment] += carried[i, segment] * out[_OUTER, segment]


@_mills.adjoint
def _mills_adjoint(
    slopes: Matrix,
    source: Matrix,
    out: Matrix,
    factors: Matrix,
    carried: Matrix,
    d_slopes: Matrix,
    _source: Matrix,
    d_out: Matrix,
    _factors: Matrix,
    _carried: Matrix,
) -> None:
    segments = slopes.shape[1]
    for segment in range(segments):
        share = d_out[_OUTER, segment]
        for i in range(_OUTER):
            share += d_out[i, segment] * carried[i, segment]
        if (segment + 1) % SEGMENTS:
            d_out[0, segment + 1] += share
        else:
            by_slope = out[_OUTER, segment] ** 2 / (_FARTHEST * _LAST_HALF_WIDTH)
            d_slopes[_OUTER, segment] += share * by_slope
    _substitute(factors, d_out, True)
    pulled = np.zeros((_OUTER, segments))
    for i in range(_OUTER):
        for j in range(_OUTER):
            add_multiple(pulled, j, d_out, i, -_INWARDS[i, j])
    for j in range(_OUTER):
        subtract_products(d_slopes, j, pulled, j, out, j)
