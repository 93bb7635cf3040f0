"""The three ways in which declared parameters get their values."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows, Traced, is_traced, traced
from bayescop._parameters.bijections import Bijection
from bayescop._parameters.parameter import Chart, Parameter, Stage, number
from bayescop._parameters.priors import Settings
from bayescop._support.errors import SpecError, unknown


class Resolver(ABC):
    """Answers declarations, and keeps `values` by name.

    Priors count only if `bayesian`. Bounds that merely identify a model, such as an order of like
    components, apply only if `estimating`. `supplied` holds values that are known before they are
    declared, and `alternatives` the names in which a part could have been declared instead.
    """

    estimating = True

    def __init__(self, bayesian: bool) -> None:
        self.bayesian = bayesian
        self.values: dict[str, Array] = {}
        self.supplied: Mapping[str, Array] = {}
        self.alternatives: list[str] = []
        self.targets = 0
        self.need_data: list[str] = []
        self.multimodal: set[Stage] = set()
        self.funnels: set[Stage] = set()
        self.offered: dict[tuple[Settings, str], None] = {}
        self.understood: dict[Settings, dict[str, None]] = {}

    @abstractmethod
    def scalar(self, parameter: Parameter) -> Array:
        """Return one parameter."""

    def joint(self, parameters: list[Parameter], bijection: Bijection) -> Rows:
        """Return a column of parameters: one by one, with zero density outside their region."""
        values = ops.stack([self.scalar(parameter) for parameter in parameters])
        if len(parameters) > 1:
            names = ", ".join(each.name for each in parameters[:4]) + ", …" * (len(parameters) > 4)
            with np.errstate(all="ignore"):
                inside = bijection.contains(values)
            self.require(inside, f"{names} must {bijection.rule}.", parameters[0].stage)
        return values

    def block(self, names: list[str], parameters: Callable[[], list[Parameter]]) -> Array:
        """Return a column of parameters that have no bounds. They are described only if need be."""
        return ops.stack([self.scalar(parameter) for parameter in parameters()])

    def identify(self, term: Array, stage: Stage) -> None:
        """Note a term that chooses among values of equal likelihood."""
        self.add_log_prior(term, stage)

    def derived(self, parameter: Parameter, value: Array, instead: str) -> None:
        """Note a function of other parameters."""
        self.values[parameter.name] = value

    def require(self, condition: Array, message: str, stage: Stage) -> None:  # noqa: B027
        """Note a condition that the bounds do not express."""

    def warn_if(self, condition: Callable[[], Any], message: str) -> None:  # noqa: B027
        """Note something that may deserve a warning."""

    def add_log_prior(self, term: Array, stage: Stage) -> None:  # noqa: B027
        """Note a term of the log-prior."""


class FromValues(Resolver):
    """Parameters are looked up by name: in a draw, or in an estimate."""

    estimating = False

    def __init__(self, values: Mapping[str, Array]) -> None:
        super().__init__(bayesian=False)
        self._given = values

    def scalar(self, parameter: Parameter) -> Array:
        return self._given[parameter.name]

    def block(self, names: list[str], parameters: Callable[[], list[Parameter]]) -> Array:
        first, last = self._given[names[0]], self._given[names[-1]]
        if isinstance(first, Traced) and isinstance(last, Traced) and first.base is last.base:
            return first.base[first.first_row : last.first_row + 1]  # they lie side by side
        return ops.stack([self._given[name] for name in names])


class FromCoordinates(Resolver):
    """Parameters are functions of coordinates. It gathers the log-prior, Jacobian included."""

    def __init__(self, coordinates: Iterable[Array], bayesian: bool) -> None:
        super().__init__(bayesian)
        self._coordinates = iter(coordinates)
        self.log_prior: list[tuple[Stage, Array]] = []
        self.constraints: list[tuple[Stage, Array]] = []

    def scalar(self, parameter: Parameter) -> Array:
        if parameter.fixed is None:
            value, log_jacobian = Chart(parameter, self.bayesian).value(next(self._coordinates))
            self._add_prior(parameter, value, log_jacobian)
        else:
            value = traced(parameter.fixed)
            if is_traced(parameter.lower, parameter.upper):
                self.require(parameter.contains(value), "", parameter.stage)
        self.values[parameter.name] = value
        return value

    def joint(self, parameters: list[Parameter], bijection: Bijection) -> Rows:
        if not is_unrestricted(parameters):
            return super().joint(parameters, bijection)
        cube = 2 * ops.stack([next(self._coordinates) for _ in parameters]) - 1
        values, log_jacobian = bijection.forward(cube)
        self.log_prior.append((parameters[0].stage, log_jacobian))
        for parameter, value in zip(parameters, values, strict=True):
            self.values[parameter.name] = value
            self._add_prior(parameter, value)
        return values

    def derived(self, parameter: Parameter, value: Array, instead: str) -> None:
        super().derived(parameter, value, instead)
        if parameter.custom:
            self._add_prior(parameter, value)
            lowest, highest = parameter.prior._support()
            self.require((value > lowest) * (value < highest), "", parameter.stage)

    def require(self, condition: Array, message: str, stage: Stage) -> None:
        if is_traced(condition):
            self.constraints.append((stage, np.log(ops.frozen(condition))))

    def add_log_prior(self, term: Array, stage: Stage) -> None:
        self.log_prior.append((stage, term))

    def identify(self, term: Array, stage: Stage) -> None:
        self.constraints.append((stage, term))

    def _add_prior(self, parameter: Parameter, value: Array, log_jacobian: Array = 0.0) -> None:
        if self.bayesian:
            terms = parameter.prior._log_density(value), log_jacobian
            self.log_prior += [(parameter.stage, term) for term in terms if is_traced(term)]


class ToCoordinates(Resolver):
    """Finds the coordinates of some values, in plain numbers, and checks everything on the way.

    Parameters
    ----------
    given
        Values by name. A parameter that is not among them takes its start number `attempt`.
    margin
        How far inside its range each value is moved. With None, values must be valid as given.
    """

    values: dict[str, Any]  # plain numbers here

    def __init__(
        self, given: Mapping[str, float], bayesian: bool, margin: float | None, attempt: int = 0
    ) -> None:
        super().__init__(bayesian)
        self.estimating = margin is not None
        self._given, self._margin, self._attempt = given, margin, attempt
        self.parameters: dict[str, Parameter] = {}
        self.free: list[Parameter] = []
        self.coordinates: list[float] = []
        self.bounded: list[bool] = []
        self.instead: dict[str, str] = {}
        self.attempts = 1
        self.violations: list[str] = []
        self.warnings: list[tuple[Callable[[], Any], str]] = []

    def scalar(self, parameter: Parameter) -> Array:
        value = self._wanted(parameter)
        if parameter.fixed is not None and parameter.custom:
            self.multimodal.add(parameter.stage)  # the starts take no account of fixed values
        if parameter.fixed is not None or self._margin is None:
            if not parameter.contains(value):
                self.violations.append(parameter.violation(value))
            if parameter.fixed is None:
                self.free.append(parameter)
        else:
            chart = Chart(parameter, self.bayesian)
            self._add_coordinate(parameter, chart.coordinate(value, self._margin), chart.bounded)
            value = number(chart.value(self.coordinates[-1])[0])
        return self._keep(parameter, value)

    def joint(self, parameters: list[Parameter], bijection: Bijection) -> Rows:
        if self._margin is None or not is_unrestricted(parameters):
            return super().joint(parameters, bijection)
        wanted = np.array([self._wanted(parameter) for parameter in parameters])
        with np.errstate(all="ignore"):
            while not bijection.contains(wanted[:, None]):
                wanted = 0.9 * np.nan_to_num(wanted)
        unit = np.clip((bijection.inverse(wanted) + 1) / 2, self._margin, 1 - self._margin)
        values = np.asarray(bijection.forward(2 * unit[:, None] - 1)[0])
        for parameter, coordinate, value in zip(parameters, unit, values[:, 0], strict=True):
            self._add_coordinate(parameter, coordinate, bounded=True)
            self._keep(parameter, float(value))
        return values

    def block(self, names: list[str], parameters: Callable[[], list[Parameter]]) -> Array:
        own = parameters()
        values = [self._given.get(each.name, each.start) for each in own]
        self.free += own
        if self._margin is not None:
            self.coordinates += values
            self.bounded += [False] * len(own)
        self.parameters.update(zip(names, own, strict=True))
        self.values.update(zip(names, values, strict=True))
        return np.array(values)[:, None]

    def derived(self, parameter: Parameter, value: Array, instead: str) -> None:
        if parameter.fixed is not None:
            raise SpecError(f"{parameter.name} follows from other parameters: fix {instead}.")
        self.instead[parameter.name] = instead
        self._keep(parameter, number(value))

    def require(self, condition: Array, message: str, stage: Stage) -> None:
        if not np.all(condition):
            self.violations.append(message)

    def warn_if(self, condition: Callable[[], Any], message: str) -> None:
        self.warnings.append((condition, message))

    def check_names(self) -> None:
        """Raise `SpecError` if a name in any `priors` matched no parameter."""
        for priors, name in self.offered:
            if name not in self.understood.get(priors, {}):
                raise SpecError(unknown("parameter", name, self.understood.get(priors, {})))

    def _wanted(self, parameter: Parameter) -> float:
        if parameter.fixed is not None:
            return parameter.fixed
        if parameter.name in self._given:
            return float(self._given[parameter.name])
        starts: Any = parameter.start if isinstance(parameter.start, tuple) else (parameter.start,)
        self.attempts = max(self.attempts, len(starts))
        return number(starts[self._attempt if self._attempt < len(starts) else 0])

    def _add_coordinate(self, parameter: Parameter, coordinate: float, bounded: bool) -> None:
        self.free.append(parameter)
        self.coordinates.append(coordinate)
        self.bounded.append(bounded)

    def _keep(self, parameter: Parameter, value: float) -> float:
        if parameter.name in self.parameters:
            raise SpecError(f"Two parameters are both named {parameter.name}.")
        self.parameters[parameter.name] = parameter
        self.values[parameter.name] = value
        return np.float64(value)


def is_unrestricted(parameters: list[Parameter]) -> bool:
    """Tell whether the user left a joint region whole: nothing fixed, no support cut short."""
    for parameter in parameters:
        lowest, highest = parameter.prior._support()
        if parameter.fixed is not None or lowest > parameter.lower or highest < parameter.upper:
            return False
    return True
