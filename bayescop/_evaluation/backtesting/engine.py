"""Running every forecaster through every window, in any order, with the same result."""

from __future__ import annotations

import gc
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from bayescop._data.table import Table
from bayescop._evaluation.backtesting.checkpoint import Checkpoint
from bayescop._evaluation.backtesting.outcome import Outcome
from bayescop._evaluation.backtesting.protocol import Design, Fitted, Forecaster, Window
from bayescop._evaluation.backtesting.roster import Roster, schedule
from bayescop._support.errors import is_machine_failure
from bayescop._support.executors import map_unordered
from bayescop._support.threads import around_threads, single_threaded_blas

_SECONDS_WORTH_COLLECTING = 1.0

Key = tuple[int, int]
"""The numbers of a forecaster and of a window."""


class _Job(NamedTuple):
    """One forecaster's work on one window. `table` ends just before the last origin."""

    forecaster: Forecaster
    table: Table
    design: Design
    window: Window
    roster: Roster
    number: int


class _Source(NamedTuple):
    """A fit, and the window that it came from."""

    fitted: Fitted
    window: Window
    roster: Roster
    number: int


@dataclass(frozen=True)
class _Refit:
    """Fit a window and, if that goes well, forecast from it."""

    job: _Job
    first: Fitted | None

    def run(self) -> Outcome:
        forecaster, table, design, window, roster, number = self.job
        outcome = Outcome(np.empty((0, 3, len(design.levels))))
        sample, design = roster.narrowed(table.window(window.start, window.stop), design)
        try:
            fitted = forecaster._fit_window(sample, design, design.seed_at(window.stop), self.first)
        except Exception as error:
            return replace(outcome, error=_reason(error))
        outcome = replace(outcome, fitted=fitted)
        if not fitted.problems:
            outcome = _forecast_rest(self.job, outcome, _Source(fitted, window, roster, number))
        return replace(outcome, finished=outcome.good)


@dataclass(frozen=True)
class _CarryOn:
    """Forecast what a bad window left undone, from the fit of another."""

    job: _Job
    outcome: Outcome
    source: _Source

    def run(self) -> Outcome:
        return replace(_forecast_rest(self.job, self.outcome, self.source), finished=True)


def _forecast_rest(job: _Job, outcome: Outcome, source: _Source) -> Outcome:
    """Add forecasts until one fails. Those before it stand, or they would depend on the future."""
    rows, error = list(outcome.risk), outcome.error
    try:
        for risk in _forecasts(job, source, job.window.origins[len(rows) :]):
            if not np.isfinite(risk).all():
                raise FloatingPointError("A forecast is not finite.")
            rows.append(np.concatenate([risk, np.zeros((3 - len(risk), risk.shape[1]))]))
    except Exception as failure:
        error = error or _reason(failure)
    risk = np.reshape(rows, (-1, *outcome.risk.shape[1:]))
    used = source.number if len(risk) > len(outcome.risk) else outcome.source
    return replace(outcome, risk=risk, error=error, source=used)


def _forecasts(job: _Job, source: _Source, origins: range) -> Iterator[np.ndarray]:
    """Forecast spell by spell, so that a forecaster only ever sees one portfolio."""
    for spell, held in job.roster.spells(origins):
        if held.any():
            table, design = source.roster.narrowed(job.table.window(0, spell[-1]), job.design, held)
            window = source.window._replace(origins=spell)
            yield from job.forecaster._forecast(source.fitted, table, window, design)
        else:
            yield from np.zeros((len(spell), 2, len(job.design.levels)))


def _reason(error: Exception) -> str:
    if is_machine_failure(error):
        raise error  # the machine's fault and not the window's, so a resumed run should retry
    return f"{type(error).__name__}: {error}"


def _run(task: _Refit | _CarryOn) -> Outcome:
    started = time.monotonic()
    with single_threaded_blas():
        outcome = task.run()
    # A model's graph has cycles, whose arrays would otherwise pile up over several windows.
    if time.monotonic() - started > _SECONDS_WORTH_COLLECTING:
        gc.collect()
    return outcome


