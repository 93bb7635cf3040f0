"""The covariance of two standard normals that an Archimedean copula joins.

Hoeffding's integral ∫∫ C(Φ(x), Φ(y)) − Φ(x) Φ(y) equals 1 − E(Y − X)²/2, and Y is a smooth
function of X and of an independent normal. So the trapezoid rule converges fast, and a table
for each family makes the result a short series in Kendall's τ, with a gradient.
"""

from __future__ import annotations

from functools import cache

import numpy as np
from scipy.special import softmax

from bayescop._engine.graph import Array, Traced
from bayescop._engine.program import Program
from bayescop._model.dependence.families.archimedean import ArchimedeanLaw
from bayescop._special import chebyshev

TABULATED_TAU = 0.995
_REACH = -np.log1p(-TABULATED_TAU)
_TERMS = 40


def normal_covariance(copula: ArchimedeanLaw) -> Array:
    """Return the covariance of any two of the copula's normal scores."""
    tau = copula.tau()
    sign = 1.0 - 2.0 * (tau < 0)
    strength = np.minimum(-np.log1p(-sign * tau), _REACH)
    rate = chebyshev.evaluate(_table(type(copula)), [2 * strength / _REACH - 1])
    return -sign * np.expm1(-rate * strength)


@cache
def _table(family: type[ArchimedeanLaw]) -> np.ndarray:
    """Tabulate log(1 − covariance) / log(1 − τ) against log(1 − τ)."""
    axis = np.linspace(-8.0, 8.0, 129)
    x, noise = (each.reshape(1, -1) for each in np.meshgrid(axis, axis))
    weights = softmax(-0.5 * (x**2 + noise**2)).ravel()
    tau = Traced()
    program = Program([tau], [family(family.theta_of(tau)).h_inverse(x, noise) - x])
    strengths = _REACH * (chebyshev.nodes(_TERMS) + 1) / 2
    gaps = [np.square(program(-np.expm1(-each))[0][0]) @ weights / 2 for each in strengths]
    return chebyshev.interpolate(-np.log(gaps) / strengths)
