"""Student's t: its density, and the maps between it and normal scores, with gradients in ν.

The normal score of x is x G(L, ν), with L = log(1 + x²/ν), and the t quantile of a score s is
s K(s²/ν, ν). Both factors are smooth in their first argument and in 1/ν, so one Chebyshev
table for each stands in for the incomplete beta function and its inverse. Beyond the table,
the tail's series in exp(−L) converges in a few terms. Both need ν ≥ 2.
"""

from __future__ import annotations

import math
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import gammaln, ndtri, stdtr

from bayescop._engine.elementary import LOG_SQRT_2PI, log_ndtr, ndtri_exp, polynomial
from bayescop._engine.elementwise import fused
from bayescop._engine.graph import Array, Shape
from bayescop._engine.helpers import compiled, inlined, primitive
from bayescop._engine.kernel import flat, kernel
from bayescop._engine.values import Value, View

Matrix = np.ndarray

_TERMS = 20
_NU_TERMS = 22
_MOST_TAIL_TERMS = 20_000  # twice what the table's smallest node needs
_LOG_LIMIT = 3.0
_SCORE_LIMIT = 2.5  # at ν = 2 this s²/ν has L just under _LOG_LIMIT
# log Γ(a + ½) − log Γ(a) − ½ log a, in odd powers of 1/a, and its derivative in even ones.
_RATIO = (-1 / 8, 1 / 192, -1 / 640, 17 / 14336, -31 / 18432, 691 / 180224)
_RATIO_SLOPE = tuple(-(2 * k + 1) * term for k, term in enumerate(_RATIO))


def log_constant(nu: Array) -> Array:
    """Return the log-density at zero."""
    return gammaln((nu + 1) / 2) - gammaln(nu / 2) - 0.5 * np.log(np.pi * nu)


def log_kernel(x: Array, nu: Array) -> Array:
    """Return L = log(1 + x²/ν), which the density and the normal score share."""
    return _log_kernel(x, 1 / nu)


def log_density(x: Array, nu: Array, log_jacobian: Array = 0.0) -> Array:
    """Return the log-density of the unscaled t distribution, plus a constant."""
    return _line(log_kernel(x, nu), log_constant(nu) + log_jacobian, -(nu + 1) / 2)


def to_score(x: Array, nu: Array) -> Array:
    """Return Φ⁻¹(t_ν(x)), for a scalar ν."""
    if isinstance(x, float) and isinstance(nu, float) and abs(x) < 10:
        # Checking a specification asks for single values, and must not wait for a compiler.
        return np.copysign(ndtri(stdtr(nu, -abs(x))), x)
    return _like(x, _scale_by_curve(x, log_kernel(x, nu), nu, _tables()[0], 0.0))


def from_score(score: Array, nu: Array) -> Array:
    """Return t_ν⁻¹(Φ(score)), for a scalar ν."""
    return _like(score, _scale_by_curve(score, _over(score, 1 / nu), nu, _tables()[1], 1.0))


def _like(argument: Array, result: Array) -> Array:
    return result.reshape(np.shape(argument)) if isinstance(result, np.ndarray) else result


@fused
def _log_kernel(x: Array, inverse_nu: Array) -> Array:
    return np.log1p(x * x * inverse_nu)


@fused
def _line(x: Array, intercept: Array, slope: Array) -> Array:
    return intercept + slope * x


@fused
def _over(score: Array, inverse_nu: Array) -> Array:
    return score * score * inverse_nu


