"""DCC through gaps: x x' and n n' are replaced by their expectations given the observed scores.

Zeros in their place would pull every correlation down. The losses n = min(x, 0) are taken as
those of normal scores with the right means and covariance V. Their variances are then exact, and
their covariances are the first two terms of Mehler's series, which keeps the matrix positive
semi-definite.

Each date depends on a factorisation of the last, so dates cannot run side by side here. The
entries of a row do.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bayescop._engine import ops
from bayescop._engine.elementary import LOG_SQRT_2PI
from bayescop._engine.graph import Array, Rows, is_traced, shape_of
from bayescop._engine.helpers import compiled, inlined
from bayescop._engine.kernel import kernel
from bayescop._engine.simd import WIDTH, everywhere, get, put
from bayescop._linalg import matrices
from bayescop._linalg.conditioning import (
    MEAN,
    Conditioned,
    U,
    condition,
    condition_adjoint,
    room,
    zeros,
)
from bayescop._model.timeline import Timeline

Matrix = np.ndarray
_LOSS, _CHANCE, _DENSITY = range(3)


def recur_through_gaps(
    time: Timeline,
    start: Array,
    intercept: Array,
    persistence: Array,
    weights: list[Array],
    x: Rows,
    heaviness: Array,
    signs: Rows,
) -> Rows:
    """Return packed Q_t. `weights` are those of x x' and perhaps n n'; `heaviness` is η."""
    zero = 0 * matrices.identity(len(x))
    coefficients = intercept + zero, persistence + zero, ops.stack(w + zero for w in weights)
    columns = np.zeros((1, shape_of(x)[1]))
    given = x, time.mask + columns, heaviness, signs

    def step(q: Array) -> list[Array]:
        if is_traced(time.mask):
            return [_next(q + columns, *coefficients, *given)]
        # Unless an asset can go without a trade, a simulated date has no gaps.
        shocks = zip(weights, (x, signs * np.minimum(signs * x, 0.0)), strict=False)
        return [intercept + ops.add_all(w * matrices.outer(z) for w, z in shocks) + persistence * q]

    return time.run(lambda: [_path(time.start(start + zero), *coefficients, *given)], step)[0]


@inlined
def _unpack(packed: Matrix, first: int, t: int, square: Matrix) -> Matrix:
    """Fill a square from one column of the packed rows that start at `first`."""
    e = U(first)
    for i in range(len(square)):
        for j in range(i + 1):
            square[U(i), U(j)] = square[U(j), U(i)] = packed[e, U(t)]
            e += U(1)
    return square


@inlined
def _pack(square: Matrix, packed: Matrix, t: int) -> None:
    e = U(0)
    for i in range(len(square)):
        for j in range(i + 1):
            packed[e, U(t)] = square[U(i), U(j)]
            e += U(1)


@compiled
def _coefficients(intercept: Matrix, persistence: Matrix, weights: Matrix, size: int) -> Any:
    """Return Ω, B, A and G as squares. Without asymmetry G has no rows."""
    asymmetric = len(weights) > len(intercept)
    return (
        _unpack(intercept, 0, 0, zeros(size, size)),
        _unpack(persistence, 0, 0, zeros(size, size)),
        _unpack(weights, 0, 0, zeros(size, size)),
        _unpack(weights, len(intercept), 0, zeros(size * asymmetric, size)),
    )


@compiled
def _losses(found: Conditioned, signs: Matrix, n: Matrix, products: Matrix) -> None:
    """Fill n with E n, P(loss) and the signed density at 0, and `products` with E[n n']."""
    size, blocks, v = len(signs), n.shape[1] // WIDTH, found.covariance
    for i in range(size):
        sign, sd = signs[i, 0], math.sqrt(v[i, i])
        mean = -sign * found.vectors[MEAN, i]
        chance, height = 1.0 * (mean > 0), 0.0
        if sd > 0:
            u = mean / sd
            chance, height = math.erfc(-u * 0.5**0.5) / 2, math.exp(-u * u / 2 - LOG_SQRT_2PI) / sd
        n[_LOSS, i] = -sign * (mean * chance + v[i, i] * height)
        n[_CHANCE, i], n[_DENSITY, i] = chance, sign * height
    for i in range(size):
        loss, chance = everywhere(n[_LOSS, i]), everywhere(n[_CHANCE, i])
        density = everywhere(n[_DENSITY, i] / 2)
        for b in range(blocks):
            shared = get(v, i * blocks + b)
            series = chance * get(n, _CHANCE * blocks + b)
            series = series + shared * density * get(n, _DENSITY * blocks + b)
            put(products, i * blocks + b, loss * get(n, b) + shared * series)
        products[i, i] = v[i, i] * n[_CHANCE, i] + found.vectors[MEAN, i] * n[_LOSS, i]


@compiled
def _advance(state: Matrix, coefficients: Any, given: Any, q: Matrix, own_start: bool) -> None:
    """Leave each date's Q in q; or with `own_start`, take each column of q one date further."""
    (intercept, persistence, a, g), (x, observed, heaviness, signs) = coefficients, given
    size, blocks = len(x), state.shape[1] // WIDTH
    found, n, products = room(size), zeros(3, size), zeros(size, size)
    for t in range(q.shape[1]):
        if own_start:
            _unpack(q, 0, t, state)
        else:
            _pack(state, q, t)
        condition(state, x, observed, t, heaviness[0, 0], found)
        for i in range(size):
            own = everywhere(found.vectors[MEAN, i])
            for b in range(blocks):
                e = i * blocks + b
                news = get(a, e) * (own * get(found.vectors, b) + get(found.covariance, e))
                put(state, e, get(intercept, e) + news + get(persistence, e) * get(state, e))
        if len(g):
            _losses(found, signs, n, products)
            for e in range(size * blocks):
                put(state, e, get(state, e) + get(g, e) * get(products, e))
        if own_start:
            _pack(state, q, t)


@kernel(lambda start, *others: [(start[0], others[3][1])])
def _path(
    start: Matrix,
    intercept: Matrix,
    persistence: Matrix,
    weights: Matrix,
    x: Matrix,
    observed: Matrix,
    heaviness: Matrix,
    signs: Matrix,
    q: Matrix,
) -> None:
    """Return Q at every date."""
    coefficients = _coefficients(intercept, persistence, weights, len(x))
    state = _unpack(start, 0, 0, zeros(len(x), len(x)))
    _advance(state, coefficients, (x, observed, heaviness, signs), q, np.bool_(False))


@kernel(lambda q, *others: [q])
def _next(
    q: Matrix,
    intercept: Matrix,
    persistence: Matrix,
    weights: Matrix,
    x: Matrix,
    observed: Matrix,
    heaviness: Matrix,
    signs: Matrix,
    following: Matrix,
) -> None:
    """Return the next date's Q for each path. It has no adjoint."""
    for e in range(len(q)):
        for path in range(q.shape[1]):
            following[e, path] = q[e, path]
    coefficients = _coefficients(intercept, persistence, weights, len(x))
    given = x, observed, heaviness, signs
    _advance(zeros(len(x), len(x)), coefficients, given, following, np.bool_(True))


@compiled
def _losses_adjoint(
    found: Conditioned, n: Matrix, d_products: Matrix, d_n: Matrix, pulls: Conditioned
) -> None:
    """Add what E[n n'] passes to the scores' means and covariance."""
    size, blocks, v = len(d_products), n.shape[1] // WIDTH, found.covariance
    d_x, d_v = pulls.vectors, pulls.covariance
    for e in range(3 * blocks):
        put(d_n, e, everywhere(0.0))
    for i in range(size):
        d_x[MEAN, i] += 2 * d_products[i, i] * n[_LOSS, i]
        d_v[i, i] += d_products[i, i] * n[_CHANCE, i]
        d_products[i, i] = 0.0
    for i in range(size):
        for b in range(blocks):
            e, c, h = i * blocks + b, _CHANCE * blocks + b, _DENSITY * blocks + b
            pull, shared = get(d_products, e), get(v, e)
            chance, curved = pull * everywhere(n[_CHANCE, i]), pull * shared
            curved = curved * everywhere(n[_DENSITY, i])
            put(d_v, e, get(d_v, e) + chance * get(n, c) + curved * get(n, h))
            put(d_n, b, get(d_n, b) + pull * everywhere(2 * n[_LOSS, i]))
            put(d_n, c, get(d_n, c) + everywhere(2.0) * chance * shared)
            put(d_n, h, get(d_n, h) + curved * shared)
    for i in range(size):
        d_x[MEAN, i] += d_n[_LOSS, i] * n[_CHANCE, i]
        if v[i, i] > 0:
            # Each row of n is the derivative of the last in the mean, and obeys the heat equation.
            slope, density = -found.vectors[MEAN, i] / v[i, i], n[_DENSITY, i]
            by_slope = d_n[_DENSITY, i] * slope - d_n[_CHANCE, i]
            d_x[MEAN, i] += density * by_slope
            curvature = by_slope * slope - d_n[_DENSITY, i] / v[i, i] - d_n[_LOSS, i]
            d_v[i, i] += density * curvature / 2


@inlined
def _add_packed(square: Matrix, packed: Matrix, first: int) -> None:
    """Add a symmetric adjoint to that of the packed matrix, whose entries count twice."""
    for i in range(len(square)):
        for j in range(i + 1):
            packed[first + i * (i + 1) // 2 + j, 0] += square[i, j] * (1 if i == j else 2)


@_path.adjoint
def _path_adjoint(
    start: Matrix,
    intercept: Matrix,
    persistence: Matrix,
    weights: Matrix,
    x: Matrix,
    observed: Matrix,
    heaviness: Matrix,
    signs: Matrix,
    q: Matrix,
    d_start: Matrix,
    d_intercept: Matrix,
    d_persistence: Matrix,
    d_weights: Matrix,
    d_x: Matrix,
    _observed: Any,
    d_heaviness: Matrix,
    _signs: Any,
    d_q: Matrix,
) -> None:
    size, eta = len(x), heaviness[0, 0]
    _, b, a, g = _coefficients(intercept, persistence, weights, size)
    d_omega, d_b, d_a = zeros(size, size), zeros(size, size), zeros(size, size)
    state, pull, direct = zeros(size, size), zeros(size, size), zeros(size, size)
    d_g, products, n, d_n = zeros(len(g), size), zeros(size, size), zeros(3, size), zeros(3, size)
    found, pulls, halves, blocks = room(size), room(size), zeros(size, size), a.shape[1] // WIDTH
    for i in range(size):
        for j in range(size):
            halves[i, j] = 1.0 if i == j else 0.5
    for t in range(q.shape[1] - 1, -1, -1):
        _unpack(q, 0, t, state)
        _unpack(d_q, 0, t, direct)
        count, distance = condition(state, x, observed, t, eta, found)
        if len(g):
            _losses(found, signs, n, products)
            for e in range(size * blocks):
                put(d_g, e, get(d_g, e) + get(pull, e) * get(products, e))
                put(products, e, get(pull, e) * get(g, e))
        for block in range(blocks):
            others, by_mean = get(found.vectors, block), everywhere(0.0)
            for i in range(size):
                e, own = i * blocks + block, everywhere(found.vectors[MEAN, i])
                later, share = get(pull, e), get(pull, e) * get(a, e)
                put(d_omega, e, get(d_omega, e) + later)
                put(d_b, e, get(d_b, e) + later * get(state, e))
                put(d_a, e, get(d_a, e) + later * (own * others + get(found.covariance, e)))
                put(pulls.covariance, e, share)
                put(pull, e, later * get(b, e) + get(direct, e) * get(halves, e))
                by_mean = by_mean + share * own
            put(pulls.vectors, block, by_mean + by_mean)
        if len(g):
            _losses_adjoint(found, n, products, d_n, pulls)
        if count < size:
            d_heaviness[0, 0] += condition_adjoint(found, count, distance, eta, pulls, pull)
        for i in range(size):
            d_x[i, U(t)] += pulls.vectors[MEAN, i] * observed[i, U(t)]
    _add_packed(pull, d_start, 0)
    _add_packed(d_omega, d_intercept, 0)
    _add_packed(d_b, d_persistence, 0)
    _add_packed(d_a, d_weights, 0)
    _add_packed(d_g, d_weights, len(q))