@dataclass
class Engine:
    """One run. `outcomes` fills as jobs finish, and each goes to the checkpoint at once."""

    forecasters: Sequence[Forecaster]
    table: Table
    design: Design
    executor: Any = None
    checkpoint: Checkpoint | None = None
    report: Callable[[int], None] = lambda finished: None
    outcomes: dict[Key, Outcome] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.rosters = schedule(self.table, self.design)
        self.windows = list(self.rosters)
        self._finished = 0

    def run(self) -> list[list[Outcome]]:
        """Return the outcomes, by forecaster and window."""
        entries, numbers = range(len(self.forecasters)), range(len(self.windows))
        keys = [(entry, number) for number in numbers for entry in entries]
        for key in keys:
            if self.checkpoint and (saved := self.checkpoint.load(key)):
                self._keep(key, saved)
        with around_threads():
            self._refit(keys, self._first_fits())
            self._execute({key: task for key in keys if (task := self._carry_on(key))})
        return [[self.outcomes[entry, number] for number in numbers] for entry in entries]

    def _first_fits(self) -> dict[int, Fitted]:
        """Fit the forecasters that build on their earliest fit, until each has one."""
        firsts: dict[int, Fitted] = {}
        wanted = [i for i, each in enumerate(self.forecasters) if each._builds_on_first_fit]
        for number in range(len(self.windows)):
            waiting = [entry for entry in wanted if entry not in firsts]
            self._refit([(entry, number) for entry in waiting], {})
            for entry in waiting:
                if fitted := self.outcomes[entry, number].fitted:
                    firsts[entry] = fitted
        return firsts

    def _refit(self, keys: Iterable[Key], firsts: Mapping[int, Fitted]) -> None:
        """Refit in waves, each of which waits only for the fits from which it starts."""
        missing = [key for key in keys if key not in self.outcomes]
        while missing:
            tasks = {}
            for key in missing:
                if (parent := self._parent(key)) is None or parent in self.outcomes:
                    job = self._job(key)
                    if parent and (earlier := self.outcomes[parent].fitted):
                        job = job._replace(forecaster=job.forecaster._after(earlier))
                    tasks[key] = _Refit(job, firsts.get(key[0]))
            self._execute(tasks)
            missing = [key for key in missing if key not in tasks]

    def _parent(self, key: Key) -> Key | None:
        """Name the earlier refit from which this one starts, if they share half of its dates.

        Its number is this one's without the last binary 1. So it is mostly one of the last two,
        whatever the order of work, and yet n refits take only log₂ n waves.
        """
        entry, number = key
        if not number or not self.forecasters[entry]._learns_from_earlier_fits:
            return None
        own, parent = self.windows[number], number & (number - 1)
        shared = self.windows[parent].stop - own.start
        return (entry, parent) if 2 * shared >= own.stop - own.start else None

    def _carry_on(self, key: Key) -> _CarryOn | None:
        """Choose the last good fit that has the assets held, or else the latest unconverged one."""
        entry, number = key
        if self.outcomes[key].finished:
            return None
        job, rosters = self._job(key), list(self.rosters.values())
        able = (n for n in range(number, -1, -1) if rosters[n].covers(job.roster))
        earlier = {n: self.outcomes[entry, n] for n in able}
        good = [n for n, outcome in earlier.items() if outcome.good]
        for n in good or earlier:
            fitted = earlier[n].fitted
            if fitted and (good or fitted.problems):
                source = _Source(fitted, self.windows[n], rosters[n], n)
                return _CarryOn(job, self.outcomes[key], source)
        self._keep(key, replace(self.outcomes[key], finished=True))
        return None

    def _job(self, key: Key) -> _Job:
        entry, number = key
        window = self.windows[number]
        forecaster, known = self.forecasters[entry], self.table.window(0, window.origins[-1])
        wanted = forecaster._regressors(known.assets, self.design.portfolio)
        known = replace(known, regressors=known.regressors.serving(wanted))
        return _Job(forecaster, known, self.design, window, self.rosters[window], number)

    def _execute(self, tasks: Mapping[Key, _Refit | _CarryOn]) -> None:
        keys = list(tasks)
        for position, outcome in map_unordered(_run, tasks.values(), self.executor):
            if self.checkpoint:
                self.checkpoint.save(keys[position], outcome)
            self._keep(keys[position], outcome)

    def _keep(self, key: Key, outcome: Outcome) -> None:
        self.outcomes[key] = outcome
        self._finished += outcome.finished
        self.report(self._finished)
