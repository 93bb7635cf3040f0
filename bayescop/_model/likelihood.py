"""A model bound to its data: the one likelihood behind ML, NUTS, filtering and PyMC."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayescop._data.regressors.series import NO_REGRESSORS, Regressors
from bayescop._engine.graph import Array, Rows, Traced, traced, tracing
from bayescop._engine.program import Program
from bayescop._model.process import Filter, Law, Process
from bayescop._model.timeline import History, OneStep, Resumed, Timeline
from bayescop._parameters.names import display_rank
from bayescop._parameters.resolvers import FromValues, Resolver, ToCoordinates
from bayescop._parameters.space import Space
from bayescop._support.errors import SpecError

Quantity = Callable[[Law, Rows], Array]
"""Something to know about each date, given its law and the data."""


_OF_THE_SAMPLE = {"outline", "names", "free_names"}


class _Filtered(NamedTuple):
    """Each date's law, traced from the data, and the recursions' states on the way."""

    law: Law
    data: Traced
    origins: Traced
    states: list[Traced]


@dataclass(frozen=True, eq=False)
class Likelihood:
    """A process and its data, with a row for each asset.

    Priors' scales, start-up values and targets come from the first `estimation_length` dates.
    NaN in `data` marks a gap. With `expects_gaps`, programs and states are those for data with
    gaps in every asset, so they do not depend on which gaps have come. `regressors` start on the
    data's first date, and are cut off at its last.
    """

    process: Process
    assets: tuple[str, ...]
    data: np.ndarray
    estimation_length: int
    expects_gaps: bool = False
    regressors: Regressors = NO_REGRESSORS

    def __post_init__(self) -> None:
        if self.regressors and (dates := self.regressors.values.shape[1]) != self.length:
            if dates < self.length:
                raise ValueError("The regressors end before the data.")
            object.__setattr__(self, "regressors", self.regressors.on(slice(self.length)))

    @property
    def length(self) -> int:
        """The number of dates."""
        return self.data.shape[1]

    @cached_property
    def filled(self) -> np.ndarray:
        """The data as programs take it, with 0 in the gaps. The timeline says where those are."""
        return np.where(np.isnan(self.data), 0.0, self.data) if self.has_gaps else self.data

    @cached_property
    def has_gaps(self) -> bool:
        """Whether any value is missing."""
        return bool(np.isnan(self.data).any())

    @cached_property
    def scored(self) -> np.ndarray:
        """Where an asset has a residual: not in a gap, and not on a date without a trade."""
        hurdles = np.array(self.process.hurdles() or (False,))[:, None]
        return ~(np.isnan(self.data) | (hurdles & (self.data == 0)))

    @cached_property
    def known_regressors(self) -> np.ndarray:
        """The regressors as they were known at each date's close, a row for each."""
        return self.regressors.last_known(self.estimation_length)

    def __getstate__(self) -> dict[str, Any]:
        # Caches hold closures and addresses, which mean nothing to another process.
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def on_estimation_sample(self) -> Likelihood:
        """Return the likelihood without any dates that were added after estimation."""
        if self.length == self.estimation_length:
            return self
        return self.with_data(self.data[:, : self.estimation_length])

    def with_data(self, data: np.ndarray, regressors: Regressors | None = None) -> Likelihood:
        """Return the likelihood of data that starts with the same estimation sample."""
        other = replace(self, data=data, regressors=regressors or self.regressors)
        vars(other).update({name: vars(self)[name] for name in vars(self).keys() & _OF_THE_SAMPLE})
        return other

    def along(self, path: np.ndarray) -> Likelihood:
        """Return the likelihood whose simulations give the regressors these values in turn."""
        return self.with_data(self.data, self.regressors.along(path)) if self.regressors else self

    @cached_property
    def outline(self) -> ToCoordinates:
        """The parameters as declared, with their priors, at their starts."""
        located = self.locate({}, bayesian=True, margin=0.02)
        located.check_names()
        return located

    @cached_property
    def names(self) -> list[str]:
        """The parameters' names, in the order of every vector of values."""
        parameters = self.outline.parameters
        stages = {stage: i for i, stage in enumerate({p.stage: 0 for p in parameters.values()})}
        return sorted(parameters, key=lambda n: (stages[parameters[n].stage], display_rank(n)))

    @cached_property
    def free_names(self) -> list[str]:
        """The `names` of the parameters that are neither fixed nor derived."""
        free = {parameter.name for parameter in self.outline.free}
        return [name for name in self.names if name in free]

    def identified(self, free: Sequence[str]) -> list[str]:
        """Return some free parameters, with the derived ones in place of any that are hidden."""
        shown = [name for name in free if not name.startswith("_")]
        if len(shown) == len(free):
            return shown
        declared = self.outline.parameters
        return shown + [name for name in self.names if declared[name].is_derived]

    def declare(self, resolver: Resolver) -> Filter:
        """Declare the parameters to a resolver, and return the filter at its values."""
        sample = self.data[:, : self.estimation_length]
        if self.has_gaps or any(self.process.hurdles()):
            self.process.check_gaps()
        known = self._by_column(self.known_regressors[:, : self.estimation_length])
        law = self.process.declare(Space(resolver, sample, self.assets, regressors=known))

        def of_observed(data: Rows, time: Timeline) -> Law:
            whole = law(data, time)
            return whole if time.observed is None else whole.restricted(time.observed)

        return of_observed

    def locate(
        self, given: Mapping[str, float], bayesian: bool, margin: float | None, attempt: int = 0
    ) -> ToCoordinates:
        """Find the coordinates of some values; see `ToCoordinates`."""
        resolver = ToCoordinates(given, bayesian, margin, attempt)
        with np.errstate(all="ignore"):
            self.declare(resolver)
        return resolver

    def starts(self, bayesian: bool) -> list[ToCoordinates]:
        """Return the alternative starting points that are valid, or say why none is."""
        attempts = range(self.outline.attempts)
        starts = [self.locate({}, bayesian, 0.01, attempt) for attempt in attempts]
        if all(start.violations for start in starts):
            # Fixed values can rule out the usual starts of the parameters they share a region with.
            for level in (0.0, 0.5, 0.9):
                loose = {p.name: level for p in starts[0].free if p.lower == -p.upper != -np.inf}
                starts.append(self.locate(loose, bayesian, 0.01))
        if valid := [start for start in starts if not start.violations]:
            return valid
        raise SpecError(starts[0].violations[0])

    def declare_values(self, values: Traced) -> Filter:
        """Return the filter at a column of values, in the order of `names`."""
        return self.declare(FromValues(dict(zip(self.names, values, strict=True))))

    def history(self, length: int | None = None) -> History:
        """Return a fresh timeline over the dates, and over any later ones as if complete."""
        length = length or self.length
        observed = np.ones((len(self.data), length))
        observed[:, : self.length] -= np.isnan(self.data[:, :length])
        time = History(length, self.estimation_length, self._presence(observed))
        return time.knowing(self.regressors_on(length))

    def resumed(self, starts: Sequence[Traced], gaps: np.ndarray, dates: np.ndarray) -> Resumed:
        """Return the timeline of some later dates, from the states on entering the first."""
        time = Resumed(len(dates), starts, self._presence(1.0 - gaps))
        return time.knowing(self._by_column(self.regressors_at(dates)[:, None]))

    def _presence(self, observed: np.ndarray) -> list[np.ndarray | None]:
        rows = zip(observed[:, None], self._ragged, strict=True)
        return [row if ragged else None for row, ragged in rows]

    def regressors_on(self, length: int) -> dict[str, Array]:
        """Return each regressor's row over the first dates."""
        return self._by_column(self.regressors_at(np.arange(length))[:, None])

    def regressors_at(self, dates: np.ndarray) -> np.ndarray:
        """Return the regressors on some dates. After the data they keep their last values."""
        if not self.regressors:
            return np.empty((0, len(dates)))
        return self.known_regressors[:, dates.clip(0, self.length - 1)]

    def one_step(self, states: Sequence[Traced], regressors: Rows | None = None) -> OneStep:
        """Return the timeline of one complete date, from states that `history` left.

        `regressors` are those at the date's close, by default their means.
        """
        time = OneStep(states, [1.0 if ragged else None for ragged in self._ragged])
        return time.knowing(
            self._by_column(self._mean_regressors[:, None] if regressors is None else regressors)
        )

    @cached_property
    def _mean_regressors(self) -> np.ndarray:
        sample = self.known_regressors[:, : self.estimation_length]
        return sample.sum(axis=1, keepdims=True) / self.estimation_length

    def _by_column(self, rows: Any) -> dict[str, Any]:
        return dict(zip(self.regressors.columns, rows, strict=True))

    @cached_property
    def _ragged(self) -> np.ndarray:
        return np.isnan(self.data).any(axis=1) | self.expects_gaps

    def program(
        self, *quantities: Quantity, forecast: bool = False, wanted: np.ndarray | None = None
    ) -> Program:
        """Link a program from a vector of values to some quantities at every date.

        With `forecast` they get one more column, for the date after the last. If only some
        dates are `wanted`, a costly law may leave the others NaN.
        """
        with tracing():
            law, data, *_ = self._filtered(forecast)
            return self._link([quantity(law, data) for quantity in quantities], forecast, wanted)

    def where_scored(self, quantity: Quantity, values: np.ndarray) -> np.ndarray:
        """Return each asset's residuals or scores at some values, with NaN where it has none."""
        return np.where(self.scored, self.program(quantity)(values)[0], np.nan)

    def states_program(self, *quantities: Quantity) -> Program:
        """Link a program from values to the recursions' states, up to the date after the last.

        Any regressors of the date before come next, and then any `quantities`.
        """
        with tracing():
            law, data, _, states = self._filtered(forecast=True)
            if self.regressors:
                states = [
                    *states,
                    traced(np.hstack([self._mean_regressors, self.known_regressors])),
                ]
            shown = [quantity(law, data) for quantity in quantities]
            return self._link([*states, *shown], forecast=True)

    def declared(self) -> tuple[Traced, Filter]:
        """Return a column of values and the filter at them, which are traced only once.

        Call it, and use them, within `tracing`.
        """
        if "declared" not in self._traces:
            values = Traced(len(self.names))
            self._traces["declared"] = values, self.declare_values(values)
        return self._traces["declared"]

    @cached_property
    def _traces(self) -> dict[Any, Any]:
        return {}

    def _filtered(self, forecast: bool) -> _Filtered:
        if forecast not in self._traces:
            data = Traced(len(self.data), self.length + forecast)
            time = self.history(self.length + forecast)
            time.origins = origins = Traced(1, time.length)
            law = self.declared()[1](data, time)
            self._traces[forecast] = _Filtered(law, data, origins, time.states)
        return self._traces[forecast]

    def _link(
        self, outputs: Sequence[Array], forecast: bool, wanted: np.ndarray | None = None
    ) -> Program:
        # A date's law ignores that date's data, so any placeholder yields the forecast.
        observed = np.pad(self.filled, ((0, 0), (0, int(forecast))))
        filtered, dates = self._filtered(forecast), np.arange(observed.shape[1])
        origins = dates if wanted is None else np.where(np.isin(dates, wanted), dates, -1)
        given = {filtered.data: observed, filtered.origins: origins}
        return Program([self.declared()[0]], outputs, given)


def log_density(law: Law, data: Rows) -> Array:
    """Return each date's term of the log-likelihood, as a `Quantity`."""
    return law.log_density(data)
