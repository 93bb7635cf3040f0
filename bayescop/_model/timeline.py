"""Time, as a model's formulas see it.

A part of a model reaches the past only through a `Timeline`. On `History` the columns are
dates, and a recursion returns its whole path. On `OneStep` they are simulated paths: the same
call returns today's state and notes tomorrow's. So one definition drives the likelihood, the
forecast and the simulation, and they cannot disagree.

A timeline also says which dates are gaps. There the data holds a finite placeholder.
"""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import zip_longest
from types import MappingProxyType
from typing import Any, Self

import numpy as np

from bayescop._engine import ops
from bayescop._engine.elementwise import recursion
from bayescop._engine.graph import Array, Rows, Traced, depends_on, traced
from bayescop._linalg import matrices
from bayescop._linalg.recursions import outer_recursion, trailing_sum

Step = Callable[..., Any]
Presence = Sequence[Array | None]
"""For each asset, a row that is 1 where it is observed and 0 in its gaps, or None without gaps."""


class Timeline(ABC):
    """The operations that involve other dates."""

    presence: Presence = ()
    regressors: Mapping[str, Array] = MappingProxyType({})
    """Other series by name, a row each. A date's value is known at its close."""
    _listed: np.ndarray | None = None

    @property
    def observed(self) -> Rows | None:
        """The `presence` of all the assets as one array, or None if none has gaps."""
        return stack_presence(self.presence)

    @property
    def mask(self) -> Array:
        """`observed` as a factor, which is 1 if there are no gaps."""
        return 1.0 if (observed := self.observed) is None else observed

    def seeing(self, *presence: Array | None) -> Self:
        """Return the same timeline, for data with other gaps."""
        view = copy.copy(self)
        view.presence = presence
        return view

    def knowing(self, regressors: Mapping[str, Array]) -> Self:
        """Return the same timeline, with further `regressors`."""
        view = copy.copy(self)
        view.regressors = {**self.regressors, **regressors}
        return view

    def of_asset(self, index: int) -> Self:
        """Return one asset's timeline, on which no recursion moves before its first return."""
        view = self.seeing(*self.presence[index : index + 1])
        if isinstance(row := view.observed, np.ndarray) and not row[0, 0]:
            view._listed = np.maximum.accumulate(row, axis=1)
        return view

    @abstractmethod
    def run(self, path: Callable[[], Sequence[Array]], step: Step, size: int = 1) -> Sequence[Rows]:
        """Carry `size` state arrays: `path()` gives them at all dates, `step(*state)` the next.

        The other methods are built on this one. Use it for a recursion with its own kernel,
        and let `path` begin at `self.start(...)`.
        """

    def start(self, value: Array) -> Array:
        """Return the first value of the next recursion: this one, unless a filter is resumed."""
        return value

    @abstractmethod
    def recur(self, step: Step, start: Any, *inputs: Array) -> Any:
        """Return the state s_t, where s_1 = `start` and s_{t+1} = step(s_t, *inputs_t).

        `step` is elementwise, and may use parameters from an enclosing scope. If `start` is a
        tuple, `step` takes its entries as separate arguments, and it and the result are tuples.
        """

    @abstractmethod
    def estimate(self, statistic: Callable[[int], Array]) -> Rows:
        """Return `statistic(n)`, one column computed from the n dates of the estimation sample."""

    @abstractmethod
    def trailing_mean(self, x: Array, window: int) -> Array:
        """Average x over the `window` dates up to and including each date, or as many as exist.

        It includes today, so it belongs among the inputs of `recur`.
        """

    @abstractmethod
    def origin_and_lead(self) -> Sequence[Array]:
        """Return how many dates of data lie before each column, and how many simulated ones.

        The first is −1 for a date whose results nobody will read.
        """

    def mean(self, x: Array) -> Array:
        """Average each row over the estimation sample, never over later dates or gaps."""
        if (observed := self.observed) is None:
            return self.estimate(lambda count: ops.head_mean(x, count))
        seen = traced(observed)
        return self.estimate(
            lambda n: ops.head_mean(x * seen, n) / np.maximum(ops.head_mean(seen, n), 0.5 / n)
        )

    def mean_in_gaps(self, x: Array) -> Array:
        """Return x, with its `mean` on the dates that are not observed."""
        return x if self.observed is None else ops.where(self.observed, x, self.mean(x))

    def lags(self, x: Array, count: int, before: Array) -> tuple[Array, ...]:
        """Return x lagged by 1, …, `count` dates, with `before` ahead of the sample."""
        return self.recur(_shift, (before,) * count, x) if count else ()

    def recur_outer(
        self, start: Array, intercept: Array, persistence: Array, *shocks: tuple[Array, Rows]
    ) -> Rows:
        """Return packed Q_t, where Q_{t+1} = intercept + Σ weight ∘ x x' + persistence ∘ Q_t.

        Each of `shocks` is a pair (weight, x). Coefficients are scalars or packed matrices.
        """

        def path() -> list[Array]:
            order = len(shocks[0][1])
            zero = np.zeros((order * (order + 1) // 2, 1))
            weights = ops.stack(weight + zero for weight, _ in shocks)
            x = ops.stack(x for _, x in shocks)
            first = self.start(start + zero)
            return [outer_recursion(first, intercept + zero, persistence + zero, weights, x)]

        def step(q: Array) -> list[Array]:
            news = ops.add_all(weight * matrices.outer(x) for weight, x in shocks)
            return [intercept + news + persistence * q]

        return self.run(path, step)[0]


class History(Timeline):
    """All dates at once. `states` collects what a simulation must start from."""

    def __init__(
        self, length: int, estimation_length: int | None = None, presence: Presence = ()
    ) -> None:
        self.length, self.presence = length, presence
        self.estimation_length = estimation_length or length
        self.states: list[Traced] = []
        self.origins: Array = np.arange(length)

    def run(self, path: Callable[[], Sequence[Array]], step: Step, size: int = 1) -> list[Traced]:
        states = [traced(state) for state in path()]
        self.states += states
        return states

    def recur(self, step: Step, start: Any, *inputs: Array) -> Any:
        several = isinstance(start, tuple)
        if self._listed is not None:
            step, inputs = partial(_once_listed, step), (*inputs, self._listed)
        states = recursion(step, start if several else [start], inputs, self.length)
        self.states += states
        return tuple(states) if several else states[0]

    def estimate(self, statistic: Callable[[int], Array]) -> Rows:
        self.states.append(traced(statistic(self.estimation_length)))
        return self.states[-1]

    def origin_and_lead(self) -> Sequence[Array]:
        return self.run(lambda: [self.origins, 0.0], _one_more_step, 2)

    def trailing_mean(self, x: Array, window: int) -> Array:
        _window_state(self, x, window)  # only a simulation needs it
        counts = np.minimum(np.arange(1, self.length + 1), window)
        return trailing_sum(x, window) * (1 / counts)


class CannotResumeError(Exception):
    """A recursion can start only at the first date."""


class Resumed(History):
    """Later dates, from the `starts` where a `History` ended. Every asset is listed by then."""

    def __init__(self, length: int, starts: Sequence[Traced], presence: Presence = ()) -> None:
        super().__init__(length, presence=presence)
        self._starts = starts

    def of_asset(self, index: int) -> Self:
        return self.seeing(*self.presence[index : index + 1])

    def start(self, value: Array) -> Array:
        return self._starts[len(self.states)]

    def run(self, path: Callable[[], Sequence[Array]], step: Step, size: int = 1) -> list[Traced]:
        starts, states = self._next(size), super().run(path, step, size)
        if not all(depends_on(states, start) for start in starts):
            raise CannotResumeError
        return states

    def recur(self, step: Step, start: Any, *inputs: Array) -> Any:
        several = isinstance(start, tuple)
        return super().recur(step, self._next(len(start)) if several else self.start(0.0), *inputs)

    def estimate(self, statistic: Callable[[int], Array]) -> Rows:
        return super().estimate(self.start)

    def trailing_mean(self, x: Array, window: int) -> Array:
        return _mean_of_lags(self, x, window)

    def _next(self, count: int) -> tuple[Traced, ...]:
        return tuple(self._starts[len(self.states) : len(self.states) + count])


class OneStep(Timeline):
    """One date, for many paths. It hands out `states` in order and fills `next_states`."""

    def __init__(self, states: Sequence[Traced], presence: Presence = ()) -> None:
        self._states, self.presence = states, presence
        self.next_states: list[Array] = []

    def run(self, path: Callable[[], Sequence[Array]], step: Step, size: int = 1) -> Sequence[Rows]:
        current = self._states[len(self.next_states) : len(self.next_states) + size]
        self.next_states += step(*current)
        return current

    def recur(self, step: Step, start: Any, *inputs: Array) -> Any:
        if isinstance(start, tuple):
            return tuple(self.run(list, lambda *state: step(*state, *inputs), len(start)))
        return self.run(list, lambda state: [step(state, *inputs)])[0]

    def estimate(self, statistic: Callable[[int], Array]) -> Rows:
        return self.run(list, lambda state: [state])[0]

    def origin_and_lead(self) -> Sequence[Array]:
        return self.run(list, _one_more_step, 2)

    def trailing_mean(self, x: Array, window: int) -> Array:
        return _mean_of_lags(self, x, window)


def advance(pending: Sequence[Array], *by_lag: Sequence[Array]) -> tuple[Array, ...]:
    """Return the next value of a recursion with several lags, and what is pending for later dates.

    `pending` holds what earlier dates add to each coming one, and `by_lag` what today adds.
    """
    terms = zip_longest(pending, *by_lag)
    return tuple(ops.add_all(x for x in row if x is not None) for row in terms)


def stack_presence(presence: Presence) -> Rows | None:
    """Return a row for each asset, or None if none has gaps."""
    if all(row is None for row in presence):
        return None
    return ops.stack(1.0 if row is None else row for row in presence)


def _once_listed(step: Step, *states_inputs_and_listed: Array) -> list[Array]:
    *arguments, listed = states_inputs_and_listed
    moved = step(*arguments)
    following = moved if isinstance(moved, (tuple, list)) else [moved]
    return [ops.where(listed, *each) for each in zip(following, arguments, strict=False)]


def _one_more_step(origin: Array, lead: Array) -> list[Array]:
    return [origin, lead + 1]


def _shift(*lags_then_input: Array) -> tuple[Array, ...]:
    return lags_then_input[-1], *lags_then_input[:-2]


def _mean_of_lags(time: Timeline, x: Array, window: int) -> Array:
    count, earlier = _window_state(time, x, window)
    return ops.add_all([x, *earlier]) / count


def _window_state(time: Timeline, x: Array, window: int) -> tuple[Array, tuple[Array, ...]]:
    count = time.recur(lambda count: np.minimum(count + 1, window), 1.0)
    return count, time.lags(x, window - 1, 0.0)
