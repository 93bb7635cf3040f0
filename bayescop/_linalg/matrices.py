"""Small symmetric matrices, one for each column, with the work vectorised across columns.

A matrix is packed into rows as its lower triangle: (0,0), (1,0), (1,1), (2,0), …
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows, shape_of
from bayescop._engine.helpers import compiled
from bayescop._engine.kernel import kernel
from bayescop._linalg.sweep import at, invert, quadratic_forms

Matrix = np.ndarray


def order_of(packed: Array) -> int:
    """Return the number of rows that a packed matrix has when it is unpacked."""
    return _order(shape_of(packed)[0])


def _order(entries: int) -> int:
    return math.isqrt(2 * entries)


def positions(order: int) -> np.ndarray:
    """Return, for each entry of the square matrix, the row that holds it when packed."""
    i, j = np.indices((order, order))
    return np.maximum(i, j) * (np.maximum(i, j) + 1) // 2 + np.minimum(i, j)


def pack(square: np.ndarray) -> np.ndarray:
    """Pack a symmetric NumPy matrix into one column."""
    return square[np.tril_indices(len(square))][:, None]


def identity(order: int) -> np.ndarray:
    """Return the packed identity matrix."""
    return pack(np.eye(order))


def power(square: np.ndarray, exponent: float, least: float = 1e-14) -> np.ndarray:
    """Raise a symmetric NumPy matrix to a power, taking no eigenvalue as less than `least`."""
    sizes, axes = np.linalg.eigh(square)
    return (axes * np.maximum(sizes, least) ** exponent) @ axes.T


def diagonal(packed: Array) -> Rows:
    """Return the diagonal entries."""
    return ops.take(packed, np.diag(positions(order_of(packed))))


def pairs(packed: Array) -> Rows:
    """Return the entries off the diagonal, in the order (0,1), (0,2), …, (1,2), …."""
    order = order_of(packed)
    return ops.take(packed, positions(order)[np.triu_indices(order, 1)])


def from_pairs(off_diagonal: Array) -> Rows:
    """Return the packed matrix that has a unit diagonal and these `pairs`."""
    order = _order(shape_of(off_diagonal)[0]) + 1
    source = np.zeros((order, order), dtype=int)
    source[np.triu_indices(order, 1)] = 1 + np.arange(order * (order - 1) // 2)
    return ops.take(ops.stack([1.0, off_diagonal]), source.T[np.tril_indices(order)])


def selected(packed: Array, rows: Sequence[int]) -> Rows:
    """Return the matrix of some rows and the same columns, in the order given."""
    return ops.take(packed, pack(positions(order_of(packed))[np.ix_(rows, rows)])[:, 0])


def outer(x: Array) -> Rows:
    """Return x x' for each column x."""
    i, j = np.tril_indices(shape_of(x)[0])
    return ops.take(x, i) * ops.take(x, j)


def correlation(packed: Array) -> Rows:
    """Scale a matrix to a unit diagonal."""
    return packed * outer(1 / np.sqrt(diagonal(packed)))


def quadratic_form(packed: Array, x: Array, as_correlation: bool = False) -> tuple[Array, Array]:
    """Return log|Q| and x' Q⁻¹ x, or those of Q scaled to a unit diagonal.

    Both are NaN where Q is not positive definite.
    """
    if shape_of(packed)[1] == 1:
        log_determinant, inverse = invert(correlation(packed) if as_correlation else packed)
        return log_determinant, ops.sum_rows(x * ops.matmul(inverse, x))
    if shape_of(packed)[1] != shape_of(x)[1]:
        raise ValueError("There must be one matrix, or one for each column.")
    return quadratic_forms(packed, x, 1.0, float(as_correlation))


@kernel(lambda q: [q])
def cholesky(q: Matrix, root: Matrix) -> None:
    """Return the packed lower Cholesky factors. They have no adjoint."""
    for i in range(int(math.sqrt(2 * len(q)))):
        for j in range(i + 1):
            entry, source, pivot = root[at(i, j)], q[at(i, j)], root[at(j, j)]
            for t in range(q.shape[1]):
                entry[t] = source[t]
            for k in range(j):
                left, right = root[at(i, k)], root[at(j, k)]
                for t in range(q.shape[1]):
                    entry[t] -= left[t] * right[t]
            for t in range(q.shape[1]):
                entry[t] = math.sqrt(entry[t]) if i == j else entry[t] / pivot[t]


@compiled
def _add_product(target: Matrix, sign: float, weight: Matrix, x: Matrix) -> None:
    if weight.size == 1:
        factor = sign * weight[0]
        for t in range(target.size):
            target[t] += factor * x[t]
    else:
        for t in range(target.size):
            target[t] += sign * weight[t] * x[t]


@kernel(lambda root, x: [x])
def lower_multiply(root: Matrix, x: Matrix, out: Matrix) -> None:
    """Return L x, for packed lower-triangular L. It has no adjoint."""
    for i in range(len(x)):
        out[i] = 0.0
        for j in range(i + 1):
            _add_product(out[i], 1.0, root[at(i, j)], x[j])


@kernel(lambda root, x: [x])
def lower_solve(root: Matrix, x: Matrix, out: Matrix) -> None:
    """Return L⁻¹ x, for packed lower-triangular L. It has no adjoint."""
    for i in range(len(x)):
        for t in range(x.shape[1]):
            out[i, t] = x[i, t]
        for j in range(i):
            _add_product(out[i], -1.0, root[at(i, j)], out[j])
        for t in range(x.shape[1]):
            out[i, t] /= root[at(i, i), t if root.shape[1] > 1 else 0]


@kernel(lambda x, count: [(x[0] * (x[0] + 1) // 2, 1)])
def mean_outer(x: Matrix, count: Matrix, out: Matrix) -> None:
    """Return the packed mean of x x' over the first `count` columns."""
    for i in range(len(x)):
        for j in range(i + 1):
            running = 0.0
            for t in range(int(count[0, 0])):
                running += x[i, t] * x[j, t]
            out[at(i, j), 0] = running / count[0, 0]


@mean_outer.adjoint
def _mean_outer_adjoint(
    x: Matrix, count: Matrix, out: Matrix, d_x: Matrix, _: Any, d_out: Matrix
) -> None:
    for i in range(len(x)):
        for j in range(len(x)):
            share = d_out[at(i, j), 0] * (2.0 if i == j else 1.0) / count[0, 0]
            for t in range(int(count[0, 0])):
                d_x[i, t] += share * x[j, t]
