"""Posterior-predictive VaR and ES, with intervals that simulation noise does not widen.

Each draw is simulated twice. Fresh quasi-random numbers give scenarios that are pooled over the
draws, for VaR and ES themselves. Numbers common to all draws give each draw's own VaR and ES,
whose differences then reflect the parameters alone. The error that those share is measured on
the pooled scenarios and taken out.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayescop._errors import SpecError
from bayescop._risk.measures import smoothed_var_and_es, var_and_es
from bayescop._risk.portfolio import Portfolio
from bayescop._risk.scenarios import Forecaster, QuasiNoise
from bayescop._threads import in_threads

REPLICATES = 16
_TAIL_POINTS_PER_DRAW = 40
_SMALLEST_LEVEL = 1e-5


class Plan(NamedTuple):
    """How much to simulate. All three are powers of 2."""

    blocks: int
    paths_per_block: int
    common_paths: int


def plan(assets: int, horizon: int, levels: Sequence[float], paths: int | None = None) -> Plan:
    """Size the simulation: about a million scenarios, and fewer when each one is long."""
    if min(levels) < _SMALLEST_LEVEL:
        raise SpecError(
            f"level {min(levels):g} is beyond simulation: the least is {_SMALLEST_LEVEL}."
        )
    work = assets * horizon
    common = _power_of_two(np.clip(_TAIL_POINTS_PER_DRAW / min(levels), 2**12, 2**16))
    wanted = paths or max(np.clip(2**24 / work, 2**16, 2**20), 100 / min(levels))
    total = _power_of_two(max(wanted, 2**10))
    blocks = min(_power_of_two(np.clip(2**25 / (common * work), 2**7, 2**10)), total // 16)
    return Plan(blocks, total // blocks, common)


def _power_of_two(at_least: float) -> int:
    return 1 << int(np.ceil(np.log2(at_least)))


@dataclass(frozen=True)
class Predictive:
    """Simulated losses, blocks by paths, where each block belongs to one draw.

    `per_draw` is each block's own VaR and ES, 2 by levels by blocks, or None for a point estimate.
    `limited` marks the scenarios in which a held asset met a limit.
    """

    levels: Sequence[float]
    losses: np.ndarray
    limited: np.ndarray
    per_draw: np.ndarray | None

    def table(self, interval: float) -> pd.DataFrame:
        """Tabulate the pooled VaR and ES, their intervals, and the Monte Carlo error of VaR."""
        var, es = var_and_es(self.losses.ravel(), self.levels)
        ends = np.full((2, 2, len(self.levels)), np.nan)
        if self.per_draw is not None:
            ends = np.quantile(self.per_draw, [(1 - interval) / 2, (1 + interval) / 2], axis=-1)
        replicates = var_and_es(self.losses.reshape(REPLICATES, -1), self.levels)[0]
        columns = {
            "VaR": var,
            "ES": es,
            "VaR_lower": ends[0, 0],
            "VaR_upper": ends[1, 0],
            "ES_lower": ends[0, 1],
            "ES_upper": ends[1, 1],
            "VaR_mcse": replicates.std(axis=-1, ddof=1) / np.sqrt(REPLICATES),
        }
        return pd.DataFrame(columns, pd.Index(self.levels, name="level"))

    def limited_share(self) -> float:
        """Return the share of the furthest tail's loss that comes from limited scenarios."""
        tail = self.losses >= var_and_es(self.losses.ravel(), [min(self.levels)])[0, 0]
        size = np.abs(self.losses[tail])
        return float(size[self.limited[tail]].sum() / size.sum()) if size.any() else 0.0


def predict(
    forecaster: Forecaster,
    draws: np.ndarray,
    portfolio: Portfolio,
    levels: Sequence[float],
    horizon: int,
    sizes: Plan,
    seed: int,
) -> Predictive:
    """Simulate the portfolio's loss under each of the draws; one draw gives no intervals."""
    rows = forecaster.simulator(sizes.paths_per_block).noise_rows
    *seeds, common_seed = np.random.SeedSequence(seed).spawn(REPLICATES + 1)
    several = len(draws) > 1
    common = QuasiNoise(rows, horizon, common_seed).block(sizes.common_paths) if several else None
    losses = np.empty((sizes.blocks, sizes.paths_per_block))
    limited = np.empty(losses.shape, dtype=bool)
    rough, spreads = np.empty((2, len(levels), sizes.blocks)), np.empty(sizes.blocks)

    def run(replicate: int) -> None:
        noise, state = QuasiNoise(rows, horizon, seeds[replicate]), None
        for block in np.split(np.arange(sizes.blocks), REPLICATES)[replicate]:
            values = draws[block * len(draws) // sizes.blocks]
            if several or state is None:
                state = forecaster.simulator(sizes.paths_per_block).states(values)
            outcome = forecaster.outcome(values, state, noise.block(sizes.paths_per_block))
            losses[block] = portfolio.losses(outcome.growth)
            limited[block] = outcome.limited[portfolio.exposures != 0].any(axis=0)
            if common is not None:
                own = portfolio.losses(forecaster.outcome(values, state, common).growth)
                rough[..., block] = smoothed_var_and_es(own, levels)
                spreads[block] = np.abs(own - own.mean()).mean()

    in_threads(run, range(REPLICATES))
    per_draw = _calibrated(rough, spreads, losses, levels) if several else None
    return Predictive(levels, losses, limited, per_draw)


def _calibrated(
    rough: np.ndarray, spreads: np.ndarray, losses: np.ndarray, levels: Sequence[float]
) -> np.ndarray:
    """Shift all draws' VaRs alike, in units of their spreads, until they are breached as they should be."""
    result = np.empty_like(rough)
    for i, level in enumerate(levels):
        excess = (losses - rough[0, i, :, None]) / spreads[:, None]
        var_shift, mean_excess = var_and_es(excess.ravel(), [level])[:, 0]
        es_shift = mean_excess - np.mean((rough[1, i] - rough[0, i]) / spreads)
        result[:, i] = rough[:, i] + np.outer([var_shift, es_shift], spreads)
    return result
