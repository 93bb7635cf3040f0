"""Scenarios under an event for any law at all, by subset simulation (Au and Beck 2001).

A scenario is a function of its noise, and nothing more is asked of the model. The third of a
population that is nearest to the event is kept, copied, and shaken apart by moves that leave the
normal noise's law as it is (Papaioannou, Betz, Zwirglmaier and Straub 2015), until all of it is
inside. A value is a band at first. What is left of the miss is then regressed out of every asset
(Beaumont, Zhang and Balding 2002).
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from bayescop._model.simulator import State
from bayescop._risk.budget import check_budget, simulation_seconds
from bayescop._risk.predictive import FEWEST_IN_A_BLOCK, REPLICATES, Plan, power_of_two
from bayescop._risk.scenarios import GREATEST_GROWTH, Outcome, ScenarioGenerator, too_few_scenarios
from bayescop._risk.stress.conditioned import Conditioned, Origin, random_from, resampled
from bayescop._risk.stress.event import Bounds, Event

_POPULATION = 2048
_KEPT = 1 / 3
_MOVES = 5
_MOST_ROUNDS = 30
_ACCEPTANCE = 0.4
# A band's half-width: a share of the return's standard deviation, plus a share of the value.
_BAND, _BAND_BY_SIZE = 0.2, 0.04
_REMEDY = 'use fewer paths, a shorter horizon, or a "gaussian" or "t" copula, which needs no search'


class Population(NamedTuple):
    """Noise that meets an event, with each path's ancestor. The probability is 0 if none does."""

    noise: np.ndarray
    ancestors: np.ndarray
    probability: float
    rounds: int


def search(
    growth_of: Callable[[np.ndarray], np.ndarray],
    bounds: Bounds,
    noise: np.ndarray,
    random: np.random.Generator,
) -> Population:
    """Carry a sample of noise into the bounds. `growth_of` gives its named assets' log growth."""
    growth, size = growth_of(noise), noise.shape[2]
    spread = np.maximum(growth.std(axis=1, keepdims=True), 1e-12)
    band = bounds.points[:, None] * (_BAND * spread + _BAND_BY_SIZE * np.abs(bounds.low))

    def distance(growth: np.ndarray) -> np.ndarray:
        miss = np.maximum(np.maximum(bounds.low - growth, growth - bounds.high) - band, 0)
        return np.square(miss / spread).sum(axis=0)

    distances, ancestors, probability = distance(growth), np.arange(size), 1.0
    shaker = _Shaker(lambda noise: distance(growth_of(noise)), noise.shape[1], random)
    for rounds in range(1, _MOST_ROUNDS + 1):
        # Returns that stay at zero tie, so the limit lies just short of the quantile if it can.
        limit = np.nextafter(np.quantile(distances, _KEPT, method="lower"), 0)
        limit = max(limit, distances.min())
        picks = resampled(distances <= limit, size, random)
        probability *= np.mean(distances <= limit)
        noise, distances, ancestors = noise[..., picks], distances[picks], ancestors[picks]
        shaker.shake(noise, distances, limit)
        if limit == 0:
            return Population(noise, ancestors, probability, rounds)
    return Population(noise, ancestors, 0.0, _MOST_ROUNDS)


class _Shaker:
    """Crank–Nicolson moves, with a long stride for the rows of noise that the event ignores."""

    def __init__(
        self, distance: Callable[[np.ndarray], np.ndarray], rows: int, random: np.random.Generator
    ) -> None:
        self._distance, self._random = distance, random
        self._reach, self._length = np.full(rows, 2.0), 0.3

    def shake(self, noise: np.ndarray, distances: np.ndarray, limit: float) -> None:
        """Move the paths in place, keeping their distances within the limit."""
        rows = self._random.permutation(noise.shape[2]) % len(self._reach)
        # First each path moves one row alone, which shows how much the event minds that row.
        trial = np.minimum(2 * self._length * self._reach, 1)
        alone = trial[:, None] * (rows == np.arange(len(trial))[:, None])
        refused = ~self._move(noise, distances, limit, alone)
        self._reach = trial / (np.bincount(rows, refused) / np.bincount(rows) + 0.01)
        for _ in range(_MOVES):
            strides = np.minimum(self._length * self._reach, 1)[:, None]
            accepted = self._move(noise, distances, limit, strides).mean()
            self._length = min(self._length * np.exp(2 * (accepted - _ACCEPTANCE)), 2)

    def _move(
        self, noise: np.ndarray, distances: np.ndarray, limit: float, strides: np.ndarray
    ) -> np.ndarray:
        moved = self._random.standard_normal(noise.shape)
        moved *= strides
        moved += np.sqrt(1 - strides**2) * noise
        reached = self._distance(moved)
        accepted = reached <= limit
        np.copyto(noise, moved, where=accepted)
        np.copyto(distances, reached, where=accepted)
        return accepted


