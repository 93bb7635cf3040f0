"""What dependence models need when some assets have no score on some dates."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows, Traced
from bayescop._engine.program import Program
from bayescop._linalg import matrices
from bayescop._linalg.missing import regress_missing, regression_slopes
from bayescop._parameters.space import Space

_ITERATIONS, _TOLERANCE = 200, 1e-5
_PAIRS_NAMED = 4


def all_of(observed: Rows) -> Array:
    """Return 1 on the dates that have every asset."""
    return 1.0 * (ops.sum_rows(observed) >= len(observed))


def two_or_more(observed: Array) -> Array:
    """Return 1 on the dates that say anything about dependence."""
    return 1.0 * (ops.sum_rows(observed) >= 2)


def by_count(table: Array, observed: Rows) -> Array:
    """Look each date up in a table that has a column for 0, 1, …, d observed assets."""
    counts = np.arange(len(observed) + 1.0)[:, None]
    return ops.matmul(table, 1.0 * (np.abs(ops.sum_rows(observed) - counts) < 0.5))


def typical_overlap(observed: np.ndarray) -> int:
    """Return the number of dates that two assets share, on average over the pairs."""
    present, order = observed.sum(axis=0), len(observed)
    return round(float(present @ (present - 1)) / (order * (order - 1)))


class NormalModel(NamedTuple):
    """A sample's correlation, the mean covariance that its gaps keep, and their regressions."""

    correlation: np.ndarray
    unexplained: np.ndarray
    regressions: tuple[np.ndarray, np.ndarray]


def normal_model(sample: np.ndarray, observed: np.ndarray) -> NormalModel:
    """Fit N(0, R) to the observed scores by the EM algorithm (Dempster, Laird and Rubin 1977)."""
    return _normal_model(np.where(observed, sample, np.nan).tobytes(), len(sample))


@lru_cache(maxsize=64)
def _normal_model(content: bytes, order: int) -> NormalModel:
    sample = np.frombuffer(content).reshape(order, -1)
    observed, x, dates = 1.0 - np.isnan(sample), np.nan_to_num(sample), sample.shape[1]
    apart, products, overlaps = 1 - np.eye(order), x @ x.T, observed @ observed.T
    typical = (products * apart).sum() / max((overlaps * apart).sum(), 1)
    # As many imagined dates as assets, all equally correlated, keep a short history regular.
    prior = np.eye(order) + np.clip(typical, -0.9 / (order - 1), 0.99) * apart
    pairwise = (products + order * prior) / (overlaps + order)
    square, precision = matrices.power(pairwise, 1, least=0.01), Traced(order, order)
    program = Program([precision], regress_missing(precision, x, observed))
    for _ in range(_ITERATIONS):
        filled, unexplained = program(np.linalg.inv(square).ravel())
        earlier, square = square, filled @ filled.T + dates * unexplained + order * prior
        square /= np.sqrt(np.outer(np.diag(square), np.diag(square)))
        if np.abs(square - earlier).max() < _TOLERANCE:
            break
    inverse = np.linalg.inv(square)
    regressions = regression_slopes(inverse, observed > 0)
    return NormalModel(square, program(inverse.ravel())[1].copy(), regressions)


def without_gaps(space: Space) -> Space:
    """Return the space with plausible scores in its sample's gaps, for starts and priors' scales.

    No likelihood sees those scores.
    """
    observed = ~np.isnan(space.sample)
    if observed.all():
        return space
    warn_of_strangers(space)
    return space.within(sample=_imputed(space.sample.tobytes(), len(observed)), observed=observed)


@lru_cache(maxsize=64)
def _imputed(content: bytes, order: int) -> np.ndarray:
    """Draw the gaps given the rest: a free draw, plus the regression on what it gets wrong."""
    sample = np.frombuffer(content).reshape(order, -1)
    square = _normal_model(content, order).correlation
    free = np.linalg.cholesky(square) @ np.random.RandomState(0).standard_normal(sample.T.shape).T
    errors = np.nan_to_num(sample - free)
    drawn = free + regress_missing(np.linalg.inv(square), errors, 1.0 - np.isnan(sample))[0]
    return np.where(np.isnan(sample), drawn, sample)


def observed_correlation(space: Space) -> np.ndarray:
    """Return the sample's correlations, in which any scores drawn for its gaps play no part."""
    if space.observed is None:
        return np.corrcoef(space.sample)
    return normal_model(space.sample, space.observed).correlation


def warn_of_strangers(space: Space) -> None:
    """Name the pairs of assets that have no date in common."""
    observed = ~np.isnan(space.sample)
    if observed.all(axis=0).any():
        return
    counts = observed.astype(np.float32)
    pairs = np.argwhere(np.triu(counts @ counts.T == 0, 1))
    if len(pairs):
        named = "; ".join(
            f"{space.assets[i]!r} and {space.assets[j]!r}" for i, j in pairs[:_PAIRS_NAMED]
        )
        more = f"; and {len(pairs) - _PAIRS_NAMED} more pairs" * (len(pairs) > _PAIRS_NAMED)
        space.warn_if(
            lambda: True,
            f"These columns never overlap: {named}{more}. The data say nothing direct about their "
            "dependence, which comes from the other assets and the prior alone. Drop one of each "
            "pair, or do not hold both.",
        )
