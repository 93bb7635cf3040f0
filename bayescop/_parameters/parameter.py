"""One parameter's declaration, and the coordinate that covers its range."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from bayescop._engine.graph import Array
from bayescop._parameters.priors import Prior, Relative
from bayescop._support.errors import SpecError

Stage = tuple[str, ...]


@dataclass(frozen=True)
class Parameter:
    """What a part says about one parameter.

    Attributes
    ----------
    start
        Where optimisation begins. A tuple lists alternatives: attempt k takes every
        parameter's k-th, or its first if it has fewer.
    lower, upper
        The valid range, which may depend on earlier parameters.
    closed
        Whether `lower` itself is valid.
    limits
        A narrower range for estimation only. Without an `upper`, it is covered on a log scale.
    centre, scale
        The typical position and size, for a range that is not bounded on both sides.
    gentle
        For a range with only a lower bound: NUTS samples the normal score of an exponential in
        place of the logarithm. It suits a parameter that nears its bound along with bounded ones.
    rule
        The reason for the bounds, for error messages.
    """

    name: str
    stage: Stage
    start: Any
    prior: Prior | Relative
    fixed: float | None = None
    custom: bool = False
    lower: Array = -math.inf
    upper: Array = math.inf
    closed: bool = False
    limits: tuple[float, float] | None = None
    centre: Array = 0.0
    scale: Array = 1.0
    gentle: bool = False
    rule: str = ""

    def contains(self, value: Array) -> Array:
        """Return 1 if the value is valid and 0 if not."""
        above = value >= self.lower if self.closed else value > self.lower
        return above * (value < self.upper)

    def violation(self, value: float) -> str:
        """Word the error for a value that is not valid."""
        span = f"{'[' if self.closed else '('}{number(self.lower):.6g}, {number(self.upper):.6g})"
        return f"{self.name} = {value:.6g} is outside {span}{': ' if self.rule else ''}{self.rule}."


class Chart:
    """Maps a coordinate onto a parameter's range.

    A bounded range has a coordinate in [0, 1], in which the optimiser can reach an end exactly.
    Any other has the whole line.
    """

    def __init__(self, parameter: Parameter, bayesian: bool = False) -> None:
        self.parameter = parameter
        self._gentle = parameter.gentle and bayesian
        self.lower, self.upper = parameter.lower, parameter.upper
        own = [parameter.prior._support()] if parameter.custom else []
        for lowest, highest in [*own, *([parameter.limits] if parameter.limits else [])]:
            self.lower = _tighten(self.lower, lowest, np.maximum)
            self.upper = _tighten(self.upper, highest, np.minimum)
        self.bounded = _is_finite(self.lower) and _is_finite(self.upper)
        self._logarithmic = (
            bool(parameter.limits)
            and _is_finite(parameter.lower)
            and not _is_finite(parameter.upper)
        )

    def value(self, coordinate: Array) -> tuple[Array, Array]:
        """Return the parameter and the log of its derivative."""
        scale = self.parameter.scale
        if self.bounded:
            first, width = self._ends()
            position = first + width * coordinate
            if self._logarithmic:
                return self.parameter.lower + np.exp(position), np.log(width) + position
            return position, np.log(width)
        if self._gentle:
            distance = -log_ndtr(-coordinate)
            return self.lower + scale * distance, np.log(scale) + distance - 0.5 * coordinate**2
        if _is_finite(self.lower):
            return self.lower + scale * np.exp(coordinate), np.log(scale) + coordinate
        if _is_finite(self.upper):
            return self.upper - scale * np.exp(coordinate), np.log(scale) + coordinate
        return self.parameter.centre + scale * coordinate, np.log(scale)

    def coordinate(self, value: float, margin: float) -> float:
        """Return the coordinate of a value, moved at least `margin` inside the range."""
        scale = number(self.parameter.scale)
        if self.bounded:
            if not self.lower < self.upper:
                raise SpecError(self._no_room())
            first, width = self._ends()
            value = min(max(value, number(self.lower)), number(self.upper))
            position = np.log(value - self.parameter.lower) if self._logarithmic else value
            return min(max(number((position - first) / width), margin), 1 - margin)
        if _is_finite(self.lower) or _is_finite(self.upper):
            distance = value - self.lower if _is_finite(self.lower) else self.upper - value
            size = max(number(distance) / scale, margin)
            return -float(ndtri_exp(-size)) if self._gentle else math.log(size)
        return (value - number(self.parameter.centre)) / scale

    def _ends(self) -> tuple[Array, Array]:
        first, last = self.lower, self.upper
        if self._logarithmic:
            first, last = (np.log(end - self.parameter.lower) for end in (first, last))
        return first, last - first

    def _no_room(self) -> str:
        parameter = self.parameter
        lowest, highest = parameter.limits or (number(parameter.lower), number(parameter.upper))
        if not lowest < highest:
            reason = f": {parameter.rule}" if parameter.rule else ""
            return f"The fixed values and priors leave no room for {parameter.name}{reason}."
        return (
            f"The prior {parameter.prior} allows no value of {parameter.name}, "
            f"which is estimated between {lowest:.6g} and {highest:.6g}."
        )


def number(value: Array) -> float:
    """Return a number that may have come wrapped in an array."""
    return value if type(value) is float else float(np.asarray(value).item())


def _is_finite(bound: Array) -> bool:
    return not (isinstance(bound, float) and math.isinf(bound))


def _tighten(bound: Array, other: float, pick: Any) -> Array:
    if math.isinf(other):
        return bound
    return pick(bound, other) if _is_finite(bound) else float(other)
