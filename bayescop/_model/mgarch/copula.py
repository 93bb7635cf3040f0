"""Lee and Long's errors, uncorrelated but dependent: e_t = H_t^½ Σ^−½ η_t, with symmetric roots.

η has standard normal margins and an Archimedean copula, and Σ is its covariance matrix. A
rotation changes the signs of some of η, which commutes with the root of Σ.

Due to Lee and Long (2009); see Klaus (2013, §4.2).
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri, softmax

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows, as_rows, shape_of
from bayescop._linalg import matrices, roots
from bayescop._model.dependence.families.archimedean import Archimedean, ArchimedeanLaw
from bayescop._model.dependence.law import CopulaLaw
from bayescop._model.dependence.rotation import RotatedLaw, Signs, reflect, signs_of
from bayescop._model.margins.innovations.base import Standardised
from bayescop._model.margins.innovations.normal import StandardNormal
from bayescop._model.mgarch.hoeffding import TABULATED_TAU, normal_covariance
from bayescop._model.mgarch.process import Errors, MGARCHLaw, Moments
from bayescop._model.process import Noise
from bayescop._parameters.priors import Settings
from bayescop._parameters.space import Space
from bayescop._special import quasi_ranks
from bayescop._support.errors import SpecError

_POINTS = 256


@dataclass(frozen=True)
class CopulaMGARCHLaw(MGARCHLaw):
    """`copula` is upright, and `common` is the covariance of any two of its scores."""

    copula: ArchimedeanLaw
    signs: Signs
    common: Array

    def log_density(self, data: Rows) -> Array:
        eta, d = self._shocks(data), self.copula.order
        log_sigma = (d - 1) * np.log1p(-self.common) + np.log1p((d - 1) * self.common)
        errors = data - ops.stack(self.moments.means)
        log_h = matrices.quadratic_form(self.moments.covariance(), errors)[0]
        margins = ops.sum_rows(StandardNormal().log_density(eta))
        return margins + self.copula.log_density(eta) + 0.5 * (log_sigma - log_h)

    def sample(self, noise: Noise) -> Rows:
        z = reflect(self._sigma_power(self.copula.sample(noise), -0.5), self.signs)
        return ops.stack(self.moments.means) + roots.times(roots.root(self.moments.covariance()), z)

    def rosenblatt(self, data: Rows) -> Rows:
        return reflect(self.copula.rosenblatt(self._shocks(data)), self.signs)

    def scores(self, data: Rows) -> Rows:
        own = zip(self._loadings(), data - ops.stack(self.moments.means), strict=True)
        return ops.stack(_score_of_sum(self.copula, *each) for each in own)

    def dependence(self, measure: str) -> Array:
        if measure in ("lower_tail", "upper_tail"):
            raise SpecError(
                "Each return of a copula-MGARCH mixes all the errors, so its tail dependence is "
                'not the copula\'s: use "tau", count joint extremes in `simulate`, or see '
                "`error_dependence` for that of the errors."
            )
        normal = self.moments.normal()
        if measure not in ("tau", "spearman"):
            return normal.dependence(measure)
        count = quasi_ranks.point_count(self.moments.covariance())
        eta = self.copula.sample(_quasi_noise(self.copula, count))
        sigma = self.common + (1 - self.common) * matrices.identity(len(eta))
        gaussian = matrices.lower_multiply(matrices.cholesky(sigma), self.copula.rosenblatt(eta))
        sample, control = (
            itertools.combinations([ops.matmul(ops.transpose(x), w) for w in self._loadings()], 2)
            for x in (eta, gaussian)
        )
        pairs = zip(sample, control, as_rows(normal.dependence("correlation")), strict=True)
        return ops.stack(quasi_ranks.estimate(measure, *pair) for pair in pairs)

    def errors(self, data: Rows) -> Rows:
        return reflect(self._shocks(data), self.signs)

    def error_copula(self) -> CopulaLaw:
        return RotatedLaw(self.copula, self.signs) if -1.0 in self.signs else self.copula

    def _shocks(self, data: Rows) -> Rows:
        """Return η, upright."""
        return self._sigma_power(reflect(self.whitened(data), self.signs), 0.5)

    def _loadings(self) -> list[Rows]:
        """Return for each asset the weights that make its residual a sum of the upright η."""
        rows = roots.rows_of(roots.root(self.moments.covariance()))
        return [self._sigma_power(reflect(row, self.signs), -0.5) for row in rows]

    def _sigma_power(self, x: Array, power: float) -> Rows:
        """Return Σ^power x. Σ has one eigenvalue along (1, …, 1), and another across it."""
        d = self.copula.order
        along, across = (1 + (d - 1) * self.common) ** power, (1 - self.common) ** power
        return across * x + (along - across) / d * ops.sum_rows(x)


def _quasi_noise(copula: ArchimedeanLaw, count: int) -> Noise:
    return Noise(count, quasi_ranks.normal_points(copula.noise_rows(count), count))


def _score_of_sum(copula: ArchimedeanLaw, weights: Rows, total: Array) -> Array:
    """Return Φ⁻¹ P(Σ weights η < total), which has no closed form.

    Given the rest, the largest term has the copula's conditional law. That is averaged over
    quasi-random values of the rest, spread wide and reweighted so as to reach the tails.
    """
    largest, rest = weights[0], [weights[k] for k in range(1, len(weights))]
    for k, other in enumerate(rest):  # the copula is exchangeable, so weights may change places
        swap = np.abs(other) > np.abs(largest)
        largest, rest[k] = ops.where(swap, other, largest), ops.where(swap, largest, other)

    given, shares = _rest_of_the_scores(copula)
    needed = (total - ops.matmul(ops.transpose(given), ops.stack(rest))) / largest
    dates = shape_of(needed)[1]
    repeated = ops.reshape(given, len(rest) * _POINTS, 1) + np.zeros((1, dates))
    conditional = copula.conditional(
        list(ops.reshape(repeated, len(rest), _POINTS * dates)),
        ops.reshape(needed, 1, _POINTS * dates),
    )
    conditional = np.sign(largest) * ops.reshape(conditional, _POINTS, dates)
    below, above = (ops.matmul(shares, ndtr(sign * conditional)) for sign in (1.0, -1.0))
    return np.sign(above - below) * ndtri(np.maximum(np.minimum(below, above), 1e-300))


def _rest_of_the_scores(copula: ArchimedeanLaw) -> tuple[Array, np.ndarray]:
    """Return values of all but one of the scores, a column for each point, and their weights."""
    others = copula.leading(copula.order - 1) if copula.order > 2 else None
    plain = quasi_ranks.normal_points(1, _POINTS)
    if isinstance(others, ArchimedeanLaw):
        plain = np.asarray(_quasi_noise(others, _POINTS).source)
    wide = (1 + 2.5 / len(plain) ** 2) * plain
    shares = softmax(0.5 * (plain**2 - wide**2).sum(axis=0, keepdims=True))
    return wide if others is None else others.sample(Noise(_POINTS, wide)), shares


@dataclass(frozen=True)
class CopulaErrors(Errors):
    """η has a static Archimedean copula. It reports `residual_covariance` and `residual_tau`."""

    family: Archimedean
    rotation: int = 0
    priors: Settings = ()
    takes_gaps = False

    def declare(self, space: Space) -> tuple[Standardised, Callable[[Moments], MGARCHLaw]]:
        signs = signs_of(self.rotation, len(space.assets))
        # H accounts for the returns' correlation, so θ should start near independence.
        uncorrelated = np.hstack([np.eye(len(signs)), -np.eye(len(signs))])
        space = space.with_priors(self.priors)
        copula = self.family.declare(space.within(sample=uncorrelated))
        assert isinstance(copula, ArchimedeanLaw)
        space.require(
            np.abs(copula.tau()) <= TABULATED_TAU,
            f"theta is too strong for the errors: Kendall's τ may be at most {TABULATED_TAU}.",
        )
        common, direction = normal_covariance(copula), signs[0] * signs[1]
        space.derived("residual_covariance", direction * common, instead="theta")
        space.derived("residual_tau", direction * copula.tau(), instead="theta")
        return StandardNormal(), lambda moments: CopulaMGARCHLaw(moments, copula, signs, common)
