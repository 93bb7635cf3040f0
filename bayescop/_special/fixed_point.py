"""The fixed point of a logistic recursion."""

from __future__ import annotations

import math

import numpy as np

from bayescop._engine.kernel import kernel

Matrix = np.ndarray


@kernel(lambda intercept, slope, guess: [(1, 1)])
def fixed_point(intercept: Matrix, slope: Matrix, guess: Matrix, out: Matrix) -> None:
    """Return the p = logistic(intercept + slope · p) that is reached by iterating from `guess`.

    There is only one such p if the slope is below 4.
    """
    c, b, low, high = intercept[0, 0], slope[0, 0], 0.0, 1.0
    # p − logistic(c + b p) rises except between two turning points. The root lies on the first
    # rising stretch that crosses zero in the direction in which the iteration sets out.
    if b > 4.0:
        z = 2.0 * math.atanh(math.sqrt(1.0 - 4.0 / b))
        first, second, p = (-z - c) / b, (z - c) / b, guess[0, 0]
        has_lower = first >= 1.0 / (1.0 + math.exp(z))
        has_upper = second <= 1.0 / (1.0 + math.exp(-z))
        if has_lower and has_upper:
            rises = 1.0 / (1.0 + math.exp(-c - b * p)) > p
            upper = p > second or (p > first and rises)
            low, high = (second, 1.0) if upper else (0.0, first)
    for _ in range(55):
        p = 0.5 * (low + high)
        low, high = (p, high) if 1.0 / (1.0 + math.exp(-c - b * p)) > p else (low, p)
    out[0, 0] = 1.0 / (1.0 + math.exp(-c - b * low))


@fixed_point.adjoint
def _fixed_point_adjoint(
    intercept: Matrix,
    slope: Matrix,
    guess: Matrix,
    out: Matrix,
    d_intercept: Matrix,
    d_slope: Matrix,
    d_guess: Matrix,
    d_out: Matrix,
) -> None:
    p = out[0, 0]
    share = d_out[0, 0] * p * (1.0 - p) / (1.0 - slope[0, 0] * p * (1.0 - p))
    d_intercept[0, 0] += share
    d_slope[0, 0] += share * p