@inlined
def _log_tail(log: float, nu: float) -> tuple[float, float, float]:
    """Return log P(X > x) at L = `log`, and its derivatives in L and in ν."""
    a = shifted = nu / 2
    product, ratio_slope = 1.0, 0.0
    for _ in range(12):
        if shifted >= 12.0:
            break
        product *= shifted / (shifted + 0.5)
        ratio_slope += 1.0 / shifted - 1.0 / (shifted + 0.5)
        shifted += 1.0
    r = 1.0 / shifted
    ratio_slope += 0.5 * r + r * r * polynomial(r * r, _RATIO_SLOPE)

    w, weight, k = math.exp(-log), 1.0, 0.0
    series, lost, series_slope = 0.0, 0.0, 0.0
    while weight > 1e-18 and k < _MOST_TAIL_TERMS:
        term = weight / (a + k) - lost  # Kahan's sum: the table's nodes need thousands of terms
        lost = ((series + term) - series) - term
        series += term
        series_slope -= weight / (a + k) ** 2
        k += 1.0
        weight *= w * (k - 0.5) / k
    if not (nu > 0.0 and weight <= 1e-18):
        return math.nan, math.nan, math.nan
    value = math.log(series * product * math.sqrt(shifted / (4 * math.pi)))
    value += r * polynomial(r * r, _RATIO) - a * log
    d_log = -1.0 / (series * math.sqrt(-math.expm1(-log)))
    return value, d_log, 0.5 * (ratio_slope + series_slope / series - log)


@inlined
def _exact_factor(argument: float, nu: float, inverse: bool) -> tuple[float, float, float]:
    """Return G or K without the table, and its derivatives in `argument` and in ν."""
    log, score = argument, math.sqrt(argument * nu)
    if inverse:
        target = log_ndtr(-score)
        for _ in range(20):
            value, d_log, d_nu = _log_tail(log, nu)
            step = (target - value) / d_log
            log += step
            if not abs(step) > 1e-9 * log:
                break
    value, d_log, d_nu = _log_tail(log, nu)
    if not inverse:
        score = -ndtri_exp(value)
    # Derivatives of log(score) and log(x), in L and in ν.
    mills = math.exp(value + 0.5 * score * score + LOG_SQRT_2PI) / score
    score_log, score_nu = -mills * d_log, -mills * d_nu
    x_log, x_nu = -0.5 / math.expm1(-log), 0.5 / nu
    factor = score * math.exp(-0.5 * log) * math.sqrt(2 * x_log / nu)
    if not inverse:
        return factor, factor * (score_log - x_log), factor * (score_nu - x_nu)
    elasticity = x_log / score_log
    by_argument = (elasticity - 1.0) / (2 * argument)
    return 1.0 / factor, by_argument / factor, elasticity * (x_nu - score_nu) / factor


@kernel(lambda argument, nu: [argument])
def _exact_forward(argument: Matrix, nu: Matrix, out: Matrix) -> None:
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[i, j] = _exact_factor(argument[i, j], nu[i, 0], False)[0]


@cache
def _tables() -> tuple[Matrix, Matrix]:
    """Tabulate G and K: rows are Chebyshev terms in 1/ν, columns powers of the argument."""
    nodes, nu_nodes = chebyshev.chebpts1(_TERMS), chebyshev.chebpts1(_NU_TERMS)
    nu = 4 / (nu_nodes[:, None] + 1)
    logs = np.tile(_LOG_LIMIT * (nodes + 1) / 2, (_NU_TERMS, 1))
    forward = chebyshev.chebfit(nodes, _exact_forward(logs, nu).T, _TERMS - 1)

    # Invert the fitted curve by Newton's method: s²/ν = (e^L − 1) G², and K = 1/G.
    wanted = _SCORE_LIMIT * (nodes[:, None] + 1) / 2
    slope = chebyshev.chebder(forward) * 2 / _LOG_LIMIT
    logs = np.tile(wanted, (1, _NU_TERMS))
    for _ in range(7):
        y = 2 * logs / _LOG_LIMIT - 1
        g, d_g = (chebyshev.chebval(y, each, tensor=False) for each in (forward, slope))
        squared = np.expm1(logs)
        logs = logs - (squared * g * g - wanted) / ((squared + 1) * g * g + 2 * squared * g * d_g)
    inverse = chebyshev.chebfit(nodes, 1 / g, _TERMS - 1)

    def tabulate(by_nu: Matrix) -> Matrix:
        both = chebyshev.chebfit(nu_nodes, by_nu.T, _NU_TERMS - 1)
        return np.array([np.resize([*chebyshev.cheb2poly(r), *[0] * _TERMS], _TERMS) for r in both])

    return tabulate(forward), tabulate(inverse)


