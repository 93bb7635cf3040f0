"""The extended skew t: X given X₀ > −τ, where (X, X₀) is a standard bivariate t with correlation δ.

With τ = 0 it is Azzalini and Capitanio's skew t, and with any τ it is one of that distribution's
coordinates given the others. Its CDF is a ratio to the bivariate t's, which Plackett's identity
gives as an integral over the correlation. Taken from −1 upwards, every term is positive, so both
tails keep their relative precision. A value takes some microseconds.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.polynomial.legendre import leggauss

from bayescop._engine.elementary import LOG_2, LOG_SQRT_2PI, exp, log1p, ndtri_exp
from bayescop._engine.graph import Array, shape_of
from bayescop._engine.helpers import compiled
from bayescop._engine.kernel import kernel

Matrix = np.ndarray

_NODES, _WEIGHTS = (leggauss(16)[0] + 1) / 2, leggauss(16)[1] / 2
_MOST_PANELS, _NEGLIGIBLE = 4000, 34.0


def to_score(x: Array, delta: Array, tau: Array, nu: Array) -> Array:
    """Return Φ⁻¹(F(x)), elementwise. It has no gradient."""
    return _scores(*_broadcast(x, delta, tau, nu))


def from_score(score: Array, delta: Array, tau: Array, nu: Array) -> Array:
    """Return F⁻¹(Φ(score)), elementwise. It has no gradient."""
    return _quantiles(*_broadcast(score, delta, tau, nu))


def _broadcast(*arguments: Array) -> list[Array]:
    zeros = np.zeros(np.broadcast_shapes(*map(shape_of, arguments)))
    return [each + zeros for each in arguments]


@compiled
def _log_wedge(h: float, k: float, rho: float, nu: float) -> float:
    """Return the log of how much P(X ≤ h, Y ≤ k) gains as the correlation goes from −1 to `rho`.

    In v = artanh ρ the integrand is log-concave, so panels go leftwards until it has died away.
    """
    level, left, right = (
        (h * h + k * k) / (2 * nu),
        (h + k) ** 2 / (4 * nu),
        (h - k) ** 2 / (4 * nu),
    )
    edge, peak, total = math.atanh(rho), -1e300, 0.0
    for _ in range(_MOST_PANELS):
        t = math.exp(edge)
        falling, rising = left / (t * t), right * t * t
        base = 1 + level + falling + rising
        height = math.log(t / (1 + t * t)) - nu / 2 * math.log1p(level + falling + rising)
        if not height > peak - _NEGLIGIBLE:
            return peak + math.log(total / math.pi)
        if height > peak:
            peak, total = height, total * math.exp(peak - height)
        slope, curvature = nu * abs(rising - falling) / base, 2 * nu * (rising + falling) / base
        width, panel = 1 / max(0.6, slope / 20, math.sqrt(curvature) / 6), 0.0
        for node in range(len(_NODES)):
            t = exp(edge - width * _NODES[node])
            log_kernel = -nu / 2 * log1p(level + left / (t * t) + right * t * t)
            panel += _WEIGHTS[node] * t / (1 + t * t) * exp(log_kernel - peak)
        edge, total = edge - width, total + width * panel
    return math.nan


@compiled
def _log_t_cdf(x: float, nu: float) -> float:
    if x == 0:
        return -LOG_2
    tail = LOG_2 + _log_wedge(x, 0.0, 0.0, nu)
    return tail if x < 0 else math.log1p(-math.exp(tail))


@compiled
def _log_below(x: float, delta: float, tau: float, nu: float) -> float:
    """Return log P(X ≤ x, X₀ > −τ)."""
    wedge = _log_wedge(x, tau, -delta, nu)
    if not x + tau > 0:
        return wedge
    # At a correlation of −1, X lies between −τ and x.
    upper, lower = _log_t_cdf(min(x, tau), nu), _log_t_cdf(-max(x, tau), nu)
    return upper + math.log(math.exp(wedge - upper) - math.expm1(min(lower - upper, 0.0)))


@compiled
def score_of(x: float, delta: float, tau: float, nu: float) -> float:
    """Return one normal score, inside a kernel."""
    side, whole = 1.0 if x < 0 else -1.0, _log_t_cdf(tau, nu)
    tail = _log_below(side * x, side * delta, tau, nu) - whole
    if tail > -0.1:
        side = -side
        tail = _log_below(side * x, side * delta, tau, nu) - whole
    return side * ndtri_exp(tail)


@compiled
def log_slope_at(x: float, score: float, delta: float, tau: float, nu: float) -> float:
    """Return the log of dx / d score, inside a kernel."""
    log_t = math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - 0.5 * math.log(math.pi * nu)
    log_t -= (nu + 1) / 2 * math.log1p(x * x / nu)
    slant = (tau + delta * x) * math.sqrt((nu + 1) / ((nu + x * x) * (1 - delta * delta)))
    log_density = log_t + _log_t_cdf(slant, nu + 1) - _log_t_cdf(tau, nu)
    return -0.5 * score * score - LOG_SQRT_2PI - log_density


@compiled
def quantile_of(score: float, delta: float, tau: float, nu: float) -> float:
    """Return one quantile, inside a kernel: by guarded Newton steps in arsinh(x / √ν)."""
    root, low, high = math.sqrt(nu), -350.0, 350.0
    spread = math.sqrt(1 - delta**2 * (1.0 if score * delta < 0 else 0.4))
    y = math.asinh((delta * max(0.7 - tau, 0.0) + spread * score) / root)
    for _ in range(100):
        x = root * math.sinh(y)
        found = score_of(x, delta, tau, nu)
        slope = math.exp(log_slope_at(x, found, delta, tau, nu)) / (root * math.cosh(y))
        step = (score - found) * slope
        if not abs(score - found) > 1e-7:
            return root * math.sinh(y + step)
        low, high = (y, high) if found < score else (low, y)
        step = math.copysign(min(abs(step), 1 + 2 * abs(y)), step)
        y = y + step if low < y + step < high else (low + high) / 2
    return root * math.sinh(y)


@kernel(lambda x, *_: [x])
def _scores(x: Matrix, delta: Matrix, tau: Matrix, nu: Matrix, out: Matrix) -> None:
    for i in range(len(x)):
        for t in range(x.shape[1]):
            out[i, t] = score_of(x[i, t], delta[i, t], tau[i, t], nu[i, t])


@kernel(lambda score, *_: [score])
def _quantiles(score: Matrix, delta: Matrix, tau: Matrix, nu: Matrix, out: Matrix) -> None:
    for i in range(len(score)):
        for t in range(score.shape[1]):
            out[i, t] = quantile_of(score[i, t], delta[i, t], tau[i, t], nu[i, t])
