"""What a sampler is pointed at, and what it leaves behind for a fit to nearly the same dates."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayescop._estimation.ml.modes import is_clear, joint_mode, stage_mode
from bayescop._estimation.ml.optimiser import Optimum, maximise
from bayescop._estimation.nuts.transport import Transport
from bayescop._model.objective import Objective
from bayescop._parameters.parameter import Stage

# In mean squared deviations. Replacing half of the dates moves a mode about this far.
_FURTHEST_MOVE, _LEEWAY = 1.5, 6.0


class Guide(NamedTuple):
    """A posterior's only serious mode, with a transport and a step that suit it."""

    mode: np.ndarray
    transport: Transport
    step: float

    def packed(self) -> np.ndarray:
        """Return it as one array with a row for each coordinate, which a checkpoint can hold."""
        t, steps = self.transport, np.full(len(self.mode), self.step)
        return np.column_stack([self.mode, steps, t.centre, t.scale, t.bend, t.stretch, t.root])

    @classmethod
    def unpacked(cls, table: np.ndarray) -> Guide:
        """Undo `packed`."""
        parts = (each.copy() for each in np.hsplit(table[:, 2:], [1, 2, 3, 4]))
        return cls(table[:, 0].copy(), Transport(*parts), float(table[0, 1]))


class Target:
    """The posterior of every coordinate, or of one stage's with the others held as in `at`.

    Attributes
    ----------
    own
        The numbers of the coordinates that vary.
    names
        The parameters by which convergence is judged.
    key
        What it is known by among a fit's guides.
    """

    def __init__(
        self, objective: Objective, stage: Stage | None = None, at: np.ndarray | None = None
    ) -> None:
        self.objective, self._stage = objective, stage
        self._at = objective.starts[0] if at is None else at.copy()
        self.own = np.arange(len(self._at)) if stage is None else objective.stages[stage]
        self.program = objective.program(None if stage is None else [stage], self.own, self._at)
        free, likelihood = [objective.free[i] for i in self.own], objective.likelihood
        self.key = " ".join(each.name for each in free)
        self.names = likelihood.identified([each.name for each in free])
        self.has_a_funnel = any(each.stage in likelihood.outline.funnels for each in free)
        self._columns = [likelihood.names.index(name) for name in self.names]

    def values(self, points: np.ndarray) -> np.ndarray:
        """Return the values of the `names` at some points, both along the last axis."""
        whole = np.tile(self._at, (*points.shape[:-1], 1))
        whole[..., self.own] = points
        return self.objective.values(whole)[..., self._columns]

    def mode(self) -> Optimum:
        """Search from every start."""
        if self._stage is None:
            return joint_mode(self.objective, self.program)
        return stage_mode(self.objective, self._stage, self._at, self.program)

    def follow(self, guide: Guide) -> tuple[Optimum, Guide | None]:
        """Climb from an earlier mode, and move its guide along, unless the posterior is not alike.

        Every start is still tried where there is any sign that a higher mode could lie elsewhere.
        """
        box = self.objective.box[0][self.own], self.objective.box[1][self.own]
        mode = maximise(self.program.value_and_gradient, guide.mode, box)
        if not (self._is_near(mode, guide) and is_clear(mode, self.objective, self.own)):
            mode = self.mode()
        if not self._is_near(mode, guide):
            return mode, None
        centre = guide.transport.centre + (mode.point - guide.mode)[:, None]
        return mode, Guide(mode.point, replace(guide.transport, centre=centre), guide.step)

    def _is_near(self, mode: Optimum, guide: Guide) -> bool:
        gap = mode.point - guide.mode
        return mode.success and gap @ mode.curvature @ gap < _FURTHEST_MOVE * len(gap) + _LEEWAY
