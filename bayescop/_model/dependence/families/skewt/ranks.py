"""Kendall's τ and Spearman's ρ of a skew t pair, from tables that quadrature fills once.

A table holds the excess over a Gaussian copula with about the same correlation. Its axes are
4 / ν − 1, and the angles (2 / π) arcsin of each δ and of ψ.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from numpy.polynomial.legendre import leggauss
from scipy.special import betaincinv, ndtr, stdtrit

from bayescop._engine import ops
from bayescop._engine.graph import Array, shape_of
from bayescop._model.dependence.families.skewt import moments
from bayescop._special import chebyshev, piecewise, skew_student

Formula = Callable[[Array], Array]

_NU_NODES, _DELTA_NODES = 6, 14
_DELTAS = np.sin(np.pi / 2 * chebyshev.nodes(_DELTA_NODES))
_PSIS = np.sin(np.pi / 2 * piecewise.POINTS)


def tau(psi: Array, first: Array, second: Array, nu: Array) -> Array:
    """Return Kendall's τ."""
    excess = _look_up(_table(_taus, _gaussian_tau), psi, first, second, nu)
    return ops.clip(_gaussian_tau(_rough(psi, first, second)) + excess, -1.0, 1.0)


def spearman(psi: Array, first: Array, second: Array, nu: Array) -> Array:
    """Return Spearman's ρ."""
    excess = _look_up(_table(_spearmans, _gaussian_spearman), psi, first, second, nu)
    return ops.clip(_gaussian_spearman(_rough(psi, first, second)) + excess, -1.0, 1.0)


def _gaussian_tau(rho: Array) -> Array:
    return 2 / np.pi * np.arcsin(rho)


def _gaussian_spearman(rho: Array) -> Array:
    return 6 / np.pi * np.arcsin(rho / 2)


def _rough(psi: Array, first: Array, second: Array) -> Array:
    loadings = (moments.loading_of(delta, 100.0) for delta in (first, second))
    return ops.clip(moments.overall(psi, *loadings), -1.0, 1.0)


def _look_up(table: np.ndarray, psi: Array, first: Array, second: Array, nu: Array) -> Array:
    def terms(x: Array, orders: np.ndarray) -> Array:
        return np.cos((np.pi / 2 - np.arcsin(x)) * orders[None])

    at_nu = ops.matmul(terms(4 / nu - 1, np.arange(_NU_NODES)), table)
    i, j = np.indices((_DELTA_NODES,) * 2).reshape(2, -1)
    both = terms(_gaussian_tau(first), i) * terms(_gaussian_tau(second), j)
    at_psis = ops.matmul(both, ops.reshape(at_nu, len(i), len(_PSIS)))
    edges = np.tile([-1.0, 1.0], (shape_of(both)[0], 1))
    return piecewise.evaluate(edges, at_psis, _gaussian_tau(psi))[0]


@cache
def _table(exact: Callable[[float], np.ndarray], gaussian: Formula) -> np.ndarray:
    """Return Chebyshev coefficients in ν and the two δ, at each of ψ's nodes: a row for each ν."""
    rough = gaussian(_rough(_PSIS, _DELTAS[:, None, None], _DELTAS[:, None]))
    excess = np.array([exact(4 / (node + 1)) - rough for node in chebyshev.nodes(_NU_NODES)])
    by_psi = [chebyshev.interpolate(excess[..., k]) for k in range(len(_PSIS))]
    return np.stack(by_psi, axis=-1).reshape(_NU_NODES, -1)


def _taus(nu: float) -> np.ndarray:
    """Return τ by δ, δ and ψ.

    The difference of two draws is in proportion to a k R + z, where a = δ / √(1 − δ²), z is
    normal, R has a χ₂ distribution, and k = sin ξ. Given an angle η whose squared sine is
    Beta(ν / 2, ν / 2), ξ is uniform between η − π / 2 and η. The mean over R has a closed form,
    which is even in ξ, and steep near 0.
    """
    (roots, root_weights), (scores, weights) = leggauss(16), hermegauss(10)
    angle = np.arcsin(np.sqrt(betaincinv(nu / 2, nu / 2, ndtr(scores))))
    k = np.sin(np.outer(((1 + roots) / 2) ** 3, angle)).ravel()
    weights = np.outer(root_weights * (1 + roots) ** 2, weights * angle).ravel()
    b, psi = (_DELTAS / np.sqrt(1 - _DELTAS**2))[:, None, None] * k, _PSIS[:, None]
    own = np.sqrt(1 + b[:, None] ** 2)
    half = b[:, None] / own * np.arctan((b - psi * b[:, None]) / (np.sqrt(1 - psi**2) * own))
    half = half @ weights / weights.sum()
    return 2 / np.pi * (np.arcsin(_PSIS) + half + half.transpose(1, 0, 2))


def _spearmans(nu: float) -> np.ndarray:
    """Return 12 E[U₁ U₂] − 3 by δ, δ and ψ, by Gauss–Hermite quadrature over V and z."""
    scores, weights = hermegauss(24)
    weights = np.einsum("i,j,k->ijk", *[weights / weights.sum()] * 3).ravel()
    kept = weights > 1e-9
    hidden, *others = (each.ravel()[kept] for each in np.meshgrid(*[scores] * 3))
    v = -stdtrit(nu, ndtr(-hidden) / 2)
    first = stdtrit(nu + 1, ndtr(others[0])) * np.sqrt((nu + v**2) / (nu + 1))
    other = stdtrit(nu + 2, ndtr(others[1])) * np.sqrt((nu + v**2 + first**2) / (nu + 2))
    z = np.vstack([first, np.outer(_PSIS, first) + np.outer(np.sqrt(1 - _PSIS**2), other)])
    x = _DELTAS[:, None, None] * v + np.sqrt(1 - _DELTAS**2)[:, None, None] * z
    flat = skew_student.to_score(x.reshape(_DELTA_NODES, -1), _DELTAS[:, None], nu)
    u = ndtr(np.asarray(flat)).reshape(x.shape) - 0.5
    return 12 * np.einsum("ip,jkp->ijk", u[:, 0] * weights[kept], u[:, 1:])
