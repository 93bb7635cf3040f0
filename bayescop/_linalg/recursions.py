"""The recursions that are hot enough to have loops of their own."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayescop._engine.helpers import inlined
from bayescop._engine.kernel import kernel
from bayescop._linalg.sweep import at

Matrix = np.ndarray


@inlined
def _accumulate(x: Matrix, b: float, first: int, step: int) -> None:
    """Replace x by s_t = x_t + b s_{t−1}, running from `first` in the direction `step`.

    The state jumps four dates at a time, so that no date waits for the one before it.
    """
    state, b4 = 0.0, (b * b) * (b * b)
    for group in range(x.size // 4):
        t = first + 4 * step * group
        t0, t1 = np.uint64(t), np.uint64(t + step)
        t2, t3 = np.uint64(t + 2 * step), np.uint64(t + 3 * step)
        x0, x1, x2 = x[t0], x[t1], x[t2]
        jump = x[t3] + b * (x2 + b * (x1 + b * x0))
        x[t0] = x0 = x0 + b * state
        x[t1] = x1 = x1 + b * x0
        x[t2] = x2 + b * x1
        x[t3] = state = jump + b4 * state
    for done in range(x.size // 4 * 4, x.size):
        x[first + step * done] = state = x[first + step * done] + b * state


@kernel(lambda start, intercept, persistence, weights, x: [(start[0], x[1])])
def outer_recursion(
    start: Matrix, intercept: Matrix, persistence: Matrix, weights: Matrix, x: Matrix, q: Matrix
) -> None:
    """Return Q_{t+1} = Ω + Σ_k A_k ∘ x_k x_k' + B ∘ Q_t, with the A_k and the x_k stacked."""
    terms = len(weights) // len(q)
    order = len(x) // terms
    for i in range(order):
        for j in range(i + 1):
            row = at(i, j)
            later = q[row, 1:]
            for k in range(terms):
                weight, left, right = (
                    weights[k * len(q) + row, 0],
                    x[k * order + i],
                    x[k * order + j],
                )
                level = intercept[row, 0]
                for t in range(later.size):
                    later[t] = (later[t] if k else level) + weight * left[t] * right[t]
            q[row, 0] = start[row, 0]
            _accumulate(q[row], persistence[row, 0], 0, 1)


@outer_recursion.adjoint
def _outer_recursion_adjoint(
    start: Matrix,
    intercept: Matrix,
    persistence: Matrix,
    weights: Matrix,
    x: Matrix,
    q: Matrix,
    d_start: Matrix,
    d_intercept: Matrix,
    d_persistence: Matrix,
    d_weights: Matrix,
    d_x: Matrix,
    d_q: Matrix,
) -> None:
    terms = len(weights) // len(q)
    order = len(x) // terms
    for i in range(order):
        for j in range(i + 1):
            row = at(i, j)
            _accumulate(d_q[row], persistence[row, 0], q.shape[1] - 1, -1)
            later = d_q[row, 1:]
            by_intercept = by_persistence = 0.0
            for t in range(later.size):
                by_intercept += later[t]
                by_persistence += later[t] * q[row, t]
            d_start[row, 0] += d_q[row, 0]
            d_intercept[row, 0] += by_intercept
            d_persistence[row, 0] += by_persistence
            for k in range(terms):
                weight, left, right = (
                    weights[k * len(q) + row, 0],
                    x[k * order + i],
                    x[k * order + j],
                )
                d_left, d_right = d_x[k * order + i], d_x[k * order + j]
                by_weight = 0.0
                for t in range(later.size):
                    by_weight += later[t] * left[t] * right[t]
                    d_left[t] += weight * later[t] * right[t]
                for t in range(later.size):
                    d_right[t] += weight * later[t] * left[t]
                d_weights[k * len(q) + row, 0] += by_weight


@kernel(lambda x, window: [x])
def trailing_sum(x: Matrix, window: Matrix, out: Matrix) -> None:
    """Add up the `window` dates that end at each date, or as many as exist."""
    for row in range(len(x)):
        out[row] = 0.0
        for lag in range(min(int(window[0, 0]), x.shape[1])):
            later = out[row, lag:]
            for t in range(later.size):
                later[t] += x[row, t]


@trailing_sum.adjoint
def _trailing_sum_adjoint(
    x: Matrix, window: Matrix, out: Matrix, d_x: Matrix, _: Any, d_out: Matrix
) -> None:
    for row in range(len(x)):
        for lag in range(min(int(window[0, 0]), x.shape[1])):
            later = d_out[row, lag:]
            for t in range(later.size):
                d_x[row, t] += later[t]
