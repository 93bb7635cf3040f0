"""DCC through gaps: x x' and n n' are replaced by their expectations given the observed scores.

Zeros in their place would pull every correlation down. The missing scores have the mean
R_MO R_OO⁻¹ x_O, and the Schur complement of R_OO times (1 + η q) / (1 + η k) as their covariance V,
for k observed scores at the squared distance q. η is 1 / (ν − 2), or 0 for a Gaussian copula.

The losses n = min(x, 0) are taken as those of normal scores with these moments. Their variances
are then exact, and their covariances are the first two terms of Mehler's series, which keeps the
matrix positive semi-definite.

Each date depends on a factorisation of the last, so dates cannot run side by side here.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bayescop._engine import ops
from bayescop._engine.compiling import compiled, inlined
from bayescop._engine.elementary import LOG_SQRT_2PI
from bayescop._engine.graph import Array, is_traced, shape_of
from bayescop._engine.kernel import kernel
from bayescop._linalg import matrices
from bayescop._model.timeline import Timeline

Matrix = np.ndarray
U = np.uint64  # an unsigned index spares the test for a negative one


def recur_through_gaps(
    time: Timeline,
    start: Array,
    intercept: Array,
    persistence: Array,
    weights: list[Array],
    x: Array,
    heaviness: Array,
    signs: np.ndarray,
) -> Array:
    """Return packed Q_t. `weights` are those of x x' and perhaps n n'; `heaviness` is η."""
    zero = 0 * matrices.identity(len(x))
    coefficients = intercept + zero, persistence + zero, ops.stack(w + zero for w in weights)
    columns = np.zeros((1, shape_of(x)[1]))
    given = x, time.observed + columns, heaviness, signs

    def step(q: Array) -> list[Array]:
        if is_traced(time.observed):
            return [_next(q + columns, *coefficients, *given)]
        # Unless an asset can go without a trade, a simulated date has no gaps.
        shocks = zip(weights, (x, signs * np.minimum(signs * x, 0.0)), strict=False)
        return [intercept + ops.add_all(w * matrices.outer(z) for w, z in shocks) + persistence * q]

    return time.run(lambda: [_path(start + zero, *coefficients, *given)[0]], step)[0]


@inlined
def _row(i: Any) -> Any:
    """Return where a row starts in a packed triangle."""
    return U(i) * U(i + 1) >> U(1)


@inlined
def _entry(i: Any, j: Any) -> Any:
    return _row(max(i, j)) + U(min(i, j))


@inlined
def _arrange(observed: Matrix, t: int, order: Matrix) -> int:
    """List the observed assets and then the missing ones, and count the former."""
    count, last = 0, len(order)
    for i in range(len(order)):
        seen = observed[U(i), U(t)] != 0
        last -= not seen
        order[U(count if seen else last)] = i
        count += seen
    return count


@inlined
def _regress(q: Matrix, x: Matrix, order: Matrix, count: int, a: Matrix, scales: Matrix) -> None:
    """Eliminate the observed rows of [[Q, y], [y', 0]], where y = x √diag(Q), into packed `a`.

    A missing asset's row then holds its slopes Q_MO Q_OO⁻¹ and the Schur complement. The last row
    holds Q_OO⁻¹ y_O, minus the missing assets' means, and −q.
    """
    size, last, column = len(order), _row(len(order)), _row(len(order) + 1)
    for i in range(size):
        for j in range(i + 1):
            a[_row(i) + U(j)] = q[_entry(order[U(i)], order[U(j)])]
        scales[U(i)] = math.sqrt(a[_row(i) + U(i)])
        a[last + U(i)] = x[U(order[U(i)])] * scales[U(i)] if i < count else 0.0
    a[last + U(size)] = 0.0
    for k in range(count):
        reciprocal = 1 / a[_row(k) + U(k)]
        for i in range(k + 1, size + 1):
            row = _row(i)
            a[column + U(i)] = a[row + U(k)]
            a[row + U(k)] = ratio = a[row + U(k)] * reciprocal
            for j in range(k + 1, i + 1):
                a[row + U(j)] -= ratio * a[column + U(j)]
    for i in range(count, size + 1):
        for k in range(count - 1, 0, -1):
            slope = a[_row(i) + U(k)]
            for j in range(k):
                a[_row(i) + U(j)] -= slope * a[_row(k) + U(j)]


@inlined
def _inflation(a: Matrix, size: int, count: int, heaviness: float) -> float:
    return (1 - heaviness * a[_row(size) + U(size)]) / (1 + heaviness * count)


@inlined
def _moments(
    a: Matrix, order: Matrix, count: int, inflation: float, inverse: Matrix, x: Matrix, v: Matrix
) -> None:
    """Put the missing scores' means into x, and their covariances into packed v."""
    size = len(order)
    for i in range(count, size):
        inverse[U(i)] = 1 / inverse[U(i)]
        x[U(order[U(i)])] = -a[_row(size) + U(i)] * inverse[U(i)]
        for j in range(count, i + 1):
            scaled = a[_row(i) + U(j)] * inverse[U(i)] * inverse[U(j)]
            v[_entry(order[U(i)], order[U(j)])] = inflation * scaled


@compiled
def _losses(x: Matrix, v: Matrix, signs: Matrix, n: Matrix) -> None:
    """Fill the rows of n: E n, Var n, P(loss), and the density at 0 times the sign."""
    for i in range(len(x)):
        mean, variance = -signs[i, 0] * x[i], v[_entry(i, i)]
        n[0, i], n[1, i], n[2, i], n[3, i] = -signs[i, 0] * max(mean, 0.0), 0.0, mean > 0, 0.0
        if variance > 0:
            sd = math.sqrt(variance)
            u = mean / sd
            chance, height = math.erfc(-u * 0.5**0.5) / 2, math.exp(-u * u / 2 - LOG_SQRT_2PI)
            loss = sd * (u * chance + height)
            n[0, i], n[1, i] = -signs[i, 0] * loss, variance * chance + (mean - loss) * loss
            n[2, i], n[3, i] = chance, signs[i, 0] * height / sd


@inlined
def _loss_product(n: Matrix, i: int, j: int, v: float) -> float:
    """Return E[n_i n_j], for scores with the covariance v."""
    shared = v * (n[2, i] * n[2, j] + 0.5 * v * n[3, i] * n[3, j])
    return n[0, i] * n[0, j] + (n[1, i] if i == j else shared)


@inlined
def _workspace(size: int) -> Any:
    """Return the order of the assets, their scales, x, V and the losses' moments."""
    room = np.empty(size), np.empty(size), np.zeros(size * (size + 1) // 2), np.empty((4, size))
    return (np.empty(size, np.int64), *room)


@compiled
def _advance(
    state: Matrix, coefficients: Any, given: Any, first: int, stop: int, q: Matrix, work: Matrix
) -> None:
    """Take the state through some dates, leaving each date's in q and its regression in `work`."""
    (intercept, persistence, weights), (data, observed, heaviness, signs) = coefficients, given
    size, entries = len(data), len(state)
    order, scales, x, v, n = _workspace(size)
    for t in range(first, stop):
        count = _arrange(observed, t, order)
        for i in range(size):
            x[i] = data[i, U(t)]
        if count < size:
            a = work[t - first]
            _regress(state, x, order, count, a, scales)
            _moments(a, order, count, _inflation(a, size, count, heaviness[0, 0]), scales, x, v)
        if len(weights) > entries:
            _losses(x, v, signs, n)
        for i in range(size):
            for j in range(i + 1):
                e = _row(i) + U(j)
                q[e, U(t)] = state[e]
                news = weights[e, 0] * (x[U(i)] * x[U(j)] + v[e])
                if len(weights) > entries:
                    news += weights[U(entries) + e, 0] * _loss_product(n, i, j, v[e])
                state[e], v[e] = intercept[e, 0] + news + persistence[e, 0] * state[e], 0.0


def _path_shapes(start: Any, *others: Any) -> list[tuple[int, int]]:
    size, dates = others[3]
    return [(start[0], dates), (dates, (size + 1) * (size + 4) // 2)]


@kernel(_path_shapes)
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
    work: Matrix,
) -> None:
    """Return Q at every date, and the regressions, which the adjoint reuses."""
    given = x, observed, heaviness, signs
    state = start.copy().reshape(-1)
    _advance(state, (intercept, persistence, weights), given, 0, len(work), q, work)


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
    state, work = np.empty(len(q)), np.empty((1, (len(x) + 1) * (len(x) + 4) // 2))
    coefficients, given = (intercept, persistence, weights), (x, observed, heaviness, signs)
    for t in range(q.shape[1]):
        for e in range(len(q)):
            state[e] = q[e, t]
        _advance(state, coefficients, given, t, t + 1, following, work)
        for e in range(len(q)):
            following[e, t] = state[e]


@compiled
def _losses_adjoint(
    x: Matrix, v: Matrix, n: Matrix, weights: Matrix, pull: Matrix, adjoints: Any, d_n: Matrix
) -> None:
    """Add what the term in n n' passes from the next date's adjoint to x, V and its weights."""
    (d_x, d_v, d_weights), entries = adjoints, len(v)
    d_n.fill(0.0)
    for i in range(len(x)):
        for j in range(i + 1):
            e = i * (i + 1) // 2 + j
            product = _loss_product(n, i, j, v[e])
            d_weights[entries + e, 0] += pull[e] * product
            share = pull[e] * weights[entries + e, 0]
            if i == j:
                d_x[i] += 2 * share * n[0, i]
                d_v[e] += share * n[2, i]
                continue
            d_v[e] += share * (n[2, i] * n[2, j] + v[e] * n[3, i] * n[3, j])
            for own, other in ((i, j), (j, i)):
                d_n[0, own] += share * n[0, other]
                d_n[2, own] += share * v[e] * n[2, other]
                d_n[3, own] += share * v[e] * v[e] / 2 * n[3, other]
    for i in range(len(x)):
        d_x[i] += d_n[0, i] * n[2, i]
        e = i * (i + 3) // 2
        variance = v[e]
        if variance > 0:
            # Each row of n is the derivative of the last in the mean, and obeys the heat equation.
            slope, density = -x[i] / variance, n[3, i]
            d_x[i] += density * (d_n[3, i] * slope - d_n[2, i])
            curvature = d_n[3, i] * (slope * slope - 1 / variance) - d_n[2, i] * slope - d_n[0, i]
            d_v[e] += density * curvature / 2


@_path.adjoint
def _path_adjoint(
    start: Matrix,
    intercept: Matrix,
    persistence: Matrix,
    weights: Matrix,
    data: Matrix,
    observed: Matrix,
    heaviness: Matrix,
    signs: Matrix,
    q: Matrix,
    work: Matrix,
    d_start: Matrix,
    d_intercept: Matrix,
    d_persistence: Matrix,
    d_weights: Matrix,
    d_data: Matrix,
    _observed: Any,
    d_heaviness: Matrix,
    _signs: Any,
    d_q: Matrix,
    _work: Any,
) -> None:
    size, entries, eta = len(data), len(q), heaviness[0, 0]
    order, scales, x, v, n = _workspace(size)
    _, by_slopes, d_x, d_v, d_n = _workspace(size)
    pull, carried, by_schur = np.zeros(entries), np.empty(entries), np.empty((size, size))
    for t in range(len(work) - 1, -1, -1):
        count, a, inflation = _arrange(observed, t, order), work[t], 1.0
        for i in range(size):
            x[i], d_x[i] = data[i, U(t)], 0.0
        if count < size:
            for i in range(size):
                scales[i] = math.sqrt(q[_entry(order[i], order[i]), U(t)])
            inflation = _inflation(a, size, count, eta)
            _moments(a, order, count, inflation, scales, x, v)
        for i in range(size):
            running = 0.0
            for j in range(i + 1):
                e = _row(i) + U(j)
                d_intercept[e, 0] += pull[e]
                d_persistence[e, 0] += pull[e] * q[e, U(t)]
                d_weights[e, 0] += pull[e] * (x[U(i)] * x[U(j)] + v[e])
                d_v[e] = share = pull[e] * weights[e, 0]
                running += share * x[U(j)]
                d_x[U(j)] += share * x[U(i)]
                carried[e] = d_q[e, U(t)] + persistence[e, 0] * pull[e]
            d_x[i] += running
        if len(weights) > entries:
            _losses(x, v, signs, n)
            _losses_adjoint(x, v, n, weights, pull, (d_x, d_v, d_weights), d_n)
        if count < size:
            # From the moments to the regression. With G = [−slopes, I] and w = Q_OO⁻¹ y_O,
            # dQ = G' dSchur G + G' dmean w' − dq w w'. `scales` is inverted for missing assets.
            last, by_inflation = _row(size), 0.0
            for i in range(size):
                by_slopes[i] = 0.0
            for i in range(count, size):
                own, by_scale = order[U(i)], d_x[U(order[U(i)])] * x[U(order[U(i)])]
                by_mean = d_x[U(own)] * scales[U(i)]
                for k in range(count):
                    by_schur[U(i), k] = -by_mean * a[last + U(k)]
                    by_slopes[k] += by_mean * a[_row(i) + U(k)]
                for j in range(count, size):
                    e = _entry(own, order[U(j)])
                    share = d_v[e] * (1.0 if i == j else 0.5)
                    by_inflation += share * v[e]
                    by_scale += 2 * share * v[e]
                    share *= inflation * scales[U(i)] * scales[U(j)]
                    carried[e] += share
                    for k in range(count):
                        by_schur[U(i), k] += 2 * share * a[_row(j) + U(k)]
                carried[_entry(own, own)] -= 0.5 * by_scale * scales[U(i)] ** 2
                for k in range(count):
                    carried[_entry(own, order[k])] -= by_schur[U(i), k]
            by_inflation /= inflation * (1 + eta * count)
            d_heaviness[0, 0] -= by_inflation * (a[last + U(size)] + inflation * count)
            for k in range(count):
                own, w = order[k], a[last + U(k)]
                by_y = by_slopes[k] + 2 * by_inflation * eta * w
                d_x[U(own)] += by_y * scales[k]
                carried[_entry(own, own)] += 0.5 * by_y * x[U(own)] / scales[k]
                for j in range(k + 1):
                    share = -by_y * a[last + U(j)]
                    for i in range(count, size):
                        slope = a[_row(i) + U(j)]
                        share += slope * by_schur[U(i), k]
                    carried[_entry(own, order[j])] += share * (0.5 if j == k else 1.0)
            for i in range(count, size):
                for j in range(count, i + 1):
                    v[_entry(order[U(i)], order[U(j)])] = 0.0
        for i in range(count):
            d_data[U(order[i]), U(t)] += d_x[U(order[i])]
        pull, carried = carried, pull
    for e in range(entries):
        d_start[e, 0] += pull[e]
