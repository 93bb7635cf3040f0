"""The log-likelihood and log-posterior as functions of coordinates, whole or stage by stage."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from bayescop._engine import ops
from bayescop._engine.graph import (
    Array,
    Traced,
    shape_of,
    split_by_dependence,
    traced,
    work_of,
)
from bayescop._engine.program import Program
from bayescop._model.likelihood import Likelihood
from bayescop._parameters.parameter import Stage
from bayescop._parameters.resolvers import FromCoordinates, ToCoordinates

_EDGE = 1e-9
_FAR = 30.0


class Objective:
    """One trace of a likelihood, from which programs for any stages and coordinates are linked.

    For ML a bounded parameter's coordinate lies in [0, 1]. If `bayesian` it is the normal score
    of that, so that a flat prior is a standard normal, and the objective includes the log-prior
    with its Jacobian.
    """

    def __init__(self, likelihood: Likelihood, bayesian: bool) -> None:
        self.likelihood, self.bayesian = likelihood, bayesian
        starts = likelihood.starts(bayesian)
        self.free = starts[0].free
        self.bounded = np.array(starts[0].bounded, dtype=bool)
        self._starts = np.array([self._coordinates_of(start) for start in starts])
        self._coordinates = [Traced() for _ in self.free]
        self.data = Traced(*likelihood.data.shape)
        self._trace = self.trace(self._coordinates)

    @cached_property
    def stages(self) -> dict[Stage, np.ndarray]:
        """The coordinates of each stage that has any, in the order of estimation."""
        owners = [self._trace.owner(parameter.stage) for parameter in self.free]
        found = {
            stage: np.flatnonzero([o == stage for o in owners]) for stage in self._trace.stage_terms
        }
        return {stage: indices for stage, indices in found.items() if len(indices)}

    @property
    def has_one_stage(self) -> bool:
        """Whether the likelihood has a single stage, free or not."""
        return len(self._trace.stage_terms) == 1

    @property
    def starts(self) -> np.ndarray:
        """A copy of the alternative starting points, one to a row."""
        return self._starts.copy()

    @cached_property
    def box(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and greatest value of each coordinate."""
        unit = self.bounded & (not self.bayesian)
        return np.where(unit, _EDGE, -_FAR), np.where(unit, 1 - _EDGE, _FAR)

    def locate(self, values: np.ndarray, margin: float = 2 * _EDGE) -> np.ndarray:
        """Return the coordinates of a vector of values, moved `margin` inside their ranges."""
        given = dict(zip(self.likelihood.names, values, strict=True))
        return self._coordinates_of(self.likelihood.locate(given, self.bayesian, margin))

    def program(
        self,
        stages: Sequence[Stage] | None = None,
        varying: np.ndarray | None = None,
        at: np.ndarray | None = None,
        by_date: bool = False,
    ) -> Program:
        """Link the objective of some stages, or of all, with its gradient.

        Its arguments are the coordinates numbered in `varying`, or all; the others stay as in
        `at`. With `by_date` it gives each date's log-likelihood instead, and no gradient.
        """
        chosen = range(len(self.free)) if varying is None else varying.tolist()
        given = {} if at is None else dict(zip(self._coordinates, at.tolist(), strict=True))
        arguments = [self._coordinates[i] for i in chosen]
        for argument in arguments:
            given.pop(argument, None)
        output = self._trace.terms(stages) if by_date else self._trace.total(stages)
        return Program(
            arguments, [output], {**given, self.data: self.likelihood.filled}, not by_date
        )

    def move(self, program: Program, indices: np.ndarray, at: np.ndarray) -> None:
        """Set coordinates that a program does not vary to those in `at`."""
        for i in indices:
            program.give(self._coordinates[i], at[i])

    def trace(self, coordinates: Iterable[Array]) -> Trace:
        """Trace the objective from coordinates that are functions of something else."""
        return Trace(self, list(coordinates), self.data)

    def work(self, stage: Stage | None) -> int:
        """Count the values computed for one stage's objective, or the whole, without linking it."""
        own = self._coordinates
        if stage is not None:
            own = [self._coordinates[i] for i in self.stages[stage]]
        total = self._trace.total(None if stage is None else [stage])
        return work_of(split_by_dependence([traced(total)], own)[1])

    def data_gradient(self, stages: Sequence[Stage] | None) -> Program:
        """Link the objective with its gradient in all the coordinates and then in the data."""
        return Program([*self._coordinates, self.data], [self._trace.total(stages)], gradient=True)

    def prior_program(self) -> Program:
        """Link the log-prior alone, with its gradient."""
        return Program(self._coordinates, [self._trace.penalty(None)], gradient=True)

    def values(self, points: np.ndarray) -> np.ndarray:
        """Return the parameter values at a point, or at each of many along the last axis."""
        flat = points.reshape(int(np.prod(points.shape[:-1])), points.shape[-1])
        values = self._values_program.at_each(flat) if self.likelihood.names else flat
        return values.reshape(*points.shape[:-1], values.shape[-1])

    @cached_property
    def _values_program(self) -> Program:
        values = [self._trace.values[name] for name in self.likelihood.names]
        return Program(self._coordinates, [ops.stack(values)])

    def _coordinates_of(self, located: ToCoordinates) -> np.ndarray:
        point = np.array(located.coordinates)
        if self.bayesian:
            point[self.bounded] = ndtri(point[self.bounded])
        return point


class Trace:
    """The graph from coordinates to each stage's terms and prior."""

    def __init__(self, objective: Objective, coordinates: list[Array], data: Traced) -> None:
        likelihood, bayesian = objective.likelihood, objective.bayesian
        scores = objective.bounded & bayesian
        unit = [ndtr(x) if score else x for x, score in zip(coordinates, scores, strict=True)]
        resolver = FromCoordinates(unit, bayesian)
        self.stage_terms = likelihood.declare(resolver)(data, likelihood.history()).stage_terms(
            data
        )
        self.values = resolver.values
        self._dates = np.zeros((1, likelihood.length))
        self._penalties = resolver.constraints + (resolver.log_prior if bayesian else [])
        for i in np.flatnonzero(scores):
            self._penalties.append((objective.free[i].stage, -0.5 * np.square(coordinates[i])))

    def owner(self, stage: Stage) -> Stage:
        """Return the stage whose terms a declared one joins: the law may have merged some."""
        prefixes = (stage[:size] for size in range(len(stage), -1, -1))
        return next(
            (prefix for prefix in prefixes if prefix in self.stage_terms), [*self.stage_terms][-1]
        )

    def terms(self, stages: Sequence[Stage] | None) -> Array:
        return ops.add_all([*self._chosen(stages), self._dates])

    def total(self, stages: Sequence[Stage] | None) -> Array:
        wide = (t if shape_of(t)[1] > 1 else t + self._dates for t in self._chosen(stages))
        return ops.add_all([*map(ops.total, wide), self.penalty(stages)])

    def penalty(self, stages: Sequence[Stage] | None) -> Array:
        terms = [t for stage, t in self._penalties if stages is None or self.owner(stage) in stages]
        return ops.total(ops.stack([0.0, *terms]))

    def _chosen(self, stages: Sequence[Stage] | None) -> list[Array]:
        return [
            self.stage_terms[stage] for stage in (self.stage_terms if stages is None else stages)
        ]
