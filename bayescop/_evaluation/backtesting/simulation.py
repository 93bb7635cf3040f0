"""A model's VaR and ES at many origins, each as accurate as a far larger simulation.

A large pool of scenarios is simulated for one origin and ranked by loss. The worst are all kept,
and the milder are thinned, each survivor weighing as many as it stands for. Only the survivors'
random numbers are then run from the origins that follow. Once the ranking stops predicting the
tail, as when volatilities shift within a hedge, a new pool is drawn.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayescop._data.table import Table
from bayescop._evaluation.backtesting.filtering import LARGEST_BATCH, Batch, batches, before
from bayescop._evaluation.backtesting.protocol import Design, Window
from bayescop._evaluation.backtesting.thinning import draws_for
from bayescop._model.dependence.factors.process import MOST_WITH_MATRICES
from bayescop._model.likelihood import Likelihood
from bayescop._model.simulator import Simulator, State
from bayescop._risk.budget import check_budget, simulation_seconds
from bayescop._risk.predictive import power_of_two
from bayescop._risk.scenarios import Outcome, QuasiNoise, ScenarioGenerator
from bayescop._risk.var_es import mass_within, ranked_var_and_es

_THINNING = 32
_FEWEST_SURVIVORS = 16
_MOST_LOSSES = 2**22
# A pool is renewed when the tail's effective size falls below this share of its first value,
_STALE = 0.4
# and after a return this far towards the limits of a step, which must then widen.
_SHOCK = 0.1


def simulated_risk(
    likelihood: Likelihood,
    draws: np.ndarray,
    table: Table,
    window: Window,
    design: Design,
    losses: Callable[[np.ndarray], np.ndarray],
    held: np.ndarray | slice = slice(None),
) -> Iterator[np.ndarray]:
    """Yield the posterior-predictive risk at each origin, as `Forecaster._forecast` must.

    The likelihood's data starts with the window, in the kind and units of `table`. `draws` has a
    row for each draw. `losses` maps the assets' decimal simple returns to a loss for each column,
    and `held` picks the assets on which it depends.
    """
    for batch in batches(likelihood, window, design):
        yield from _BatchSimulation(batch, draws, table, design, losses, held).risks()


def _paths(design: Design) -> int:
    """Return the survivors: enough for 500 of the pool in each tail, or fewer if they are long."""
    shortening = np.clip(design.horizon // 10, 1, 4)
    wanted = design.paths or int(max(8192, 16 / min(design.levels)) / shortening)
    # A pool with next to nothing in the tail would understate the risk.
    return power_of_two(max(wanted, 1 / min(design.levels)))


def check_memory(design: Design, assets: int) -> None:
    """Raise `SpecError` if the survivors' random numbers would not fit in memory."""
    paths = _paths(design)
    check_budget(
        f"Forecasting from {paths:,} scenarios of {assets} assets at horizon={design.horizon}",
        "use fewer paths, a larger level or a shorter horizon",
        values=paths * (2 * design.horizon * assets + 16),
    )


def forecast_seconds(design: Design, window: Window, assets: int, factors: bool = False) -> float:
    """Estimate the time that one window's forecasts take."""
    origins = len(window.origins)
    paths = _paths(design) * (origins + _THINNING * math.ceil(origins / LARGEST_BATCH))
    if factors and assets > MOST_WITH_MATRICES:  # a draw's paths share each date's matrix
        matrices = origins * draws_for(assets) * (3e-4 + 1e-10 * assets**3)
        return design.horizon * (matrices + 2e-7 * paths * assets)
    return simulation_seconds(assets, design.horizon, paths)


class _Survivors(NamedTuple):
    """The noise that was kept for each draw, and the share of the pool that each path bears."""

    noise: list[np.ndarray]
    weights: np.ndarray


