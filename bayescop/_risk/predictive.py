"""A predictive distribution of losses, as scenarios in blocks, and how many of them to simulate."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayescop._risk.budget import check_budget, simulation_seconds
from bayescop._risk.var_es import var_and_es, weighted_var_and_es

REPLICATES = 16
FEWEST_IN_A_BLOCK = 8  # effective scenarios under an event; with fewer a draw's weights mislead
_TAIL_POINTS_PER_DRAW = 40
_NORMALS_IN_A_BLOCK = 2**23
_MANY_ASSETS = 150


Starts = dict[int, Sequence[np.ndarray]]
"""The states from which scenarios start, by the number of the draw."""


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


class Blocks(NamedTuple):
    """What else each block shows, with the blocks on the last axis.

    These are each asset's mean `growth`, the draw's own mean `loss` unless there is only one draw,
    and under an event the block's `support` and the event's `probability`.
    """

    growth: np.ndarray
    loss: np.ndarray
    support: np.ndarray
    probability: np.ndarray


@dataclass(frozen=True)
class Predictive:
    """Simulated losses, blocks by paths, where each block belongs to one draw.

    `per_draw` is each block's own VaR and ES, 2 by levels by blocks, or None for a point estimate.
    `limited` marks the scenarios in which a held asset met a limit. A mixture has `parts`, whose
    blocks alternate, and `weights`, the blocks' relative probabilities. `starts` spare a second
    run of the scenarios from filtering the data again.
    """

    levels: Sequence[float]
    losses: np.ndarray
    limited: np.ndarray
    per_draw: np.ndarray | None
    blocks: Blocks
    method: str
    weights: np.ndarray | None = None
    parts: Sequence[Predictive] = ()
    starts: Starts = field(default_factory=dict)

    def at_level(self, level: float) -> Predictive:
        """Return the same scenarios, with the figures of one of the levels."""
        per_draw = None if self.per_draw is None else self.per_draw[:, [self.levels.index(level)]]
        parts = [part.at_level(level) for part in self.parts]
        return replace(self, levels=[level], per_draw=per_draw, parts=parts)

    def totals(self, blocks: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Return VaR and ES by level, pooled over all the blocks or some."""
        losses = self.losses[blocks]
        if self.weights is None:
            return var_and_es(losses.ravel(), self.levels)
        weights = np.repeat(self.weights[blocks], losses.shape[1])
        return weighted_var_and_es(losses.ravel(), weights, self.levels)

    def table(self, interval: float) -> pd.DataFrame:
        """Tabulate the pooled VaR and ES, their intervals, and the Monte Carlo error of VaR."""
        columns = self.columns(self.pooled, self.per_draw, interval)
        columns["VaR_mcse"] = self.errors[0]
        return pd.DataFrame(columns, pd.Index(self.levels, name="level"))

    def expected(self, name: str, interval: float) -> dict[str, float]:
        """Return the mean loss, as `named` does."""
        mean, error = self.mean(self.losses.mean(axis=1))
        return self.named(name, mean, self.blocks.loss, error, interval)

    def named(
        self, name: str, value: Any, per_draw: np.ndarray, error: Any, interval: float
    ) -> dict[str, float]:
        """Return a figure, the ends of its interval and its Monte Carlo error, by name."""
        names = (name + suffix for suffix in ("", "_lower", "_upper", "_mcse"))
        figures = value, *self.ends(per_draw, interval), error
        return dict(zip(names, map(float, figures), strict=True))

    def mean(self, by_block: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Average some figures over the blocks, their last axis, with the Monte Carlo error."""
        weighted = (
            by_block if self.weights is None else by_block * self.weights / self.weights.mean()
        )
        parts = weighted.reshape(*weighted.shape[:-1], REPLICATES, -1).mean(axis=-1)
        return parts.mean(axis=-1), parts.std(axis=-1, ddof=1) / np.sqrt(REPLICATES)

    def ends(self, per_draw: np.ndarray, interval: float) -> np.ndarray:
        """Return the interval of figures that have a last axis for the blocks, ends first."""
        method: Any = "linear" if self.weights is None else "inverted_cdf"
        tails = [(1 - interval) / 2, (1 + interval) / 2]
        if self.per_draw is None:
            return np.full((2, *per_draw.shape[:-1]), np.nan)
        return np.quantile(per_draw, tails, axis=-1, method=method, weights=self.weights)

    def columns(
        self, pooled: np.ndarray, per_draw: np.ndarray | None, interval: float
    ) -> dict[str, np.ndarray]:
        """Name VaR and ES, and the ends of their intervals. `per_draw` has a last axis more."""
        ends = self.ends(pooled[..., None] if per_draw is None else per_draw, interval)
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

    @cached_property
    def errors(self) -> np.ndarray:
        """The Monte Carlo errors of the `pooled` figures."""
        parts = [self.totals(blocks) for blocks in replicates(len(self.losses))]
        return np.std(parts, axis=0, ddof=1) / np.sqrt(REPLICATES)


def mixture(parts: Sequence[Predictive], weights: Sequence[float]) -> Predictive:
    """Mix simulations of equal size. Their blocks alternate, which keeps replicates together."""
    if len(parts) == 1:
        return parts[0]
    blocks, paths = parts[0].losses.shape
    losses = np.stack([part.losses for part in parts], axis=1).reshape(-1, paths)
    limited = np.stack([part.limited for part in parts], axis=1).reshape(-1, paths)
    per_draw = alternating([part.per_draw for part in parts])
    facts = Blocks(*map(_alternated, zip(*(part.blocks for part in parts), strict=True)))
    shares = np.tile(weights, blocks)
    method = " and ".join(dict.fromkeys(part.method for part in parts))
    return Predictive(parts[0].levels, losses, limited, per_draw, facts, method, shares, parts)


def alternating(per_draw: Sequence[np.ndarray | None]) -> np.ndarray | None:
    """Join the parts' figures by block, on the last axis, if every part has them."""
    known = [each for each in per_draw if each is not None]
    return _alternated(known) if len(known) == len(per_draw) else None


def _alternated(parts: Sequence[np.ndarray]) -> np.ndarray:
    return np.stack(parts, axis=-1).reshape(*parts[0].shape[:-1], -1)


def replicates(blocks: int) -> list[np.ndarray]:
    """Split the blocks into groups whose random numbers are independent."""
    return np.split(np.arange(blocks), REPLICATES)
