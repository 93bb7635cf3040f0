"""Elementary and normal functions without branches or library calls, so that loops vectorise."""

from __future__ import annotations

import math
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic
from scipy import special

from bayescop._engine.compiling import inlined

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


@intrinsic
def _bits(typing: Any, x: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(types.int64))

    return types.int64(types.float64), emit


@intrinsic
def _from_bits(typing: Any, x: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(types.float64))

    return types.float64(types.int64), emit


@intrinsic
def polynomial(typing: Any, x: Any, coefficients: Any) -> Any:
    """Evaluate a tuple of coefficients, lowest power first, unrolled."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def horner(x: Any, terms: list[Any]) -> Any:
            total = terms[-1]
            for term in reversed(terms[:-1]):
                product = builder.fmul(total, x, flags=["contract"])
                total = builder.fadd(product, term, flags=["contract"])
            return total

        # Even and odd powers make two chains that the processor runs side by side.
        terms = [builder.extract_value(args[1], k) for k in range(coefficients.count)]
        square = builder.fmul(args[0], args[0])
        return horner(args[0], [horner(square, terms[::2]), horner(square, terms[1::2])])

    return types.float64(types.float64, coefficients), emit


@numba.njit(fastmath={"reassoc", "nsz"}, forceinline=True)
def gather(total: float, term: float) -> float:
    """Add to a running sum, in whatever order vectorises."""
    return total + term


@inlined
def _split_exponent(x: float) -> tuple[int, float]:
    """Return k and p with exp(x) = 2^k (1 + p)."""
    shifted = x * (1 / LOG_2) + _ROUNDER
    k = shifted - _ROUNDER
    r = (x - k * _LOG_2_HEAD) - k * _LOG_2_TAIL
    return _bits(shifted) - _ROUNDER_BITS, r + r * r * polynomial(r, _EXP_SERIES)


@inlined
def _power_of_two(k: int) -> float:
    return _from_bits((k + 1023) << 52)


@inlined
def exp(x: float) -> float:
    """Return e^x."""
    x = 710.0 if x > 710.0 else x
    k, p = _split_exponent(-746.0 if x < -746.0 else x)
    return (1.0 + p) * _power_of_two(k >> 1) * _power_of_two(k - (k >> 1))


@inlined
def expm1(x: float) -> float:
    """Return e^x − 1."""
    k, p = _split_exponent(-40.0 if x < -40.0 else x)
    scale = _power_of_two(k)
    return math.inf if x > 709.0 else scale * p + (scale - 1.0)


@inlined
def log(x: float) -> float:
    """Return the natural logarithm."""
    subnormal = x < 1e-300
    bits = _bits(x * 2.0**54 if subnormal else x)
    power = (bits - _SQRT_HALF_BITS) >> 52
    f = _from_bits(bits - (power << 52)) - 1.0
    k = _from_bits(power + _ROUNDER_BITS) - (_ROUNDER + 54.0 if subnormal else _ROUNDER)
    s = f / (2.0 + f)
    rest = s * (s * s * polynomial(s * s, _ATANH_SERIES) - f) + k * _LOG_2_TAIL
    result = k * _LOG_2_HEAD + (f + rest)
    result = result if x < math.inf else x
    return result if x > 0.0 else (-math.inf if x == 0.0 else math.nan)


@inlined
def log1p(x: float) -> float:
    """Return log(1 + x)."""
    u = 1.0 + x
    rounding = (x - (u - 1.0)) / u
    return log(u) + (rounding if abs(rounding) < 1.0 else 0.0)


@inlined
def _scaled_tail(x: float) -> float:
    """Return Φ(−x) exp(x²/2) for x ≥ 0."""
    return polynomial(1.0 - 10.0 / (x + 5.0), _MILLS_SERIES) / (1.0 + x)


@inlined
def ndtr(x: float) -> float:
    """Return the normal distribution function Φ(x)."""
    tail = _scaled_tail(abs(x)) * exp(-0.5 * x * x)
    return tail if x < 0.0 else 1.0 - tail


@inlined
def log_ndtr(x: float) -> float:
    """Return log Φ(x), to full relative precision in both tails."""
    scaled = _scaled_tail(abs(x))
    tail = scaled * exp(-0.5 * x * x)
    body = 1.0 - tail
    rest = -0.5 * x * x if x < 0.0 else ((1.0 - body) - tail) / body
    return log(scaled if x < 0.0 else body) + rest


@inlined
def ndtri_exp(log_p: float) -> float:
    """Return Φ⁻¹(exp(log_p))."""
    lower = log_p < -LOG_2
    complement = log(-expm1(log_p))
    log_tail = log_p if lower else complement
    t, u = math.sqrt(-2.0 * log_tail), 0.5 * log(log_tail * (-1 / LOG_2))
    x = t - polynomial(u, _QUANTILE_ABOVE) / (polynomial(u, _QUANTILE_BELOW) * t)
    x = t if t > 1e50 else x
    return -x if lower else x


@inlined
def digamma(x: float) -> float:
    """Return the derivative of log Γ, for x > 0."""
    shift = 0.0
    while 0.0 < x < 12.0:
        shift += 1.0 / x
        x += 1.0
    r = 1.0 / (x * x)
    series = polynomial(r, (1 / 12, -1 / 120, 1 / 252, -1 / 240, 1 / 132, -691 / 32760))
    return math.log(x) - 0.5 / x - r * series - shift
