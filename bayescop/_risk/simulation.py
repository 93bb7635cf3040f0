"""Posterior-predictive VaR and ES, with intervals that simulation noise does not widen.

Each draw is simulated twice. Fresh quasi-random numbers give scenarios that are pooled over the
draws, for VaR and ES themselves. Numbers common to all draws give each draw's own VaR and ES,
whose differences then reflect the parameters alone. The error that those share is measured on
the pooled scenarios and taken out.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bayescop._risk.portfolio import Portfolio
from bayescop._risk.predictive import (
    FEWEST_IN_A_BLOCK,
    REPLICATES,
    Blocks,
    Plan,
    Predictive,
    Starts,
    replicates,
)
from bayescop._risk.scenarios import Outcome, QuasiNoise, ScenarioGenerator, too_few_scenarios
from bayescop._risk.screening import PILOTS, UNRANKED, Screen, screen_for
from bayescop._risk.var_es import smoothed_var_and_es, var_and_es
from bayescop._support.threads import in_threads, single_threaded_blas

_FEWEST_IN_A_TAIL = 12
_MOST_STATES_KEPT = 2**22  # numbers, over all the draws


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

    @property
    def has_intervals(self) -> bool:
        """Whether there are several draws, and common paths by which to compare them."""
        return len(self.draws) > 1 and self.sizes.common_paths > 0

    def screen(self, portfolio: Portfolio, levels: Sequence[float]) -> Screen | None:
        """Return what keeps the common paths that may lie in these tails, if that is safe."""
        # An event needs each draw's mean loss too, and a user's revaluation may rank erratically.
        if type(self.generator) is ScenarioGenerator and type(portfolio) is Portfolio:
            return screen_for(portfolio.losses, levels, self.sizes.common_paths, len(self.draws))
        return None

    def run(
        self,
        visit: Callable[[int, Outcome], None],
        threads: bool = True,
        screen: Screen | None = None,
        starts: Starts | None = None,
    ) -> None:
        """Call `visit` with each block's number and outcome, from several `threads` or this one.

        A block has its own paths first and then, if it `has_intervals`, the common ones, or those
        that a `screen` keeps. The draws' states are taken from `starts`, or else added to it.
        """
        generator, draws, horizon, (blocks, fresh, common), seed, order = self
        common, known = common * self.has_intervals, {} if starts is None else starts
        rows = generator.rows_of_noise(fresh + (screen.kept if screen else common))
        *seeds, common_seed = np.random.SeedSequence(seed).spawn(REPLICATES + 1)
        shared = kept = [QuasiNoise(rows, horizon, common_seed).block(common)] if common else []

        def outcome(draw: int, *noises: np.ndarray) -> Outcome:
            if (state := known.get(draw)) is None:
                state = generator.states(draws[draw])
                if len(draws) == 1 or len(draws) * sum(x.size for x in state) <= _MOST_STATES_KEPT:
                    known[draw] = state
            found = generator.outcome(draws[draw], state, *noises)
            if not found.support:
                raise too_few_scenarios(False)
            if order == sorted(order):
                return found
            return found._replace(growth=found.growth[order], limited=found.limited[order])

        if screen:
            pilots = [number * len(draws) // PILOTS for number in range(PILOTS)]
            with single_threaded_blas():
                picks = screen.picks([outcome(draw, *shared).growth for draw in pilots])
            kept = [shared[0].take(picks, axis=2)]

        def replicate(number: int) -> None:
            own = replicates(blocks)[number]
            source = QuasiNoise(rows, horizon, seeds[number]).blocks(len(own), fresh)
            for block, noise in zip(own, source, strict=True):
                draw = block * len(draws) // blocks
                found = outcome(draw, noise, *kept)
                if screen and not screen.holds_tail(found.growth):
                    found = outcome(draw, noise, *shared)
                visit(block, found)

        if threads:
            in_threads(replicate, range(REPLICATES))
        else:
            with single_threaded_blas():
                for number in range(REPLICATES):
                    replicate(number)

    def losses(self, portfolio: Portfolio, levels: Sequence[float]) -> Predictive:
        """Return the portfolio's loss; one draw gives no intervals."""
        return self.losses_by_date(portfolio, levels, 1)[0]

    def losses_by_date(
        self, portfolio: Portfolio, levels: Sequence[float], dates: int
    ) -> list[Predictive]:
        """Return the portfolio's loss from each of the generator's dates."""
        held, greatest = portfolio.exposures != 0, np.full(dates, portfolio.greatest_losses.sum())

        def measure(outcome: Outcome, fresh: int) -> tuple[np.ndarray, np.ndarray]:
            losses = portfolio.losses(outcome.growth.reshape(len(held), -1))
            limited = np.logical_or.reduce(outcome.limited[held, ..., :fresh])
            return losses.reshape(dates, -1), limited

        screen = self.screen(portfolio, levels)
        return self._losses(measure, greatest, levels, portfolio.thread_safe, screen)

    def asset_losses(self, scale: float, levels: Sequence[float]) -> list[Predictive]:
        """Return each asset's own loss, on a holding of `scale`."""

        def measure(outcome: Outcome, fresh: int) -> tuple[np.ndarray, np.ndarray]:
            return -scale * outcome.growth, outcome.limited[:, :fresh]

        return self._losses(measure, np.full(len(self.order), scale), levels, True)

    def _losses(
        self,
        measure: Callable[[Outcome, int], tuple[np.ndarray, np.ndarray]],
        greatest: np.ndarray,
        levels: Sequence[float],
        threads: bool,
        screen: Screen | None = None,
    ) -> list[Predictive]:
        """Collect several losses. `measure` gives them by row, and which fresh ones met a limit."""
        (blocks, fresh, shared), count, halves = self.sizes, len(greatest), self.generator.halves
        losses, limited = np.empty((count, blocks, fresh)), np.empty((count, blocks, fresh), bool)
        rough = np.empty((count, halves, 2, len(levels), blocks))
        means, spreads = np.zeros((count, halves, blocks)), np.empty((count, blocks))
        growth, (support, probability) = np.empty((len(self.order), blocks)), np.empty((2, blocks))

        def visit(block: int, outcome: Outcome) -> None:
            every, limited[:, block] = measure(outcome, fresh)
            losses[:, block], common = every[:, :fresh], every[:, fresh:]
            growth[:, block] = (
                outcome.growth.reshape(len(growth), -1)[:, :fresh].sum(axis=1) / fresh
            )
            support[block], probability[block] = min(outcome.support, fresh), outcome.probability
            if self.has_intervals:
                parts = common.reshape(count, halves, -1)
                rough[..., block] = smoothed_var_and_es(parts, levels, shared if screen else None)
                parts = parts[..., :UNRANKED] if screen else parts
                means[..., block] = centres = parts.sum(axis=-1) / parts.shape[-1]
                spreads[:, block] = (
                    np.abs(parts - centres[..., None]).sum(axis=(1, 2)) / parts[0].size
                )

        starts: Starts = {}
        self.run(visit, threads, screen, starts)
        if (
            support.sum() * min(levels) < _FEWEST_IN_A_TAIL
            or np.median(support) < FEWEST_IN_A_BLOCK
        ):
            raise too_few_scenarios(True)
        results = []
        for i, own in enumerate(losses):
            per_draw, mean = None, without_noise(means[i])
            if self.has_intervals:
                # Calibration shifts the figures, but must not take them past a total loss.
                per_draw = _calibrated(without_noise(rough[i]), spreads[i], own, levels)
                per_draw = np.minimum(per_draw, greatest[i])
            facts = Blocks(growth, mean - mean.mean() + own.mean(), support, probability)
            results.append(
                Predictive(
                    levels, own, limited[i], per_draw, facts, self.generator.method, starts=starts
                )
            )
        return results


