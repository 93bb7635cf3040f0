"""The elementwise functions that formulas may use, each with its written derivatives."""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.special as sp

from bayescop._engine.elementary import (
    LOG_SQRT_2PI,
    digamma,
    exp,
    expm1,
    log,
    log1p,
    log_ndtr,
    ndtr,
    ndtri_exp,
    sqrt,
)
from bayescop._engine.values import Value, call, where


class Rule(NamedTuple):
    """A function of `Value`s, and each argument's share of the adjoint.

    `shares` takes the adjoint ``g``, the value ``out`` and the arguments. `smooth` tells, for each
    argument, whether it passes a gradient.
    """

    ufunc: Any
    value: Callable[..., Value]
    shares: Any
    smooth: tuple[bool, ...]


def _unary(ufunc: Any, value: Callable[[Value], Value], share: Any = None) -> Rule:
    return Rule(ufunc, value, lambda *each: [share(*each)], (share is not None,))


def _binary(ufunc: Any, value: Callable[[Value, Value], Value], shares: Any = None) -> Rule:
    return Rule(ufunc, value, shares, (shares is not None,) * 2)


def _comparison(ufunc: Any, compare: Callable[[Value, Value], Value]) -> Rule:
    return _binary(ufunc, lambda x, y: where(compare(x, y), 1.0, 0.0))


def _either(first: Value, g: Value) -> tuple[Value, Value]:
    return where(first, g, 0.0), where(first, 0.0, g)


def _extreme(ufunc: Any, beats: Callable[[Value, Value], Value]) -> Rule:
    """Keep a NaN in the first argument."""
    return _binary(
        ufunc,
        lambda x, y: where(beats(y, x), y, x),
        lambda g, out, x, y: _either(beats(y, x), g)[::-1],
    )


def _power_shares(g: Value, out: Value, x: Value, y: Value) -> tuple[Value, Value]:
    return where(x > 0.0, g * y * out / x, 0.0), g * out * log(where(x > 0.0, x, 1.0))


def _logaddexp(x: Value, y: Value) -> Value:
    return where(x > y, x, y) + log1p(exp(where(x == y, 0.0, -abs(x - y))))


def _tanh(x: Value) -> Value:
    drop = expm1(-2.0 * abs(x))
    return call("llvm.copysign.f64", drop / (2.0 + drop), x)


_sin, _cos = partial(call, "llvm.sin.f64"), partial(call, "llvm.cos.f64")

RULES = {
    "add": _binary(np.add, operator.add, lambda g, out, x, y: (g, g)),
    "subtract": _binary(np.subtract, operator.sub, lambda g, out, x, y: (g, -g)),
    "multiply": _binary(np.multiply, operator.mul, lambda g, out, x, y: (g * y, g * x)),
    "divide": _binary(np.divide, operator.truediv, lambda g, out, x, y: (g / y, -(g / y) * out)),
    "negative": _unary(np.negative, operator.neg, lambda g, out, x: -g),
    "square": _unary(np.square, lambda x: x * x, lambda g, out, x: 2.0 * g * x),
    "sqrt": _unary(np.sqrt, sqrt, lambda g, out, x: 0.5 * g / out),
    "power": _binary(None, lambda x, y: exp(y * log(x)), _power_shares),
    "absolute": _unary(np.absolute, abs, lambda g, out, x: where(x < 0.0, -g, g)),
    "sign": _unary(np.sign, lambda x: where(x > 0.0, 1.0, where(x < 0.0, -1.0, x))),
    "floor": _unary(np.floor, partial(call, "llvm.floor.f64")),
    "exp": _unary(np.exp, exp, lambda g, out, x: g * out),
    "expm1": _unary(np.expm1, expm1, lambda g, out, x: g * exp(x)),
    "log": _unary(np.log, log, lambda g, out, x: g / x),
    "log1p": _unary(np.log1p, log1p, lambda g, out, x: g / (1.0 + x)),
    "logaddexp": _binary(
        np.logaddexp, _logaddexp, lambda g, out, x, y: (g * exp(x - out), g * exp(y - out))
    ),
    "expit": _unary(
        sp.expit, lambda x: 1.0 / (1.0 + exp(-x)), lambda g, out, x: g * out / (1.0 + exp(x))
    ),
    "tanh": _unary(np.tanh, _tanh, lambda g, out, x: g * (1.0 - out * out)),
    "sin": _unary(np.sin, _sin, lambda g, out, x: g * _cos(x)),
    "cos": _unary(np.cos, _cos, lambda g, out, x: -g * _sin(x)),
    "arcsin": _unary(np.arcsin, partial(call, "asin"), lambda g, out, x: g / sqrt(1.0 - x * x)),
    "arctan": _unary(np.arctan, partial(call, "atan"), lambda g, out, x: g / (1.0 + x * x)),
    "gammaln": _unary(sp.gammaln, partial(call, "lgamma"), lambda g, out, x: g * digamma(x)),
    "ndtr": _unary(sp.ndtr, ndtr, lambda g, out, x: g * exp(-0.5 * x * x - LOG_SQRT_2PI)),
    "log_ndtr": _unary(
        sp.log_ndtr, log_ndtr, lambda g, out, x: g * exp(-0.5 * x * x - out - LOG_SQRT_2PI)
    ),
    "ndtri": _unary(
        sp.ndtri,
        lambda x: ndtri_exp(log(x)),
        lambda g, out, x: g * exp(0.5 * out * out + LOG_SQRT_2PI),
    ),
    "ndtri_exp": _unary(
        sp.ndtri_exp, ndtri_exp, lambda g, out, x: g * exp(x + 0.5 * out * out + LOG_SQRT_2PI)
    ),
    "minimum": _extreme(np.minimum, operator.lt),
    "maximum": _extreme(np.maximum, operator.gt),
    "less": _comparison(np.less, operator.lt),
    "less_equal": _comparison(np.less_equal, operator.le),
    "greater": _comparison(np.greater, operator.gt),
    "greater_equal": _comparison(np.greater_equal, operator.ge),
    "where": Rule(
        None,
        lambda x, y, z: where(x != 0.0, y, z),
        lambda g, out, x, y, z: (None, *_either(x != 0.0, g)),
        (False, True, True),
    ),
    "frozen": _unary(None, lambda x: x),
}
