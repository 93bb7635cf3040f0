"""What the Gaussian and t copulas share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows, as_rows
from bayescop._linalg import matrices
from bayescop._linalg.missing import correlation_form
from bayescop._model.dependence.families.base import CorrelationDriven
from bayescop._model.dependence.law import CopulaLaw, Places, given_first, in_columns
from bayescop._model.process import Noise
from bayescop._parameters.names import full_name, pair_labels
from bayescop._parameters.space import Space


@dataclass(frozen=True)
class EllipticalLaw(CopulaLaw):
    """A copula whose correlation matrix R is the packed matrix `q` scaled to a unit diagonal."""

    q: Rows

    def correlation(self) -> Array:
        if matrices.order_of(self.q) == 2:
            return pair_correlation(*self.q)
        return matrices.pairs(matrices.correlation(self.q))

    def tau(self) -> Array:
        return 2 / np.pi * np.arcsin(self.correlation())

    def leading(self, count: int) -> CopulaLaw:
        return replace(self, q=self.q[: count * (count + 1) // 2])

    def reordered(self, columns: tuple[int, ...]) -> CopulaLaw:
        return replace(self, q=matrices.selected(self.q, columns))

    def marginal(self, places: Places) -> CopulaLaw:
        return replace(self, q=matrices.selected(self.q, places))

    def sample_given(self, noise: Noise, places: Places, scores: Rows) -> Rows:
        # `sample` inverts `rosenblatt`, so with the given assets first their noise is known.
        order = matrices.order_of(self.q)
        known = self.marginal(places).rosenblatt(scores) if len(places) > 1 else scores
        source = ops.stack([known, noise.normal(order - len(places))])
        turned = self.reordered(given_first(places, order))
        return in_columns(turned.sample(Noise(noise.paths, source)), places)

    def _log_determinant_and_distance(
        self, x: Array, observed: Rows | None = None
    ) -> tuple[Array, Array]:
        """Return log|R| and x' R⁻¹ x without forming R, or those of the observed assets."""
        if observed is not None:
            return correlation_form(self.q, x, observed)
        return matrices.quadratic_form(self.q, x, as_correlation=True)

    def _root(self) -> Array:
        return matrices.cholesky(matrices.correlation(self.q))


@ops.fused
def pair_correlation(first: Array, both: Array, second: Array) -> Array:
    """Return the correlation of a pair, from the rows of its packed matrix."""
    return both / np.sqrt(first * second)


def normal_given(
    free: Rows, columns: Sequence[Array], places: Places, x: Rows
) -> tuple[Array, Array, Array]:
    """Split N(0, R) given x at `places` into its mean and the rest, by Matheron's rule.

    It takes only a `free` sample and R's `columns` at the places. The third result is x' R₁₁⁻¹ x.
    """
    mean: Rows = np.zeros((len(free), 1))
    roots: list[Rows] = []
    distance: Array = 0.0
    for column, place, value in zip(columns, places, x, strict=True):
        left = as_rows(column - ops.add_all(root * root[place] for root in roots))
        roots.append(root := left / np.sqrt(left[place]))
        news = (value - mean[place : place + 1]) / root[place]
        mean, distance = mean + root * news, distance + np.square(news)
        free = free - root * (free[place] / root[place])
    return mean, free, distance


def pair_matrix(tau: Array) -> Rows:
    """Return the packed correlation matrix of a pair with Kendall's `tau`."""
    return ops.stack([1.0, np.sin(np.pi / 2 * tau), 1.0])


class Elliptical(CorrelationDriven):
    """A family whose static form has the correlations `rho`."""

    def declare(self, space: Space) -> CopulaLaw:
        return self.declare_link(space).law(space.correlation("rho"))

    def matching(self, tau: np.ndarray, assets: tuple[str, ...]) -> dict[str, float]:
        rho = nearest_correlation(np.sin(np.pi / 2 * tau))[np.triu_indices(len(assets), 1)]
        names = [full_name("rho", label) for label in pair_labels(assets)]
        return dict(zip(names, rho.tolist(), strict=True))


def nearest_correlation(square: np.ndarray, least: float = 1e-4) -> np.ndarray:
    """Return a positive definite matrix as it is, or else the nearest correlation matrix.

    That is found by Higham's alternating projections, keeping its eigenvalues above `least`.
    """
    if np.linalg.eigvalsh(square)[0] > 1e-10:
        return square
    unit, correction = square, np.zeros_like(square)
    for _ in range(1000):
        sizes, axes = np.linalg.eigh(unit - correction)
        definite = (axes * np.maximum(sizes, least)) @ axes.T
        correction = definite - (unit - correction)
        unit = definite + np.diag(1 - np.diag(definite))
        if np.abs(np.diag(definite) - 1).max() < 1e-12:
            break
    return definite / np.sqrt(np.outer(np.diag(definite), np.diag(definite)))
