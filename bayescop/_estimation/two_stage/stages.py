"""Sampling a likelihood stage by stage, and carrying each stage's uncertainty into the next."""

from __future__ import annotations

import itertools
import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayescop._estimation.ml.standard_errors import scores_by_date
from bayescop._estimation.nuts.driver import Sample
from bayescop._estimation.nuts.rival_modes import laplace_covariance
from bayescop._estimation.nuts.target import Target
from bayescop._estimation.options import Options
from bayescop._estimation.two_stage.uncertain_data import UncertainData
from bayescop._model.likelihood import Likelihood
from bayescop._model.objective import Objective
from bayescop._parameters.parameter import Stage
from bayescop._support.threads import in_threads

_STEP_SIZES = (1.0, 0.5, 0.25, 0.0)
_JOBS, _WORTH_THREADS = 64, 10**5


@dataclass(eq=False)
class Block:
    """One stage's draws, given the stages before it at their posterior means.

    `mode` has every coordinate. `moves` is what is to be added to each draw of the stage's `own`.
    """

    stage: Stage
    own: np.ndarray
    mode: np.ndarray
    covariance: np.ndarray
    run: Sample
    moves: np.ndarray | None = None

    def points(self, length: int) -> np.ndarray:
        """Return the chains end to end, with draws repeated evenly to make each `length` long."""
        return self.stretched(self.run.points, length).reshape(-1, len(self.own))

    @staticmethod
    def stretched(chains: np.ndarray, length: int) -> np.ndarray:
        """Repeat some draws of each chain, so that it has `length` of them."""
        return chains[:, np.arange(length) * chains.shape[1] // length]


class Stages:
    """The stages of one likelihood, each sampled once.

    Attributes
    ----------
    centre
        The posterior mean of the coordinates.
    stranded
        How many draws `joined_draws` could not bring into the valid region.
    """

    def __init__(
        self, likelihood: Likelihood, options: Options, title: str, sample: Callable[..., Sample]
    ) -> None:
        self.likelihood, self._chains = likelihood, options.chains
        objective = self.objective
        self.centre, self.stranded = objective.starts[0], 0
        self.blocks: list[Block] = []
        for number, (stage, own) in enumerate(objective.stages.items(), start=1):
            label = title + f", stage {number} of {len(objective.stages)}" * (number > 1)
            run = sample(Target(objective, stage, self.centre), options, label)
            self.centre[own] = run.mode.point
            covariance = laplace_covariance(run.mode)
            self.blocks.append(Block(stage, own, self.centre.copy(), covariance, run))
            self.centre[own] = run.points.mean(axis=(0, 1))

    def __getstate__(self) -> dict[str, Any]:
        return {name: each for name, each in vars(self).items() if name != "objective"}

    @cached_property
    def objective(self) -> Objective:
        """The log-posterior, which is traced again after a journey between processes."""
        return Objective(self.likelihood, bayesian=True)

    @property
    def length(self) -> int:
        """The number of draws in each of the longest stage's chains."""
        return max((block.run.points.shape[1] for block in self.blocks), default=1)

    def keep(self, chosen: np.ndarray) -> None:
        """Put the draws with these numbers, counted along all the chains, in place of the lot."""
        length = self.length
        for block in self.blocks:
            points = block.points(length)[chosen]
            block.run = block.run._replace(points=points.reshape(self._chains, -1, len(block.own)))
            self.centre[block.own] = points.mean(axis=0)

    def thin(self, length: int) -> None:
        """Keep evenly spaced draws, so that each chain has at most `length`."""
        if self.length > length:
            self.keep(np.arange(self._chains * length) * self.length // length)

    def scores_by_date(self, block: Block) -> np.ndarray:
        """Return the gradient of each date's term of a stage at its mode, coordinates by dates."""
        return scores_by_date(self.objective, [block.stage], block.own, block.mode)

    def joined_draws(self, length: int, data: UncertainData | None = None) -> np.ndarray:
        """Return draws of the values, each stage moved to suit the same draw of those before it."""
        points = np.tile(self.centre, (self._chains * length, 1))
        earlier = np.zeros(0, dtype=int)
        for block in self.blocks:
            points[:, block.own] = block.points(length)
            if data is not None or len(earlier) or block.moves is not None:
                self._shift(block, points, earlier, data)
            earlier = np.r_[earlier, block.own]
        return self.objective.values(points)

    def _shift(
        self, block: Block, points: np.ndarray, earlier: np.ndarray, data: UncertainData | None
    ) -> None:
        """Add to each draw the Newton step from the stage's mode that its conditions call for."""
        objective, own = self.objective, block.own
        linked, mode = objective.program([block.stage], own, block.mode), block.mode[own]
        planned = np.zeros((len(points), len(own))) if block.moves is None else block.moves
        steps, one_at_a_time = np.zeros_like(planned), threading.Lock()

        def in_jobs(work: Callable[[np.ndarray], Any], rows: np.ndarray) -> list[Any]:
            # Small jobs let Ctrl-C through soon; threads pay only if the work is in the kernels.
            jobs = np.array_split(rows, _JOBS if linked.work > _WORTH_THREADS else 1)
            return in_threads(work, [job for job in jobs if len(job)])

        def shift(rows: np.ndarray) -> int:
            program, stranded = linked.clone(), 0
            for k in rows:
                if data is not None:
                    with one_at_a_time:
                        program.give(objective.data, data.of_draw(k))
                if data is not None or len(earlier):
                    objective.move(program, earlier, points[k])
                    steps[k] = block.covariance @ program.value_and_gradient(mode)[1]
                point = _valid_step(program.value, points[k, own], planned[k] + steps[k], mode)
                stranded += point is None
                points[k, own] = mode if point is None else point
            return stranded

        def shift_at_once(rows: np.ndarray) -> list[int]:
            """Make moves that are known already, and return the rows in which that is not valid."""
            moved = points[np.ix_(rows, own)] + planned[rows] + steps[rows]
            valid = np.isfinite(linked.clone().at_each(moved)[:, 0])
            points[np.ix_(rows[valid], own)] = moved[valid]
            return rows[~valid].tolist()

        left, known = np.arange(len(points)), data is None and not len(earlier)
        if data is not None and not len(earlier) and len(some := data.rows_to_learn_from()):
            self.stranded += sum(in_jobs(shift, some))
            left = np.setdiff1d(left, some)
            foreseen = data.foreseen(some, steps[some], np.diag(block.covariance))
            if foreseen is not None:
                steps[left], known = foreseen[left], True
        if known:
            left = np.array(list(itertools.chain(*in_jobs(shift_at_once, left))), dtype=int)
        self.stranded += sum(in_jobs(shift, left))


def _valid_step(
    height: Callable[[np.ndarray], float], start: np.ndarray, move: np.ndarray, mode: np.ndarray
) -> np.ndarray | None:
    """Take as much of a move as stays in the region; failing that, retreat towards the mode."""
    move = np.where(np.isfinite(move), move, 0.0)
    for direction, origin in ((move, start), (start - mode, mode)):
        for size in _STEP_SIZES:
            if np.isfinite(height(candidate := origin + size * direction)):
                return candidate
    return None
