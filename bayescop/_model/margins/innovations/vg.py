"""Variance-gamma innovations.

Due to Madan and Seneta (1990). It is the limit a → 0 of the generalised hyperbolic, and at λ = 1 is
tested against SciPy's `laplace`.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from bayescop._engine.graph import Array
from bayescop._model.margins.innovations.base import Innovation, Standardised
from bayescop._model.margins.innovations.cusps import warn_of_cusp
from bayescop._model.margins.innovations.tabulated import Interpolated
from bayescop._parameters.priors import Prior
from bayescop._parameters.space import Space
from bayescop._special.bessel import log_scaled_k

_PRIOR = Prior("LogNormal", mu=1.0, sigma=1.0)
_LIMITS = (0.6, 200.0)


class GammaMixture(Interpolated):
    """√W N(0, 1) with W ~ Gamma(λ, rate λ): f(z) ∝ x^(λ−½) K_{λ−½}(x), where x = √(2λ) |z|."""

    def __init__(self, lam: Array) -> None:
        self.lam = lam

    def exact_log_density(self, distance: Array) -> Array:
        rate, order = np.sqrt(2 * self.lam), self.lam - 0.5
        x = rate * distance
        constant = np.log(rate / np.sqrt(np.pi)) - gammaln(self.lam)
        return constant + order * np.log(x / 2) + log_scaled_k(order, x) - x

    def absolute_mean(self) -> Array:
        return np.sqrt(2 / (np.pi * self.lam)) * np.exp(gammaln(self.lam + 0.5) - gammaln(self.lam))


@dataclass(frozen=True)
class VarianceGamma(Innovation):
    """The symmetric variance-gamma distribution, with shape `lam`: 1 is Laplace."""

    def declare(self, space: Space) -> Standardised:
        lam = space.scalar("lam", start=2.5, prior=_PRIOR, lower=0.0, limits=_LIMITS)
        warn_of_cusp(space, "lam", lam, _LIMITS[0])
        return GammaMixture(lam)
