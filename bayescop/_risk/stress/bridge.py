"""Leaning one step's noise towards bounds that later steps will finish reaching.

The ideal proposal is the noise's density times the chance of ending within the bounds from
wherever the step leads (Doob's h-transform). That chance is guessed here by a t curve, on a grid
of the step's outcomes, so a distant goal is met by drifting or by a jump, as the tails dictate.
The weights are exact however poor the guess: it only decides how even they are.
"""

from __future__ import annotations

from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows, as_rows
from bayescop._engine.kernel import kernel
from bayescop._linalg import matrices
from bayescop._model.margins.innovations.base import Standardised

Matrix = np.ndarray

_EDGES = np.linspace(-6, 6, 49)
_MIDDLES = (_EDGES[None, 1:] + _EDGES[None, :-1]) / 2
_SHARES = np.diff(ndtr(np.r_[-np.inf, _EDGES[1:-1], np.inf]))[None]
_UNTILTED = 0.005  # this share of the steps is left alone, which bounds their weights
_INWARDS = 0.8  # a t curve centred this many deviations inside a bound is close to its tail area
_SWEEPS = 3


class Outlook(NamedTuple):
    """The guess at the later steps' sum, in units of this step's standard deviation.

    It has a `variance` and `nu` degrees of freedom. This step's squared shock feeds that variance
    with the weight `feedback`.
    """

    variance: Array
    nu: Array
    feedback: Array


def leaning(
    normals: Rows,
    correlation: Rows | None,
    ends: tuple[Rows, Rows],
    points: int,
    shocks: Standardised,
    outlook: Outlook,
) -> tuple[Rows, Array]:
    """Return the tilted noise of the named assets, and its log-weight.

    `ends` are how far each must still go, in its standard deviations, and `points` of them have
    no width. Several assets are tilted only along the likeliest way there.
    """
    middle, inwards = (ends[0] + ends[1]) / 2, _INWARDS * np.sqrt(outlook.variance)
    low, high = np.minimum(ends[0] + inwards, middle), np.maximum(ends[1] - inwards, middle)
    way: Array = 1.0
    if correlation is not None:
        way, low, high = _likeliest_way(correlation, as_rows(low), as_rows(high))
    z = ops.transpose(shocks.from_score(_MIDDLES))
    growth = 1 + outlook.feedback * (np.square(z) - 1)
    nu, precision = outlook.nu, 1 / outlook.variance
    chances = _chance(z, low, high, precision, 1 / (nu * growth), (nu + 1) / 2)
    along = ops.sum_rows(way * normals)
    uniform, weight, _ = _tilted(_SHARES, growth ** (-points / 2), chances, ndtr(along))
    return as_rows(normals + way * (ndtri(uniform) - along)), np.log(weight)


@ops.fused
def _chance(
    z: Array, low: Array, high: Array, by_path: Array, by_cell: Array, power: Array
) -> Array:
    miss = np.maximum(np.maximum(low - z, z - high), 0.0)
    return np.exp(np.maximum(-power * np.log1p(miss * miss * by_path * by_cell), -600.0))


def _likeliest_way(correlation: Rows, low: Rows, high: Rows) -> tuple[Array, Array, Array]:
    """Return a unit vector of noise towards a box, and where its line enters and leaves it."""
    columns = [ops.take(correlation, rows) for rows in matrices.positions(len(low))]
    # Hildreth's method for the nearest point: each bound in turn pulls as hard as it must.
    pulls: list[Array] = [0.0] * len(low)
    nearest: Rows = np.zeros((len(low), 1))
    for j in list(range(len(low))) * _SWEEPS:
        own = nearest[j : j + 1]
        more = ops.clip(own - pulls[j], low[j], high[j]) - own
        pulls[j], nearest = pulls[j] + more, nearest + more * columns[j]
    nearest, root = ops.clip(nearest, low, high) + 1e-9, matrices.cholesky(correlation)
    whitened = matrices.lower_solve(root, nearest)
    # It points up, as the shocks' grid does, so a fall lies at a negative distance.
    distance = np.sqrt(ops.sum_rows(np.square(whitened))) * (2.0 * (ops.sum_rows(nearest) > 0) - 1)
    first, second = (distance * (end + 1e-9) / nearest for end in (low, high))
    enters = reduce(np.maximum, as_rows(np.minimum(first, second)))
    leaves = reduce(np.minimum, as_rows(np.maximum(first, second)))
    return whitened / distance, enters, leaves


@kernel(lambda shares, scales, chances, uniform: [uniform] * 3)
def _tilted(
    shares: Matrix,
    scales: Matrix,
    chances: Matrix,
    uniform: Matrix,
    moved: Matrix,
    weight: Matrix,
    total: Matrix,
) -> None:
    """Map uniforms monotonically, so that each cell's share is multiplied by its scaled chance."""
    for t in range(uniform.shape[1]):
        total[0, t] = 0.0
        moved[0, t] = 0.0
        weight[0, t] = uniform[0, t]
    for cell in range(len(chances)):
        share, own = shares[0, cell] * scales[cell, 0], chances[cell]
        for t in range(uniform.shape[1]):
            total[0, t] += share * own[t if own.size > 1 else 0]
    # Until a path's cell is found, `weight` is the probability still to pass; then minus the tilt.
    for cell in range(len(chances)):
        share, scale, own = shares[0, cell], (1 - _UNTILTED) * scales[cell, 0], chances[cell]
        last = cell == len(chances) - 1
        for t in range(uniform.shape[1]):
            tilt = _UNTILTED + scale * own[t if own.size > 1 else 0] / total[0, t]
            left = weight[0, t]
            moved[0, t] += min(max(left, 0.0) / tilt, share)
            passed = left - share * tilt
            weight[0, t] = left if left < 0 else -tilt if passed < 0 or last else passed
    for t in range(uniform.shape[1]):
        moved[0, t] = min(max(moved[0, t], 1e-16), 1 - 2e-16)
        weight[0, t] = -1 / weight[0, t]
