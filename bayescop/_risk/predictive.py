"""Posterior-predictive VaR and ES, with intervals that simulation noise does not widen.

Each draw is simulated twice. Fresh quasi-random numbers give scenarios that are pooled over the
draws, for VaR and ES themselves. Numbers common to all draws give each draw's own VaR and ES,
whose differences then reflect the parameters alone. The error that those share is measured on
the pooled scenarios and taken out.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayescop._risk.budget import check_budget, simulation_seconds
from bayescop._risk.portfolio import Portfolio
from bayescop._risk.scenarios import GREATEST_GROWTH, Outcome, QuasiNoise, ScenarioGenerator
from bayescop._risk.var_es import smoothed_var_and_es, var_and_es, weighted_var_and_es
from bayescop._support.threads import in_threads

REPLICATES = 16
_TAIL_POINTS_PER_DRAW = 40
_NORMALS_IN_A_BLOCK = 2**23
_MANY_ASSETS = 150


class Plan(NamedTuple):
    """How much to simulate. All three are powers of 2."""

    blocks: int
    paths_per_block: int
    common_paths: int


def plan(assets: int, horizon: int, levels: Sequence[float], paths: int | None = None) -> Plan:
    """Size the simulation: about a million scenarios, and fewer when each one is long."""
    work = assets * horizon
    # The common paths serve only the intervals, and with hundreds of assets they cost the most.
    thrift = 4 if assets > _MANY_ASSETS else 1
    common = power_of_two(np.clip(_TAIL_POINTS_PER_DRAW / min(levels), 2**12, 2**16) / thrift)
    wanted = paths or max(np.clip(2**24 / work, 2**16, 2**20), 100 / min(levels))
    # With less than a scenario in each replicate's tail, VaR and its error would both be too low.
    total = power_of_two(max(wanted, 2**10, REPLICATES / min(levels)))
    blocks = max(
        np.clip(2**25 / (common * thrift * work), 2**7 / min(thrift, 2), 2**10),
        total * work / _NORMALS_IN_A_BLOCK,
    )
    blocks = min(power_of_two(blocks), total // 16)
    check_budget(
        f"Simulating {total:,} scenarios of {assets} assets at horizon={horizon}",
        "use fewer paths, a larger level, or a shorter horizon in less frequent data",
        seconds=simulation_seconds(assets, horizon, total + blocks * common, blocks),
        values=5 * total + common * work,
    )
    return Plan(blocks, total // blocks, common)


def power_of_two(at_least: float) -> int:
    """Round up to a power of 2."""
    return 1 << (math.ceil(at_least) - 1).bit_length()


@dataclass(frozen=True)
class Predictive:
    """Simulated losses, blocks by paths, where each block belongs to one draw.

    `per_draw` is each block's own VaR and ES, 2 by levels by blocks, or None for a point estimate.
    `limited` marks the scenarios in which a held asset met a limit. A mixture has `parts`, whose
    blocks alternate, and `weights`, the blocks' relative probabilities.
    """

    levels: Sequence[float]
    losses: np.ndarray
    limited: np.ndarray
    per_draw: np.ndarray | None
    weights: np.ndarray | None = None
    parts: Sequence[Predictive] = ()

    def totals(self, blocks: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Return VaR and ES by level, pooled over all the blocks or some."""
        losses = self.losses[blocks]
        if self.weights is None:
            return var_and_es(losses.ravel(), self.levels)
        weights = np.repeat(self.weights[blocks], losses.shape[1])
        return weighted_var_and_es(losses.ravel(), weights, self.levels)

    def table(self, interval: float) -> pd.DataFrame:
        """Tabulate the pooled VaR and ES, their intervals, and the Monte Carlo error of VaR."""
        replicates = [self.totals(blocks)[0] for blocks in _replicates(len(self.losses))]
        columns = self.columns(self.pooled, self.per_draw, interval)
        columns["VaR_mcse"] = np.std(replicates, axis=0, ddof=1) / np.sqrt(REPLICATES)
        return pd.DataFrame(columns, pd.Index(self.levels, name="level"))

    def columns(
        self, pooled: np.ndarray, per_draw: np.ndarray | None, interval: float
    ) -> dict[str, np.ndarray]:
        """Name VaR and ES, and the ends of their intervals. `per_draw` has a last axis more."""
        ends, tails = np.full((2, *pooled.shape), np.nan), [(1 - interval) / 2, (1 + interval) / 2]
        if per_draw is not None:
            method: Any = "linear" if self.weights is None else "inverted_cdf"
            ends = np.quantile(per_draw, tails, axis=-1, method=method, weights=self.weights)
        columns = {"VaR": pooled[0], "ES": pooled[1]}
        for i, measure in enumerate(("VaR", "ES")):
            columns[f"{measure}_lower"], columns[f"{measure}_upper"] = ends[:, i]
        return columns

    def limited_share(self) -> float:
        """Return the share of the furthest tail's loss that comes from limited scenarios."""
        tail = np.nonzero(self.losses >= self.pooled[0, np.argmin(self.levels)])
        size = np.abs(self.losses[tail]) * (1 if self.weights is None else self.weights[tail[0]])
        return float(size[self.limited[tail]].sum() / size.sum()) if size.any() else 0.0

    @cached_property
    def pooled(self) -> np.ndarray:
        """VaR and ES by level, of all the scenarios."""
        return self.totals()


