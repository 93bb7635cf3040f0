"""Diagonal VEC: H_t = C + A ∘ e e' + B ∘ H_{t−1}.

By Schur's product theorem H is positive definite if C is and A and B are semi-definite.

Due to Bollerslev, Engle and Wooldridge (1988); see Kvašňáková (2009, §3.2).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayescop._engine import ops
from bayescop._engine.graph import Array
from bayescop._model.mgarch.direct import (
    MEMORY_STARTS,
    RESPONSE_STARTS,
    Direct,
    Recursion,
    allowed_diagonal,
    entry,
    starting_correlation,
)
from bayescop._parameters.priors import Prior, Relative
from bayescop._parameters.space import Space

_RULE = "the diagonals of cov_a and cov_b must not be negative, and their sum must be below 1"
_RESPONSE = Prior("HalfNormal", sigma=0.25)
_MEMORY = Prior("Beta", alpha=3, beta=1)
_ANYWHERE = Prior("Beta", alpha=1, beta=1)
_HIGH = Prior("Beta", alpha=3, beta=1)
_ROUNDING = 1e-13


@dataclass(frozen=True)
class VEC(Direct):
    """Each entry of H has a GARCH(1, 1) recursion of its own."""

    def declare_recursion(self, space: Space) -> Recursion:
        order = len(space.assets)
        a_own, b_own, c_own = zip(*(_variance(space, i) for i in range(order)), strict=True)
        alike = np.full((order, order), 0.99)
        a = _complete(space, "cov_a", a_own, alike, definite=False)
        b = _complete(space, "cov_b", b_own, alike, definite=False)
        c = _complete(space, "cov_c", c_own, starting_correlation(space), definite=True)
        return lambda first, residuals, time: time.recur_outer(first, c, b, (a, residuals))


def _variance(space: Space, i: int) -> tuple[Array, Array, Array]:
    """Declare A_ii, B_ii and C_ii, with the priors of a univariate GARCH."""
    region: dict[str, Any] = {"lower": 0.0, "closed": True, "rule": _RULE}
    room = 1 - max(allowed_diagonal(space, "cov_a", i)[0], 0.0)
    b = entry(space, "cov_b", i, i, start=MEMORY_STARTS, prior=_MEMORY, upper=room, **region)
    a = entry(space, "cov_a", i, i, start=RESPONSE_STARTS, prior=_RESPONSE, upper=1 - b, **region)
    variance, left = float(space.sample[i].var()), 1 - a - b
    level = Prior("LogNormal", mu=np.log(variance), sigma=1.5)
    prior = Relative(level, "cov_c / (1 − cov_a − cov_b)", unit=left)
    scale = variance * (1 - b)
    c = entry(space, "cov_c", i, i, start=variance * left, prior=prior, lower=0.0, scale=scale)
    return a, b, c


def _complete(
    space: Space, stem: str, diagonal: Sequence[Array], start: np.ndarray, definite: bool
) -> Array:
    """Declare the entries off a diagonal, each within the range that those before it leave.

    The Cholesky factor grows alongside. `start` is a correlation matrix. Unless `definite`, the
    edge of a range is valid even if rounding oversteps it, so that a BEKK can be written as a VEC.
    """
    rule = f"{stem} must be positive {'' if definite else 'semi-'}definite"
    packed: list[Array] = []
    factor: list[list[Array]] = []
    for i, own in enumerate(diagonal):
        row: list[Array] = []
        left = own
        for j in range(i):
            centre = ops.add_all(x * y for x, y in zip(row, factor[j], strict=False))
            reach, size = _root(left) * factor[j][j], _root(own * diagonal[j])
            slack = reach if definite else reach + _ROUNDING * size
            shape = _ANYWHERE if definite or j else _HIGH
            prior = Relative(shape, f"{stem}'s position in its range", 2 * slack, centre - slack)
            region = {"lower": centre - slack, "upper": centre + slack, "rule": rule}
            value = entry(space, stem, i, j, start=start[i, j] * size, prior=prior, **region)
            packed.append(ops.clip(value, centre - reach, centre + reach))
            row.append((packed[-1] - centre) / factor[j][j])
            left = left - np.square(row[-1])
        factor.append([*row, _root(left)])
        packed.append(own)
    return ops.stack(packed)


def _root(x: Array) -> Array:
    """Return √x, kept off zero so that it can divide and has a gradient."""
    return np.sqrt(np.maximum(x, 1e-100))
