"""One pass over a model's declarations, in which each parameter is a value or a coordinate."""

from __future__ import annotations

from collections.abc import Collection, Mapping

import numpy as np
from scipy.special import ndtr, ndtri

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows, is_traced, traced
from bayescop._model.likelihood import Likelihood
from bayescop._parameters.bijections import Bijection
from bayescop._parameters.parameter import Chart, Parameter, Stage
from bayescop._parameters.priors import log_prior, support
from bayescop._parameters.resolvers import Resolver, is_unrestricted

Key = str | int
"""What a term of the prior is known by: its parameter's name, or else a serial number."""


class Declared(Resolver):
    """The parameters, the terms of their joint prior, and the Jacobian of their coordinates.

    Coordinates are those of NUTS in `fit`: each has the whole line.

    Parameters
    ----------
    values
        Every parameter that is not fixed or derived, by name: all traced, or all numbers.
    given
        The names of those whose priors are the user's affair. The others leave room for them.
    coordinates
        The coordinates of some parameters, which take the place of their `values`.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        values: Mapping[str, Array],
        given: Collection[str] = (),
        coordinates: Mapping[str, Array] | None = None,
    ) -> None:
        super().__init__(bayesian=True)
        self.supplied = {name: values[name] for name in given}
        self._known, self._coordinates = values, coordinates or {}
        self._tracing = is_traced(*values.values())
        self.parameters: dict[str, Parameter] = {}
        self.regions: dict[str, tuple[list[str], Bijection]] = {}
        self.log_prior: dict[Key, Array] = {}
        self.log_jacobian: list[Array] = []
        self._others = 0
        with np.errstate(all="ignore"):
            likelihood.declare(self)

    def scalar(self, parameter: Parameter) -> Array:
        name, fixed = parameter.name, parameter.fixed
        if fixed is not None:
            value: Array = traced(fixed) if self._tracing else np.float64(fixed)
            if is_traced(parameter.lower, parameter.upper):
                self.log_prior[name] = _log_indicator(parameter.contains(value))
            return self._keep(parameter, value)
        if name in self.supplied:
            return self._keep(parameter, self.supplied[name])
        chart = Chart(parameter, bayesian=True)
        if name in self._coordinates:
            value, log_slope = chart.value(self._coordinate(name, chart.bounded))
            self.log_jacobian.append(log_slope)
            return self._keep(parameter, value, inside=1.0)
        value = self._known[name]
        return self._keep(parameter, value, (value >= chart.lower) * (value <= chart.upper))

    def joint(self, parameters: list[Parameter], bijection: Bijection) -> Rows:
        names = [parameter.name for parameter in parameters]
        if not (is_unrestricted(parameters) and self.supplied.keys().isdisjoint(names)):
            return super().joint(parameters, bijection)
        self.regions.update(dict.fromkeys(names, (names, bijection)))
        inside: Array
        if names[0] in self._coordinates:
            cube = 2 * ops.stack(self._coordinate(name, bounded=True) for name in names) - 1
            (values, log_determinant), inside = bijection.forward(cube), 1.0
            self.log_jacobian.append(log_determinant)
        else:
            values = ops.stack(self._known[name] for name in names)
            inside = bijection.contains(values) if self._tracing else 1.0
        for parameter, value in zip(parameters, values, strict=True):
            self._keep(parameter, value, inside)
        return values

    def derived(self, parameter: Parameter, value: Array, instead: str) -> None:
        if parameter.custom and parameter.name not in self.supplied:
            lowest, highest = support(parameter.prior)
            self._keep(parameter, value, (value > lowest) * (value < highest))
        else:
            self._keep(parameter, value)

    def require(self, condition: Array, message: str, stage: Stage) -> None:
        self.add_log_prior(_log_indicator(condition), stage)

    def add_log_prior(self, term: Array, stage: Stage) -> None:
        self.log_prior[self._others] = term
        self._others += 1

    def coordinate_of(self, name: str) -> Array:
        """Return the coordinate of a parameter's value. One in `regions` must be a number."""
        if name in self.regions:
            names, bijection = self.regions[name]
            cube = bijection.inverse(np.ravel([self.values[each] for each in names]))
            return ndtri((1 + cube[names.index(name)]) / 2)
        parameter = self.parameters[name]
        score = Chart(parameter, bayesian=True).score(self.values[name])
        if parameter.standardised is None:
            return score
        shift, stretch = parameter.standardised
        return (score - shift) / stretch

    def _coordinate(self, name: str, bounded: bool) -> Array:
        x = self._coordinates[name]
        if bounded:
            self.log_jacobian.append(-0.5 * np.square(x))
        return ndtr(x) if bounded else x

    def _keep(self, parameter: Parameter, value: Array, inside: Array | None = None) -> Array:
        """Note a value, and its prior if told whether it is `inside` the prior's range."""
        self.parameters[parameter.name], self.values[parameter.name] = parameter, value
        if inside is not None and self._tracing:
            density = log_prior(parameter.prior, value)
            walled = ops.where(inside, density, -np.inf) if is_traced(inside) else density
            self.log_prior[parameter.name] = walled
        return value


def _log_indicator(inside: Array) -> Array:
    return np.log(ops.frozen(inside)) if is_traced(inside) else 0.0
