"""Chebyshev series that stand in for smooth functions of a few arguments in [−1, 1]."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import chebyshev

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows, as_rows, shape_of

nodes = chebyshev.chebpts1


def interpolate(values: np.ndarray) -> np.ndarray:
    """Return the coefficients of the series through values given at `nodes` along every axis."""
    for size in values.shape:
        inverse = np.linalg.inv(chebyshev.chebvander(nodes(size), size - 1))
        values = np.tensordot(values, inverse, (0, 1))
    return values


def evaluate(coefficients: np.ndarray, arguments: Sequence[Array]) -> Array:
    """Sum a series, which has an axis for each argument, elementwise over the arguments."""
    heights = [shape_of(argument)[0] for argument in arguments]
    if sum(height > 1 for height in heights) > 1:
        by_row = zip(*(x + np.zeros((max(heights), 1)) for x in arguments), strict=True)
        return ops.stack(evaluate(coefficients, row) for row in by_row)
    # The smallest arguments go first, while there are many coefficients left.
    order = sorted(range(len(arguments)), key=lambda axis: shape_of(arguments[axis]))
    left: Rows = coefficients.transpose(order).reshape(-1, 1)
    for axis in order:
        size = len(left) // coefficients.shape[axis]
        blocks = [left[first : first + size] for first in range(0, len(left), size)]
        twice = 2 * arguments[axis]
        newer: Array = blocks[-1]
        older: Array = 0.0
        for block in blocks[-2:0:-1]:
            newer, older = _clenshaw(block, twice, newer, older), newer
        left = as_rows(_clenshaw(blocks[0], arguments[axis], newer, older))
    return left


@ops.fused
def _clenshaw(coefficient: Array, factor: Array, newer: Array, older: Array) -> Array:
    return coefficient + factor * newer - older
