"""Any process as the distribution of a PyMC variable, with one log-density for each date."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from scipy.special import ndtr, ndtri

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows, Traced, traced
from bayescop._model.likelihood import Likelihood
from bayescop._model.process import Law, Noise
from bayescop._model.simulator import Simulator
from bayescop._model.timeline import History
from bayescop._parameters.parameter import Parameter, Stage
from bayescop._parameters.resolvers import Resolver
from bayescop._pymc.tensor_ops import (
    ByColumn,
    Call,
    Differentiable,
    Formula,
    Linked,
    Source,
    Tensor,
    Workspaces,
)
from bayescop._support.errors import SpecError

_INVALID = "the parameters lie in the model's valid region"


class Checked(Resolver):
    """Looks parameters up by name, and notes the columns in which they are valid."""

    def __init__(self, given: Mapping[str, Array]) -> None:
        super().__init__(bayesian=False)
        self._given = given
        self.valid: Array = 1.0

    def scalar(self, parameter: Parameter) -> Array:
        name, fixed = parameter.name, parameter.fixed
        value = self._given[name] if fixed is None or name in self._given else traced(fixed)
        self.require(parameter.contains(value), "", parameter.stage)
        self.values[name] = value
        return value

    def require(self, condition: Array, message: str, stage: Stage) -> None:
        self.valid = self.valid * ops.frozen(condition)


class Observations(Source):
    """The data of a process, given tensors of its parameters.

    Parameters
    ----------
    likelihood
        The process, with the data that gives simulations their start.
    groups
        The names in each parameter tensor. A tensor with several has them on its last axis.
    event_shape
        One date's shape: the number of assets, or nothing for a plain series.
    as_uniforms
        Whether the variable holds uniforms, where the process sees normal scores.
    limits
        Each asset's least and greatest simulated value.
    burn_in
        The number of simulated steps to drop.
    """

    def __init__(
        self,
        name: str,
        likelihood: Likelihood,
        groups: Sequence[Sequence[str]],
        event_shape: tuple[int, ...],
        as_uniforms: bool,
        limits: np.ndarray | None = None,
        burn_in: int = 0,
    ) -> None:
        self.name, self.event_shape, self.as_uniforms = name, event_shape, as_uniforms
        self.parameter_ndims = [int(len(names) > 1) for names in groups]
        self._likelihood, self._groups, self._burn_in = likelihood, groups, burn_in
        self._rows = len(likelihood.assets)
        self._limits = np.tile([-np.inf, np.inf], (self._rows, 1)) if limits is None else limits
        self._simulators = Workspaces()
        time = History(2)
        law, _ = self._law(Traced(self._rows, 2), [Traced(len(names)) for names in groups], time)
        self.static = not time.states
        counted = Noise(2)
        law.sample(counted)
        self._noise_rows = counted.used + len(likelihood.regressors)  # as a `Simulator` takes

    def logp(self, value: Tensor, *parameters: Tensor) -> Tensor:
        terms, valid = self._by_date(self._terms, value, parameters)
        if self.as_uniforms:
            terms = pt.switch(pt.all((value > 0) & (value < 1), axis=-1), terms, -np.inf)
        return check_parameters(terms, valid > 0, msg=_INVALID)

    def scores(self, value: Tensor, *parameters: Tensor) -> Tensor:
        """Return Φ⁻¹(F_t(y_t)) for a plain series."""
        scores, valid = self._by_date(self._scores, value, parameters)
        return check_parameters(scores, valid > 0, msg=_INVALID)

    def draws(self, seed: Tensor, batch: Sequence[Tensor], *parameters: Tensor) -> Tensor:
        self._check_batch(len(batch), parameters)
        runner = self._runner(parameters)(self._sample) if self.static else Linked(self._values)
        count = pt.prod(pt.stack([1, *batch]))
        request = pt.stack([seed, count.astype("float64")])[None]
        return Call(partial(self._draw, runner))(request, *self._matrices(parameters, batch)).T

    def typical(self, *parameters: Tensor) -> float:
        return 0.5 if self.as_uniforms else 0.01

    def _by_date(self, formula: Formula, value: Tensor, parameters: Sequence[Tensor]) -> Any:
        """Apply a formula for two rows to a value, and give both the shape of its batch."""
        if self.event_shape:
            value = pt.specify_shape(value, (*[None] * (value.ndim - 1), self._rows))
        batch: Any = tuple(value.shape)[: value.ndim - len(self.event_shape)]
        self._check_batch(len(batch), parameters)
        shapes = [
            tuple(each.shape)[: each.ndim - ndim]
            for each, ndim in zip(parameters, self.parameter_ndims, strict=True)
        ]
        if any(len(shape) > len(batch) for shape in shapes):
            batch = pt.broadcast_shape(batch, *shapes, arrays_are_shapes=True)
            value = pt.broadcast_to(value, (*batch, *self.event_shape))
        op = Differentiable(self._runner(parameters)(formula))
        rows = op(value.reshape((-1, self._rows)).T, *self._matrices(parameters, batch))
        return rows[0].reshape(batch), rows[1]

    def _varying(self, parameters: Sequence[Tensor]) -> list[bool]:
        """Tell which parameters may differ between observations."""
        pairs = zip(parameters, self.parameter_ndims, strict=True)
        return [not all(each.type.broadcastable[: each.ndim - ndim]) for each, ndim in pairs]

    def _check_batch(self, ndim: int, parameters: Sequence[Tensor]) -> None:
        if not self.static and ndim != 1:
            raise SpecError(f"{self.name} is one series: give it a shape with one axis of dates.")
        for names, varies in zip(self._groups, self._varying(parameters), strict=True):
            if varies and not self.static:
                raise SpecError(f"{names[0]} cannot vary by date in a model with a recursion.")

    def _matrices(self, parameters: Sequence[Tensor], batch: Sequence[Tensor]) -> list[Tensor]:
        """Give each parameter a row for each name, and one column or one for each observation."""
        matrices = []
        listed = self._groups, parameters, self.parameter_ndims, self._varying(parameters)
        for names, each, ndim, varies in zip(*listed, strict=True):
            if varies:
                each = pt.broadcast_to(each, (*batch, *[len(names)] * ndim))
            matrices.append(each.reshape((-1 if varies else 1, len(names))).T)
        return matrices

    def _runner(self, parameters: Sequence[Tensor]) -> Any:
        """Take all observations at once, unless a kernel needs one value of a varying parameter."""
        if not any(varying := self._varying(parameters)):
            return Linked
        pairs = zip(self._groups, varying, strict=True)
        inputs = [Traced(len(names), 1 + varies) for names, varies in pairs]
        try:
            self._terms(Traced(self._rows, 2), *inputs)
        except ValueError:
            return ByColumn
        return Linked

    def _law(self, data: Rows, parameters: Sequence[Traced], time: History) -> tuple[Law, Any]:
        pairs = zip(self._groups, parameters, strict=True)
        values = {name: row for names, x in pairs for name, row in zip(names, x, strict=True)}
        resolver = self._resolver(values)
        known = time.knowing(self._likelihood.regressors_on(time.length))
        return self._likelihood.declare(resolver)(data, known), resolver

    def _resolver(self, values: Mapping[str, Array]) -> Checked:
        return Checked(values)

    def _terms(self, value: Traced, *parameters: Traced) -> Array:
        data, dates = ndtri(value) if self.as_uniforms else value, value.shape[1]
        if self._likelihood.regressors and dates != self._likelihood.length:
            raise SpecError("Regressors are part of the model: build it again for other dates.")
        law, resolver = self._law(data, parameters, History(dates))
        return ops.stack([law.log_density(data), resolver.valid * np.ones((1, dates))])

    def _scores(self, value: Traced, *parameters: Traced) -> Array:
        law, resolver = self._law(value, parameters, History(value.shape[1]))
        return ops.stack([law.scores(value), resolver.valid])

    def _sample(self, noise: Traced, *parameters: Traced) -> Array:
        dates = noise.shape[1]
        law, resolver = self._law(Traced(self._rows, dates), parameters, History(dates))
        return ops.stack([law.sample(Noise(dates, noise)), resolver.valid])

    def _values(self, noise: Traced, *parameters: Traced) -> Array:
        _, resolver = self._law(Traced(self._rows, 2), parameters, History(2))
        return ops.stack([*(resolver.values[n] for n in self._likelihood.names), resolver.valid])

    def _draw(self, runner: Any, request: np.ndarray, *parameters: np.ndarray) -> list[np.ndarray]:
        seed, dates = map(int, request[0])
        steps = dates if self.static else dates + self._burn_in
        noise = np.random.default_rng(seed).standard_normal((self._noise_rows, steps))
        (result,) = runner(noise, *parameters)
        if not result[-1].all():
            raise SpecError(f"{self.name} cannot be drawn from unless {_INVALID}.")
        data = result[:-1] if self.static else self._series(result[:-1, 0], noise)[:, -dates:]
        if self.as_uniforms:
            data = ndtr(data).clip(np.finfo(float).tiny, np.nextafter(1, 0))
        return [np.ascontiguousarray(data)]

    def _series(self, values: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """Simulate from the state in which the model enters the first date of its data."""
        as_observed = self._likelihood.along(self._likelihood.known_regressors)
        with self._simulators.borrow(1, partial(Simulator, as_observed, 1)) as simulator:
            state, steps = simulator.states(values, 0), noise.shape[1]
            path = simulator.run(values, state, noise.T[..., None], steps, self._limits)
            return np.hstack([step.copy() for step in path])
