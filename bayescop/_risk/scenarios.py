"""Posterior-predictive scenarios, block by block.

exp(y) has no mean under a t tail, and an EGARCH path can explode. So two limits apply: one
step's return stays within `step_limits`, and over a horizon no price grows more than tenfold.
Scenarios that meet either are marked, so that a result can say when they mattered.
"""

from __future__ import annotations

import copy
import math
import threading
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import ndtri

from bayescop._data.table import Table
from bayescop._data.units import SCALES
from bayescop._engine import ops
from bayescop._engine.graph import Array, Traced
from bayescop._engine.program import Program
from bayescop._model.likelihood import Likelihood
from bayescop._model.simulator import Simulator, State, on_columns
from bayescop._risk.budget import check_budget, simulation_seconds
from bayescop._risk.predictive import Plan
from bayescop._special.sobol import MOST_DIMENSIONS, sobol
from bayescop._support.errors import DataError, SpecError

STEP_LIMIT_IN_DEVIATIONS = 50.0
GREATEST_GROWTH = 10.0
NOTABLE_SHARE = 0.01  # of an ES that comes from scenarios at a limit
_NORMALS_AT_ONCE = 2**17
_MATRIX_ENTRIES_AT_ONCE = 2**21


def without_limits(long_only: bool) -> str:
    """Say what an ES might be without the limits on scenarios."""
    if long_only:
        return "Without them it could be larger, though never more than what is held."
    return "Without them it may be unbounded."


def too_few_scenarios(any_at_all: bool) -> SpecError:
    """Return the error for an event that cannot be simulated well enough."""
    if any_at_all:
        return SpecError(
            "Too few scenarios support given: the model finds it so unlikely that a handful would "
            "decide the answer. Use milder moves, fewer assets, ranges in place of values, a "
            "shorter horizon, larger levels or more paths."
        )
    return SpecError(
        "No scenario meets given: the model, or some of its draws, finds it all but impossible, or "
        f"it takes over {STEP_LIMIT_IN_DEVIATIONS:g} standard deviations in a step. Check that it "
        "is in the data's units, and use milder moves or heavier-tailed margins."
    )


def step_limits(
    likelihood: Likelihood, values: np.ndarray, floor: float = -np.inf, date: Any = -1
) -> np.ndarray:
    """Return each asset's least and greatest return in one step, as two columns.

    They lie 50 standard deviations from zero, the sample's or the forecast's if that is larger,
    and at least twice as far out as any return seen. The forecast is for a `date`, or several.
    """
    if not likelihood.process.of_returns:
        return np.tile([-np.inf, np.inf], (len(likelihood.assets), 1))
    forecast = likelihood.program(lambda law, data: law.volatility(), forecast=True)(values)[0]
    forecast = forecast[:, np.atleast_1d(date) % forecast.shape[1]].max(axis=1)
    spread = np.maximum(np.nanstd(likelihood.data, axis=1), forecast)
    return limits_beyond(spread, np.abs(likelihood.filled).max(axis=1), floor)


def limits_beyond(spread: np.ndarray, largest: np.ndarray, floor: float) -> np.ndarray:
    """Return `step_limits`, given each asset's standard deviation and largest return."""
    reach = np.maximum(STEP_LIMIT_IN_DEVIATIONS * spread, 2 * largest)
    return np.column_stack([np.maximum(-reach, floor), reach])


