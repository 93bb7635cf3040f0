"""Small symmetric matrices, one for each column, with the work vectorised across columns.

A matrix is packed into rows as its lower triangle: (0,0), (1,0), (1,1), (2,0), …
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bayescop._numerics import ops
from bayescop._numerics.compiling import compiled, inlined
from bayescop._numerics.graph import Array, shape_of
from bayescop._numerics.kernel import kernel
from bayescop._numerics.special import log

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


def diagonal(packed: Array) -> Array:
    """Return the diagonal entries."""
    return ops.take(packed, np.diag(positions(order_of(packed))))


def pairs(packed: Array) -> Array:
    """Return the entries off the diagonal, in the order (0,1), (0,2), …, (1,2), …."""
    order = order_of(packed)
    return ops.take(packed, positions(order)[np.triu_indices(order, 1)])


def from_pairs(off_diagonal: Array) -> Array:
    """Return the packed matrix that has a unit diagonal and these `pairs`."""
    order = _order(shape_of(off_diagonal)[0]) + 1
    source = np.zeros((order, order), dtype=int)
    source[np.triu_indices(order, 1)] = 1 + np.arange(order * (order - 1) // 2)
    return ops.take(ops.stack([1.0, off_diagonal]), source.T[np.tril_indices(order)])


def outer(x: Array) -> Array:
    """Return x x' for each column x."""
    i, j = np.tril_indices(shape_of(x)[0])
    return ops.take(x, i) * ops.take(x, j)


def correlation(packed: Array) -> Array:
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
    return _quadratic_form(packed, x, float(as_correlation))


@inlined
def at(i: int, j: int) -> int:
    """Return the packed row of entry (i, j), inside a kernel."""
    return i * (i + 1) // 2 + j if i >= j else j * (j + 1) // 2 + i


@compiled
def _sweep(a: Matrix, order: int, pivots: int, width: int, invert: bool) -> None:
    """Eliminate the first `pivots` rows of packed matrices in place, leaving −1/pivot there.

    For [[Q, x], [x', 0]] the corner becomes −x' Q⁻¹ x. With `invert` this is Goodnight's
    sweep, which also leaves −Q⁻¹ and Q⁻¹ x. The last row of `a` is working space.
    """
    ratio = a[-1]
    for k in range(pivots):
        pivot = a[at(k, k)]
        for t in range(width):
            pivot[t] = -1.0 / pivot[t] if pivot[t] > 0.0 else np.nan
        first = 0 if invert else k + 1
        # Going down the rows backwards leaves column k unscaled for as long as it is needed.
        for i in range(order - 1, first - 1, -1):
            if i == k:
                continue
            column = a[at(i, k)]
            for t in range(width):
                ratio[t] = -column[t] * pivot[t]
            for j in range(first, i + 1):
                if j != k:
                    entry, other = a[at(i, j)], a[at(j, k)]
                    for t in range(width):
                        entry[t] -= ratio[t] * other[t]
            if invert:
                for t in range(width):
                    column[t] = ratio[t]


@compiled
def _log_determinant(a: Matrix, order: int, scales: Matrix, width: int, out: Matrix) -> None:
    """Add up the logs of the pivots that `_sweep` left, as logs of short products."""
    product = a[-1]
    for k in range(order):
        pivot = a[at(k, k)]
        for t in range(width):
            product[t] = -pivot[t] * (product[t] if k % 6 else 1.0)
        for t in range(width if len(scales) else 0):
            product[t] *= scales[k, t] * scales[k, t]
        for t in range(width if k % 6 == 5 or k == order - 1 else 0):
            out[t] = (out[t] if k > 5 else 0.0) - log(product[t])


