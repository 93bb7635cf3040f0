"""One parameter's declaration, and the coordinate that covers its range."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp

from bayescop._engine.graph import Array
from bayescop._parameters.priors import AnyPrior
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
    sharpness
        For a range with only a lower bound: about how many standard errors the data put between
        that bound and `scale` above it. NUTS then samples a coordinate that counts those errors,
        and turns logarithmic near the bound.
    rule
        The reason for the bounds, for error messages.
    standardised
        A shift and a stretch: NUTS samples (score − shift) / stretch. See `Chart`.
    factor
        In words, what the part multiplies the prior by through `add_log_prior`.
    """

    name: str
    stage: Stage
    start: Any
    prior: AnyPrior
    fixed: float | None = None
    custom: bool = False
    lower: Array = -math.inf
    upper: Array = math.inf
    closed: bool = False
    limits: tuple[float, float] | None = None
    centre: Array = 0.0
    scale: Array = 1.0
    gentle: bool = False
    sharpness: Array | None = None
    rule: str = ""
    standardised: tuple[Array, Array] | None = None
    factor: str = ""

    @property
    def is_derived(self) -> bool:
        """Whether it is a function of other parameters, and so has no start."""
        return isinstance(self.start, float) and math.isnan(self.start)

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
    Any other has the whole line. A value's score always has the whole line: it is the normal
    score of a bounded range's coordinate, and otherwise the coordinate itself.
    """

    def __init__(self, parameter: Parameter, bayesian: bool = False) -> None:
        self.parameter = parameter
        self._gentle = parameter.gentle and bayesian
        self._sharpness = parameter.sharpness if bayesian else None
        self.lower, self.upper = parameter.lower, parameter.upper
        own = [parameter.prior._support()] if parameter.custom else []
        for lowest, highest in [*own, *([parameter.limits] if parameter.limits else [])]:
            self.lower = _tighten(self.lower, lowest, np.maximum)
            self.upper = _tighten(self.upper, highest, np.minimum)
        self._has_ends = _is_finite(self.lower) and _is_finite(self.upper)
        self.bounded = self._has_ends and parameter.standardised is None
        self._logarithmic = (
            bool(parameter.limits)
            and _is_finite(parameter.lower)
            and not _is_finite(parameter.upper)
        )

    def value(self, coordinate: Array) -> tuple[Array, Array]:
        """Return the parameter and the log of its derivative."""
        if self.parameter.standardised is None:
            return self._value(coordinate)
        shift, stretch = self.parameter.standardised
        value, log_slope = self.at_score(shift + stretch * coordinate)
        return value, log_slope + np.log(stretch)

    def coordinate(self, value: float, margin: float) -> float:
        """Return the coordinate of a value, moved at least `margin` inside the range."""
        coordinate = self._coordinate(value, margin)
        if self.parameter.standardised is None:
            return coordinate
        shift, stretch = self.parameter.standardised
        return number(((ndtri(coordinate) if self._has_ends else coordinate) - shift) / stretch)

    def at_score(self, score: Array) -> tuple[Array, Array]:
        """Return the parameter and the log of its derivative in the score, up to a constant."""
        if not self._has_ends:
            return self._value(score)
        value, log_slope = self._value(ndtr(score))
        return value, log_slope - 0.5 * np.square(score)

    def score(self, value: Array) -> Array:
        """Return the score of a value inside the range."""
        scale = self.parameter.scale
        if self._has_ends:
            return ndtri(self._position(value))
        if _is_finite(self.lower) or _is_finite(self.upper):
            size = self._distance(value) / scale
            if (sharpness := self._sharpness) is not None:
                return _undo_softplus(sharpness * size) - _undo_softplus(sharpness)
            return -ndtri_exp(-size) if self._gentle else np.log(size)
        return (value - self.parameter.centre) / scale

    def _value(self, coordinate: Array) -> tuple[Array, Array]:
        scale = self.parameter.scale
        if self._has_ends:
            first, width = self._ends()
            position = first + width * coordinate
            if self._logarithmic:
                return self.parameter.lower + np.exp(position), np.log(width) + position
            return position, np.log(width)
        if (sharpness := self._sharpness) is not None:
            shifted, unit = coordinate + _undo_softplus(sharpness), scale / sharpness
            errors = np.logaddexp(0.0, shifted)
            return self.lower + unit * errors, np.log(unit) + shifted - errors
        if self._gentle:
            distance = -log_ndtr(-coordinate)
            return self.lower + scale * distance, np.log(scale) + distance - 0.5 * coordinate**2
        if _is_finite(self.lower):
            return self.lower + scale * np.exp(coordinate), np.log(scale) + coordinate
        if _is_finite(self.upper):
            return self.upper - scale * np.exp(coordinate), np.log(scale) + coordinate
        return self.parameter.centre + scale * coordinate, np.log(scale)

    def _coordinate(self, value: float, margin: float) -> float:
        scale = number(self.parameter.scale)
        if self._sharpness is not None and not self._has_ends:
            return number(self.score(max(value, number(self.lower) + margin * scale)))
        if self._has_ends:
            if not self.lower < self.upper:
                raise SpecError(self._no_room())
            value = min(max(value, number(self.lower)), number(self.upper))
            return min(max(number(self._position(value)), margin), 1 - margin)
        if _is_finite(self.lower) or _is_finite(self.upper):
            size = max(number(self._distance(value)) / scale, margin)
            return -float(ndtri_exp(-size)) if self._gentle else math.log(size)
        return (value - number(self.parameter.centre)) / scale

    def _position(self, value: Array) -> Array:
        first, width = self._ends()
        return (
            (np.log(value - self.parameter.lower) if self._logarithmic else value) - first
        ) / width

    def _distance(self, value: Array) -> Array:
        return value - self.lower if _is_finite(self.lower) else self.upper - value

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


def _undo_softplus(x: Array) -> Array:
    return x + np.log(-np.expm1(-x))


def _is_finite(bound: Array) -> bool:
    return not (isinstance(bound, float) and math.isinf(bound))


def _tighten(bound: Array, other: float, pick: Any) -> Array:
    if math.isinf(other):
        return bound
    return pick(bound, other) if _is_finite(bound) else float(other)
