"""Giving one symmetric matrix other eigenvalues, on the same axes."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from bayescop._engine import ops
from bayescop._engine.graph import Array
from bayescop._engine.kernel import kernel
from bayescop._linalg import matrices
from bayescop._linalg.roots import diagonalise
from bayescop._linalg.sweep import at

Matrix = np.ndarray

_TIED = 1e-10


def with_eigenvalues(packed: Array, rule: Callable[[Array], Array]) -> Array:
    """Return V diag(rule(λ)) V', packed, for the matrix V diag(λ) V' with λ in descending order.

    The rule may mix the eigenvalues, but must keep equal ones equal.
    """
    order = matrices.order_of(packed)
    square = ops.reshape(ops.take(packed, matrices.positions(order).ravel()), order, order)
    axes = _axes(ops.frozen(packed))
    # On fixed axes, a change in the matrix moves the eigenvalues by its diagonal, and turns the
    # axes by the rest, which the divided differences of the rule pass on (Daleckii and Krein).
    turned = ops.matmul(ops.transpose(axes), ops.matmul(square, axes))
    old = ops.transpose(ops.sum_rows(turned * np.eye(order)))
    new = rule(old)
    gaps = ops.frozen(old - ops.transpose(old))
    apart = np.abs(gaps) > _TIED
    slopes = apart * ops.frozen(new - ops.transpose(new)) / ops.where(apart, gaps, 1.0)
    inner = new * np.eye(order) + slopes * (turned - ops.frozen(turned))
    result = ops.matmul(axes, ops.matmul(inner, ops.transpose(axes)))
    return ops.take(ops.reshape(result, order**2, 1), np.flatnonzero(np.tri(order)))


@kernel(lambda packed: [(math.isqrt(2 * packed[0]),) * 2])
def _axes(packed: Matrix, axes: Matrix) -> None:
    """Return the eigenvectors as columns, from the largest eigenvalue's to the least's."""
    order = len(axes)
    sizes, vectors = packed.copy(), np.empty((order * order, 1))
    diagonalise(sizes, vectors, order)
    axes[:] = 0.0
    for k in range(order):
        own, rank = sizes[at(k, k), 0], 0
        for m in range(order):
            other = sizes[at(m, m), 0]
            rank += other > own or (other == own and m < k)
        for i in range(order):
            axes[i, rank] = vectors[k * order + i, 0]
