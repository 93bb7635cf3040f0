"""Rank correlations of a model that has none in closed form, from fixed quasi-random points.

A sample has a row for each point and a column for each date. The same points serve every date
and every draw, so that their error moves a whole path and does not widen its band.
"""

from __future__ import annotations

from functools import cache

import numpy as np
from scipy.special import ndtri

from bayescop._engine import ops
from bayescop._engine.graph import Array, shape_of
from bayescop._engine.kernel import kernel

Matrix = np.ndarray
Pair = tuple[Array, Array]


def point_count(*parameters: Array) -> int:
    """Return how many points to use: many, unless the work must be repeated for every date."""
    return 2048 if all(shape_of(each)[1] == 1 for each in parameters) else 128


@cache
def normal_points(rows: int, count: int) -> Matrix:
    """Return standard normals from a scrambled Sobol sequence, evenly spaced in each row."""
    from scipy.stats import qmc

    cells = np.floor(qmc.Sobol(rows, rng=np.random.default_rng(0)).random(count).T * count)
    return ndtri((cells + 0.5) / count)


def estimate(measure: str, sample: Pair, control: Pair, rho: Array) -> Array:
    """Estimate ``tau`` or ``spearman`` from a sample of two variables.

    `control` is a normal pair with correlation `rho`, made from the same points. Its error is
    known, and nearly the sample's own, so it is taken out.
    """
    which = ("tau", "spearman").index(measure)
    known = (6 / np.pi * np.arcsin(rho / 2)) if which else (2 / np.pi * np.arcsin(rho))
    found, expected = (_rank_correlations(ops.stack(pair))[which] for pair in (sample, control))
    return ops.clip(known + (found - expected), -1.0, 1.0)


@kernel(lambda both: [(1, both[1]), (1, both[1])])
def _rank_correlations(both: Matrix, tau: Matrix, spearman: Matrix) -> None:
    """Return Kendall's and Spearman's statistics of the upper half of the rows with the lower."""
    count = len(both) // 2
    x, y = np.empty(count, np.float32), np.empty(count, np.float32)
    for t in range(both.shape[1]):
        for i in range(count):
            x[i], y[i] = both[i, t], both[count + i, t]
        under_both = products = 0.0
        for i in range(count):
            rank_x = rank_y = joint = np.int32(0)
            for j in range(count):
                under_x, under_y = np.int32(x[j] < x[i]), np.int32(y[j] < y[i])
                rank_x, rank_y = np.int32(rank_x + under_x), np.int32(rank_y + under_y)
                joint = np.int32(joint + (under_x & under_y))
            under_both += joint + 0.0 * (x[i] + y[i])  # a NaN must not pass for a rank
            products += (rank_x - (count - 1) / 2) * (rank_y - (count - 1) / 2)
        tau[0, t] = 4 * under_both / (count * (count - 1)) - 1
        spearman[0, t] = 12 * products / (count * (count * count - 1)) + 0.0 * under_both