class QuasiNoise:
    """Standard normals from one scrambled Sobol sequence; each block continues the last."""

    def __init__(self, rows: int, steps: int, seed: np.random.SeedSequence) -> None:
        self._shape = steps, rows
        self._random = np.random.default_rng(seed)
        self._sobol = sobol(min(rows * steps, MOST_DIMENSIONS), self._random)

    def block(self, paths: int) -> np.ndarray:
        """Return steps by rows by paths normals. `paths` should be a power of 2."""
        normals = np.empty((math.prod(self._shape), paths))
        # Points lie on a grid of 2^-30, so half a cell keeps them off zero.
        ndtri(self._sobol(paths) + 2.0**-31, out=normals[:MOST_DIMENSIONS])
        self._random.standard_normal(out=normals[MOST_DIMENSIONS:])
        return normals.reshape(*self._shape, paths)

    def blocks(self, count: int, paths: int) -> Iterator[np.ndarray]:
        """Yield `count` blocks, which are made several at a time. Both should be powers of 2."""
        fitting = _NORMALS_AT_ONCE // (math.prod(self._shape) * paths)
        together = min(1 << max(fitting.bit_length() - 1, 0), count)
        for _ in range(count // together):
            yield from np.split(self.block(together * paths), together, axis=2)


class Outcome(NamedTuple):
    """Decimal simple returns over the horizon, assets by paths, and which of them met a limit.

    `log_weights` has a row if the paths were steered. Under an event, the first noise's paths are
    worth `support` independent ones, and the event has a `probability`.
    """

    growth: np.ndarray
    limited: np.ndarray
    log_weights: np.ndarray = np.empty((0, 0))
    support: float = math.inf
    probability: float = 1.0


class ScenarioGenerator:
    """Simulates from the end of a likelihood's data. Any number of threads may share it.

    With a `date`, the first step is that column of the data.
    """

    method = "exact"
    halves = 1
    """2 if a draw's own figures carry noise of their own, which halving its paths will show."""

    def __init__(
        self,
        likelihood: Likelihood,
        table: Table,
        values: np.ndarray,
        units: str | None,
        simulator: Simulator | None = None,
        date: Any = -1,
    ) -> None:
        self._date = date
        self._kind = table.kind
        self._scale = SCALES[units] if units else np.inf
        self.floor = -self._scale if table.kind == "simple" else -np.inf
        self.limits = step_limits(likelihood, values, self.floor, date)
        self._simulator, self._local = simulator or Simulator(likelihood, 1), threading.local()
        # Each path carries matrices of its own, so with many assets few paths run side by side.
        fitting = _MATRIX_ENTRIES_AT_ONCE // likelihood.process.values_per_path(len(self.limits))
        self.widest = 1 << max(fitting.bit_length() - 1, 6)

    def within(self, limits: np.ndarray) -> Self:
        """Return a generator with other limits, which links no program again."""
        other = copy.copy(self)
        other.limits = limits
        return other

    @cached_property
    def noise_rows(self) -> int:
        """How many normals one step of one path takes."""
        return self.simulator(1).noise_rows

    def rows_of_noise(self, paths: int) -> int:
        """Return `noise_rows`, from the program that blocks of this size need anyway."""
        return self.simulator(min(paths, self.widest)).noise_rows

    def simulator(self, paths: int) -> Simulator:
        """Return the calling thread's simulator for blocks of this size."""
        simulators = self._local.__dict__
        if str(paths) not in simulators:
            simulators[str(paths)] = self._simulator.clone(paths)
        return simulators[str(paths)]

    def states(self, values: np.ndarray) -> State:
        """Return the state from which a draw's scenarios start."""
        return self.simulator(1).states(values, self._date)

    def plan(self, plain: Plan, level: float, paths: int | None) -> Plan:
        """Adapt a plain simulation's sizes, which are for a furthest `level` and any `paths`."""
        return plain

    def layout(self, draws: int, horizon: int, paths: int) -> tuple[int, int]:
        """Share whole paths out: return the number of blocks, and how many paths each has."""
        blocks = max(min(draws, max(paths // 8, 64), paths), -(-paths // min(self.widest, 4096)))
        return blocks, -(-paths // blocks)

    def paths(
        self, values: np.ndarray, horizon: int, count: int, random: np.random.Generator
    ) -> Iterable[np.ndarray]:
        """Return each step's returns, for some new paths under one draw."""
        simulator = self.simulator(count)
        noise = (random.standard_normal((simulator.noise_rows, count)) for _ in range(horizon))
        return simulator.run(values, self.states(values), noise, horizon, self.limits)

    def steps(self, values: np.ndarray, state: State, noise: np.ndarray) -> Iterator[np.ndarray]:
        """Yield each step's returns, for noise that is steps by rows by paths."""
        return self.simulator(noise.shape[2]).run(values, state, noise, len(noise), self.limits)

    def outcome(self, values: np.ndarray, state: State, *noises: np.ndarray) -> Outcome:
        """Compound the steps into simple returns, for the paths of each noise in turn."""
        if sum(noise.shape[2] for noise in noises) <= self.widest:
            return Outcome(*self._side_by_side(values, state, *noises))
        parts, done = [], 0
        for noise in noises:
            for chunk in np.split(noise, range(self.widest, noise.shape[2], self.widest), axis=2):
                own = slice(done, done := done + chunk.shape[2])
                parts.append(self._side_by_side(values, on_columns(state, own), chunk))
        growth, limited, log_weights = map(np.hstack, zip(*parts, strict=True))
        return Outcome(growth, limited, log_weights)

    def _side_by_side(
        self, values: np.ndarray, state: State, noise: np.ndarray, *more: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        simulator = self.simulator(sum(each.shape[2] for each in (noise, *more)))
        joined = map(np.hstack, zip(noise, *more, strict=True)) if more else noise
        steps = simulator.run(values, state, joined, len(noise), self.limits)
        carried: list[np.ndarray] = []
        for number, shown in enumerate(steps, start=1):
            step, log_weights = shown[: len(self.limits)], shown[len(self.limits) :]
            program = self._compounding(step.shape, number == 1, number == len(noise))
            inputs = self.limits[:, :1], self.limits[:, 1:], step, *carried
            for argument, array in zip(program.arguments, inputs, strict=True):
                argument[...] = array
            carried = program()
        growth, limited, check = carried
        if np.isnan(check.item()):
            raise DataError(
                "The model gave a scenario that is not a number: some return lies too far in its "
                "tails. Check the data, or use heavier-tailed margins."
            )
        return growth.copy(), limited > 0, log_weights.copy()

    def _compounding(self, shape: tuple[int, ...], first: bool, last: bool) -> Program:
        """Link one step of compounding. In NumPy, its many small calls would hold the GIL."""
        programs, key = self._local.__dict__, repr((shape, first, last))
        if key not in programs:
            ends = [Traced(shape[0]), Traced(shape[0])]
            step, total, limited = inputs = [Traced(*shape) for _ in range(3)]
            change = step * (1 / self._scale)
            change = np.log1p(change) if self._kind == "simple" else change
            held = _held(step, *ends)
            outputs = [change, held] if first else [total + change, limited + held]
            if last:
                outputs = [*_capped_growth(*outputs), ops.total(outputs[0])]
            programs[key] = Program(ends + (inputs[:1] if first else inputs), outputs)
        return programs[key]


class FromDates(ScenarioGenerator):
    """Runs the same noise from each of several dates. Outcomes are assets by dates by paths."""

    def outcome(self, values: np.ndarray, state: State, *noises: np.ndarray) -> Outcome:
        outcomes = []
        for i in range(len(self._date)):
            own = on_columns(state, slice(i, i + 1))
            outcomes.append(super().outcome(values, own, *noises)[:2])
        growth, limited = (np.stack(each, axis=1) for each in zip(*outcomes, strict=True))
        return Outcome(growth, limited)


@ops.fused
def _held(step: Array, lowest: Array, highest: Array) -> Array:
    return (step <= lowest) + (step >= highest)


@ops.fused
def _capped_growth(log_growth: Array, limited: Array) -> tuple[Array, Array]:
    ceiling = math.log(GREATEST_GROWTH)
    return np.expm1(np.minimum(log_growth, ceiling)), limited + (log_growth > ceiling)


def simulate(
    generator: ScenarioGenerator, draws: np.ndarray, horizon: int, paths: int, seed: int
) -> np.ndarray:
    """Return paths by steps by assets of data, with the draws sharing the paths equally."""
    random = np.random.default_rng(seed)
    assets, (blocks, width) = len(generator.limits), generator.layout(len(draws), horizon, paths)
    check_budget(
        f"Simulating {paths:,} paths of {horizon:,} steps",
        "ask for fewer at a time, or use risk, which does not keep them",
        seconds=simulation_seconds(assets, horizon, paths, blocks),
        values=width * blocks * horizon * assets,
    )
    result = np.empty((width, blocks, horizon, assets))
    for block, index in enumerate(np.resize(random.permutation(len(draws)), blocks)):
        for step, data in enumerate(generator.paths(draws[index], horizon, width, random)):
            result[:, block, step] = data.T
    return result.reshape(-1, *result.shape[2:])[:paths]
