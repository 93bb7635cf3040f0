"""Chains of NUTS that run side by side, learn their transport and step, and can be continued."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from bayescop._engine.program import Program
from bayescop._estimation.nuts import transition
from bayescop._estimation.nuts.transition import vector
from bayescop._estimation.nuts.transport import Transport

Report = Callable[[int], None]
"""Takes the number of draws that each chain has just made, summed over the chains."""

# Times are angles: a standard normal's trajectories are circles, and a quarter turn forgets all.
FIRST_STEP, _LONGEST_STEP, _LONGEST_BRIEF_STEP, _LEAST_BRIEF_MOVE = 0.6, 0.55, 0.82, 1.15
_JITTER, _MOST_DEPTH = 0.1, 8
# The shares of a warm-up after which the step is revised, and whether the transport is too.
_ROUNDS = ((0.04, False), (0.12, False), (0.35, True), (0.5, False), (0.85, True), (1.0, False))
_FEWEST_FOR_A_REFIT, _MOST_FOR_A_REFIT = 50, 2000
_WORK_AT_ONCE = 10**7  # so that Ctrl-C gets through soon


class Settings(NamedTuple):
    """The size and care of a run.

    A `brief` trajectory stops at half a turn, of which the chain moves half. That is the cheapest
    way to an independent draw where the transport is good. Others go on until they turn back.
    """

    draws: int
    tune: int
    target_accept: float
    brief: bool = False


class Draws(NamedTuple):
    """Points and the log-density's gradients, chains by draws by coordinates, and statistics."""

    points: np.ndarray
    gradients: np.ndarray
    acceptance: np.ndarray
    statistics: dict[str, np.ndarray]


def joined(parts: Sequence[Draws], axis: int) -> Draws:
    """Put chains side by side, along axis 0, or end to end, along axis 1."""
    arrays = [np.concatenate([part[i] for part in parts], axis) for i in range(3)]
    names = parts[0].statistics
    statistics = {k: np.concatenate([part.statistics[k] for part in parts], axis) for k in names}
    return Draws(arrays[0], arrays[1], arrays[2], statistics)


