"""Nonlinear shrinkage of a sample correlation matrix, whose eigenvalues are too far apart.

This is Ledoit and Wolf's (2022) quadratic-inverse shrinkage. Unlike their earlier kernel
estimator it is smooth in the eigenvalues, as an optimiser and NUTS need.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows
from bayescop._linalg import matrices
from bayescop._linalg.spectrum import with_eigenvalues

_LEAST = 1e-12


def shrunk(correlation: Array, dates: int) -> Array:
    """Shrink a packed correlation matrix of so many dates, one of which went on the means."""
    rule = partial(_quadratic_inverse, n=max(dates - 1, 1))
    return matrices.correlation(with_eigenvalues(correlation, rule))


def _quadratic_inverse(eigenvalues: Rows, n: int) -> Array:
    order = len(eigenvalues)
    ratio, rank = order / n, min(order, n)
    width = (min(ratio, 1 / ratio) ** 2 / order) ** 0.35
    inverse = 1 / np.maximum(ops.take(eigenvalues, np.arange(rank)), _LEAST)
    # Smoothed, the inverse eigenvalues pull on each other (θ), and have a density (its conjugate).
    apart = 1 - ops.transpose(inverse) / inverse
    weights = 1 / (rank * (np.square(apart) + width**2))
    pull, density = (ops.transpose(ops.sum_rows(x * weights)) for x in (apart, width))
    c = min(ratio, 1.0)
    positive = 1 / (inverse * (np.square(1 - c + c * pull) + np.square(c * density)))
    if rank == order:
        return positive
    null = rank / ((ratio - 1) * ops.sum_rows(inverse))
    return ops.stack([positive, null + np.zeros((order - rank, 1))])
