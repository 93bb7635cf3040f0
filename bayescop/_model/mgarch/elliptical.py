"""Normal and multivariate t errors, for which the choice of H's square root does not matter.

They are tested against SciPy's `multivariate_normal` and `multivariate_t`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import gammaln

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows
from bayescop._linalg import matrices
from bayescop._model.dependence.families.gaussian import GaussianLaw
from bayescop._model.dependence.families.t import TLaw
from bayescop._model.dependence.law import CopulaLaw
from bayescop._model.joint import JointLaw
from bayescop._model.margins.innovations.base import Standardised
from bayescop._model.margins.innovations.normal import StandardNormal
from bayescop._model.margins.innovations.t import UnitT
from bayescop._model.mgarch.process import Errors, MGARCHLaw, Moments
from bayescop._model.process import Noise
from bayescop._parameters.common import degrees_of_freedom
from bayescop._parameters.space import Space


@dataclass(frozen=True)
class EllipticalMGARCHLaw(MGARCHLaw):
    """A law that is also a set of margins joined by a copula."""

    joint: JointLaw

    def log_density(self, data: Rows) -> Array:
        return self.joint.log_density(data)

    def sample(self, noise: Noise) -> Rows:
        return self.joint.sample(noise)

    def rosenblatt(self, data: Rows) -> Rows:
        return self.joint.rosenblatt(data)

    def scores(self, data: Rows) -> Rows:
        return self.joint.scores(data)

    def dependence(self, measure: str) -> Array:
        return self.joint.dependence(measure)

    def error_copula(self) -> CopulaLaw:
        return GaussianLaw(matrices.identity(2))


@dataclass(frozen=True)
class MultivariateT(EllipticalMGARCHLaw):
    """The t with scale matrix H (ν − 2) / ν. Its density needs none of the copula's quantiles."""

    nu: Array

    def log_density(self, data: Rows) -> Array:
        if any(row is not None for row in self.moments.presence):
            return self.joint.log_density(data)
        nu, d = self.nu, len(self.moments.means)
        log_determinant, distance = matrices.quadratic_form(
            self.moments.q, self.residuals(data), as_correlation=True
        )
        constant = gammaln((nu + d) / 2) - gammaln(nu / 2) - d / 2 * np.log(np.pi * (nu - 2))
        shape = log_determinant + (nu + d) * np.log1p(distance / (nu - 2))
        return constant - 0.5 * shape - ops.add_all(map(np.log, self.moments.deviations))

    def error_copula(self) -> CopulaLaw:
        return TLaw(matrices.identity(2), self.nu)


@dataclass(frozen=True)
class NormalErrors(Errors):
    """z is standard normal."""

    is_normal: ClassVar[bool] = True

    def declare(self, space: Space) -> tuple[Standardised, Callable[[Moments], MGARCHLaw]]:
        return StandardNormal(), lambda moments: EllipticalMGARCHLaw(moments, moments.normal())


@dataclass(frozen=True)
class TErrors(Errors):
    """z is multivariate t with `error_nu` degrees of freedom."""

    def declare(self, space: Space) -> tuple[Standardised, Callable[[Moments], MGARCHLaw]]:
        nu = degrees_of_freedom(space, "error_nu")
        shocks = UnitT(nu)

        def law(moments: Moments) -> MultivariateT:
            joint = JointLaw(moments.margins(shocks), TLaw(moments.q, nu))
            return MultivariateT(moments, joint, nu)

        return shocks, law
