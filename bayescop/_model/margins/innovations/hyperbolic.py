"""Symmetric generalised hyperbolic innovations, and their two named cases.

Due to Barndorff-Nielsen (1978). It is tested against SciPy's ``genhyperbolic(λ, a, 0, scale=δ)``.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayescop._engine.elementary import LOG_SQRT_2PI
from bayescop._engine.graph import Array
from bayescop._model.margins.innovations.base import Innovation, Standardised
from bayescop._model.margins.innovations.tabulated import Interpolated
from bayescop._parameters.priors import Prior
from bayescop._parameters.space import Space
from bayescop._special.bessel import log_scaled_k

_SHAPE = Prior("LogNormal", mu=0.5, sigma=1.0)
_LAM = Prior("Normal", mu=-0.5, sigma=2.0)


class SymmetricHyperbolic(Interpolated):
    """f(z) ∝ q^(λ−½) K_{λ−½}(a q), with q² = 1 + z²/δ² and δ² = a K_λ(a) / K_{λ+1}(a)."""

    def __init__(self, lam: Array, shape: Array) -> None:
        self.lam, self.shape = lam, shape

    def exact_log_density(self, distance: Array) -> Array:
        lam, a = self.lam, self.shape
        log_k = log_scaled_k(lam, a)
        log_ratio = log_scaled_k(lam + 1, a) - log_k  # log(a / δ²)
        excess = np.square(distance) * (np.exp(log_ratio) / a)
        q = np.sqrt(1 + excess)
        decay = (lam - 0.5) * np.log(q) + log_scaled_k(lam - 0.5, a * q) - a * excess / (1 + q)
        return decay + (log_ratio / 2 - log_k - LOG_SQRT_2PI)


def _shape(space: Space, lam: Array) -> Array:
    shape = space.scalar("shape", start=1.5, prior=_SHAPE, lower=0.0, limits=(0.001, 500.0))
    # Below λ = −1 the limit is Student's t with ν = −2λ, which is sound from ν = 2.05.
    space.warn_at_limit(
        "shape",
        lambda: (shape < 0.0011) & (lam > -1.025),
        "0.001, where the density is a spike. Zeros, stale prices or outliers cause that: mend "
        "the data, or for days without a trade use Margin(zeros=True).",
    )
    return shape


@dataclass(frozen=True)
class SGH(Innovation):
    """The symmetric generalised hyperbolic distribution, with `lam` and `shape`."""

    def declare(self, space: Space) -> Standardised:
        lam = space.scalar("lam", start=(-0.5, -3.0, 1.5), prior=_LAM, scale=1.0)
        return SymmetricHyperbolic(lam, _shape(space, lam))


@dataclass(frozen=True)
class NIG(Innovation):
    """The symmetric normal inverse Gaussian distribution, with `shape`: λ = −½."""

    def declare(self, space: Space) -> Standardised:
        return SymmetricHyperbolic(-0.5, _shape(space, -0.5))


@dataclass(frozen=True)
class Hyperbolic(Innovation):
    """The symmetric hyperbolic distribution, with `shape`: λ = 1."""

    def declare(self, space: Space) -> Standardised:
        return SymmetricHyperbolic(1.0, _shape(space, 1.0))
