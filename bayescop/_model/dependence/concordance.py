"""Rank correlations: a sample's, and those of copulas with no closed form, from tables.

The concordance of two copulas is Q(A, B) = 4 ∫ A dB − 1 = 1 − 4 ∫∫ ∂₁A ∂₂B. Kendall's τ is
Q(C, C), Spearman's ρ is 3 Q(C, independence), and a mixture's τ is Σ w_j w_k Q(C_j, C_k). Each is
integrated once for a grid of a family's members, so that a date costs only a short series.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.special import ndtr

from bayescop._engine.graph import Array, Traced
from bayescop._engine.program import Program
from bayescop._model.dependence.law import CopulaLaw
from bayescop._special import chebyshev

Pair = Callable[..., CopulaLaw]
Nodes = tuple[int, ...]


def concordance(first: CopulaLaw, second: CopulaLaw) -> Array:
    """Return Q for each pair of assets."""
    a, b = first.position(), second.position()
    table = _concordance_table(a.pair, a.nodes, b.pair, b.nodes)
    return chebyshev.evaluate(table, [*a.coordinates, *b.coordinates])


def tabulated_tau(law: CopulaLaw) -> Array:
    """Return Kendall's τ."""
    pair, coordinates, nodes = law.position()
    return chebyshev.evaluate(_own_tables(pair, nodes)[0], coordinates)


def tabulated_spearman(law: CopulaLaw) -> Array:
    """Return Spearman's ρ."""
    pair, coordinates, nodes = law.position()
    return chebyshev.evaluate(_own_tables(pair, nodes)[1], coordinates)


@cache
def _concordance_table(first: Pair, first_nodes: Nodes, second: Pair, nodes: Nodes) -> np.ndarray:
    by_first, by_second = _slopes(first, first_nodes)[0], _slopes(second, nodes)[1]
    return chebyshev.interpolate(1 - 4 * np.tensordot(by_first * _grid()[2], by_second, (-1, -1)))


@cache
def _own_tables(pair: Pair, nodes: Nodes) -> tuple[np.ndarray, np.ndarray]:
    (by_first, by_second), (first, _, weights) = _slopes(pair, nodes), _grid()
    tau = 1 - 4 * (by_first * by_second) @ weights
    spearman = 3 - 12 * by_first @ (ndtr(first) * weights)
    return chebyshev.interpolate(tau), chebyshev.interpolate(spearman)


def _slopes(pair: Pair, nodes: Nodes) -> np.ndarray:
    """Return ∂₁C and ∂₂C, each with an axis for each coordinate and one for the grid."""
    first, second = (Traced(1, len(scores)) for scores in _grid()[:2])
    coordinates = [Traced() for _ in nodes]
    slopes = [ndtr(score) for score in pair(*coordinates).h(first, second)]
    program = Program(coordinates, slopes, dict(zip((first, second), _grid(), strict=False)))
    values = [np.vstack(program(at)) for at in itertools.product(*map(chebyshev.nodes, nodes))]
    return np.stack(values, axis=1).reshape(2, *nodes, -1)


@cache
def _grid() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return pairs of scores and their weights, crowded near the diagonals, where ∂C is steep."""
    roots, weights = leggauss(40)
    half = 7 * ((roots + 1) / 2) ** 3
    weights = weights * (roots + 1) ** 2 * np.exp(-0.5 * half**2)
    axis, weights = np.concatenate([-half, half]), np.tile(weights / weights.sum() / 2, 2)
    along, across = (each.ravel() / np.sqrt(2) for each in np.meshgrid(axis, axis))
    return along + across, along - across, np.outer(weights, weights).ravel()


def sample_tau(data: np.ndarray) -> np.ndarray:
    """Return the square matrix of Kendall's τ between rows, each pair on its own dates."""
    from scipy.stats import kendalltau

    tau = np.eye(len(data))
    for i, j in zip(*np.triu_indices(len(data), 1), strict=True):
        shared = ~np.isnan(data[i] + data[j])
        tau[i, j] = tau[j, i] = kendalltau(data[i, shared], data[j, shared]).statistic
    return tau
