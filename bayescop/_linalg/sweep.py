"""Determinants, inverses and quadratic forms of packed symmetric matrices, by elimination."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bayescop._engine.elementary import log
from bayescop._engine.helpers import compiled, inlined
from bayescop._engine.kernel import kernel
from bayescop._engine.simd import (
    WIDTH,
    allocate,
    everywhere,
    get,
    positive_or_nan,
    put,
    read,
    root,
    write,
)

Matrix = np.ndarray
_PIVOTS_PER_LOG = 6


@inlined
def at(i: int, j: int) -> int:
    """Return the packed row of entry (i, j), inside a kernel."""
    return (i * (i + 1) >> 1) + j if i >= j else (j * (j + 1) >> 1) + i


@compiled
def _sweep(a: Matrix, order: int, pivots: int, invert: bool) -> None:
    """Eliminate the first `pivots` rows of packed matrices in place, leaving −1/pivot there.

    For [[Q, x], [x', 0]] the corner becomes −x' Q⁻¹ x. With `invert` this is Goodnight's
    sweep, which also leaves −Q⁻¹ and Q⁻¹ x. `a` has room for one more row of the matrix.
    """
    column = at(order, 0)
    for k in range(pivots):
        reciprocal = everywhere(1.0) / positive_or_nan(get(a, at(k, k)))
        first = 0 if invert else k + 1
        for i in range(first, order):
            put(a, column + i, get(a, at(i, k)))
        for i in range(first, order):
            ratio, row = get(a, column + i) * reciprocal, at(i, 0)
            for j in range(first, i + 1):
                put(a, row + j, get(a, row + j) - ratio * get(a, column + j))
        for i in range(order if invert else 0):
            put(a, at(i, k), get(a, column + i) * reciprocal)
        put(a, at(k, k), everywhere(-1.0) * reciprocal)


@compiled
def _sweep_dates(
    a: Matrix, q: Matrix, x: Matrix, observed: Matrix, first: int, rescale: bool, invert: bool
) -> None:
    """Sweep [[Q, x], [x', 0]] for some dates; with `rescale`, x_i is first multiplied by √Q_ii."""
    for row in range(len(q)):
        put(a, row, read(q, row, first))
    for i in range(1, len(observed)):
        own = read(observed, i, first)
        for j in range(i):
            put(a, at(i, j), get(a, at(i, j)) * own * read(observed, j, first))
    for i in range(len(x)):
        own = read(x, i, first)
        put(a, len(q) + i, own * root(get(a, at(i, i))) if rescale else own)
    put(a, len(q) + len(x), everywhere(0.0))
    _sweep(a, len(x) + 1, len(x), invert)


@kernel(lambda q, x, *others: [(1, x[1]), (1, x[1])])
def quadratic_forms(
    q: Matrix, x: Matrix, observed: Matrix, rescale: Matrix, log_det: Matrix, form: Matrix
) -> None:
    """Return log|Q| and x' Q⁻¹ x by column, or with `rescale` those of R = D⁻¹ Q D⁻¹.

    With D = diag(Q)^½, x' R⁻¹ x = (D x)' Q⁻¹ (D x) and |R| = |Q| / |D|². `observed` is 1, or is
    shaped like x: where it is 0, the entry is uncorrelated with the others.
    """
    a = allocate(at(len(x) + 2, 0))
    # Logarithms are slow, so pivots are multiplied in groups too short to overflow.
    products = np.empty((-(-len(x) // _PIVOTS_PER_LOG), x.shape[1]))
    for first in range(0, x.shape[1], WIDTH):
        _sweep_dates(a, q, x, observed, first, rescale[0, 0] > 0, np.bool_(False))
        write(form, 0, first, everywhere(-1.0) * get(a, len(q) + len(x)))
        for group in range(len(products)):
            product = everywhere(1.0)
            for k in range(group * _PIVOTS_PER_LOG, min((group + 1) * _PIVOTS_PER_LOG, len(x))):
                product = everywhere(-1.0) * product * get(a, at(k, k))
                if rescale[0, 0]:
                    product = product * read(q, at(k, k), first)
            write(products, group, first, product)
    for group in range(len(products)):
        for t in range(x.shape[1]):
            log_det[0, t] = (log_det[0, t] if group else 0.0) - log(products[group, t])


@quadratic_forms.adjoint
def _quadratic_forms_adjoint(
    q: Matrix,
    x: Matrix,
    observed: Matrix,
    rescale: Matrix,
    log_det: Matrix,
    form: Matrix,
    d_q: Matrix,
    d_x: Matrix,
    _observed: Any,
    _rescale: Any,
    d_log_det: Matrix,
    d_form: Matrix,
) -> None:
    a, two = allocate(at(len(x) + 2, 0)), everywhere(2.0)
    for first in range(0, x.shape[1], WIDTH):
        _sweep_dates(a, q, x, observed, first, rescale[0, 0] > 0, np.bool_(True))
        by_log_det, by_form = read(d_log_det, 0, first), read(d_form, 0, first)
        for i in range(len(x)):
            pull = by_form * get(a, len(q) + i)
            for j in range(i + 1):
                share = by_log_det * get(a, at(i, j)) + pull * get(a, len(q) + j)
                if j < i:
                    share = two * share
                elif rescale[0, 0]:
                    variance = read(q, at(i, i), first)
                    pull = pull * root(variance)
                    share = share + (by_log_det - pull * read(x, i, first)) / variance
                write(d_q, at(i, j), first, read(d_q, at(i, j), first) - share)
            write(d_x, i, first, read(d_x, i, first) + two * pull)


@kernel(lambda q: [(1, 1), (math.isqrt(2 * q[0]),) * 2])
def invert(q: Matrix, log_det: Matrix, inverse: Matrix) -> None:
    """Return log|Q| and the square matrix Q⁻¹, for one packed matrix."""
    order = len(inverse)
    a = allocate(at(order + 1, 0))
    log_det[0, 0] = 0.0
    for inverting in (False, True):
        for row in range(len(q)):
            put(a, row, everywhere(q[row, 0]))
        _sweep(a, order, order, inverting)
        for k in range(0 if inverting else order):
            log_det[0, 0] -= math.log(-a[WIDTH * at(k, k)])
    for i in range(order):
        for j in range(order):
            inverse[i, j] = -a[WIDTH * at(i, j)]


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
