"""BEKK: H_t = C C' + A' e e' A + B' H_{t−1} B, with C lower triangular.

Due to Engle and Kroner (1995); see Kvašňáková (2009, definition 3.3).
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows
from bayescop._engine.kernel import kernel
from bayescop._linalg import matrices
from bayescop._model.mgarch.direct import (
    MEMORY_STARTS,
    RESPONSE_STARTS,
    Direct,
    Recursion,
    allowed_entry,
    entry,
    starting_correlation,
)
from bayescop._model.mgarch.stationary import Stationary, congruence
from bayescop._model.timeline import Timeline
from bayescop._parameters.names import label_of
from bayescop._parameters.priors import Prior, Relative
from bayescop._parameters.space import Space

Matrix = np.ndarray

_RULE = "cov_a² + cov_b² must be below 1, and the first asset's must not be negative"
_RESPONSE = Prior("Normal", mu=0.25, sigma=0.25)
_MEMORY = Prior("Normal", mu=0.9, sigma=0.25)
# Looser spillovers let the assets swap memories, which gives the posterior many modes.
_SPILLOVERS = {"cov_a": 0.1, "cov_b": 0.025}
_FLOOR = Prior("LogNormal", mu=np.log(0.5), sigma=0.45)
_CROSS_FLOOR = Prior("Normal", mu=0.0, sigma=0.25)
_LEAST_PIVOT = 0.01
_BEND = 0.03
_A_STARTS, _B_STARTS = (tuple(np.sqrt(each)) for each in (RESPONSE_STARTS, MEMORY_STARTS))


@dataclass(frozen=True)
class DiagonalBEKK(Direct):
    """A and B are diagonal, which makes it a VEC whose weights are a a' and b b'."""

    def declare_recursion(self, space: Space) -> Recursion:
        a, b = zip(*(_own_weights(space, i) for i in range(len(space.assets))), strict=True)
        response, memory = (matrices.outer(ops.stack(each)) for each in (a, b))
        intercept = _intercept(space, lambda h: memory * h)
        return lambda first, e, time: time.recur_outer(first, intercept, memory, (response, e))


def _own_weights(space: Space, i: int) -> tuple[Array, Array]:
    def weight(stem: str, start: Any, prior: Prior, size: Array) -> Array:
        region = {"lower": -size if i else 0.0, "upper": size, "closed": not i, "rule": _RULE}
        return entry(space, stem, i, i, start=start, prior=prior, **region)

    least_a = float(np.clip(0.0, *allowed_entry(space, "cov_a", i, i)))
    b = weight("cov_b", _B_STARTS, _MEMORY, max(1 - least_a**2, 0.0) ** 0.5)
    return weight("cov_a", _A_STARTS, _RESPONSE, np.sqrt(1 - b * b)), b


@dataclass(frozen=True)
class FullBEKK(Direct):
    """Every entry of A and B is free: `cov_a[A,B]` carries A's shock into B's variance."""

    def declare_recursion(self, space: Space) -> Recursion:
        order = len(space.assets)
        a, b = _square_weights(space)
        loadings, memory = ops.transpose(ops.reshape(a, order, order)), congruence(b)
        intercept = _intercept(space, lambda h: ops.matmul(memory, h))

        def recursion(first: Array, residuals: Rows, time: Timeline) -> Rows:
            news = intercept + matrices.outer(ops.matmul(loadings, residuals))
            return time.run(
                lambda: [_vector_recursion(time.start(first), memory, news)],
                lambda h: [news + ops.matmul(memory, h)],
            )[0]

        return recursion


def _square_weights(space: Space) -> tuple[Rows, Rows]:
    """Declare A and B, and return each as a column, row by row."""
    spread = space.sample.std(axis=1)
    names, starts, priors = [], [], []
    for stem, start, prior in ("cov_a", _A_STARTS, _RESPONSE), ("cov_b", _B_STARTS, _MEMORY):
        for i, j in itertools.product(range(len(spread)), repeat=2):
            spillover = Prior("Normal", mu=0.0, sigma=_SPILLOVERS[stem] * spread[j] / spread[i])
            names.append((stem, label_of(space.assets[i], space.assets[j])))
            starts.append(start if i == j else 0.0)
            priors.append(prior if i == j else spillover)
    both = space.joint(names, Stationary(tuple(spread)), starts, priors)
    return both[: len(names) // 2], both[len(names) // 2 :]


def _intercept(space: Space, kept: Callable[[Array], Array]) -> Array:
    """Declare C, and return C C' packed. `kept` maps a packed H to B' H B.

    C = U G, where U U' = S − B' S B for the sample's covariance S. G G' is then the floor under
    H as a share of S, which the data pin down whatever B is. The priors are on G.
    """
    spread = space.sample.std(axis=1)
    sample = starting_correlation(space) * np.outer(spread, spread)
    least = _LEAST_PIVOT * np.diag(np.linalg.cholesky(sample)) ** 2
    u = _soft_cholesky(matrices.pack(sample) - kept(matrices.pack(sample)), least)
    c: dict[tuple[int, int], Array] = {}
    g: dict[tuple[int, int], Array] = {}
    for i, j in u:
        origin, unit = ops.add_all(u[i, k] * g[k, j] for k in range(j, i)), u[i, i]
        prior: Any = Relative(_FLOOR if i == j else _CROSS_FLOOR, "entry of G", unit, origin)
        if i == j:
            name = "cov_c", label_of(space.assets[i], space.assets[i])
            c[i, j] = space.joint([name], _RootOfLine(unit), [0.55 * unit], [prior])[0]
        else:
            chart = {"centre": origin, "scale": unit}
            c[i, j] = entry(space, "cov_c", i, j, start=origin, prior=prior, **chart)
        g[i, j] = (c[i, j] - origin) / unit
    return ops.stack(ops.add_all(c[i, k] * c[j, k] for k in range(j + 1)) for i, j in c)


@dataclass(frozen=True)
class _RootOfLine:
    """A positive number whose square, in units, follows its coordinate until it is nearly zero.

    H is linear in the square, and the data often allow zero. A log scale would then draw the
    posterior out into a long, bent neck.
    """

    unit: Array
    rule = "be positive"

    def bounds(self, index: int) -> tuple[float, float]:
        return 0.0, np.inf

    def forward(self, cube: Rows) -> tuple[Rows, Array]:
        x = ndtri((cube + 1) / 2)
        size = np.sqrt(_BEND * np.logaddexp(0.0, x / _BEND))
        log_slope = np.log(self.unit / size) - np.logaddexp(0.0, -x / _BEND)
        return self.unit * size, log_slope + 0.5 * x * x

    def inverse(self, values: np.ndarray) -> np.ndarray:
        square = np.ravel(values / self.unit) ** 2
        return 2 * ndtr(square + _BEND * np.log(-np.expm1(-square / _BEND))) - 1

    def contains(self, values: Any) -> Array:
        return values > 0


def _soft_cholesky(packed: Rows, least: np.ndarray) -> dict[tuple[int, int], Array]:
    """Return a Cholesky factor by row and column, with each pivot kept smoothly above `least`."""
    u: dict[tuple[int, int], Array] = {}
    lower = [(i, j) for i in range(len(least)) for j in range(i + 1)]
    for (i, j), value in zip(lower, packed, strict=True):
        left = value - ops.add_all(u[i, k] * u[j, k] for k in range(j))
        if i == j:
            u[i, i] = np.sqrt(least[i] * (1 + np.logaddexp(0.0, left / least[i])))
        else:
            u[i, j] = left / u[j, j]
    return u


@kernel(lambda start, transition, x: [x])
def _vector_recursion(start: Matrix, transition: Matrix, x: Matrix, s: Matrix) -> None:
    """Return s_{t+1} = x_t + M s_t."""
    today = start[:, 0].copy()
    for t in range(s.shape[1]):
        for i in range(len(s)):
            running = x[i, t - 1] if t else start[i, 0]
            for j in range(len(s) if t else 0):
                running += transition[i, j] * today[j]
            s[i, t] = running
        for i in range(len(s)):
            today[i] = s[i, t]


@_vector_recursion.adjoint
def _vector_recursion_adjoint(
    start: Matrix,
    transition: Matrix,
    x: Matrix,
    s: Matrix,
    d_start: Matrix,
    d_transition: Matrix,
    d_x: Matrix,
    d_s: Matrix,
) -> None:
    carried = np.empty(len(s))
    for t in range(s.shape[1] - 1, 0, -1):
        carried[:] = 0.0
        for i in range(len(s)):
            share = d_s[i, t]
            d_x[i, t - 1] += share
            for j in range(len(s)):
                carried[j] += share * transition[i, j]
        for j in range(len(s)):
            d_s[j, t - 1] += carried[j]
    for i in range(len(s)):
        d_start[i, 0] += d_s[i, 0]
        later = d_s[i, 1:]
        for j in range(len(s)):
            running = 0.0
            for t in range(later.size):
                running += later[t] * s[j, t]
            d_transition[i, j] += running
