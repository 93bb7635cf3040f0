"""The inner products of two vectors under the inverse of a correlation matrix."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from bayescop._engine import ops
from bayescop._engine.elementary import log
from bayescop._engine.graph import Array, Rows, shape_of
from bayescop._engine.helpers import compiled
from bayescop._engine.kernel import kernel
from bayescop._engine.simd import WIDTH, allocate, everywhere, get, put, read, root, write
from bayescop._linalg import matrices
from bayescop._linalg.missing import correlation_form
from bayescop._linalg.sweep import _PIVOTS_PER_LOG, _sweep, at, invert

Matrix = np.ndarray


class Forms(NamedTuple):
    """log|R|, x' R⁻¹ x, x' R⁻¹ v and v' R⁻¹ v, by column."""

    log_determinant: Array
    xx: Array
    xv: Array
    vv: Array


def forms(packed: Array, x: Rows, v: Array, observed: Rows | None) -> Forms:
    """Return the forms of the observed rows, where R is `packed` scaled to a unit diagonal.

    x must be 0 in its gaps. v is one column.
    """
    dates = np.zeros((1, shape_of(x)[1]))
    if shape_of(packed)[1] > 1:
        log_determinant, three = _forms(packed, x, v, 1.0 if observed is None else observed + dates)
        return Forms(log_determinant, *three)
    if observed is None:
        log_determinant, inverse = invert(matrices.correlation(packed))
        pull = ops.matmul(inverse, v)
        xx = ops.sum_rows(x * ops.matmul(inverse, x))
        return Forms(log_determinant, xx, ops.sum_rows(x * pull), ops.sum_rows(v * pull))
    seen = v * observed + dates
    (log_det, own), (_, vv), (_, both) = (
        correlation_form(packed, each, observed) for each in (x, seen, x + seen)
    )
    return Forms(log_det, own, (both - own - vv) / 2, vv)


@compiled
def _sweep_dates(
    a: Matrix, q: Matrix, x: Matrix, v: Matrix, observed: Matrix, first: int, invert: bool
) -> None:
    """Sweep Q for some dates, bordered by x and v, each multiplied by √diag(Q)."""
    size = len(x)
    for row in range(len(q)):
        put(a, row, read(q, row, first))
    for i in range(size):
        scale, own = root(get(a, at(i, i))), everywhere(v[i, 0])
        if len(observed) > 1:
            seen = read(observed, i, first)
            own = own * seen
            for j in range(i):
                put(a, at(i, j), get(a, at(i, j)) * seen * read(observed, j, first))
        put(a, at(size, i), read(x, i, first) * scale)
        put(a, at(size + 1, i), own * scale)
    for corner in (at(size, size), at(size + 1, size), at(size + 1, size + 1)):
        put(a, corner, everywhere(0.0))
    _sweep(a, size + 2, size, invert)


@kernel(lambda q, x, *_: [(1, x[1]), (3, x[1])])
def _forms(
    q: Matrix, x: Matrix, v: Matrix, observed: Matrix, log_det: Matrix, three: Matrix
) -> None:
    size = len(x)
    a, products = allocate(at(size + 3, 0)), np.empty((-(-size // _PIVOTS_PER_LOG), x.shape[1]))
    for first in range(0, x.shape[1], WIDTH):
        _sweep_dates(a, q, x, v, observed, first, np.bool_(False))
        for k, corner in enumerate((at(size, size), at(size + 1, size), at(size + 1, size + 1))):
            write(three, k, first, everywhere(-1.0) * get(a, corner))
        for group in range(len(products)):
            product = everywhere(1.0)
            for k in range(group * _PIVOTS_PER_LOG, min((group + 1) * _PIVOTS_PER_LOG, size)):
                product = everywhere(-1.0) * product * get(a, at(k, k)) * read(q, at(k, k), first)
            write(products, group, first, product)
    for group in range(len(products)):
        for t in range(x.shape[1]):
            log_det[0, t] = (log_det[0, t] if group else 0.0) - log(products[group, t])


@_forms.adjoint
def _forms_adjoint(
    q: Matrix,
    x: Matrix,
    v: Matrix,
    observed: Matrix,
    log_det: Matrix,
    three: Matrix,
    d_q: Matrix,
    d_x: Matrix,
    d_v: Matrix,
    _observed: Any,
    d_log_det: Matrix,
    d_three: Matrix,
) -> None:
    size, two = len(x), everywhere(2.0)
    a, by_date = allocate(at(size + 3, 0)), np.empty(x.shape)
    for first in range(0, x.shape[1], WIDTH):
        _sweep_dates(a, q, x, v, observed, first, np.bool_(True))
        by_log_det, by_xv = read(d_log_det, 0, first), read(d_three, 1, first) * everywhere(0.5)
        by_xx, by_vv = read(d_three, 0, first), read(d_three, 2, first)
        for i in range(size):
            of_x, of_v = get(a, at(size, i)), get(a, at(size + 1, i))
            on_x, on_v = by_xx * of_x + by_xv * of_v, by_xv * of_x + by_vv * of_v
            variance = read(q, at(i, i), first)
            scale = root(variance)
            for j in range(i + 1):
                share = by_log_det * get(a, at(i, j)) + on_x * get(a, at(size, j))
                share = share + on_v * get(a, at(size + 1, j))
                if j < i:
                    share = two * share
                else:
                    stretching = on_x * read(x, i, first) + on_v * everywhere(v[i, 0])
                    share = share + (by_log_det - stretching * scale) / variance
                write(d_q, at(i, j), first, read(d_q, at(i, j), first) - share)
            write(d_x, i, first, read(d_x, i, first) + two * on_x * scale)
            write(by_date, i, first, two * on_v * scale)
    for i in range(size):
        total = 0.0
        for t in range(x.shape[1]):
            total += by_date[i, t]
        d_v[i, 0] += total


@kernel(lambda q, v, weight: [q])
def less_outer(q: Matrix, v: Matrix, weight: Matrix, out: Matrix) -> None:
    """Return packed Q − weight · v v', by column."""
    for i in range(len(v)):
        for j in range(i + 1):
            e = at(i, j)
            for t in range(q.shape[1]):
                out[e, t] = q[e, t] - weight[0, t] * v[i, t] * v[j, t]


@less_outer.adjoint
def _less_outer_adjoint(
    q: Matrix,
    v: Matrix,
    weight: Matrix,
    out: Matrix,
    d_q: Matrix,
    d_v: Matrix,
    d_weight: Matrix,
    d_out: Matrix,
) -> None:
    pull = np.empty(q.shape[1])
    for e in range(len(q)):
        for t in range(q.shape[1]):
            d_q[e, t] += d_out[e, t]
    for i in range(len(v)):
        pull[:] = 0.0
        for j in range(len(v)):
            e, times = at(i, j), 2.0 if i == j else 1.0
            for t in range(q.shape[1]):
                pull[t] += times * d_out[e, t] * v[j, t]
        for t in range(q.shape[1]):
            d_v[i, t] -= weight[0, t] * pull[t]
            d_weight[0, t] -= 0.5 * v[i, t] * pull[t]
