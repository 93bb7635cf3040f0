"""Probabilities in logarithms, which keep their relative precision in both tails."""

from __future__ import annotations

from functools import reduce

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows, as_rows

FARTHEST_SCORE = 35.0
"""Scores count up to here, where 1 − u is about to be too small for a float."""

_LEAST = float(-log_ndtr(FARTHEST_SCORE))


def minus_log(scores: Array) -> Rows:
    """Return −log u, which is positive."""
    return -log_ndtr(np.minimum(scores, FARTHEST_SCORE))


def from_minus_log(x: Array) -> Rows:
    """Return the score of u = exp(−x)."""
    return ndtri_exp(-np.maximum(x, _LEAST))


def from_tails(log_below: Array, log_above: Array) -> Rows:
    """Return the score of u from log u and log(1 − u), using the smaller."""
    below = log_below < log_above
    return (2.0 * below - 1.0) * ndtri_exp(ops.where(below, log_below, log_above))


def softplus(x: Array) -> Array:
    """Return log(1 + exp(x))."""
    return np.logaddexp(0.0, x)


def log1mexp(x: Array) -> Array:
    """Return log(1 − exp(−x)), for positive x."""
    x = np.maximum(x, 1e-290)
    return -np.log1p(np.exp(-x) / -np.expm1(-x))


def log_expm1(x: Array) -> Array:
    """Return log(exp(x) − 1), for positive x."""
    return x + log1mexp(x)


def largest(rows: Rows) -> Array:
    """Return each column's largest entry. It passes no gradient: it is a shift that cancels."""
    return reduce(np.maximum, as_rows(ops.frozen(rows)))


def log_sum_exp(rows: Rows) -> Array:
    """Return the log of the sum of exp(rows)."""
    top = largest(rows)
    return top + np.log(ops.sum_rows(np.exp(rows - top)))


def log_mean_exp(shares: Array, rows: Array) -> Array:
    """Return log Σ shares · exp(rows), for shares that add up to 1 and rows of at most 0."""
    change = ops.sum_rows(shares * np.expm1(rows))
    mean = np.maximum(ops.sum_rows(shares * np.exp(rows)), 1e-300)
    return ops.where(change > -0.5, np.log1p(np.maximum(change, -0.5)), np.log(mean))
