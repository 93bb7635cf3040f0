"""The elementwise functions that formulas may use, each with its written derivatives."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
import scipy.special as sp

from bayescop._engine import elementary


class Rule(NamedTuple):
    """Source text for a value, and for each argument's share of the adjoint.

    ``x``, ``y`` and ``z`` are the arguments, ``out`` is the value and ``g`` is its adjoint.
    An argument whose share is None passes no gradient.
    """

    ufunc: Any
    value: str
    adjoints: tuple[str | None, ...]


def _comparison(ufunc: Any, sign: str) -> Rule:
    return Rule(ufunc, f"1.0 if {{x}} {sign} {{y}} else 0.0", (None, None))


RULES = {
    "add": Rule(np.add, "{x} + {y}", ("{g}", "{g}")),
    "subtract": Rule(np.subtract, "{x} - {y}", ("{g}", "-{g}")),
    "multiply": Rule(np.multiply, "{x} * {y}", ("{g} * {y}", "{g} * {x}")),
    "divide": Rule(np.divide, "{x} / {y}", ("{g} / {y}", "-({g} / {y}) * {out}")),
    "negative": Rule(np.negative, "-{x}", ("-{g}",)),
    "square": Rule(np.square, "{x} * {x}", ("2.0 * {g} * {x}",)),
    "sqrt": Rule(np.sqrt, "math.sqrt({x})", ("0.5 * {g} / {out}",)),
    "power": Rule(
        None,
        "exp({y} * log({x}))",
        (
            "{g} * {y} * {out} / {x} if {x} > 0.0 else 0.0",
            "{g} * {out} * log({x} if {x} > 0.0 else 1.0)",
        ),
    ),
    "absolute": Rule(np.absolute, "abs({x})", ("-{g} if {x} < 0.0 else {g}",)),
    "sign": Rule(np.sign, "1.0 if {x} > 0.0 else -1.0 if {x} < 0.0 else {x}", (None,)),
    "floor": Rule(np.floor, "np.floor({x})", (None,)),
    "exp": Rule(np.exp, "exp({x})", ("{g} * {out}",)),
    "expm1": Rule(np.expm1, "expm1({x})", ("{g} * exp({x})",)),
    "log": Rule(np.log, "log({x})", ("{g} / {x}",)),
    "log1p": Rule(np.log1p, "log1p({x})", ("{g} / (1.0 + {x})",)),
    "logaddexp": Rule(
        np.logaddexp,
        "({x} if {x} > {y} else {y}) + log1p(exp(0.0 if {x} == {y} else -abs({x} - {y})))",
        ("{g} * exp({x} - {out})", "{g} * exp({y} - {out})"),
    ),
    "expit": Rule(sp.expit, "1.0 / (1.0 + exp(-{x}))", ("{g} * {out} / (1.0 + exp({x}))",)),
    "tanh": Rule(
        np.tanh,
        "math.copysign(expm1(-2.0 * abs({x})) / (2.0 + expm1(-2.0 * abs({x}))), {x})",
        ("{g} * (1.0 - {out} * {out})",),
    ),
    "sin": Rule(np.sin, "math.sin({x})", ("{g} * math.cos({x})",)),
    "cos": Rule(np.cos, "math.cos({x})", ("-{g} * math.sin({x})",)),
    "arcsin": Rule(np.arcsin, "math.asin({x})", ("{g} / math.sqrt(1.0 - {x} * {x})",)),
    "arctan": Rule(np.arctan, "math.atan({x})", ("{g} / (1.0 + {x} * {x})",)),
    "gammaln": Rule(sp.gammaln, "math.lgamma({x})", ("{g} * digamma({x})",)),
    "ndtr": Rule(sp.ndtr, "ndtr({x})", ("{g} * exp(-0.5 * {x} * {x} - LOG_SQRT_2PI)",)),
    "log_ndtr": Rule(
        sp.log_ndtr, "log_ndtr({x})", ("{g} * exp(-0.5 * {x} * {x} - {out} - LOG_SQRT_2PI)",)
    ),
    "ndtri": Rule(
        sp.ndtri, "ndtri_exp(log({x}))", ("{g} * exp(0.5 * {out} * {out} + LOG_SQRT_2PI)",)
    ),
    "ndtri_exp": Rule(
        sp.ndtri_exp, "ndtri_exp({x})", ("{g} * exp({x} + 0.5 * {out} * {out} + LOG_SQRT_2PI)",)
    ),
    # Both keep a NaN in their first argument.
    "minimum": Rule(
        np.minimum,
        "{y} if {y} < {x} else {x}",
        ("0.0 if {y} < {x} else {g}", "{g} if {y} < {x} else 0.0"),
    ),
    "maximum": Rule(
        np.maximum,
        "{y} if {y} > {x} else {x}",
        ("0.0 if {y} > {x} else {g}", "{g} if {y} > {x} else 0.0"),
    ),
    "less": _comparison(np.less, "<"),
    "less_equal": _comparison(np.less_equal, "<="),
    "greater": _comparison(np.greater, ">"),
    "greater_equal": _comparison(np.greater_equal, ">="),
    "where": Rule(
        None,
        "{y} if {x} != 0.0 else {z}",
        (None, "{g} if {x} != 0.0 else 0.0", "0.0 if {x} != 0.0 else {g}"),
    ),
    "frozen": Rule(None, "{x}", (None,)),
}

NAMES = {"math": math, "np": np} | {
    name: value for name, value in vars(elementary).items() if not name.startswith("_")
}
"""What the rules' source text may refer to."""
