"""The maps between Azzalini and Capitanio's skew t and normal scores, with gradients in δ and ν.

The density is 2 t_ν(x) T_{ν+1}(δ x √((ν + 1) / ((1 − δ²)(ν + x²)))). δ is a number, or a column
with an entry for each row of x. For each δ the density is integrated inwards from both ends, on
segments that span about one unit of the score, which keeps the thin tail's relative precision.
The table reaches scores of about ±7, and beyond it each value is worked out by itself.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows, as_rows, shape_of
from bayescop._engine.helpers import compiled
from bayescop._engine.kernel import kernel
from bayescop._special import piecewise, student
from bayescop._special.hidden_truncation import log_slope_at, quantile_of, score_of

Matrix = np.ndarray

# The two outermost segments only supply the probability beyond the others.
_SCORES = np.r_[-10.0, -7:8, 10.0][None]
_SEGMENTS = _SCORES.size - 1
_SIDES = np.where(np.arange(_SEGMENTS) < _SEGMENTS // 2, 1.0, -1.0)
_FURTHER_OUT = 1.0 * ((np.arange(_SEGMENTS)[:, None] - np.arange(_SEGMENTS) + 0.5) * _SIDES < 0)
_NEWTON_STEPS, _DIFFERENCE = 3, 1e-5


class _Table(NamedTuple):
    """The score as a piecewise polynomial in y = arsinh(x / scale), with both at its edges."""

    scale: Array
    edges: Array
    edge_scores: Array
    scores: Array


def from_score(score: Rows, delta: Array, nu: Array) -> tuple[Rows, Rows]:
    """Return x = F⁻¹(Φ(score)), and the log of its derivative in the score."""
    table = _table(delta, nu)
    functions, shape = shape_of(delta)[0], shape_of(table.scores)
    wanted, y = (
        ops.reshape(piecewise.nodes(edges)[0], functions, shape[0] * shape[1] // functions)
        for edges in (table.edge_scores, table.edges)
    )
    for _ in range(_NEWTON_STEPS):
        # At the root, the last step alone has the whole gradient.
        y = as_rows(ops.frozen(y))
        found, slope = piecewise.evaluate(table.edges, table.scores, y)
        y = y + (wanted - found) / ops.frozen(slope)
    quantiles = ops.reshape(table.scale * _sinh_and_cosh(y)[0], *shape)
    x, slope = piecewise.evaluate(table.edge_scores, quantiles, score)
    return _far_quantiles(x, np.log(slope), score, delta, nu, table.edge_scores)


def to_score(x: Rows, delta: Array, nu: Array) -> Rows:
    """Return Φ⁻¹(F(x)). It has no gradient."""
    table = _table(delta, nu)
    y = _arsinh(x / table.scale)
    scores = piecewise.evaluate(table.edges, table.scores, y)[0]
    return _far_scores(scores, x, y, delta, nu, table.edges)


def _table(delta: Array, nu: Array) -> _Table:
    functions = shape_of(delta)[0]
    owner = np.repeat(np.arange(functions), _SEGMENTS)
    # The result does not depend on where the nodes lie, so no gradient goes through them.
    scale = ops.frozen(1.5 * np.sqrt(1 - np.square(delta)))
    edges = _arsinh(_rough_quantiles(ops.frozen(delta), ops.frozen(nu)) / scale)
    y, half = piecewise.nodes(edges)
    x, stretch = (ops.take(scale, owner) * each for each in _sinh_and_cosh(y))
    slant = ops.take(delta * np.sqrt((nu + 1) / (1 - np.square(delta))), owner)
    tilt = ndtr(student.to_score(slant * x / np.sqrt(nu + np.square(x)), nu + 1))
    partial, whole = piecewise.integrals(np.exp(student.log_density(x, nu)) * tilt * stretch, half)

    # On the left this is the probability before a segment, and on the right that from its start.
    outside = 2 * ops.matmul(ops.reshape(whole, functions, _SEGMENTS), _FURTHER_OUT)
    inner = np.flatnonzero(np.tile(np.r_[0, [1] * (_SEGMENTS - 2), 0], functions))
    sides = np.tile(_SIDES, functions)[inner, None]
    tails = ops.take(ops.reshape(outside, len(owner), 1), inner)
    tails = tails + 2 * sides * ops.take(partial, inner)
    at_edges = ndtri(ops.matmul(ops.frozen(outside), np.eye(_SEGMENTS)[:, 1:])) * _SIDES[None, 1:]
    inner_edges = ops.matmul(edges, np.eye(_SEGMENTS + 1)[:, 1:-1])
    return _Table(scale, inner_edges, at_edges, sides * ndtri(tails))


def _rough_quantiles(delta: Array, nu: Array) -> Array:
    """Return the quantiles at `_SCORES` of two halves of a t, with the right mass on each side."""
    negative = 0.5 - np.arcsin(delta) / np.pi
    left = ndtr(_SCORES) < negative
    tail = ops.where(left, ndtr(_SCORES) / negative, ndtr(-_SCORES) / (1 - negative)) / 2
    x = student.from_score(ndtri(tail), nu) * (2.0 * left - 1)
    return x * ops.where(x * delta < 0, np.sqrt(1 - np.square(delta)), 1.0)


def _sinh_and_cosh(y: Array) -> tuple[Array, Array]:
    grown = 0.5 * np.exp(y)
    return grown - 0.25 / grown, grown + 0.25 / grown


def _arsinh(x: Array) -> Array:
    return np.sign(x) * np.log(np.abs(x) + np.sqrt(1 + np.square(x)))


@compiled
def _any_beyond(x: Matrix, row: int, low: float, high: float) -> bool:
    count = 0
    for t in range(x.shape[1]):
        count += (x[row, t] < low) | (x[row, t] > high)
    return count > 0


@compiled
def _exact(score: float, delta: float, nu: float) -> tuple[float, float]:
    x = quantile_of(score, delta, 0.0, nu)
    return x, log_slope_at(x, score, delta, 0.0, nu)


@kernel(lambda x, *_: [x, x])
def _far_quantiles(
    near_x: Matrix,
    near_log_slope: Matrix,
    score: Matrix,
    delta: Matrix,
    nu: Matrix,
    edges: Matrix,
    x: Matrix,
    log_slope: Matrix,
) -> None:
    for row in range(len(x)):
        own = row if len(delta) > 1 else 0
        low, high = edges[own, 0], edges[own, -1]
        for t in range(x.shape[1]):
            x[row, t], log_slope[row, t] = near_x[row, t], near_log_slope[row, t]
        for t in range(x.shape[1] * _any_beyond(score, row, low, high)):
            if score[row, t] < low or score[row, t] > high:
                x[row, t], log_slope[row, t] = _exact(score[row, t], delta[own, 0], nu[0, 0])


@compiled
def _pull(at: Any, step: Any, d_x: float, d_log_slope: float) -> float:
    """Return an adjoint by a central difference, which is good to nine digits here."""
    above = _exact(at[0] + step[0], at[1] + step[1], at[2] + step[2])
    below = _exact(at[0] - step[0], at[1] - step[1], at[2] - step[2])
    change = d_x * (above[0] - below[0]) + d_log_slope * (above[1] - below[1])
    return change / (2 * math.sqrt(step[0] ** 2 + step[1] ** 2 + step[2] ** 2))


@_far_quantiles.adjoint
def _far_quantiles_adjoint(
    near_x: Matrix,
    near_log_slope: Matrix,
    score: Matrix,
    delta: Matrix,
    nu: Matrix,
    edges: Matrix,
    x: Matrix,
    log_slope: Matrix,
    d_near_x: Matrix,
    d_near_log_slope: Matrix,
    d_score: Matrix,
    d_delta: Matrix,
    d_nu: Matrix,
    _edges: Any,
    d_x: Matrix,
    d_log_slope: Matrix,
) -> None:
    for row in range(len(x)):
        own = row if len(delta) > 1 else 0
        low, high = edges[own, 0], edges[own, -1]
        for t in range(x.shape[1] * _any_beyond(score, row, low, high)):
            if score[row, t] < low or score[row, t] > high:
                at = score[row, t], delta[own, 0], nu[0, 0]
                by_x, by_slope = d_x[row, t], d_log_slope[row, t]
                d_x[row, t] = d_log_slope[row, t] = 0.0
                d_score[row, t] += _pull(at, (_DIFFERENCE, 0.0, 0.0), by_x, by_slope)
                step = _DIFFERENCE * (1 - at[1] ** 2)
                d_delta[own, 0] += _pull(at, (0.0, step, 0.0), by_x, by_slope)
                d_nu[0, 0] += _pull(at, (0.0, 0.0, _DIFFERENCE * at[2]), by_x, by_slope)
        for t in range(x.shape[1]):
            d_near_x[row, t] += d_x[row, t]
            d_near_log_slope[row, t] += d_log_slope[row, t]


@kernel(lambda scores, *_: [scores])
def _far_scores(
    near: Matrix, x: Matrix, y: Matrix, delta: Matrix, nu: Matrix, edges: Matrix, scores: Matrix
) -> None:
    for row in range(len(x)):
        own = row if len(delta) > 1 else 0
        for t in range(x.shape[1]):
            scores[row, t] = near[row, t]
            if y[row, t] < edges[own, 0] or y[row, t] > edges[own, -1]:
                scores[row, t] = score_of(x[row, t], delta[own, 0], 0.0, nu[0, 0])
