"""How δ and Ψ make up the correlations C of the quantiles x.

With μ the correlation of each x with V, C = μ μ' + diag √(1 − μ²) Ψ diag √(1 − μ²).
"""

from __future__ import annotations

import numpy as np
from scipy.special import gammaln

from bayescop._engine.graph import Array

_KNEE, _MOST_EXPLAINED = 0.85, 0.97


def standardised(x: Array, delta: Array, nu: Array) -> Array:
    """Return x with mean 0 and variance 1."""
    mean = delta * np.sqrt(_mean_share(nu))
    scale = 1 / np.sqrt(1 - np.square(mean))
    return x * (scale * np.sqrt((nu - 2) / nu)) - mean * scale


def loading_of(delta: Array, nu: Array) -> Array:
    """Return μ."""
    share = _mean_share(nu)
    return delta * np.sqrt((1 - share) / (1 - share * np.square(delta)))


def delta_of(loading: Array, nu: Array) -> Array:
    """Return the δ that has this μ."""
    share = _mean_share(nu)
    return loading / np.sqrt(1 - share + share * np.square(loading))


def overall(psi: Array, first: Array, second: Array) -> Array:
    """Return a pair's entry of C, from that of Ψ and their μ."""
    return first * second + psi * np.sqrt((1 - np.square(first)) * (1 - np.square(second)))


def removable(explained: Array) -> Array:
    """Return the w for which C − w μ μ' gives Ψ, where `explained` is μ' C⁻¹ μ.

    It is 1 unless a moving C leaves hardly any room for μ. Then it gives way smoothly, so that Ψ
    stays positive definite, and the quantiles are a little more correlated than C.
    """
    beyond, room = np.maximum(explained - _KNEE, 0.0), _MOST_EXPLAINED - _KNEE
    return (_KNEE + room * np.tanh(beyond / room)) / (_KNEE + beyond)


def _mean_share(nu: Array) -> Array:
    """Return (E V)² / E V²."""
    return (nu - 2) / np.pi * np.exp(2 * (gammaln((nu - 1) / 2) - gammaln(nu / 2)))
