"""Diagonal VEC: H_t = C + A ∘ e e' + B ∘ H_{t−1}.

By Schur's product theorem H is positive definite if C is and A and B are semi-definite.

Due to Bollerslev, Engle and Wooldridge (1988); see Kvašňáková (2009, §3.2).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from bayescop._model.mgarch.direct import (
    MEMORY_STARTS,
    RESPONSE_STARTS,
    Direct,
    Recursion,
    entry,
    starting_correlation,
)
from bayescop._model.mgarch.entrywise import Entrywise
from bayescop._parameters.priors import Prior, Relative
from bayescop._parameters.space import Space

_RULE = (
    "cov_a and cov_b must be positive semi-definite, and the sum of their diagonals must be below 1"
)
_RESPONSE = Prior("HalfNormal", sigma=0.25)
_MEMORY = Prior("Beta", alpha=3, beta=1)
_ALIKE = 0.99
_CLEARANCE = 0.004
_MOST_PROJECTIONS = 500


@dataclass(frozen=True)
class VEC(Direct):
    """Each entry of H has a GARCH(1, 1) recursion of its own."""

    def declare_recursion(self, space: Space) -> Recursion:
        matrices = [Entrywise(space, f"cov_{x}", definite=x == "c") for x in "abc"]
        _choose_starts(space, *matrices)
        for i in _most_fixed_first(matrices):
            _declare_variance(space, i, *matrices)
        a, b, c = (matrix.packed() for matrix in matrices)
        return lambda first, residuals, time: time.recur_outer(first, c, b, (a, residuals))


def _most_fixed_first(matrices: list[Entrywise]) -> list[int]:
    """Order the assets so that those which can give way come after those which cannot."""
    fixed = np.array([matrix.fixed for matrix in matrices])
    own = np.diagonal(fixed, axis1=1, axis2=2)
    shared = fixed.sum(axis=2) - own
    return np.lexsort([-shared.sum(axis=0), -(own * shared).sum(axis=0)]).tolist()


def _declare_variance(space: Space, i: int, a: Entrywise, b: Entrywise, c: Entrywise) -> None:
    """Declare A_ii, B_ii and C_ii, with the priors of a univariate GARCH."""

    def declare(matrix: Entrywise, **declaration: object) -> None:
        starts = tuple(matrix.starts[:, i, i].tolist())
        matrix.set_diagonal(i, entry(space, matrix.stem, i, i, start=starts, **declaration))

    weight = partial(declare, closed=True, rule=_RULE)
    least_a, least_b = a.floor(i), b.floor(i)
    room = 1 - np.maximum(least_a, max(a.least[i, i], 0.0))
    weight(b, prior=_MEMORY, lower=least_b, upper=room)
    forgotten = 1 - b.entries[i, i]
    weight(a, prior=_RESPONSE, lower=least_a, upper=forgotten)
    space.require(least_b < room, f"{_RULE}.")
    variance, left = float(space.sample[i].var()), 1 - a.entries[i, i] - b.entries[i, i]
    level = Prior("LogNormal", mu=np.log(variance), sigma=1.5)
    prior = Relative(level, "cov_c / (1 − cov_a − cov_b)", unit=left)
    declare(c, prior=prior, lower=c.floor(i), scale=variance * forgotten)


def _choose_starts(space: Space, a: Entrywise, b: Entrywise, c: Entrywise) -> None:
    """Give each matrix its alternative starts: the usual ones, moved to suit what is fixed."""
    identity = np.eye(len(space.assets))
    alike = _ALIKE + (1 - _ALIKE) * identity
    usual = np.transpose([RESPONSE_STARTS, MEMORY_STARTS])[..., None, None] * alike
    weights = _nearest_valid(
        usual, np.array([a.least, b.least]), np.array([a.greatest, b.greatest])
    )
    a.starts, b.starts = weights[:, 0], weights[:, 1]
    left = np.maximum(1 - np.einsum("skii->si", weights), _CLEARANCE)
    # In this unit C is so small that the bound on diagonals, which is for A + B, is idle.
    unit = 100 * np.outer(space.sample.std(axis=1), space.sample.std(axis=1))
    usual = np.sqrt(left[:, :, None] * left[:, None]) * starting_correlation(space) / 100
    c.starts = unit * _nearest_valid(usual[:, None], c.least / unit, c.greatest / unit)[:, 0]


def _nearest_valid(starts: np.ndarray, least: np.ndarray, greatest: np.ndarray) -> np.ndarray:
    """Project in turn on the allowed entries, definite matrices, and diagonals that sum to below 1.

    All three sets are convex, so this finds a point of their intersection if there is one. The axes
    of `starts` are the alternative, the matrix, the row and the column.
    """
    identity = np.eye(starts.shape[-1])
    for _ in range(_MOST_PROJECTIONS):
        starts = np.clip(starts, least, greatest)
        values, vectors = np.linalg.eigh(starts)
        excess = np.einsum("skii->si", starts) - (1 - _CLEARANCE)
        lowest = _CLEARANCE * values.mean(axis=-1, keepdims=True)
        if (values > lowest / 2).all() and (excess < _CLEARANCE / 2).all():
            break
        starts = vectors * np.maximum(values, lowest)[..., None, :] @ vectors.mT
        starts = starts - np.maximum(excess, 0)[:, None, None] / starts.shape[1] * identity
    return np.clip(starts, least, greatest)
