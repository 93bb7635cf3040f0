"""Correlations that rise for some days after the assets have fallen together.

DCC's weights are small, because each pair's product is noisy. So it takes weeks to notice a
sell-off, which the sum of all the assets shows at once.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows
from bayescop._linalg import matrices
from bayescop._model.timeline import Timeline
from bayescop._parameters.priors import Prior
from bayescop._parameters.space import Space

_PRIOR = Prior("Normal", mu=0.0, sigma=0.3)
# Forecasts hardly depend on the memory, so it is not estimated. The floor bounds a calm spell.
_MEMORY, _FLOOR = 0.9, 0.25
_LEAST_VARIANCE = 1e-6


def declare_contagion(space: Space) -> Callable[[Rows, Array, Timeline], Array]:
    """Declare `contagion`, and return the map to each date's log tilt.

    That takes the normal scores, and their packed long-run correlations.
    """
    strength = space.scalar("contagion", start=0.1, prior=_PRIOR, scale=0.3)

    def log_tilt(scores: Rows, level: Array, time: Timeline) -> Array:
        stress = time.recur(_remember, 1.0, _falls(scores, level, time))
        return strength * np.log(_FLOOR + (1 - _FLOOR) * stress)

    return log_tilt


def _remember(stress: Array, fall: Array) -> Array:
    return _MEMORY * stress + (1 - _MEMORY) * fall


def _falls(scores: Rows, level: Array, time: Timeline) -> Array:
    """Return the squared fall of the observed scores' sum, scaled to a mean of 1."""
    order, observed = len(scores), time.observed
    covariances = (2 - matrices.identity(order)) * level
    if observed is not None:
        scores, covariances = scores * observed, covariances * matrices.outer(observed)
    variance = np.maximum(ops.sum_rows(covariances), _LEAST_VARIANCE)
    falls = 2 * np.minimum(ops.sum_rows(scores), 0.0) ** 2 / variance
    return falls if observed is None else ops.where(ops.sum_rows(observed), falls, 1.0)
