"""Filtering through ever later dates, each stretch from the states where the last one ended."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayescop._engine.graph import Traced, tracing
from bayescop._engine.program import Program
from bayescop._model.likelihood import Likelihood, Quantity
from bayescop._model.simulator import State, on_columns
from bayescop._model.timeline import CannotResumeError


class Stretch(NamedTuple):
    """What the filter found from column `first` to the last one asked for.

    `states` are each draw's, on entering the columns asked for. `paths` are the first draw's
    quantities at every column. A simulator from `whole` can take those states.
    """

    first: int
    states: Sequence[State]
    paths: list[np.ndarray]
    whole: Likelihood


class ForwardFilter:
    """Carries some draws past the estimation sample, in time proportional to the dates.

    A vectorised loop may round its last few elements differently. So the sizes of all arrays
    follow from the columns asked for, and zeros stand in for data that has not come.
    """

    def __init__(self, likelihood: Likelihood, draws: np.ndarray, *quantities: Quantity) -> None:
        self._likelihood, self._draws, self._quantities = likelihood, draws, quantities
        self._whole, self._reached, self._resumable = likelihood, 0, True
        self._carried: list[np.ndarray] = []  # each draw's values, and then its last states
        self._heights: list[int] = []
        self._linked: dict[bytes, Program] = {}

    def advance(self, columns: np.ndarray) -> Stretch:
        """Filter as far as these columns, which ascend from beyond the last ones."""
        stop = int(columns[-1])
        program = self._resumed(stop) if self._carried and self._resumable else None
        first = self._reached if program else 0
        if program is None:
            self._whole = self._padded(stop)
            program = self._whole.states_program(*self._quantities)
        count, states, paths, carried = len(program.outputs) - len(self._quantities), [], [], []
        for number, values in enumerate(self._draws):
            found = program(self._carried[number] if first else values)
            states.append([x.copy() for x in on_columns(found[:count], columns - first)])
            carried.append(np.concatenate([values, *(each[:, -1] for each in found[:count])]))
            if number == 0:
                shapes = ((len(each), stop + 1 - first) for each in found[count:])
                paths = [*map(np.array, map(np.broadcast_to, found[count:], shapes))]
        self._reached, self._carried, self._heights = stop, carried, [*map(len, states[0])]
        return Stretch(first, states, paths, self._whole)

    def _padded(self, length: int) -> Likelihood:
        known = self._likelihood.data[:, :length]
        regressors = self._likelihood.regressors.on(slice(known.shape[1])).padded(length)
        return replace(self._likelihood, data=_widened(known, length), regressors=regressors)

    def _resumed(self, stop: int) -> Program | None:
        """Return the program of the next stretch, or None if the model must start again."""
        likelihood, dates = self._likelihood, np.arange(self._reached, stop + 1)
        # Gaps and regressors are constants of a program, which serves until they differ.
        earlier = likelihood.regressors_at(dates - 1)
        gaps = _widened(np.isnan(likelihood.data[:, dates[0] : stop]), len(dates))
        key = gaps.tobytes() + earlier.tobytes()
        if key not in self._linked:
            try:
                self._linked = {key: self._link(gaps, dates)}
            except CannotResumeError:
                self._resumable = False
                return None
        program = self._linked[key]
        program.give(self._data, _widened(likelihood.filled[:, dates[0] : stop], len(dates)))
        return program

    def _link(self, gaps: np.ndarray, dates: np.ndarray) -> Program:
        likelihood = self._likelihood
        with tracing():
            values, model = self._whole.declared()
            starts = [Traced(rows) for rows in self._heights]
            self._data = data = Traced(*gaps.shape)
            time = likelihood.resumed(starts, gaps, dates)
            law = model(data, time)
            earlier = [likelihood.regressors_at(dates - 1)] if likelihood.regressors else []
            shown = [quantity(law, data) for quantity in self._quantities]
            return Program([values, *starts], [*time.states, *earlier, *shown], {data: 0.0})


def _widened(array: np.ndarray, columns: int) -> np.ndarray:
    return np.pad(array, ((0, 0), (0, columns - array.shape[1])))
