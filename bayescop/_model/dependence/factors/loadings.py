"""The loadings Λ, assets by factors, and their prior.

R = diag(s) (Λ Λ' + I) diag(s), where s_i² = 1 / (1 + λ_i' λ_i): see Opschoor, Lucas, Barra and
van Dijk (2021). The assets' rows are drawn from one normal distribution, whose mean and
covariance have a normal-inverse-Wishart prior. A direction in which the rows hardly differ is
thus shrunk much, and a strong factor hardly at all. Turning Λ changes neither R nor the prior.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows, as_rows, is_traced, shape_of
from bayescop._linalg import matrices
from bayescop._parameters.names import quote
from bayescop._parameters.space import Space

LOADING = "_loading"
_TYPICAL_SPREAD, _GAUGE = 0.05, 0.05


class RowPrior(NamedTuple):
    """Σ is inverse Wishart(`freedom`, `scatter` · I), and μ is N(0, Σ / `weight`)."""

    freedom: float
    scatter: float
    weight: float


def row_prior(factors: int) -> RowPrior:
    """Return the prior of the rows' distribution."""
    return RowPrior(factors + 2.0, (factors + 2.0) * _TYPICAL_SPREAD**2, 0.1)


def unique_scales(loadings: Array) -> Array:
    """Return the column of s: the standard deviation of each score that no factor explains."""
    return 1 / np.sqrt(1 + ops.sum_columns(np.square(loadings)))


def mean_correlations(loadings: Array) -> Rows:
    """Return each asset's average correlation with the others."""
    scaled = loadings * unique_scales(loadings)
    with_others = ops.sum_columns(scaled * (ops.sum_rows(scaled) - scaled))
    return as_rows(with_others / (shape_of(scaled)[0] - 1))


def packed_gram(rows: Array) -> Array:
    """Return the packed matrix of the rows' inner products."""
    order = shape_of(rows)[0]
    i, j = np.tril_indices(order)
    square = ops.reshape(ops.matmul(rows, ops.transpose(rows)), order * order, 1)
    return ops.take(square, i * order + j)


def principal_loadings(scores: np.ndarray, factors: int) -> np.ndarray:
    """Return rough loadings from the principal components of scores, with NaN taken as 0."""
    x = np.nan_to_num(scores)
    x = x / np.sqrt(np.maximum(np.square(x).sum(axis=1, keepdims=True), 1e-12))
    sizes, axes = np.linalg.eigh(x @ x.T)
    left = max(sizes[:-factors].mean(), 0.02)
    sizes, axes = sizes[::-1][:factors], axes[:, ::-1][:, :factors]
    common = axes * np.where(axes.sum(axis=0) < 0, -1, 1) * np.sqrt(np.maximum(sizes - left, 0.01))
    return common / np.sqrt(np.maximum(1 - np.square(common).sum(axis=1, keepdims=True), 0.02))


def declare_loadings(space: Space, factors: int) -> Array:
    """Declare Λ, which users do not see, and `mean_rho`, which they do."""
    order = len(space.assets)
    labels = [f"{asset},{j + 1}" for asset in map(quote, space.assets) for j in range(factors)]
    column = space.block(LOADING, labels, lambda: principal_loadings(space.sample, factors))
    loadings = ops.reshape(column, order, factors)
    space.count_targets(-factors * (factors - 1) // 2)
    if space.resolver.estimating and is_traced(loadings):
        space.add_log_prior(_log_prior(loadings))
        _choose_a_rotation(space, loadings)
    for label, value in zip(space.asset_labels(), mean_correlations(loadings), strict=True):
        space.derived("mean_rho", value, label=label, instead="rho in a Copula without factors")
    return loadings


def _log_prior(loadings: Array) -> Array:
    """Return the log-density of Λ, with the rows' mean and covariance integrated out."""
    order, factors = shape_of(loadings)
    freedom, scatter, weight = row_prior(factors)
    total = matrices.outer(ops.transpose(ops.sum_rows(loadings)))
    spread = packed_gram(ops.transpose(loadings)) - total / (order + weight)
    return (
        -0.5 * (freedom + order) * matrices.invert(spread + scatter * matrices.identity(factors))[0]
    )


def _choose_a_rotation(space: Space, loadings: Array) -> None:
    """Hold Λ near the rotation in which it is triangular on the sample's principal axes.

    The last term is the volume of the rotations, which keeps the distribution of R as it was.
    """
    factors = shape_of(loadings)[1]
    axes = np.linalg.qr(principal_loadings(space.sample, factors))[0]
    squares = np.square(ops.matmul(axes.T, loadings))
    space.identify(-0.5 * ops.total(squares * np.triu(np.ones((factors,) * 2), 1)) / _GAUGE**2)
    later = np.diag(np.arange(factors)[::-1])
    space.add_log_prior(0.5 * ops.total(later * np.log(squares + _GAUGE**2)))