@compiled
def _working_space(entries: int) -> Matrix:
    """Return room for as many dates of a matrix as stay in the processor's cache."""
    width = 192 if entries < 24 else 128 if entries < 200 else 64
    raw = np.empty((entries + 1) * width + 8)
    skip = -np.int64(raw.ctypes.data // np.uint64(8)) % 8
    return raw[skip : skip + (entries + 1) * width].reshape(entries + 1, width)


@compiled
def _load(a: Matrix, q: Matrix, x: Matrix, scales: Matrix, first: int, width: int) -> None:
    """Copy some dates into [[Q, x], [x', 0]]. Any rows of `scales` get √Q_ii, which scales x."""
    for row in range(len(q) + len(x)):
        source = (q[row] if row < len(q) else x[row - len(q)])[first:]
        for t in range(width):
            a[row, t] = source[t]
    for i in range(len(scales)):
        variance, scaled = a[at(i, i)], a[len(q) + i]
        for t in range(width):
            scales[i, t] = math.sqrt(variance[t])
            scaled[t] *= scales[i, t]
    a[len(q) + len(x)] = 0.0


@kernel(lambda q, x, rescale: [(1, x[1]), (1, x[1])])
def _quadratic_form(q: Matrix, x: Matrix, rescale: Matrix, log_det: Matrix, form: Matrix) -> None:
    # With D = diag(Q)^½ and R = D⁻¹ Q D⁻¹: x' R⁻¹ x = (D x)' Q⁻¹ (D x), and |R| = |Q| / |D|².
    corner = len(q) + len(x)
    a = _working_space(corner + 1)
    scales = np.empty((len(x) if rescale[0, 0] else 0, a.shape[1]))
    for first in range(0, x.shape[1], a.shape[1]):
        width = min(a.shape[1], x.shape[1] - first)
        _load(a, q, x, scales, first, width)
        _sweep(a, len(x) + 1, len(x), width, np.bool_(False))
        _log_determinant(a, len(x), scales, width, log_det[0, first:])
        target = form[0, first:]
        for t in range(width):
            target[t] = -a[corner, t]


@_quadratic_form.adjoint
def _quadratic_form_adjoint(
    q: Matrix,
    x: Matrix,
    rescale: Matrix,
    log_det: Matrix,
    form: Matrix,
    d_q: Matrix,
    d_x: Matrix,
    _: Any,
    d_log_det: Matrix,
    d_form: Matrix,
) -> None:
    a = _working_space(len(q) + len(x) + 1)
    scales = np.empty((len(x) if rescale[0, 0] else 0, a.shape[1]))
    for first in range(0, x.shape[1], a.shape[1]):
        width = min(a.shape[1], x.shape[1] - first)
        _load(a, q, x, scales, first, width)
        _sweep(a, len(x) + 1, len(x), width, np.bool_(True))
        by_log_det, by_form = d_log_det[0, first:], d_form[0, first:]
        for i in range(len(x)):
            solved, target = a[len(q) + i], d_x[i, first:]
            if len(scales):
                scale, own, d_variance = scales[i], x[i, first:], d_q[at(i, i), first:]
                for t in range(width):
                    share = by_form[t] * solved[t] * scale[t]
                    target[t] += 2.0 * share
                    d_variance[t] += (share * own[t] - by_log_det[t]) / (scale[t] * scale[t])
            else:
                for t in range(width):
                    target[t] += 2.0 * by_form[t] * solved[t]
            for j in range(i + 1):
                copies = 1.0 if i == j else 2.0
                entry, other, target = a[at(i, j)], a[len(q) + j], d_q[at(i, j), first:]
                for t in range(width):
                    share = by_log_det[t] * entry[t] + by_form[t] * solved[t] * other[t]
                    target[t] -= copies * share


@kernel(lambda q: [(1, 1), (_order(q[0]), _order(q[0]))])
def invert(q: Matrix, log_det: Matrix, inverse: Matrix) -> None:
    """Return log|Q| and the square matrix Q⁻¹, for one packed matrix."""
    order = len(inverse)
    a, width = np.zeros((len(q) + 1, 1)), np.int64(1)
    for inverting in (False, True):
        for row in range(len(q)):
            a[row, 0] = q[row, 0]
        _sweep(a, order, order, width, inverting)
        if not inverting:
            _log_determinant(a, order, a[:0], width, log_det[0])
    for i in range(order):
        for j in range(order):
            inverse[i, j] = -a[at(i, j), 0]


@invert.adjoint
def _invert_adjoint(
    q: Matrix, _: Any, inverse: Matrix, d_q: Matrix, d_log_det: Matrix, d_inverse: Matrix
) -> None:
    order = len(inverse)
    half = np.empty(order)
    for i in range(order):
        half[:] = 0.0
        for k in range(order):
            for j in range(order):
                half[j] += inverse[i, k] * d_inverse[k, j]
        for j in range(order):
            share = d_log_det[0, 0] * inverse[i, j]
            for k in range(order):
                share -= half[k] * inverse[j, k]
            d_q[at(i, j), 0] += share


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