def mixture(parts: Sequence[Predictive], weights: Sequence[float]) -> Predictive:
    """Mix simulations of equal size. Their blocks alternate, which keeps replicates together."""
    if len(parts) == 1:
        return parts[0]
    blocks, paths = parts[0].losses.shape
    losses = np.stack([part.losses for part in parts], axis=1).reshape(-1, paths)
    limited = np.stack([part.limited for part in parts], axis=1).reshape(-1, paths)
    per_draw = alternating([part.per_draw for part in parts])
    return Predictive(parts[0].levels, losses, limited, per_draw, np.tile(weights, blocks), parts)


def alternating(per_draw: Sequence[np.ndarray | None]) -> np.ndarray | None:
    """Join the parts' figures by block, on the last axis, if every part has them."""
    known = [each for each in per_draw if each is not None]
    if len(known) < len(per_draw):
        return None
    return np.stack(known, axis=-1).reshape(*known[0].shape[:-1], -1)


def _replicates(blocks: int) -> list[np.ndarray]:
    return np.split(np.arange(blocks), REPLICATES)


class Simulation(NamedTuple):
    """Scenarios under each of the draws, which come out the same on every run.

    `order` lists the model's assets in the order of the portfolio's.
    """

    generator: ScenarioGenerator
    draws: np.ndarray
    horizon: int
    sizes: Plan
    seed: int
    order: list[int]

    def run(self, visit: Callable[[int, Outcome], None]) -> None:
        """Call `visit` with each block's number and outcome, from several threads.

        A block has its own paths first and then, if there are several draws, the common ones.
        """
        generator, draws, horizon, (blocks, fresh, common), seed, order = self
        several = len(draws) > 1
        width = min(fresh + common * several, generator.widest)
        rows = generator.simulator(width).noise_rows
        *seeds, common_seed = np.random.SeedSequence(seed).spawn(REPLICATES + 1)
        shared = [QuasiNoise(rows, horizon, common_seed).block(common)] if several else []

        def replicate(number: int) -> None:
            own, state = _replicates(blocks)[number], None
            source = QuasiNoise(rows, horizon, seeds[number]).blocks(len(own), fresh)
            for block, noise in zip(own, source, strict=True):
                values = draws[block * len(draws) // blocks]
                if several or state is None:
                    state = generator.simulator(width).states(values)
                growth, limited = generator.outcome(values, state, noise, *shared)
                visit(block, Outcome(growth[order], limited[order]))

        in_threads(replicate, range(REPLICATES))

    def losses(self, portfolio: Portfolio, levels: Sequence[float]) -> Predictive:
        """Return the portfolio's loss; one draw gives no intervals."""
        (blocks, fresh, _), several = self.sizes, len(self.draws) > 1
        losses, limited = np.empty((blocks, fresh)), np.empty((blocks, fresh), dtype=bool)
        rough, spreads = np.empty((2, len(levels), blocks)), np.empty(blocks)
        held = portfolio.exposures != 0

        def visit(block: int, outcome: Outcome) -> None:
            every = portfolio.losses(outcome.growth)
            losses[block], common = every[:fresh], every[fresh:]
            limited[block] = outcome.limited[held, :fresh].any(axis=0)
            if several:
                rough[..., block] = smoothed_var_and_es(common, levels)
                spreads[block] = np.abs(common - common.sum() / len(common)).sum() / len(common)

        self.run(visit)
        if not several:
            return Predictive(levels, losses, limited, None)
        # Calibration shifts the figures, but must not take them past a total loss.
        worst = greatest_losses(portfolio).sum()
        per_draw = np.minimum(_calibrated(rough, spreads, losses, levels), worst)
        return Predictive(levels, losses, limited, per_draw)


def greatest_losses(portfolio: Portfolio) -> np.ndarray:
    """Return the most that each holding can lose in a scenario."""
    return np.maximum(portfolio.exposures, (1 - GREATEST_GROWTH) * portfolio.exposures)


def _calibrated(
    rough: np.ndarray, spreads: np.ndarray, losses: np.ndarray, levels: Sequence[float]
) -> np.ndarray:
    """Shift all draws' VaRs alike, in units of their spreads, to get the right rate of breaches."""
    result = np.empty_like(rough)
    for i, level in enumerate(levels):
        excess = (losses - rough[0, i, :, None]) / spreads[:, None]
        var_shift, mean_excess = var_and_es(excess.ravel(), [level])[:, 0]
        es_shift = mean_excess - np.mean((rough[1, i] - rough[0, i]) / spreads)
        result[:, i] = rough[:, i] + np.outer([var_shift, es_shift], spreads)
    return result
