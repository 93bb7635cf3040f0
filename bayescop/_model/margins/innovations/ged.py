"""Generalised error innovations.

The errors of Nelson's EGARCH (1991); see Grziska (2013, §2.4.1). It is tested against SciPy's
`gennorm`.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from bayescop._engine.graph import Array
from bayescop._model.margins.innovations.base import Innovation, Standardised
from bayescop._model.margins.innovations.cusps import warn_of_cusp
from bayescop._model.margins.innovations.tabulated import FromDensity
from bayescop._parameters.priors import Prior
from bayescop._parameters.space import Space

_PRIOR = Prior("LogNormal", mu=0.4, sigma=0.5)
_LIMITS = (0.4, 10.0)
_STEEPEST = 20.0  # beyond this the table cannot follow the tails


class GeneralisedError(FromDensity):
    """f(z) ∝ exp(−|z / c|^ν), with c² = Γ(1/ν) / Γ(3/ν)."""

    centre = None

    def __init__(self, nu: Array) -> None:
        self.nu = nu
        self.log_scale = (gammaln(1 / nu) - gammaln(3 / nu)) / 2

    def log_density(self, z: Array) -> Array:
        peak = np.log(self.nu / 2) - self.log_scale - gammaln(1 / self.nu)
        return peak - (np.abs(z) * np.exp(-self.log_scale)) ** self.nu

    def absolute_mean(self) -> Array:
        return np.exp(self.log_scale + gammaln(2 / self.nu) - gammaln(1 / self.nu))

    def scale_score(self, z: Array) -> Array:
        return self.nu * (np.abs(z) * np.exp(-self.log_scale)) ** self.nu - 1


@dataclass(frozen=True)
class GED(Innovation):
    """The generalised error distribution, with shape `nu`: 2 is normal and 1 is Laplace."""

    def declare(self, space: Space) -> Standardised:
        nu = space.scalar("nu", start=1.4, prior=_PRIOR, lower=0.0, limits=_LIMITS)
        space.require(nu <= _STEEPEST, f"A GED's nu may be at most {_STEEPEST:g}: 2 is normal.")
        warn_of_cusp(space, "nu", nu, _LIMITS[0])
        return GeneralisedError(nu)