class Team:
    """Chains that share a transport and a step. Each has its own seed, so cores change nothing."""

    def __init__(
        self,
        program: Program,
        transport: Transport,
        seeds: Sequence[np.random.SeedSequence],
        cores: int,
        step: float = FIRST_STEP,
    ) -> None:
        self.transport, self.step, self._cores = transport, step, cores
        self.chains = [_Chain(program.clone(), transport, seed) for seed in seeds]

    def advance(self, count: int, brief: bool, report: Report = lambda made: None) -> Draws:
        """Make more draws in each chain. An interruption stops them all, and propagates."""
        step, depth = self._stride(brief)
        transition.compiled_transitions()  # here, where any compiling is announced
        stop, made = threading.Event(), [0] * len(self.chains)

        def run(number: int) -> Draws:
            def going(more: int) -> bool:
                made[number] += more
                return not stop.is_set()

            return self.chains[number].advance(self.transport, step, depth, count, going)

        with ThreadPoolExecutor(self._cores) as threads:
            try:
                futures, reported = [threads.submit(run, i) for i in range(len(made))], 0
                while wait(futures, timeout=0.1).not_done:
                    report((so_far := sum(made)) - reported)
                    reported = so_far
            finally:
                stop.set()
        report(sum(made) - reported)
        return joined([future.result() for future in futures], axis=0)

    def warm_up(self, settings: Settings, report: Report = lambda made: None) -> Draws:
        """Tune the step and the transport in rounds. Return all but the first draws."""
        rounds: list[Draws] = []
        done = 0
        for share, refits in _ROUNDS:
            if count := math.ceil(share * settings.tune) - done:
                rounds.append(self.advance(count, settings.brief, report))
                self.retune(rounds[-1], settings.target_accept)
                done += count
            if refits and len(rounds) > 1:
                self.refit(joined(rounds[1:], axis=1))
                self.step = max(self.step, FIRST_STEP / 2)  # a shorter one suited the old map
        return joined(rounds[1:] or rounds, axis=1)

    def retune(self, draws: Draws, target: float) -> None:
        """Correct the step that made these draws.

        Errors in the energy are about normal, with a spread σ in proportion to the step's square,
        and then the acceptance is 2 Φ(−σ / 2).
        """
        seen = np.clip(draws.acceptance.mean(), 1e-6, 1 - 1e-6)
        factor = np.clip(math.sqrt(ndtri(target / 2) / ndtri(seen / 2)), 0.25, 2.0)
        self.step = float(draws.statistics["step_size"].mean() * factor)

    def refit(self, draws: Draws) -> None:
        """Fit the transport to some draws, if they are enough."""
        x, gradients = (each.reshape(-1, each.shape[-1]) for each in draws[:2])
        if len(x) >= _FEWEST_FOR_A_REFIT:
            every = max(len(x) // _MOST_FOR_A_REFIT, 1)
            self.transport = self.transport.refitted(x[::every].T, gradients[::every].T)

    def _stride(self, brief: bool) -> tuple[float, int]:
        """Return the step to take, and the most doublings of a trajectory."""
        if not brief:
            return min(self.step, _LONGEST_STEP), _MOST_DEPTH
        step = min(self.step, _LONGEST_BRIEF_STEP)
        return step, min(math.ceil(math.log2(2 * _LEAST_BRIEF_MOVE / step)), _MOST_DEPTH)


class _Chain:
    """Where one chain stands, with its own random numbers and working memory."""

    def __init__(
        self, program: Program, transport: Transport, seed: np.random.SeedSequence
    ) -> None:
        self._program, self._random = program, np.random.default_rng(seed)
        self._point = self._start(transport)

    def advance(
        self,
        transport: Transport,
        step: float,
        depth: int,
        count: int,
        going: Callable[[int], bool],
    ) -> Draws:
        """Make draws a few at a time, for as long as `going`, which is told how many, agrees."""
        states, facts = blank_rows(self._random, len(self._point), step, depth, count)
        vector(states, transition.Z)[0] = transport.inverse(self._point[:, None])[0][:, 0]
        record, packed = self._program.sampler_record(), transport.packed()
        few, made = max(int(_WORK_AT_ONCE * step / max(self._program.work, 1000)), 1), 0
        for first in range(0, count, few):
            if going(made):
                rows, made = facts[first : first + few], min(few, count - first)
                transition.run_transitions(record, packed, depth, states[first:], rows)
        going(made)
        self._point = vector(states, transition.X)[-1].copy()
        states, facts = states[None, 1:], facts[None]
        statistics = {
            "diverging": facts[..., transition.DIVERGING] > 0,
            "energy": states[..., transition.ENERGY] - transport.log_scale,
            "lp": states[..., transition.LP],
            "n_steps": facts[..., transition.STEPS].astype(np.uint64),
            "tree_depth": facts[..., transition.DEPTH].astype(np.uint64),
            "step_size": facts[..., transition.STEP],
        }
        points, gradients = (vector(states, i) for i in (transition.X, transition.GRADIENT))
        return Draws(points, gradients, facts[..., transition.ACCEPTANCE], statistics)

    def _start(self, transport: Transport) -> np.ndarray:
        """Draw from the transport, nearer its centre if the density vanishes there."""
        size, peak = len(transport.root), self._program.value(transport.centre[:, 0])
        for shrinkage in 0.7 ** np.arange(60):
            start = transport(shrinkage * self._random.standard_normal((size, 1)))[:, 0]
            value, gradient = self._program.value_and_gradient(start)
            if value > peak - 2 * size - 10 and np.isfinite(gradient).all():
                break
        return start


def blank_rows(
    random: np.random.Generator, size: int, step: float, depth: int, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows that the kernel is to fill, with their random numbers in place."""
    states = np.zeros((count + 1, transition.state_width(size)))
    vector(states, transition.MOMENTUM)[1:] = random.standard_normal((count, size))
    facts = np.zeros((count, transition.FACTS))
    facts[:, transition.STEP] = step * random.uniform(1 - _JITTER, 1 + _JITTER, count)
    # Half of a long trajectory may be half a turn, which would only mirror the point.
    leeway = max(0.25 - 0.5**depth, 0.0)
    facts[:, transition.SHIFT] = random.uniform(0.5 - leeway, 0.5 + leeway, count)
    facts[:, transition.PLACE] = random.random(count)
    facts[:, transition.TURNS] = random.integers(2**depth, size=count)
    return states, facts


def run_chains(
    program: Program, settings: Settings, seeds: Sequence[np.random.SeedSequence], cores: int
) -> Draws:
    """Sample a log-density that is finite at zero, with a chain for each seed."""
    size = len(program.point)
    team = Team(program, Transport.normal(np.zeros(size), np.eye(size)), seeds, cores)
    team.warm_up(settings)
    return team.advance(settings.draws, settings.brief)
