"""Regions that are not boxes, each as a smooth image of the cube (−1, 1)^k."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows, is_traced
from bayescop._linalg import matrices


class Bijection(Protocol):
    """Maps a column in the cube to a column of parameters."""

    @property
    def rule(self) -> str:
        """What the region demands, to follow "must" in an error message."""

    def bounds(self, index: int) -> tuple[float, float]:
        """Return the range of one parameter over the region."""

    def forward(self, cube: Rows) -> tuple[Rows, Array]:
        """Return the parameters, and the log-determinant of the Jacobian up to a constant."""

    def inverse(self, values: Any) -> Any:
        """Return the point of the cube, for a vector of parameters inside the region."""

    def contains(self, values: Any) -> Array:
        """Return 1 inside the region and 0 outside."""


@dataclass(frozen=True)
class Correlations:
    """The pairs of a correlation matrix, from the partial correlations of a C-vine."""

    order: int
    rule = "form a positive definite matrix"

    def bounds(self, index: int) -> tuple[float, float]:
        return -1.0, 1.0

    def forward(self, cube: Rows) -> tuple[Rows, Array]:
        d = self.order
        if d == 2:
            return cube, 0.0
        first, second = np.triu_indices(d, 1)
        source = np.eye(d, dtype=int)
        source[second, first] = 2 + np.arange(len(first))
        partial = ops.take(ops.stack([0.0, 1.0, cube]), source.ravel())
        log_left = np.log1p(-np.square(cube))
        left = ops.take(ops.stack([0.0, 0.0, log_left]), source.ravel())
        # Row i of the Cholesky factor spends its unit length on its partial correlations in turn.
        spent = ops.matmul(ops.reshape(left, d, d), np.triu(np.ones((d, d)), 1))
        root = ops.reshape(partial, d, d) * np.exp(0.5 * spent)
        square = ops.reshape(ops.matmul(root, ops.transpose(root)), d * d, 1)
        log_jacobian = ops.sum_rows((d - 2 - first[:, None]) / 2 * log_left)
        return ops.take(square, first * d + second), log_jacobian

    def inverse(self, values: Any) -> Any:
        root = np.linalg.cholesky(self._square(values))
        left = np.cumsum(root[:, ::-1] ** 2, axis=1)[:, ::-1]
        first, second = np.triu_indices(self.order, 1)
        return root[second, first] / np.sqrt(left[second, first])

    def contains(self, values: Any) -> Array:
        if is_traced(values):
            return matrices.invert(matrices.from_pairs(values))[0] > -np.inf
        return np.isfinite(values).all() and np.linalg.eigvalsh(self._square(values))[0] > 0

    def _square(self, values: np.ndarray) -> np.ndarray:
        packed = np.asarray(matrices.from_pairs(values.reshape(-1, 1)))
        return packed[matrices.positions(self.order), 0]


@dataclass(frozen=True)
class StableLags:
    """Coefficients φ with 1 − Σ sign φ_i L^i stable, from their partial autocorrelations."""

    order: int
    sign: float = 1.0
    rule: str = "be stationary"

    def bounds(self, index: int) -> tuple[float, float]:
        largest = float(math.comb(self.order, index + 1))
        return -largest, largest

    def forward(self, cube: Rows) -> tuple[Rows, Array]:
        phi: list[Array] = []
        log_jacobian = []
        for k, r in enumerate(cube):
            phi = [*(a - r * b for a, b in zip(phi, phi[::-1], strict=True)), r]
            if k:
                log_jacobian.append((k + 1) // 2 * np.log1p(-r) + k // 2 * np.log1p(r))
        return self.sign * ops.stack(phi), ops.add_all(log_jacobian)

    def inverse(self, values: Any) -> Any:
        partial = self._partial_autocorrelations(values)
        return ops.stack(partial) if is_traced(values) else np.array(partial)

    def contains(self, values: Any) -> Array:
        outside = (1.0 - (np.abs(r) < 1) for r in self._partial_autocorrelations(values))
        return ops.add_all(outside) < 1

    def _partial_autocorrelations(self, values: np.ndarray) -> list[Array]:
        phi, found = list(self.sign * values), []
        while phi:
            r = phi.pop()
            found.append(r)
            phi = [(a + r * b) / (1 - r * r) for a, b in zip(phi, phi[::-1], strict=True)]
        return found[::-1]
