"""The distribution function of any pair, as the integral of its h-function."""

from __future__ import annotations

import itertools

import numpy as np
from scipy.special import expit, ndtr, ndtri

from bayescop._engine import ops
from bayescop._engine.graph import Array
from bayescop._model.dependence.law import CopulaLaw

# The tanh-sinh rule on (0, 1), whose nodes crowd towards both ends.
_STEPS = np.linspace(-3.2, 3.2, 129)[:, None]
_NODES = expit(np.pi * np.sinh(_STEPS))
_WEIGHTS = _NODES * _NODES[::-1] * np.cosh(_STEPS)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()


def pair_cdf(law: CopulaLaw, u: Array, v: Array) -> Array:
    """Return C(u, v), for a row of each."""
    # Strong dependence makes the integrand steep on the diagonals, so they become ends.
    near, far = np.minimum(v, 1 - v), np.maximum(v, 1 - v)
    ends: list[Array] = [0.0, np.minimum(u, near), np.minimum(u, far), u]
    total: Array = 0.0
    for start, stop in itertools.pairwise(ends):
        given = ops.clip(start + (stop - start) * _NODES, 1e-250, 1 - 1e-16)
        below = ndtr(law.h(ndtri(given), ndtri(v))[0])
        total = total + (stop - start) * ops.sum_rows(_WEIGHTS * below)
    return total
