"""Simulated futures, by running a model's own filter one date at a time."""

from __future__ import annotations

import copy
import sys
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import Any, Protocol

import numpy as np

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows, Traced, depends_on, traced, tracing
from bayescop._engine.program import Program
from bayescop._model.likelihood import Likelihood, Quantity
from bayescop._model.process import Law, Noise
from bayescop._model.regressors import Future

State = Sequence[np.ndarray]
"""Every recursion's state, each with one column, or one for each path."""


def on_columns(state: State, columns: Any) -> State:
    """Pick dates or paths from a state. What has one column is the same for them all."""
    if isinstance(columns, slice):
        return [each[:, columns] if each.shape[1] > 1 else each for each in state]
    return [each.take(columns, axis=1) if each.shape[1] > 1 else each for each in state]


class Steering(Protocol):
    """Draws each step in place of the law's own `sample`, with states of its own."""

    @property
    def rows(self) -> Sequence[int]:
        """The heights of its states."""

    def step(
        self, law: Law, noise: Noise, own: Sequence[Rows], limits: tuple[Rows, Rows], last: bool
    ) -> tuple[Rows, Array, Sequence[Array]]:
        """Return data within the limits, each path's log-weight so far, and the next states."""


class Simulator:
    """Steps `paths` futures forward at one vector of parameter values. It serves one thread.

    Each step shows the data or, if there is one, a `quantity` of that step's law. With `steering`,
    its states come before the model's, and each step shows a last row of log-weights.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        paths: int,
        quantity: Quantity | None = None,
        steering: Steering | None = None,
    ) -> None:
        self.paths = paths
        self._steering, self._steering_rows = steering, steering.rows if steering else ()
        self._quantity = quantity or (lambda law, data: data)
        self._likelihood = likelihood
        self._future = Future(likelihood) if likelihood.regressors else None
        self._linked: dict[Hashable, Program] = {}
        self._own: dict[Hashable, Program] = {}

    def clone(self, paths: int) -> Simulator:
        """Return a simulator for any thread and number of paths, which links no program again."""
        other = copy.copy(self)
        other.paths, other._own = paths, {}
        return other

    @property
    def noise_rows(self) -> int:
        """How many normals one step of one path takes."""
        widths = (1,) * (len(self._steering_rows) + len(self._states.outputs))
        return len(self._step(widths, last=True).arguments[2])

    def states(self, values: np.ndarray, dates: int | np.ndarray = -1) -> State:
        """Return the state on entering a date: by default the one after the data.

        An array of dates, one for each path, starts each path from its own.
        """
        return [each.copy() for each in on_columns(self._states(values), np.atleast_1d(dates))]

    def run(
        self,
        values: np.ndarray,
        state: State,
        noise: Iterable[np.ndarray],
        steps: int,
        limits: np.ndarray,
    ) -> Iterator[np.ndarray]:
        """Yield each step's data, assets by paths, as a view that the next step overwrites.

        `noise` gives `noise_rows` by `paths` standard normals for each step. `limits` holds each
        asset's least and greatest value, which keeps the recursions from exploding.
        """
        given = self._future.inputs(values, noise, steps) if self._future else zip(noise)
        for left, (normals, *settings) in zip(range(steps, 0, -1), given, strict=False):
            program = self._step(tuple(each.shape[1] for each in state), last=left == 1)
            inputs = values[:, None], limits.T.reshape(-1, 1), normals, *state, *settings
            for argument, array in zip(program.arguments, inputs, strict=True):
                argument[...] = array
            data, *state = program()
            # A state can be an argument passed straight on, which the next call would overwrite.
            state = [each.copy() for each in state]
            yield data

    @property
    def _states(self) -> Program:
        return self._program("states", self._likelihood.states_program)

    def _step(self, widths: tuple[int, ...], last: bool) -> Program:
        return self._program((self.paths, widths, last), lambda: self._link(widths, last))

    def _program(self, key: Hashable, link: Callable[[], Program]) -> Program:
        if key not in self._own:
            with tracing():
                if key not in self._linked:
                    self._linked[key] = link()
            self._own[key] = self._linked[key].clone()
        return self._own[key]

    def _link(self, widths: tuple[int, ...], last: bool) -> Program:
        assets, (values, model) = len(self._likelihood.assets), self._likelihood.declared()
        limits, rows = Traced(2 * assets), [*self._steering_rows, *map(len, self._states.outputs)]
        carried = [Traced(*shape) for shape in zip(rows, widths, strict=True)]
        own, state = carried[: len(self._steering_rows)], carried[len(self._steering_rows) :]

        # Today's law is known before today's data, so a placeholder can stand in for it.
        placeholder = Traced(assets + len(self._likelihood.regressors), self.paths)
        unknown = placeholder[assets:] if self._future else None
        law = model(placeholder[:assets], self._likelihood.one_step(state, unknown))
        # Only sampling tells how much noise it takes, so the rows are cut to size afterwards.
        normals = Traced(sys.maxsize, self.paths)
        noise = Noise(self.paths, normals)
        ends = limits[:assets], limits[assets:]
        steered: Sequence[Array] = ()
        if self._steering is None:
            data = traced(ops.clip(law.sample(noise), *ends))
            shown = self._quantity(law, data)
        else:
            drawn, log_weight, steered = self._steering.step(law, noise, own, ends, last)
            data, shown = traced(drawn), ops.stack([drawn, log_weight])
        settings, regressors = [], []
        if self._future:
            settings = [Traced(self._future.settings_rows)]
            # Only a law that has seen the data knows which assets traded, and so have a score.
            seen = model(data, self._likelihood.one_step(state, unknown))
            regressors = [self._future.sample(seen, data, state[-1], noise, *settings)]
        normals.shape = noise.used, self.paths
        if depends_on([data], placeholder):
            raise ValueError("The model looks ahead: a date's law uses that date's own data.")

        outputs = [shown]
        if not last:
            tomorrow = self._likelihood.one_step(state, *regressors)
            model(data, tomorrow)
            outputs += [*steered, *tomorrow.next_states, *regressors]
        return Program([values, limits, normals, *carried, *settings], outputs)
