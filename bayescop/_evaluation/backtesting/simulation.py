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
from bayescop._evaluation.backtesting.filtering import LARGEST_BATCH, Batch, Generators, batches
from bayescop._evaluation.backtesting.protocol import Design, Window
from bayescop._evaluation.backtesting.thinning import draws_for
from bayescop._model.dependence.factors.process import MOST_WITH_MATRICES
from bayescop._model.likelihood import Likelihood
from bayescop._model.simulator import on_columns
from bayescop._risk.budget import check_budget, simulation_seconds
from bayescop._risk.predictive import power_of_two
from bayescop._risk.scenarios import Outcome, QuasiNoise
from bayescop._risk.var_es import mass_within, ranked_var_and_es

_THINNING = 32
_FEWEST_SURVIVORS = 16
_MOST_LOSSES = 2**22
# A pool is renewed when the tail's effective size falls below this share of its first value,
_STALE = 0.4
# and after a return this far towards the limits of a step, which must then widen.
_SHOCK = 0.1
_TINY = np.finfo(float).tiny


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
    simulation = _Simulation(likelihood, draws, table, design, losses, held)
    for batch in batches(likelihood, simulation.filtered_draws, window, design):
        done = 0
        while done < len(batch.origins):
            for risk in simulation.from_one_pool(batch, done):
                done += 1
                yield risk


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
class _Simulation:
    likelihood: Likelihood
    draws: np.ndarray
    table: Table
    design: Design
    losses: Callable[[np.ndarray], np.ndarray]
    held: np.ndarray | slice

    def __post_init__(self) -> None:
        paths, typical = _paths(self.design), self.draws.mean(axis=0)
        self._most_origins = max(_MOST_LOSSES // paths, 1)
        blocks = min(draws_for(len(self.table.assets)), paths // _FEWEST_SURVIVORS)
        self._edges = _strata(paths // blocks)
        used, owners = np.unique(np.arange(blocks) * len(self.draws) // blocks, return_inverse=True)
        # The mean of the draws comes first, since its volatility sets the limits.
        self.filtered_draws, self._owners = np.vstack([typical, self.draws[used]]), owners + 1
        self._generators = Generators(self.likelihood, self.table, typical)

    def from_one_pool(self, batch: Batch, first: int) -> Iterator[np.ndarray]:
        """Yield the risk at origin number `first`, and at later ones while its pool serves."""
        generator = self._generators.at(batch, first)

        def simulate(block: int, places: np.ndarray | slice, noise: np.ndarray) -> Outcome:
            owner = self._owners[block]
            state = on_columns(batch.filtered.states[owner], places)
            return generator.outcome(self.filtered_draws[owner], state, noise)

        rows = generator.rows_of_noise(int(self._edges[-1]))
        survivors = self._thinned_pool(simulate, rows, batch, first)
        count = min(self._calm_origins(batch, first, generator.limits), self._most_origins)
        # The width depends only on `first`, and spare places repeat it.
        places = np.arange(first, len(batch.columns))[: self._most_origins]
        places[count:] = first
        losses = np.empty((len(places), len(self._owners), len(self._edges) - 1))
        limited = np.empty(losses.shape, dtype=bool)
        starts = np.repeat(places, losses.shape[2])
        for block, noise in enumerate(survivors.noise):
            outcome = simulate(block, starts, np.tile(noise, len(places)))
            losses[:, block] = self.losses(outcome.growth).reshape(len(places), -1)
            limited[:, block] = outcome.limited[self.held].any(axis=0).reshape(len(places), -1)
        for number in range(count):
            scenarios = losses[number].ravel(), survivors.weights, limited[number].ravel()
            risk, sizes = weighted_risk(*scenarios, self.design.levels)
            if number == 0:
                fewest = _STALE * sizes
            elif (sizes < fewest).any():
                return
            yield risk

    def _thinned_pool(
        self, simulate: Callable[..., Outcome], rows: int, batch: Batch, place: int
    ) -> _Survivors:
        """Keep one scenario, at random, from each stratum of each draw's ranking."""
        seeds = np.random.SeedSequence(self.design.seed_at(batch.origins[place])).spawn(2)
        source = QuasiNoise(rows, self.design.horizon, seeds[0])
        blocks, sizes = len(self._owners), np.diff(self._edges)
        # The draws take evenly spaced positions within a stratum, in shuffled order.
        random = np.random.default_rng(seeds[1])
        order = random.permuted(np.tile(np.arange(blocks), (len(sizes), 1)), axis=1).T
        picks = self._edges[:-1] + ((order + random.random(len(sizes))) / blocks * sizes).astype(
            int
        )
        kept = []
        for block, noise in enumerate(source.blocks(blocks, int(self._edges[-1]))):
            outcome = simulate(block, slice(place, place + 1), noise)
            worst_first = np.argsort(-self.losses(outcome.growth))
            kept.append(noise.take(worst_first[picks[block]], axis=2))
        return _Survivors(kept, np.tile(sizes / sizes.sum() / blocks, blocks))

    def _calm_origins(self, batch: Batch, first: int, limits: np.ndarray) -> int:
        """Count the origins from `first` that come before any shock."""
        columns = batch.columns[first : len(batch.origins)]
        since = self.likelihood.data[:, columns[0] : columns[-1]]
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
    reached = weights.take(order).cumsum()
    # Scenarios just short of the VaR count too: they are the first sign of a stale ranking.
    order = order[: reached.searchsorted(2 * max(levels)) + 2]
    losses, weights, reached = losses.take(order), weights.take(order), reached[: len(order)]
    size = np.array([mass_within(weights, level) for level in levels]) * np.abs(losses)
    share = size[:, limited.take(order)].sum(axis=1) / np.maximum(size.sum(axis=1), _TINY)
    counts = [np.count_nonzero(reached - weights < 2 * level) for level in levels]
    sizes = [reached[count - 1] ** 2 / np.square(weights[:count]).sum() for count in counts]
    return np.vstack([ranked_var_and_es(losses, weights, levels), share]), np.array(sizes)