@compiled
def _coefficients(table: Matrix, nu: float) -> Matrix:
    """Return the curve's polynomial at ν, its derivative in ν, and that in its argument."""
    rows = np.zeros((3, _TERMS))
    y = 4 / nu - 1 if nu >= 2 else np.nan
    term, before, slope, slope_before = 1.0, y, 0.0, 1.0
    for i in range(_NU_TERMS):
        for k in range(_TERMS):
            rows[0, k] += term * table[i, k]
            rows[1, k] -= slope * 4 / nu**2 * table[i, k]
        slope, slope_before = 2 * term + 2 * y * slope - slope_before, slope
        term, before = 2 * y * term - before, term
    for k in range(1, _TERMS):
        rows[2, k - 1] = k * rows[0, k]
    return rows


@primitive(f"array, int -> {_TERMS} floats")
def _terms(rows: View, row: Value) -> list[Value]:
    """Return one of the `_coefficients` as a tuple, which a loop can keep in registers."""
    return [rows.data[row * _TERMS + k] for k in range(_TERMS)]


def _curve_shapes(x: Shape, argument: Shape, nu: Shape, *_: Shape) -> list[Shape]:
    if nu != (1, 1):
        raise ValueError("The degrees of freedom must be one number.")
    return [x]


@kernel(_curve_shapes)
def _scale_by_curve(
    x: Matrix, argument: Matrix, nu: Matrix, table: Matrix, inverse: Matrix, out: Matrix
) -> None:
    limit = _SCORE_LIMIT if inverse[0, 0] else _LOG_LIMIT
    curve = _terms(_coefficients(table, nu[0, 0]), 0)
    xs, arguments, outs = flat(x), flat(argument), flat(out)
    beyond = 0
    for t in range(x.size):
        outs[t] = xs[t] * polynomial(arguments[t] * (2 / limit) - 1, curve)
        beyond += arguments[t] > limit
    for t in range(x.size if beyond else 0):
        if arguments[t] > limit:
            outs[t] = xs[t] * _exact_factor(arguments[t], nu[0, 0], inverse[0, 0] > 0)[0]


@_scale_by_curve.adjoint
def _scale_by_curve_adjoint(
    x: Matrix,
    argument: Matrix,
    nu: Matrix,
    table: Matrix,
    inverse: Matrix,
    out: Matrix,
    d_x: Matrix,
    d_argument: Matrix,
    d_nu: Matrix,
    _table: Any,
    _inverse: Any,
    d_out: Matrix,
) -> None:
    limit = _SCORE_LIMIT if inverse[0, 0] else _LOG_LIMIT
    rows = _coefficients(table, nu[0, 0])
    by_nu, by_argument = _terms(rows, 1), _terms(rows, 2)
    xs, arguments, outs, shares = flat(x), flat(argument), flat(out), flat(d_out)
    d_xs, d_arguments = flat(d_x), flat(d_argument)
    at_zero = polynomial(-1.0, _terms(rows, 0))
    nu_share, beyond = 0.0, 0
    for t in range(x.size):
        outside = arguments[t] > limit
        y = 1.0 if outside else arguments[t] * (2 / limit) - 1
        share = 0.0 if outside else shares[t] * xs[t]
        d_xs[t] += shares[t] * (outs[t] / xs[t] if xs[t] != 0.0 else at_zero)
        d_arguments[t] += share * (2 / limit) * polynomial(y, by_argument)
        nu_share += share * polynomial(y, by_nu)
        beyond += outside
    for t in range(x.size if beyond else 0):
        if arguments[t] > limit:
            _, slope, nu_slope = _exact_factor(arguments[t], nu[0, 0], inverse[0, 0] > 0)
            d_arguments[t] += shares[t] * xs[t] * slope
            nu_share += shares[t] * xs[t] * nu_slope
    d_nu[0, 0] += nu_share