def without_noise(halves: np.ndarray) -> np.ndarray:
    """Average the figures of each draw's halves, and narrow them to the spread that those share.

    The halves are the first axis, and the draws the last. Their covariance is the parameters'
    part of the variance. Its own error is added, so that an uncertain spread errs on the wide side.
    """
    if len(halves) == 1:
        return halves[0]
    mean = halves.mean(axis=0)
    total, noise = (x.var(axis=-1, keepdims=True) for x in (mean, (halves[0] - halves[1]) / 2))
    shared = np.hypot(np.maximum(total - noise, 0), 2 * noise / np.sqrt(mean.shape[-1]))
    kept = np.divide(shared, total, np.ones_like(total), where=total > shared)
    centre = mean.mean(axis=-1, keepdims=True)
    return centre + np.sqrt(kept) * (mean - centre)


def _calibrated(
    rough: np.ndarray, spreads: np.ndarray, losses: np.ndarray, levels: Sequence[float]
) -> np.ndarray:
    """Shift all draws' VaRs alike, in units of their spreads, to get the right rate of breaches."""
    # A loss that is given, or an option that is far from its strike, may have no spread at all.
    result, spreads = np.empty_like(rough), np.maximum(spreads, 0.01 * spreads.mean() + 1e-100)
    for i, level in enumerate(levels):
        excess = (losses - rough[0, i, :, None]) / spreads[:, None]
        var_shift, mean_excess = var_and_es(excess.ravel(), [level])[:, 0]
        es_shift = mean_excess - np.mean((rough[1, i] - rough[0, i]) / spreads)
        result[:, i] = rough[:, i] + np.outer([var_shift, es_shift], spreads)
    return result