class Searched(Conditioned):
    """Each draw has two populations of its own, which also serve for that draw's own figures."""

    method = "subset simulation"
    halves = 2

    def __init__(self, origin: Origin, event: Event) -> None:
        super().__init__(origin, event)
        self._rounds = 3
        self._check_budget(2**14)
        # A trial at the typical values shows how long a search is, and whether it ends.
        random = np.random.default_rng(0)
        noise = random.standard_normal((origin.horizon, self.noise_rows, _POPULATION // 2))
        trial = self._search(origin.values, self.states(origin.values), self.bounds, noise, random)
        if not trial.probability:
            raise too_few_scenarios(True)
        self._rounds = trial.rounds

    def plan(self, plain: Plan, level: float, paths: int | None) -> Plan:
        """Each scenario takes dozens of tries, so by default there are far fewer."""
        usual = np.clip(2**21 / (self._horizon * len(self.limits)), 2**16, 2**17)
        total = power_of_two(max(paths or usual, 4 * REPLICATES / level, 2**14))
        self._check_budget(total)
        fresh = min(2 * _POPULATION, total // REPLICATES)
        return Plan(total // fresh, fresh, 2)

    def outcome(self, values: np.ndarray, state: State, *noises: np.ndarray) -> Outcome:
        """Return scenarios for a block's own noise, and the same again for any that is common."""
        random, growths, limits, support = random_from(noises[0]), [], [], 0.0
        halves = np.split(noises[0], 2, axis=2)
        found = [self._search(values, state, self.bounds, half, random) for half in halves]
        for population in found:
            growth, limited, *_ = super().outcome(values, state, population.noise)
            logs = self._adjusted(_log_growth(growth)[None])[0]
            growths.append(self._pinned(np.expm1(np.minimum(logs, np.log(GREATEST_GROWTH)))))
            limits.append(limited)
            support += _support(growths[-1], population)
        support *= all(population.probability for population in found)
        if self.bounds.points.any():
            found = [self._search(values, state, self.beyond, halves[0], random)]
        probability = float(np.mean([population.probability for population in found]))
        copies = min(len(noises), 2)
        growth, limited = np.hstack(growths * copies), np.hstack(limits * copies)
        return Outcome(growth, limited, support=support, probability=probability)

    def layout(self, draws: int, horizon: int, paths: int) -> tuple[int, int]:
        blocks = max(min(draws, paths, REPLICATES), -(-4 * paths // _POPULATION))
        self._check_budget(blocks * _POPULATION)
        return blocks, -(-paths // blocks)

    def paths(
        self, values: np.ndarray, horizon: int, count: int, random: np.random.Generator
    ) -> Iterable[np.ndarray]:
        state = self.states(values)
        noise = random.standard_normal((horizon, self.noise_rows, _POPULATION))
        population = self._search(values, state, self.bounds, noise, random)
        steps = np.array(
            [step / self._scale for step in self.steps(values, state, population.noise)]
        )
        logs = self._adjusted(_log_growth(steps) if self._kind == "simple" else steps)
        if _support(logs.sum(axis=0), population) < FEWEST_IN_A_BLOCK:
            raise too_few_scenarios(True)
        chosen = logs[..., random.choice(_POPULATION, count, replace=False)]
        return self._scale * (np.expm1(chosen) if self._kind == "simple" else chosen)

    def _search(
        self,
        values: np.ndarray,
        state: State,
        bounds: Bounds,
        noise: np.ndarray,
        random: np.random.Generator,
    ) -> Population:
        def growth_of(noise: np.ndarray) -> np.ndarray:
            growth = ScenarioGenerator.outcome(self, values, state, noise).growth
            return _log_growth(growth[list(bounds.places)])

        return search(growth_of, bounds, noise, random)

    def _adjusted(self, logs: np.ndarray) -> np.ndarray:
        """Bring the values' bands to a point, in log returns that are steps by assets by paths."""
        places, low, high = self.bounds
        rows, points = np.array(places), self.bounds.points
        if not points.any():
            return logs
        misses = logs[:, rows[points]].sum(axis=0) - low[points]
        centred = misses - misses.mean(axis=1, keepdims=True)
        moved = logs - (logs @ np.linalg.pinv(centred)) @ misses
        moved[logs == 0] = 0  # no trade stays no trade
        for row, least, most in zip(rows, low, high, strict=True):
            total, largest = moved[:, row].sum(axis=0), np.abs(moved[:, row]).argmax(axis=0)
            moved[largest, row, np.arange(len(total))] += np.clip(total, least, most) - total
        return moved

    def _check_budget(self, scenarios: int) -> None:
        assets, tries = len(self.limits), self._rounds * (_MOVES + 1)
        check_budget(
            f"A search for given among paths of {assets} assets at horizon={self._horizon}",
            _REMEDY,
            seconds=tries * simulation_seconds(assets, self._horizon, scenarios),
            values=8 * _POPULATION * assets * self._horizon,
        )


def _log_growth(growth: np.ndarray) -> np.ndarray:
    return np.log1p(np.maximum(growth, -1 + 1e-15))


def _support(growth: np.ndarray, population: Population) -> float:
    """Count the effective scenarios, from how alike relatives are (Chan and Lai 2013)."""
    size, families = growth.shape[1], np.bincount(population.ancestors)
    unrelated = 1 - families @ families / size**2
    if not (population.probability and unrelated):
        return float(population.probability > 0)
    signs = np.sign(np.round(growth - np.median(growth, axis=1, keepdims=True), 12))
    signs -= signs.mean(axis=1, keepdims=True)
    among = max(np.square(np.bincount(population.ancestors, row)).sum() for row in signs)
    return size * min(unrelated * size / max(among, 1), 1)
