"""Keeping a symmetric matrix positive semi-definite."""

from __future__ import annotations

import math

import numpy as np

from bayescop._numerics import matrices, ops
from bayescop._numerics.graph import Array
from bayescop._numerics.kernel import kernel
from bayescop._numerics.matrices import at

Matrix = np.ndarray


def shortfall(packed: Array) -> Array:
    """Return the least that must be added to one matrix's diagonal to make it semi-definite."""
    # An eigenvalue is stationary in its vector, so the vector needs no gradient.
    axis = _weakest_axis(ops.frozen(packed))
    copies = 2 - matrices.identity(matrices.order_of(packed))
    return np.maximum(-ops.sum_rows(copies * packed * matrices.outer(axis)), 0.0)


@kernel(lambda packed: [(math.isqrt(2 * packed[0]), 1)])
def _weakest_axis(packed: Matrix, axis: Matrix) -> None:
    """Find the unit eigenvector of the least eigenvalue, by Jacobi's rotations."""
    order = len(axis)
    # The matrix is on the left, and its eigenvectors grow on the right, a row for each.
    a = np.empty((order, 2 * order))
    for i in range(order):
        for j in range(order):
            a[i, j], a[i, order + j] = packed[at(i, j), 0], 1.0 if i == j else 0.0
    for _ in range(30):
        settled = True
        for i in range(order):
            for j in range(i):
                if not abs(a[i, j]) > 1e-15 * (abs(a[i, i]) + abs(a[j, j])):
                    continue
                settled = False
                angle = 0.5 * math.atan(2 * a[i, j] / (a[j, j] - a[i, i]))
                c, s = math.cos(angle), math.sin(angle)
                for k in range(2 * order):
                    a[i, k], a[j, k] = c * a[i, k] - s * a[j, k], s * a[i, k] + c * a[j, k]
                for k in range(order):
                    a[k, i], a[k, j] = c * a[k, i] - s * a[k, j], s * a[k, i] + c * a[k, j]
        if settled:
            break
    weakest = 0
    for i in range(order):
        weakest = i if a[i, i] < a[weakest, weakest] else weakest
    for i in range(order):
        axis[i, 0] = a[weakest, order + i]
