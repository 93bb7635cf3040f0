"""The unconditional dependence of every pair of a vine's assets.

Neighbours in the order have their own copula's. A Gaussian vine is a Gaussian copula. For the
rest there is no closed form, and fixed quasi-random points are passed through the vine.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri_exp

from bayescop._engine import ops
from bayescop._engine.graph import Array, traced
from bayescop._model.dependence.families.gaussian import GaussianLaw
from bayescop._model.dependence.families.independence import IndependenceLaw
from bayescop._model.dependence.vine.pairs import Pairs, Stretch, from_independent
from bayescop._model.dependence.vine.structure import Edge, edges
from bayescop._special import quasi_ranks

_FAR_SCORE = 15.0
"""Tail coefficients are limits. They are read at this score, a probability of 4e-51."""


def unconditional(pairs: Pairs, size: int, measure: str) -> dict[tuple[int, int], Array]:
    """Return the measure for each two positions in the order, the earlier first."""
    twin = {edge: _gaussian(law.correlation()) for edge, law in pairs.items()}
    loadings = from_independent(twin, [traced(axis[:, None]) for axis in np.eye(size)])
    rho = {
        (i, j): ops.sum_rows(loadings[i] * loadings[j])
        for i, j in itertools.combinations(range(size), 2)
    }
    if all(isinstance(law, (GaussianLaw, IndependenceLaw)) for law in pairs.values()):
        return {pair: _gaussian(each).dependence(measure) for pair, each in rho.items()}

    # A tail's integrand is smooth, but costly so far out.
    is_tail = measure in ("lower_tail", "upper_tail")
    count = quasi_ranks.point_count(*rho.values()) // (8 if is_tail else 1)
    points = [traced(row[:, None]) for row in quasi_ranks.normal_points(size, count)]
    if is_tail:
        found = dict(_tails(pairs, points, 1.0 if measure == "lower_tail" else -1.0))
    else:
        sample, control = from_independent(pairs, points), from_independent(twin, points)
        rank = "tau" if measure == "correlation" else measure
        found = {
            (i, j): quasi_ranks.estimate(rank, (sample[i], sample[j]), (control[i], control[j]), r)
            for (i, j), r in rho.items()
        }
        if measure == "correlation":
            found = {pair: np.sin(np.pi / 2 * tau) for pair, tau in found.items()}
    return found | {(e.first, e.second): pairs[e].dependence(measure) for e in edges(size, 1)}


def _gaussian(rho: Array) -> GaussianLaw:
    return GaussianLaw(ops.stack([1.0, traced(rho), 1.0]))


def _tails(
    pairs: Pairs, points: Sequence[Array], side: float
) -> Iterator[tuple[tuple[int, int], Array]]:
    """Put one asset far in a tail, and average the chance that a later one is as far out."""
    extreme = side * ndtri_exp(log_ndtr(-_FAR_SCORE) + log_ndtr(points[0]))
    threshold = traced(-side * _FAR_SCORE)
    for first in range(len(points) - 1):
        stretch = Stretch(pairs, first, (extreme,))
        for tree, point in enumerate(points[1 : len(points) - first]):
            chances = ndtr(side * stretch.conditional(threshold))
            yield (first, Edge(tree, first).second), ops.sum_rows(chances) / len(chances)
            stretch = stretch.extended(point)
