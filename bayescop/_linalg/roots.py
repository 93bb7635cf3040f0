"""Symmetric square roots of packed matrices, by Jacobi's method vectorised across columns."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows, Shape
from bayescop._engine.helpers import compiled
from bayescop._engine.kernel import kernel
from bayescop._linalg import matrices
from bayescop._linalg.sweep import at

Matrix = np.ndarray

_MOST_SWEEPS = 30
_NEGLIGIBLE = 1e-30  # a squared correlation


def root(packed: Array) -> Rows:
    """Return the symmetric Q^½, packed. It is NaN where Q is not positive definite."""
    return _half_power(packed, 0.0)[0]


def inverse_root(packed: Array) -> Rows:
    """Return the symmetric Q^−½, packed."""
    return _half_power(packed, 1.0)[0]


def rows_of(packed: Array) -> list[Rows]:
    """Return each row of a packed symmetric matrix, as a column."""
    return [ops.take(packed, row) for row in matrices.positions(matrices.order_of(packed))]


def times(packed: Array, x: Array) -> Rows:
    """Return Q x for each column."""
    return ops.stack(ops.sum_rows(row * x) for row in rows_of(packed))


@compiled
def _rotate(first: Matrix, second: Matrix, cosine: Matrix, sine: Matrix) -> None:
    for t in range(first.size):
        x, y = first[t], second[t]
        first[t] = cosine[t] * x - sine[t] * y
        second[t] = sine[t] * x + cosine[t] * y


@compiled
def diagonalise(a: Matrix, vectors: Matrix, order: int) -> None:
    """Rotate `a` to its eigenvalues. Row k·order + i of `vectors` gets entry i of vector k."""
    width = a.shape[1]
    cosine, sine = np.empty(width), np.empty(width)
    for row in range(len(vectors)):
        vectors[row] = 0.0 if row % (order + 1) else 1.0
    for _ in range(_MOST_SWEEPS):
        rotations = 0
        for p in range(order):
            for q in range(p):
                first, both, second = a[at(p, p)], a[at(p, q)], a[at(q, q)]
                left = 0
                for t in range(width):
                    left += both[t] * both[t] > _NEGLIGIBLE * abs(first[t] * second[t])
                if not left:
                    continue
                rotations += 1
                for t in range(width):
                    gap = 0.5 * (second[t] - first[t])
                    size = abs(gap) + math.sqrt(gap * gap + both[t] * both[t])
                    tangent = (-both[t] if gap < 0.0 else both[t]) / (size if size else 1.0)
                    cosine[t] = 1.0 / math.sqrt(1.0 + tangent * tangent)
                    sine[t] = tangent * cosine[t]
                    first[t] -= tangent * both[t]
                    second[t] += tangent * both[t]
                    both[t] = 0.0
                for k in range(order):
                    _rotate(vectors[p * order + k], vectors[q * order + k], cosine, sine)
                    if k != p and k != q:
                        _rotate(a[at(k, p)], a[at(k, q)], cosine, sine)
        if not rotations:
            return


@compiled
def _add_product(target: Matrix, weight: float, x: Matrix, y: Matrix) -> None:
    for t in range(target.size):
        target[t] += weight * x[t] * y[t]


def _power_shapes(q: Shape, inverse: Shape) -> list[Shape]:
    order = math.isqrt(2 * q[0])
    return [q, (order, q[1]), (order * order, q[1])]


@kernel(_power_shapes)
def _half_power(q: Matrix, inverse: Matrix, out: Matrix, powers: Matrix, vectors: Matrix) -> None:
    """Return Q^½ or Q^−½ and, for the adjoint's use only, its eigenvalues and eigenvectors."""
    order, width = powers.shape
    for row in range(len(q)):
        for t in range(width):
            out[row, t] = q[row, t]
    diagonalise(out, vectors, order)
    for k in range(order):
        for t in range(width):
            size = math.sqrt(out[at(k, k), t])
            powers[k, t] = 1.0 / size if inverse[0, 0] else size
    out[:] = 0.0
    scaled = np.empty(width)
    for k in range(order):
        for i in range(order):
            scaled[:] = 0.0
            _add_product(scaled, 1.0, powers[k], vectors[k * order + i])
            for j in range(i + 1):
                _add_product(out[at(i, j)], 1.0, scaled, vectors[k * order + j])


@_half_power.adjoint
def _half_power_adjoint(
    q: Matrix,
    inverse: Matrix,
    out: Matrix,
    powers: Matrix,
    vectors: Matrix,
    d_q: Matrix,
    _inverse: Any,
    d_out: Matrix,
    _powers: Any,
    _vectors: Any,
) -> None:
    # In the eigenbasis each entry is scaled by a divided difference of the power. Written as
    # below it has no gap between eigenvalues in it, so equal ones do no harm.
    order, width = powers.shape
    along, back = np.empty((order, width)), np.empty((order, width))
    entry = np.empty(width)
    for k in range(order):
        along[:] = 0.0
        back[:] = 0.0
        for i in range(order):
            for j in range(order):
                share = 1.0 if i == j else 0.5
                _add_product(along[i], share, d_out[at(i, j)], vectors[k * order + j])
        for m in range(order):
            entry[:] = 0.0
            for i in range(order):
                _add_product(entry, 1.0, along[i], vectors[m * order + i])
            for t in range(width):
                first, second = powers[k, t], powers[m, t]
                entry[t] *= (-((first * second) ** 2) if inverse[0, 0] else 1.0) / (first + second)
            for i in range(order):
                _add_product(back[i], 1.0, entry, vectors[m * order + i])
        for i in range(order):
            for j in range(order):
                _add_product(d_q[at(i, j)], 1.0, back[i], vectors[k * order + j])
