"""Keeping a symmetric matrix positive semi-definite."""

from __future__ import annotations

import math

import numpy as np

from bayescop._engine import ops
from bayescop._engine.graph import Array
from bayescop._engine.kernel import kernel
from bayescop._linalg import matrices
from bayescop._linalg.roots import diagonalise
from bayescop._linalg.sweep import at

Matrix = np.ndarray


def shortfall(packed: Array) -> Array:
    """Return the least that must be added to one matrix's diagonal to make it semi-definite."""
    # An eigenvalue is stationary in its vector, so the vector needs no gradient.
    axis = _weakest_axis(ops.frozen(packed))
    copies = 2 - matrices.identity(matrices.order_of(packed))
    return np.maximum(-ops.sum_rows(copies * packed * matrices.outer(axis)), 0.0)


@kernel(lambda packed: [(math.isqrt(2 * packed[0]), 1)])
def _weakest_axis(packed: Matrix, axis: Matrix) -> None:
    """Find the unit eigenvector of the least eigenvalue."""
    order = len(axis)
    sizes, vectors = packed.copy(), np.empty((order * order, 1))
    diagonalise(sizes, vectors, order)
    weakest = 0
    for k in range(order):
        weakest = k if sizes[at(k, k), 0] < sizes[at(weakest, weakest), 0] else weakest
    for i in range(order):
        axis[i, 0] = vectors[weakest * order + i, 0]
