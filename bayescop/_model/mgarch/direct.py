"""What the kinds that model H directly, VEC and BEKK, have in common."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows
from bayescop._linalg import matrices
from bayescop._model.margins.innovations.base import Standardised
from bayescop._model.margins.means import Mean
from bayescop._model.mgarch.process import Kind, Moments, MomentsFilter
from bayescop._model.timeline import Timeline
from bayescop._parameters.names import label_of
from bayescop._parameters.space import Space

Recursion = Callable[[Array, Rows, Timeline], Rows]
"""From H_1 and the residuals to each date's packed H."""

RESPONSE_STARTS = (0.05, 0.15, 0.015)
MEMORY_STARTS = (0.92, 0.6, 0.98)
"""Alternative starts for the weights of e_i² and of H_ii in tomorrow's H_ii."""


@dataclass(frozen=True)
class Direct(Kind):
    """A mean for each asset, and one recursion for H that starts at the mean of e e'."""

    mean: Mean

    @abstractmethod
    def declare_recursion(self, space: Space) -> Recursion:
        """Declare `cov_c`, `cov_a` and `cov_b`."""

    def declare(self, space: Space, shocks: Standardised) -> MomentsFilter:
        filters = [
            self.mean.declare(
                space.within(label=label_of(asset), sample=space.sample[i : i + 1], assets=(asset,))
            )
            for i, asset in enumerate(space.assets)
        ]
        recursion = self.declare_recursion(space)
        space.try_every_start()

        def moments(returns: Rows, time: Timeline) -> Moments:
            means = [mean(returns[i], time) for i, mean in enumerate(filters)]
            residuals = ops.stack(returns[i] - mean for i, mean in enumerate(means))
            first = time.estimate(lambda count: matrices.mean_outer(residuals, count))
            h = recursion(first, residuals, time)
            return Moments(means, list(np.sqrt(matrices.diagonal(h))), h)

        return moments


def entry(space: Space, stem: str, i: int, j: int, **declaration: Any) -> Array:
    """Declare entry (i, j) of a symmetric or triangular matrix, labelled in column order."""
    label = label_of(space.assets[min(i, j)], space.assets[max(i, j)])
    return space.scalar(stem, label=label, **declaration)


def allowed_entry(space: Space, stem: str, i: int, j: int) -> tuple[float, float]:
    """Return the range that the user allows an entry."""
    return space.allowed(stem, label_of(space.assets[min(i, j)], space.assets[max(i, j)]))


def starting_correlation(space: Space) -> np.ndarray:
    """Return the sample's correlation matrix, shrunk so that it is positive definite."""
    return 0.99 * np.corrcoef(space.sample) + 0.01 * np.eye(len(space.assets))
