"""Posterior-predictive scenarios, block by block.

exp(y) has no mean under a t tail, and an EGARCH path can explode. So two limits apply: one
step's return stays within `step_limits`, and over a horizon no price grows more than tenfold.
Scenarios that meet either are marked, so that a result can say when they mattered.
"""

from __future__ import annotations

import threading
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from bayescop._data.table import Table
from bayescop._data.units import SCALES
from bayescop._model.likelihood import Likelihood
from bayescop._model.simulator import Simulator, State

STEP_LIMIT_IN_DEVIATIONS = 50.0
GREATEST_GROWTH = 10.0
_SOBOL_DIMENSIONS = 1024


def step_limits(likelihood: Likelihood, values: np.ndarray, floor: float = -np.inf) -> np.ndarray:
    """Return each asset's least and greatest return in one step, as two columns.

    They lie 50 standard deviations from zero, the sample's or the forecast's if that is larger,
    and at least twice as far out as any return seen.
    """
    if not likelihood.process.of_returns:
        return np.tile([-np.inf, np.inf], (len(likelihood.assets), 1))
    forecast = likelihood.program(lambda law, data: law.volatility(), forecast=True)(values)[0]
    spread = np.maximum(likelihood.data.std(axis=1), forecast[:, -1])
    reach = np.maximum(STEP_LIMIT_IN_DEVIATIONS * spread, 2 * np.abs(likelihood.data).max(axis=1))
    return np.column_stack([np.maximum(-reach, floor), reach])


class QuasiNoise:
    """Standard normals from one scrambled Sobol sequence; each block continues the last."""

    def __init__(self, rows: int, steps: int, seed: np.random.SeedSequence) -> None:
        from scipy.stats import qmc

        self._shape = steps, rows
        self._random = np.random.default_rng(seed)
        self._sobol = qmc.Sobol(min(rows * steps, _SOBOL_DIMENSIONS), rng=self._random)

    def block(self, paths: int) -> np.ndarray:
        """Return steps by rows by paths normals. `paths` should be a power of 2."""
        # Points lie on a grid of 2^-30, so half a cell keeps them off zero.
        normals = ndtri(self._sobol.random(paths).T + 2.0**-31)
        if rest := self._shape[0] * self._shape[1] - len(normals):
            normals = np.vstack([normals, self._random.standard_normal((rest, paths))])
        return np.ascontiguousarray(normals).reshape(*self._shape, paths)


class Outcome(NamedTuple):
    """Decimal simple returns over the horizon, assets by paths, and which of them met a limit."""

    growth: np.ndarray
    limited: np.ndarray


class Forecaster:
    """Simulates from the end of a likelihood's data. Any number of threads may share it."""

    def __init__(
        self, likelihood: Likelihood, table: Table, values: np.ndarray, units: str | None
    ) -> None:
        self._likelihood, self._kind = likelihood, table.kind
        self._scale = SCALES[units] if units else np.inf
        floor = -self._scale if table.kind == "simple" else -np.inf
        self.limits = step_limits(likelihood, values, floor)
        self._local = threading.local()

    def simulator(self, paths: int) -> Simulator:
        """Return the calling thread's simulator for blocks of this size."""
        simulators = self._local.__dict__
        if str(paths) not in simulators:
            simulators[str(paths)] = Simulator(self._likelihood, paths)
        return simulators[str(paths)]

    def steps(self, values: np.ndarray, state: State, noise: np.ndarray) -> Iterator[np.ndarray]:
        """Yield each step's returns, for noise that is steps by rows by paths."""
        return self.simulator(noise.shape[2]).run(values, state, noise, len(noise), self.limits)

    def outcome(self, values: np.ndarray, state: State, noise: np.ndarray) -> Outcome:
        """Compound the steps."""
        return compound(self.steps(values, state, noise), self.limits, self._kind, self._scale)


def compound(steps: Iterable[np.ndarray], limits: np.ndarray, kind: str, scale: float) -> Outcome:
    """Turn each step's returns, in the data's units, into simple returns over all the steps."""
    total, limited = np.zeros((1, 1)), np.zeros((1, 1), dtype=bool)
    for step in steps:
        limited = limited | (step <= limits[:, :1]) | (step >= limits[:, 1:])
        with np.errstate(divide="ignore"):
            total = total + (np.log1p(step / scale) if kind == "simple" else step / scale)
    if np.isnan(total).any():
        raise FloatingPointError("The model gave a scenario that is not a number.")
    ceiling = np.log(GREATEST_GROWTH)
    return Outcome(np.expm1(np.minimum(total, ceiling)), limited | (total > ceiling))


def simulate(
    forecaster: Forecaster, draws: np.ndarray, horizon: int, paths: int, seed: int
) -> np.ndarray:
    """Return paths by steps by assets of data, with the draws sharing the paths equally."""
    random = np.random.default_rng(seed)
    blocks = max(min(len(draws), max(paths // 8, 64), paths), -(-paths // 4096))
    width = -(-paths // blocks)
    simulator = forecaster.simulator(width)
    result = np.empty((width, blocks, horizon, len(forecaster.limits)))
    for block, index in enumerate(np.resize(random.permutation(len(draws)), blocks)):
        noise = random.standard_normal((horizon, simulator.noise_rows, width))
        steps = forecaster.steps(draws[index], simulator.states(draws[index]), noise)
        for step, data in enumerate(steps):
            result[:, block, step] = data.T
    return result.reshape(-1, *result.shape[2:])[:paths]
