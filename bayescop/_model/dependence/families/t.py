"""The t copula.

The density is the multivariate t's over the product of its margins': see Demarta and McNeil (2005).
Pairs are tested against pyvinecopulib.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, ndtr

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows, as_rows
from bayescop._linalg import matrices
from bayescop._model.dependence import gaps
from bayescop._model.dependence.concordance import tabulated_spearman
from bayescop._model.dependence.families.base import CorrelationLink
from bayescop._model.dependence.families.elliptical import Elliptical, EllipticalLaw, pair_matrix
from bayescop._model.dependence.law import Position
from bayescop._model.process import Noise
from bayescop._parameters.common import degrees_of_freedom
from bayescop._parameters.space import Space
from bayescop._special import student


@dataclass(frozen=True)
class TLaw(EllipticalLaw):
    """x = t_ν⁻¹(u) is multivariate t, with ν degrees of freedom and scale matrix R."""

    nu: Array

    def log_density(self, data: Rows) -> Array:
        return self.subset_log_density(data, None)

    def subset_log_density(self, data: Rows, observed: Rows | None) -> Array:
        x = as_rows(student.from_score(data, self.nu))
        return t_log_density(x, self.nu, *self._log_determinant_and_distance(x, observed), observed)

    def sample(self, noise: Noise) -> Rows:
        rows = uncorrelated(noise.normal(matrices.order_of(self.q)), self.nu)
        x = matrices.lower_multiply(self._root(), ops.stack(rows))
        return as_rows(student.to_score(x, self.nu))

    def rosenblatt(self, data: Rows) -> Rows:
        rows, squares = [], self.nu
        for k, x in enumerate(
            matrices.lower_solve(self._root(), student.from_score(data, self.nu))
        ):
            rows.append(student.to_score(x * np.sqrt((self.nu + k) / squares), self.nu + k))
            squares = squares + np.square(x)
        return ops.stack(rows)

    def h(self, first: Array, second: Array) -> tuple[Array, Array]:
        x, y = student.from_score(first, self.nu), student.from_score(second, self.nu)
        rho, nu = self.correlation(), self.nu
        given_first, given_second = (_standardise(a, b, rho, nu) for a, b in ((x, y), (y, x)))
        return student.to_score(given_first, nu + 1), student.to_score(given_second, nu + 1)

    def h_inverse(self, first: Array, conditional: Array) -> Array:
        rho, nu, x = self.correlation(), self.nu, student.from_score(first, self.nu)
        y = rho * x + _conditional_scale(x, rho, nu) * student.from_score(conditional, nu + 1)
        return student.to_score(y, nu)

    def nearest_t(self, order: int) -> tuple[Rows, Array]:
        return matrices.correlation(self.q), self.nu

    def spearman(self) -> Array:
        return tabulated_spearman(self)

    def lower_tail(self) -> Array:
        return _tail(self.correlation(), self.nu)

    def upper_tail(self) -> Array:
        return self.lower_tail()

    def opposite_tail(self) -> Array:
        return _tail(-self.correlation(), self.nu)

    def position(self) -> Position:
        return Position(_pair, (self.tau(), 4 / self.nu - 1), (32, 6))


def uncorrelated(scores: Rows, nu: Array, known: Sequence[Array] = ()) -> list[Array]:
    """Return the coordinates of an uncorrelated t: those `known`, and one more for each score.

    Given the first k of them, the next is a scaled t with ν + k degrees of freedom.
    """
    rows, squares = list(known), ops.add_all([nu, *map(np.square, known)])
    for k, score in enumerate(scores, len(known)):
        rows.append(student.from_score(score, nu + k) * np.sqrt(squares / (nu + k)))
        squares = squares + np.square(rows[-1])
    return rows


def t_log_density(
    x: Rows, nu: Array, log_determinant: Array, distance: Array, observed: Rows | None
) -> Array:
    """Return the copula's log-density, from log|R| and x' R⁻¹ x of the observed assets."""
    d: Array = len(x)
    if observed is None:
        constant = _log_constant(nu, d)
    else:
        constant = gaps.by_count(_log_constant(nu, np.arange(len(x) + 1.0)), observed)
        d = ops.sum_rows(observed)
    joint = log_determinant + (nu + d) * np.log1p(distance / nu)
    return constant + 0.5 * ((nu + 1) * ops.sum_rows(student.log_kernel(x, nu)) - joint)


def _log_constant(nu: Array, d: Array) -> Array:
    return gammaln((nu + d) / 2) + (d - 1) * gammaln(nu / 2) - d * gammaln((nu + 1) / 2)


def _pair(tau: Array, heaviness: Array) -> TLaw:
    return TLaw(pair_matrix(tau), 4 / (heaviness + 1))


def _tail(rho: Array, nu: Array) -> Array:
    return 2 * ndtr(student.to_score(-np.sqrt((nu + 1) * (1 - rho) / (1 + rho)), nu + 1))


def _conditional_scale(x: Array, rho: Array, nu: Array) -> Array:
    return np.sqrt((nu + x**2) * (1 - rho**2) / (nu + 1))


@ops.fused
def _standardise(x: Array, y: Array, rho: Array, nu: Array) -> Array:
    """Return y given x as a t with ν + 1 degrees of freedom."""
    return (y - rho * x) / _conditional_scale(x, rho, nu)


@dataclass(frozen=True)
class T(Elliptical):
    """The t copula, with `copula_nu` degrees of freedom and equal dependence in both tails."""

    def declare_link(self, space: Space) -> CorrelationLink:
        nu = degrees_of_freedom(space, "copula_nu")
        return CorrelationLink(
            shocks=lambda scores: student.from_score(scores, nu) * np.sqrt((nu - 2) / nu),
            law=lambda q: TLaw(q, nu),
            nu=nu,
        )
