"""Elementary and normal functions without branches or library calls, so that loops vectorise."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from bayescop._engine.helpers import primitive
from bayescop._engine.values import FLOAT, INTEGER, Value, call, where

LOG_2 = math.log(2)
LOG_SQRT_2PI = 0.5 * math.log(2 * math.pi)

# log 2 in two parts, the first short enough for its multiples to be exact.
_LOG_2_HEAD = float.fromhex("0x1.62e42feep-1")
_LOG_2_TAIL = 1.9082149292705877e-10
# Adding this rounds to a whole number, which is then the sum's lowest bits.
_ROUNDER = 1.5 * 2.0**52
_ROUNDER_BITS = int(np.float64(_ROUNDER).view(np.int64))
_SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))

_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(2, 14))
_ATANH_SERIES = tuple(2 / k for k in range(3, 23, 2))
# With log Φ(−x) = −t²/2, t (t − x) is this ratio of polynomials in u = log(t / √(2 log 2)).
# They are a weighted least-squares fit in 50-digit arithmetic, good to 5e-16 in x.
_QUANTILE_ABOVE = (
    1.3862943611198906,
    0.30009959451481494,
    0.39405311160374407,
    0.1814700348337027,
    0.07402579005217345,
    0.028645188937010437,
    0.009242659854075802,
    0.0024493299576188315,
    0.0005250694660577055,
    8.691927132904872e-05,
    1.1134990479642778e-05,
    1.597165740691326e-06,
)
_QUANTILE_BELOW = (
    1.0,
    -0.3078592749747749,
    0.3741472207354282,
    -0.03276644825599404,
    0.04231620252446582,
    0.0032075412393576704,
    0.002468718271641048,
    0.0003989044988182568,
    7.915486369929338e-05,
    9.327427467369872e-06,
    1.598311599801113e-06,
)


def _mills_series() -> tuple[float, ...]:
    """Fit (1 + x) Φ(−x) exp(x²/2) as a polynomial in (x − 5)/(x + 5), for x ≥ 0."""
    angles = np.pi * (np.arange(256) + 0.5) / 256
    x = 5 / np.tan(angles / 2) ** 2
    values = (1 + x) * special.erfcx(x / math.sqrt(2)) / 2
    series = [math.fsum(values * np.cos(k * angles)) / (128 if k else 256) for k in range(22)]
    return tuple(np.polynomial.chebyshev.cheb2poly(series).tolist())


_MILLS_SERIES = _mills_series()
_scalar = primitive("float -> float")


def sqrt(x: Value) -> Value:
    """Return the square root."""
    return call("llvm.sqrt.f64", x)


@primitive("float, any -> float")
def polynomial(x: Value, coefficients: Sequence[Any]) -> Value:
    """Evaluate a tuple of coefficients, lowest power first, unrolled."""

    def horner(x: Value, terms: Sequence[Any]) -> Value:
        total = terms[-1]
        for term in reversed(terms[:-1]):
            total = total * x + term
        return total

    # Even and odd powers make two chains that the processor runs side by side.
    square = x.emit("fmul", x.held, x.held)
    return horner(x, [horner(square, coefficients[::2]), horner(square, coefficients[1::2])])


def _split_exponent(x: Value) -> tuple[Value, Value]:
    """Return k and p with exp(x) = 2^k (1 + p)."""
    shifted = x * (1 / LOG_2) + _ROUNDER
    k = shifted - _ROUNDER
    r = (x - k * _LOG_2_HEAD) - k * _LOG_2_TAIL
    return shifted.viewed_as(INTEGER) - _ROUNDER_BITS, r + r * r * polynomial(r, _EXP_SERIES)


def _power_of_two(k: Value) -> Value:
    return ((k + 1023) << 52).viewed_as(FLOAT)


@_scalar
def exp(x: Value) -> Value:
    """Return e^x."""
    x = where(x > 710.0, 710.0, x)
    k, p = _split_exponent(where(x < -746.0, -746.0, x))
    return (1.0 + p) * _power_of_two(k >> 1) * _power_of_two(k - (k >> 1))


@_scalar
def expm1(x: Value) -> Value:
    """Return e^x − 1."""
    k, p = _split_exponent(where(x < -40.0, -40.0, x))
    scale = _power_of_two(k)
    return where(x > 709.0, math.inf, scale * p + (scale - 1.0))


@_scalar
def log(x: Value) -> Value:
    """Return the natural logarithm."""
    subnormal = x < 1e-300
    bits = where(subnormal, x * 2.0**54, x).viewed_as(INTEGER)
    power = (bits - _SQRT_HALF_BITS) >> 52
    f = (bits - (power << 52)).viewed_as(FLOAT) - 1.0
    k = (power + _ROUNDER_BITS).viewed_as(FLOAT) - where(subnormal, _ROUNDER + 54.0, _ROUNDER)
    s = f / (2.0 + f)
    rest = s * (s * s * polynomial(s * s, _ATANH_SERIES) - f) + k * _LOG_2_TAIL
    result = where(x < math.inf, k * _LOG_2_HEAD + (f + rest), x)
    return where(x > 0.0, result, where(x == 0.0, -math.inf, math.nan))


@_scalar
def log1p(x: Value) -> Value:
    """Return log(1 + x)."""
    u = 1.0 + x
    rounding = (x - (u - 1.0)) / u
    return log(u) + where(abs(rounding) < 1.0, rounding, 0.0)


def _scaled_tail(x: Value) -> Value:
    """Return Φ(−x) exp(x²/2) for x ≥ 0."""
    return polynomial(1.0 - 10.0 / (x + 5.0), _MILLS_SERIES) / (1.0 + x)


@_scalar
def ndtr(x: Value) -> Value:
    """Return the normal distribution function Φ(x)."""
    tail = _scaled_tail(abs(x)) * exp(-0.5 * x * x)
    return where(x < 0.0, tail, 1.0 - tail)


@_scalar
def log_ndtr(x: Value) -> Value:
    """Return log Φ(x), to full relative precision in both tails."""
    scaled = _scaled_tail(abs(x))
    tail = scaled * exp(-0.5 * x * x)
    body = 1.0 - tail
    rest = where(x < 0.0, -0.5 * x * x, ((1.0 - body) - tail) / body)
    return log(where(x < 0.0, scaled, body)) + rest


@_scalar
def ndtri_exp(log_p: Value) -> Value:
    """Return Φ⁻¹(exp(log_p))."""
    lower = log_p < -LOG_2
    log_tail = where(lower, log_p, log(-expm1(log_p)))
    t, u = sqrt(-2.0 * log_tail), 0.5 * log(log_tail * (-1 / LOG_2))
    x = t - polynomial(u, _QUANTILE_ABOVE) / (polynomial(u, _QUANTILE_BELOW) * t)
    x = where(t > 1e50, t, x)
    return where(lower, -x, x)


def digamma(x: Value) -> Value:
    """Return the derivative of log Γ, for x > 0, from its asymptotic series at x + 12."""
    far = x + 12.0
    r = 1.0 / (far * far)
    series = polynomial(r, (1 / 12, -1 / 120, 1 / 252, -1 / 240, 1 / 132, -691 / 32760))
    shift = sum(1.0 / (x + float(k)) for k in reversed(range(12)))
    return where(x > 0.0, log(far) - 0.5 / far - r * series - shift, math.nan)
