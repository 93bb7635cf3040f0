"""Steered scenarios, which are resampled within each draw wherever their weights differ."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from bayescop._data.units import SCALES
from bayescop._model.simulator import Simulator, State
from bayescop._risk.budget import check_budget, simulation_seconds
from bayescop._risk.predictive import REPLICATES, Plan, power_of_two
from bayescop._risk.scenarios import Outcome, too_few_scenarios
from bayescop._risk.stress.conditioned import Conditioned, Origin, random_from, resampled
from bayescop._risk.stress.event import Event
from bayescop._risk.stress.steering import Steering
from bayescop._support.errors import DataError

# Degrees of freedom and feedback for `bridge.Outlook`: from a normal walk to a wild GARCH.
_OUTLOOKS = ((100.0, 0.0), (12.0, 0.0), (12.0, 0.08), (5.0, 0.03), (5.0, 0.12), (3.0, 0.08))
_PILOT_PATHS = 2048
_SUPPORT_IN_A_BLOCK = 128
_LEAST_LOG_WEIGHT = -1e8
_NORMALS_IN_A_POOL = 2**22


class Steered(Conditioned):
    """For laws that can be sampled given the named assets. Others raise `NoClosedForm`."""

    efficiency = 1.0
    """The effective share of the scenarios, at the posterior mean."""

    def __init__(self, origin: Origin, event: Event) -> None:
        bounds, scale = event.bounds(origin.likelihood.assets), SCALES[event.units]
        sample = origin.likelihood.data[list(bounds.places), : origin.likelihood.estimation_length]
        means, deviations = (moment(sample, axis=1)[:, None] for moment in (np.nanmean, np.nanstd))
        # An asset that can stay at 0 by not trading does so at any score, as if it had a range.
        hurdles = np.resize(origin.likelihood.process.hurdles() or False, len(origin.table.assets))
        points = bounds.points & ~(hurdles[list(bounds.places)] & (bounds.low[:, 0] == 0))
        steering = Steering(bounds.places, points, means, deviations, origin.table.kind, scale)
        super().__init__(origin, event, Simulator(origin.likelihood, 1, steering=steering))
        self._steering, self._outlook = steering, _OUTLOOKS[0]
        exact = origin.horizon == 1 and (len(bounds.places) == 1 or points.all())
        self.method, self.halves = ("exact", 1) if exact else ("importance sampling", 2)
        self._rows = self.noise_rows  # which links a step, and so finds a law with no closed form
        if not exact:
            self._tune()

    def plan(self, plain: Plan, level: float, paths: int | None) -> Plan:
        """Pay for the steering with fewer draws, each of which has enough scenarios of its own."""
        blocks, fresh, common = plain
        # A single step is cheap, so drawing it within a box costs many times as much.
        thrift = 2 if self.method == "exact" or self._horizon > 1 else 4
        usual = blocks * fresh // (1 if paths else thrift)
        total = power_of_two(max(usual, self.halves * REPLICATES / level / self.efficiency))
        blocks = max(blocks // (thrift * self.halves), min(blocks, 64))
        if self.method == "exact":
            return Plan(blocks, total // blocks, max(common // 2, 2**10))
        fresh = power_of_two(max(total / blocks, _SUPPORT_IN_A_BLOCK / self.efficiency))
        sizes = Plan(max(total // fresh, 2 * REPLICATES), fresh, common)
        check_budget(
            "Simulating enough scenarios that meet given",
            "use milder moves, larger levels or a shorter horizon",
            seconds=simulation_seconds(len(self.limits), self._horizon, sizes.blocks * fresh),
            values=5 * sizes.blocks * fresh + 2 * fresh * self._rows * self._horizon,
        )
        return sizes

    def outcome(self, values: np.ndarray, state: State, *noises: np.ndarray) -> Outcome:
        """Return scenarios for a block's own noise, and then for any that is common."""
        fresh, size = noises[0].shape[2], sum(noise.shape[2] for noise in noises)
        start = self._start()
        if self.bounds.points.any():  # some more paths run beside them, for the probability
            noises = *noises, noises[0][..., : max(fresh // 4, 16)]
            wider = np.arange(size + noises[-1].shape[2]) >= size
            start[:2] = np.where(wider, self.beyond[1:], start[:2])
        growth, limited, (log_weights,), *_ = super().outcome(values, [*start, *state], *noises)
        with np.errstate(under="ignore"):
            probability = np.exp(
                log_weights[size:] if len(log_weights) > size else log_weights[:fresh]
            )
        support = _support(log_weights[:fresh])
        picks: slice | np.ndarray = slice(size)
        if self.method != "exact":
            # In order of their returns, those that are picked span the losses evenly.
            random, keys = random_from(noises[0]), growth.sum(axis=0)
            own, common = np.split(np.arange(size), [fresh])
            groups = [each[np.argsort(keys[each])] for each in (own, *np.split(common, 2))]
            picks = np.concatenate(
                [g[resampled(_relative(log_weights[g]), len(g), random)] for g in groups if len(g)]
            )
        growth = self._pinned(growth[:, picks])
        return Outcome(growth, limited[:, picks], support=support, probability=probability.mean())

    def layout(self, draws: int, horizon: int, paths: int) -> tuple[int, int]:
        blocks, width = super().layout(draws, horizon, paths)
        if self.method == "exact":
            return blocks, width
        pool = _NORMALS_IN_A_POOL / (horizon * self._rows)
        blocks = max(min(blocks, 128), -(-paths // max(int(pool * self.efficiency / 4), 16)))
        return blocks, -(-paths // blocks)

    def paths(
        self, values: np.ndarray, horizon: int, count: int, random: np.random.Generator
    ) -> Iterable[np.ndarray]:
        state = [*self._start(), *self.states(values)]
        pool = count if self.method == "exact" else int(4 * max(count, 32) / self.efficiency)
        noise = random.standard_normal((horizon, self._rows, pool))
        log_weights = super().outcome(values, state, noise).log_weights[0]
        if not _support(log_weights):
            raise too_few_scenarios(False)
        picks = random.permutation(resampled(_relative(log_weights), count, random))
        steps = self.steps(values, state, noise[..., picks])
        return (step[:-1] for step in steps)

    def _start(self) -> list[np.ndarray]:
        return self._steering.start(self.bounds, self._horizon, *self._outlook)

    def _tune(self) -> None:
        """Try at the typical values which outlook gives the evenest weights."""
        horizon, rows = self._horizon, self._rows
        paths = _PILOT_PATHS if horizon * rows < 2**12 else _PILOT_PATHS // 4
        noise = np.random.default_rng(0).standard_normal((horizon, rows, paths))
        state, trials = self.states(self._typical), []
        for outlook in _OUTLOOKS[: None if horizon > 1 else 1]:
            start = self._steering.start(self.bounds, horizon, *outlook)
            log_weights = super().outcome(self._typical, [*start, *state], noise).log_weights[0]
            # The entropy of the weights ranks the outlooks more steadily than their variance.
            shares = _relative(log_weights) / _relative(log_weights).sum()
            entropy = -shares @ np.log(np.maximum(shares, 1e-300))
            support = _support(log_weights)
            trials.append((entropy * (support > 0), support / paths, outlook))
        _, self.efficiency, self._outlook = max(trials)


def _relative(log_weights: np.ndarray) -> np.ndarray:
    if np.isnan(top := log_weights.max()):
        raise DataError("The model gave a weight that is not a number: given is too extreme.")
    return np.exp(np.maximum(log_weights - top, -700))


def _support(log_weights: np.ndarray) -> float:
    """Return Kish's effective number of scenarios, or 0 if none meets the event."""
    weights = _relative(log_weights)
    return weights.sum() ** 2 / (weights @ weights) * (log_weights.max() > _LEAST_LOG_WEIGHT)
