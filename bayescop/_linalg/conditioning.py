"""One date's missing scores given its observed ones, as a step inside a kernel.

For scores with unit variances and the correlation R, the missing ones have the mean
R_MO R_OO⁻¹ x_O. Their covariance V is the Schur complement of R_OO times (1 + η q) / (1 + η k),
for k observed scores at the squared distance q. η is 1 / (ν − 2) under a t law, and 0 under a
normal one. Eliminating the observed rows of [[Q, y], [y', 0]], where y = x √diag(Q), gives all
this at once.

Matrices are square, with rows padded to whole SIMD vectors. Q is R before it is scaled.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bayescop._engine.helpers import inlined
from bayescop._engine.simd import WIDTH, allocate, everywhere, get, put

Matrix = np.ndarray
U = np.uint64  # an unsigned index spares the test for a negative one
MEAN, _SCALE = range(2)


@inlined
def zeros(rows: int, size: int) -> Matrix:
    """Return a matrix of zeros whose rows have room for `size` entries."""
    blocks = -(-size // WIDTH)
    result = allocate(rows * blocks)[: rows * blocks * WIDTH].reshape(rows, blocks * WIDTH)
    result.fill(0.0)
    return result


class Conditioned(NamedTuple):
    """Room for one date.

    `order` lists the observed assets, the missing ones, and the row of y. In those last rows,
    `swept` holds minus the slopes on the observed assets, and the Schur complement beside them.
    `vectors[MEAN]` is x with its gaps filled.
    """

    order: Matrix
    swept: Matrix
    vectors: Matrix
    covariance: Matrix
    identity: Matrix


@inlined
def room(size: int) -> Conditioned:
    """Return room for `size` assets."""
    identity = zeros(size, size)
    for i in range(size):
        identity[i, i] = 1.0
    order = np.full(size + 1, size, np.uint64)
    return Conditioned(order, zeros(size + 1, size), zeros(2, size), zeros(size, size), identity)


@inlined
def condition(
    q: Matrix, x: Matrix, observed: Matrix, t: int, eta: float, found: Conditioned
) -> tuple[int, float]:
    """Fill in the moments on date t. Return k and q."""
    order, swept, vectors, covariance, identity = found
    size, y, blocks, count, distance = len(x), U(len(x)), q.shape[1] // WIDTH, 0, 0.0
    for i in range(size):
        seen = observed[i, U(t)] != 0
        order[U(count if seen else size - 1 - i + count)] = i
        vectors[MEAN, i] = x[i, U(t)] * seen
        count += seen
    for e in range(size * blocks):
        put(covariance, e, everywhere(0.0))
    if count == size:
        return count, distance
    for i in range(size):
        vectors[_SCALE, i] = scale = math.sqrt(q[i, i])
        swept[y, i] = vectors[MEAN, i] * scale
    for e in range(size * blocks):
        put(swept, e, get(q, e))
    for n in range(count):
        k, row = order[n], np.int64(order[n]) * blocks
        reciprocal, own = 1 / swept[k, k], swept[y, k]
        distance += own * own * reciprocal
        for b in range(blocks):
            pivot = (get(swept, row + b) + get(identity, row + b)) * everywhere(reciprocal)
            for later in range(n + 1, size):
                e = np.int64(order[U(later)]) * blocks + b
                put(swept, e, get(swept, e) - everywhere(swept[k, order[U(later)]]) * pivot)
            put(swept, size * blocks + b, get(swept, size * blocks + b) - everywhere(own) * pivot)
    inflation = (1 + eta * distance) / (1 + eta * count)
    for n in range(count, size):
        i = order[U(n)]
        vectors[_SCALE, i] = inverse = 1 / vectors[_SCALE, i]  # all that is needed of it from here
        vectors[MEAN, i] = -swept[y, i] * inverse
        for m in range(count, n + 1):
            j = order[U(m)]
            scaled = inflation * inverse * vectors[_SCALE, j] * swept[i, j]
            covariance[i, j] = covariance[j, i] = scaled
    return count, distance


@inlined
def condition_adjoint(
    found: Conditioned, count: int, distance: float, eta: float, pulls: Conditioned, d_q: Matrix
) -> float:
    """Add to the symmetric `d_q` what the moments' `pulls` pass to Q, and return η's share.

    With G = [−slopes, I], a Schur complement's adjoint S passes G' S G to the whole matrix.
    `pulls.vectors[MEAN]` becomes the adjoint of the observed scores.
    """
    order, g, vectors, covariance, _ = found
    _, sg, d_vectors, s, _ = pulls
    size, y, blocks = len(d_q), U(len(d_q)), d_q.shape[1] // WIDTH
    inflation, by_inflation = (1 + eta * distance) / (1 + eta * count), 0.0
    for n in range(count, size):
        i = order[U(n)]
        inverse, by_row = vectors[_SCALE, i], 0.0
        for m in range(count, size):
            j = order[U(m)]
            by_row += s[i, j] * covariance[i, j]
            s[i, j] *= inflation * inverse * vectors[_SCALE, j]
            g[i, j] = i == j
        by_inflation += by_row / (1 + eta * distance)
        d_vectors[_SCALE, i] = -(by_row + d_vectors[MEAN, i] * vectors[MEAN, i] / 2) * inverse**2
        d_vectors[MEAN, i] *= -inverse / 2
        g[y, i] = 0.0
    for b in range(blocks):
        of_y = get(g, size * blocks + b)
        last = everywhere(-by_inflation * eta) * of_y
        for n in range(count, size):
            i, border = order[U(n)], everywhere(d_vectors[MEAN, order[U(n)]])
            total, last = border * of_y, last + border * get(g, np.int64(i) * blocks + b)
            for m in range(count, size):
                j = order[U(m)]
                total = total + everywhere(s[i, j]) * get(g, np.int64(j) * blocks + b)
            put(sg, n * blocks + b, total)
        put(sg, size * blocks + b, last)
        for row in range(size):
            total = get(d_q, row * blocks + b)
            for n in range(count, size + 1):
                total = total + everywhere(g[order[U(n)], row]) * get(sg, n * blocks + b)
            put(d_q, row * blocks + b, total)
    for n in range(count):
        k = order[n]
        d_vectors[MEAN, k] += 2 * sg[y, k] * vectors[_SCALE, k]
        d_vectors[_SCALE, k] = sg[y, k] * vectors[MEAN, k] / vectors[_SCALE, k]
    for i in range(size):
        d_q[i, i] += d_vectors[_SCALE, i]
    return by_inflation * (distance - inflation * count)
