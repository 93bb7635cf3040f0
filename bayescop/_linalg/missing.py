"""Quadratic forms and regressions on the observed entries of each column, for one matrix.

With P = R⁻¹, x set to 0 where it is missing (M) and v = P x, everything follows from the small
block P_MM: log|R_OO| = log|R| + log|P_MM|, E[x_M | x_O] = −P_MM⁻¹ v_M, its covariance is P_MM⁻¹,
and x_O' R_OO⁻¹ x_O = x' v − v_M' P_MM⁻¹ v_M.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows, shape_of
from bayescop._engine.helpers import compiled
from bayescop._engine.kernel import kernel
from bayescop._linalg import matrices
from bayescop._linalg.sweep import invert, quadratic_forms

Matrix = np.ndarray


def correlation_form(packed: Array, x: Array, observed: Rows) -> tuple[Array, Array]:
    """Return log|R_OO| and x_O' R_OO⁻¹ x_O, where R is `packed` scaled to a unit diagonal.

    x must be 0 in its gaps.
    """
    if shape_of(packed)[1] > 1:
        # An asset that is uncorrelated with the rest, and stays at 0, adds nothing to either.
        return quadratic_forms(packed, x, observed + np.zeros((1, shape_of(x)[1])), 1.0)
    log_determinant, precision = invert(matrices.correlation(packed))
    v = ops.matmul(precision, x)
    of_block, solved, _ = _solve_missing(precision, v, observed)
    return log_determinant + of_block, ops.sum_rows(v * (x - solved))


def regress_missing(precision: Array, x: Array, observed: Array) -> tuple[Array, Array]:
    """Return normal x with each gap at its mean given the rest, and their mean covariance.

    x must be 0 in its gaps. The covariance is square, and has no adjoint.
    """
    _, solved, covariance = _solve_missing(precision, ops.matmul(precision, x), observed)
    return x - solved, covariance


def regression_slopes(precision: np.ndarray, observed: np.ndarray) -> tuple[Matrix, Matrix]:
    """Return each gap's date and asset, and its slopes on that date's assets, for `fill_gaps`."""
    dates, assets = np.nonzero(~observed.T)
    slopes, first = np.empty((len(dates), len(observed))), np.searchsorted(dates, np.unique(dates))
    for rows in np.split(np.arange(len(dates)), first[1:]):
        gaps = assets[rows]
        own = -np.linalg.solve(precision[np.ix_(gaps, gaps)], precision[gaps])
        slopes[rows] = own * observed[:, dates[rows[0]]]
    return np.column_stack([dates, assets]).astype(float), slopes


@compiled
def _among(places: Matrix, dates: int) -> int:
    """Count the gaps that lie within the first dates."""
    count = 0
    for gap in range(len(places)):
        count += places[gap, 0] < dates
    return count


@kernel(lambda x, places, slopes: [x])
def fill_gaps(x: Matrix, places: Matrix, slopes: Matrix, filled: Matrix) -> None:
    """Return x with each gap at its mean given the rest, by slopes that are known beforehand."""
    for i in range(len(x)):
        for t in range(x.shape[1]):
            filled[i, t] = x[i, t]
    for gap in range(_among(places, x.shape[1])):
        t, mean = np.uint64(places[gap, 0]), 0.0  # type: ignore[assignment]
        for j in range(len(x)):
            mean += slopes[gap, j] * x[j, t]
        filled[np.uint64(places[gap, 1]), t] = mean


@fill_gaps.adjoint
def _fill_gaps_adjoint(
    x: Matrix,
    places: Matrix,
    slopes: Matrix,
    _: Any,
    d_x: Matrix,
    _places: Any,
    _slopes: Any,
    d_filled: Matrix,
) -> None:
    for gap in range(_among(places, x.shape[1])):
        t, i = np.uint64(places[gap, 0]), np.uint64(places[gap, 1])
        pull, d_filled[i, t] = d_filled[i, t], 0.0
        for j in range(len(x)):
            d_x[j, t] += slopes[gap, j] * pull
    for j in range(len(x)):
        for t in range(x.shape[1]):  # type: ignore[assignment]
            d_x[j, t] += d_filled[j, t]


@compiled
def _invert_block(
    precision: Matrix, observed: Matrix, t: int, missing: Matrix, block: Matrix
) -> tuple[int, float]:
    """List the rows that date t lacks, invert their block, and return its size and log|block|."""
    size, log_det = 0, 0.0
    for i in range(len(observed)):
        missing[size] = i
        size += observed[i, t] == 0
    for i in range(size):
        for j in range(size):
            block[i, j] = precision[missing[i], missing[j]]
    for k in range(size):
        log_det += math.log(block[k, k])
        reciprocal, block[k, k] = 1 / block[k, k], 1.0
        for j in range(size):
            block[k, j] *= reciprocal
        for i in range(size):
            if i != k:
                ratio, block[i, k] = block[i, k], 0.0
                for j in range(size):
                    block[i, j] -= ratio * block[k, j]
    return size, log_det


@compiled
def _lacks_others(observed: Matrix, t: int) -> bool:
    """Tell whether date t needs a new block. Late listings share one for years."""
    differences = int(t == 0)
    for i in range(len(observed)):
        differences += observed[i, t] != observed[i, t - 1]
    return differences > 0


@kernel(lambda precision, v, observed: [(1, v[1]), v, precision])
def _solve_missing(
    precision: Matrix, v: Matrix, observed: Matrix, log_det: Matrix, solved: Matrix, mean: Matrix
) -> None:
    """Return log|P_MM| and P_MM⁻¹ v_M by date, and the mean of P_MM⁻¹, padded with zeros."""
    missing, block = np.empty(len(v), np.uint64), np.empty_like(precision)
    size, value, share = 0, 0.0, 1 / v.shape[1]
    solved.fill(0.0)
    mean.fill(0.0)
    for t in range(v.shape[1]):
        if _lacks_others(observed, t):
            size, value = _invert_block(precision, observed, t, missing, block)
        log_det[0, t] = value
        for i in range(size):
            running = 0.0
            for j in range(size):
                running += block[i, j] * v[missing[j], t]
                mean[missing[i], missing[j]] += share * block[i, j]
            solved[missing[i], t] = running


@_solve_missing.adjoint
def _solve_missing_adjoint(
    precision: Matrix,
    v: Matrix,
    observed: Matrix,
    log_det: Matrix,
    solved: Matrix,
    mean: Matrix,
    d_precision: Matrix,
    d_v: Matrix,
    _observed: Any,
    d_log_det: Matrix,
    d_solved: Matrix,
    _mean: Any,
) -> None:
    missing, block, size = np.empty(len(v), np.uint64), np.empty_like(precision), 0
    for t in range(v.shape[1]):
        if _lacks_others(observed, t):
            size = _invert_block(precision, observed, t, missing, block)[0]
        for i in range(size):
            pull = 0.0
            for j in range(size):
                pull += block[i, j] * d_solved[missing[j], t]
            d_v[missing[i], t] += pull
            for j in range(size):
                share = d_log_det[0, t] * block[i, j] - pull * solved[missing[j], t]
                d_precision[missing[i], missing[j]] += share