@dataclass
class _BatchSimulation:
    batch: Batch
    draws: np.ndarray
    table: Table
    design: Design
    losses: Callable[[np.ndarray], np.ndarray]
    held: np.ndarray | slice

    def __post_init__(self) -> None:
        paths = _paths(self.design)
        self._most_origins = max(_MOST_LOSSES // paths, 1)
        blocks = min(draws_for(len(self.table.assets)), paths // _FEWEST_SURVIVORS)
        self._edges = _strata(paths // blocks)
        self._owners = np.arange(blocks) * len(self.draws) // blocks
        self._simulator = simulator = Simulator(self.batch.likelihood, 1)
        self._rows = simulator.noise_rows
        self._states = {
            owner: simulator.states(self.draws[owner], self.batch.columns)
            for owner in np.unique(self._owners)
        }

    def risks(self) -> Iterator[np.ndarray]:
        """Yield each origin's VaR and ES."""
        done = 0
        while done < len(self.batch.origins):
            for risk in self._from_one_pool(done):
                done += 1
                yield risk

    def _from_one_pool(self, first: int) -> Iterator[np.ndarray]:
        """Yield the risk at origin number `first`, and at later ones while its pool serves."""
        known = before(self.batch.likelihood, self.batch.columns[first])
        typical = self.draws.mean(axis=0)
        generator = ScenarioGenerator(known, self.table, typical, self.table.units, self._simulator)
        survivors = self._thinned_pool(generator, first)
        count = self._calm_origins(first, generator.limits)
        # The width depends only on `first`, and spare places repeat it.
        places = np.arange(first, len(self.batch.columns))[: self._most_origins]
        places[count:] = first
        losses = np.empty((len(places), len(self._owners), len(self._edges) - 1))
        limited = np.empty(losses.shape, dtype=bool)
        for block, noise in enumerate(survivors.noise):
            starts = np.repeat(places, noise.shape[2])
            outcome = self._simulate(generator, block, starts, np.tile(noise, len(places)))
            losses[:, block] = self.losses(outcome.growth).reshape(len(places), -1)
            limited[:, block] = outcome.limited[self.held].any(axis=0).reshape(len(places), -1)
        for number in range(min(count, len(places))):
            scenarios = losses[number].ravel(), survivors.weights, limited[number].ravel()
            risk, sizes = weighted_risk(*scenarios, self.design.levels)
            if number == 0:
                fewest = _STALE * sizes
            elif (sizes < fewest).any():
                return
            yield risk

    def _thinned_pool(self, generator: ScenarioGenerator, place: int) -> _Survivors:
        """Keep one scenario, at random, from each stratum of each draw's ranking."""
        seeds = np.random.SeedSequence(self.design.seed_at(self.batch.origins[place])).spawn(2)
        source = QuasiNoise(self._rows, self.design.horizon, seeds[0])
        blocks, sizes = len(self._owners), np.diff(self._edges)
        # The draws take evenly spaced positions within a stratum, in shuffled order.
        random = np.random.default_rng(seeds[1])
        order = random.permuted(np.tile(np.arange(blocks), (len(sizes), 1)), axis=1).T
        picks = self._edges[:-1] + ((order + random.random(len(sizes))) / blocks * sizes).astype(
            int
        )
        kept = []
        for block, ranks in enumerate(picks):
            noise = source.block(int(self._edges[-1]))
            outcome = self._simulate(generator, block, np.array([place]), noise)
            worst_first = np.argsort(-self.losses(outcome.growth))
            kept.append(noise[..., worst_first[ranks]])
        return _Survivors(kept, np.tile(sizes / sizes.sum() / blocks, blocks))

    def _simulate(
        self, generator: ScenarioGenerator, block: int, places: np.ndarray, noise: np.ndarray
    ) -> Outcome:
        owner = self._owners[block]
        state: State = [s[:, places] if s.shape[1] > 1 else s for s in self._states[owner]]
        return generator.outcome(self.draws[owner], state, noise)

    def _calm_origins(self, first: int, limits: np.ndarray) -> int:
        """Count the origins from `first` that come before any shock."""
        columns = self.batch.columns[first : len(self.batch.origins)]
        since = self.batch.likelihood.data[:, columns[0] : columns[-1]]
        shocks = columns[0] + np.flatnonzero((np.abs(since) > _SHOCK * limits[:, 1:]).any(axis=0))
        return int((columns <= shocks[0]).sum()) if len(shocks) else len(columns)


def _strata(survivors: int) -> np.ndarray:
    """Split one draw's ranks into strata, from single scenarios at the worst end to wide ones."""
    steps = np.arange(survivors + 1)
    return steps + np.round((_THINNING - 1) * survivors * (steps / survivors) ** 3).astype(int)


def weighted_risk(
    losses: np.ndarray, weights: np.ndarray, limited: np.ndarray, levels: tuple[float, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """Return VaR, ES and the share of ES that is `limited`, and each tail's effective size.

    The weights sum to 1. If they are equal, VaR and ES are those of `var_and_es`.
    """
    order = np.argsort(-losses)
    losses, weights = losses[order], weights[order]
    size = np.array([mass_within(weights, level) for level in levels]) * np.abs(losses)
    share = (size * limited[order]).sum(axis=1) / np.maximum(size.sum(axis=1), np.finfo(float).tiny)
    # Scenarios just short of the VaR count too: they are the first sign of a stale ranking.
    near = weights * (np.cumsum(weights) - weights < 2 * np.array(levels)[:, None])
    risk = np.vstack([ranked_var_and_es(losses, weights, levels), share])
    return risk, near.sum(axis=1) ** 2 / (near * near).sum(axis=1)
