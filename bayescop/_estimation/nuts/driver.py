"""NUTS on a posterior, started at its modes, in variables that make it nearly standard normal."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayescop._estimation.estimate import Estimate
from bayescop._estimation.ml.modes import joint_mode
from bayescop._estimation.ml.optimiser import Optimum
from bayescop._estimation.nuts import convergence, rival_modes
from bayescop._estimation.nuts.chains import Draws, Report, Settings, Team, joined
from bayescop._estimation.nuts.rival_modes import laplace_covariance
from bayescop._estimation.nuts.transport import Transport
from bayescop._estimation.options import Options
from bayescop._estimation.pooling.approximation import guided
from bayescop._model.likelihood import Likelihood
from bayescop._model.objective import Objective
from bayescop._parameters.parameter import Stage
from bayescop._support.errors import SpecError
from bayescop._support.progress import progress_bar
from bayescop._support.threads import available_cores

# A run goes on until it is precise enough. If it diverges, or is too slow to get there, it is
# discarded and the next row is tried.
_RUNS = (Settings(500, 0, 0.85, brief=True), Settings(750, 100, 0.95), Settings(1000, 200, 0.99))
_FUNNEL_RUNS = (Settings(500, 0, 0.9), *_RUNS[1:])
_FEWEST_IN_ALL, _MOST_IN_ALL, _LONGEST_CHAIN = 2000, 12_000, 3000
_AS_ASKED = Settings(1000, 80, 0.9)
_DRAWS_WORTH_A_PILOT, _PILOT_PER_COORDINATE, _PILOT_RANGE = 500, 12, (240, 1000)
_HOPELESS_STEPS, _HOPELESS_R_HAT = 200, 1.2

UNTIL_CONVERGED = "until_converged"
"""In a `record`, it says that the sampler chose its own settings."""


class Sample(NamedTuple):
    """Draws of all the coordinates, with what the sampler has to say about them."""

    points: np.ndarray
    statistics: dict[str, np.ndarray]
    problems: tuple[str, ...]
    record: dict[str, float]


def fit_by_nuts(likelihood: Likelihood, options: Options) -> Estimate:
    """Sample the joint posterior."""
    objective = Objective(guided(likelihood), bayesian=True)
    if not objective.free:
        raise SpecError("Every parameter is fixed, so there is nothing to sample: use fix.")
    with progress_bar("Finding the mode", 0, options.progress):
        mode = joint_mode(objective)
    points, statistics, problems, record = sample(objective, mode, mode.point, options)
    return Estimate(likelihood, "nuts", objective.values(points), problems, statistics, record)


def sample(
    objective: Objective,
    mode: Optimum,
    at: np.ndarray,
    options: Options,
    stage: Stage | None = None,
    label: str = "Sampling",
) -> Sample:
    """Sample every coordinate, or those of one stage with the others held as in `at`."""
    sampler = _Sampler(objective, stage, at, options, mode)
    runs = sampler.runs()
    for number, settings in enumerate(runs, start=1):
        title = label + " again, with shorter steps" * (number > 1)
        sampler.warm_up(settings, title)
        run = sampler.run(settings, title)
        if not run.problems or settings is runs[-1] or run.is_hopeless(number):
            break
        sampler.regroup(run.by_team)
    record = {
        "runs": number,
        "modes": len(sampler.modes),
        "draws": run.length,
        "tune": settings.tune,
        "target_accept": settings.target_accept,
        UNTIL_CONVERGED: options.until_converged,
    }
    return Sample(sampler.whole(run.draws.points), run.draws.statistics, run.problems, record)


def approximate_posterior(
    likelihood: Likelihood, count: int
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Draw from a transport that is fitted to a pilot run: coordinates and values, by name."""
    objective = Objective(likelihood, bayesian=True)
    mode = joint_mode(objective)
    sampler = _Sampler(objective, None, mode.point, Options(seed=0), mode._replace(rivals=()))
    sampler.warm_up(sampler.runs()[0], "")
    z = np.random.default_rng(0).standard_normal((len(mode.point), count // 2))
    points = sampler.teams[0][1].transport(np.hstack([z, -z]))
    coordinates = dict(zip((each.name for each in objective.free), points, strict=True))
    return coordinates, dict(zip(likelihood.names, objective.values(points.T).T, strict=True))


class _Run(NamedTuple):
    """Draws and the verdict on them. If `apart`, the chains keep to different modes."""

    by_team: list[Draws]
    draws: Draws
    diagnostics: pd.DataFrame
    problems: tuple[str, ...]
    apart: bool

    @property
    def length(self) -> int:
        return self.draws.points.shape[1]

    def is_hopeless(self, number: int) -> bool:
        """Tell whether shorter steps would only take far longer to fail."""
        unmixed = number > 1 and self.diagnostics["r_hat"].max() > _HOPELESS_R_HAT
        slow = self.draws.statistics["n_steps"].mean() > _HOPELESS_STEPS
        return bool(self.apart or unmixed or slow)


class _Sampler:
    """NUTS on the coordinates of one stage, or of all, with a team of chains at each mode."""

    def __init__(
        self,
        objective: Objective,
        stage: Stage | None,
        at: np.ndarray,
        options: Options,
        highest: Optimum,
    ) -> None:
        self._own = own = np.arange(len(at)) if stage is None else objective.stages[stage]
        self._objective, self._options, self._at = objective, options, at
        likelihood = objective.likelihood
        self._names = likelihood.identified([objective.free[i].name for i in own])
        self._columns = [likelihood.names.index(name) for name in self._names]
        self.modes = rival_modes.serious_modes(highest, self._values)[: options.chains]

        program = objective.program(None if stage is None else [stage], own, at)
        seeds = np.random.SeedSequence([options.seed, int(own[0])])
        cores, counts = options.cores or available_cores(), options.chains
        self.teams: list[tuple[Optimum, Team]] = []
        for mode, count in zip(self.modes, rival_modes.chains_for(self.modes, counts), strict=True):
            transport = Transport.normal(mode.point, laplace_covariance(mode))
            self.teams.append((mode, Team(program, transport, seeds.spawn(count), cores)))

    def runs(self) -> Sequence[Settings]:
        """List the runs to try. A user who sets the sampler's options gets exactly one."""
        options, funnels = self._options, self._objective.likelihood.outline.funnels
        if options.until_converged:
            in_a_funnel = any(self._objective.free[i].stage in funnels for i in self._own)
            fewest = math.ceil(_FEWEST_IN_ALL / options.chains)
            runs = _FUNNEL_RUNS if in_a_funnel else _RUNS
            first, *rest = (run._replace(draws=max(run.draws, fewest)) for run in runs)
        else:
            given = options.draws, options.tune, options.target_accept
            first = _AS_ASKED._make(x or y for x, y in zip((*given, None), _AS_ASKED, strict=True))
            rest = []
        if options.chains * first.draws >= _DRAWS_WORTH_A_PILOT:
            pilot = np.clip(_PILOT_PER_COORDINATE * len(self._own), *_PILOT_RANGE) / options.chains
            first = first._replace(tune=max(first.tune, math.ceil(pilot)))
        return [first, *rest]

    def warm_up(self, settings: Settings, title: str) -> None:
        """Tune every team, and merge those that meet."""
        with self._progress(f"{title}: warm-up", settings.tune) as report:
            found = [team.warm_up(settings, report) for _, team in self.teams]
        if len(found) > 1:
            self.regroup(found)

    def run(self, settings: Settings, title: str) -> _Run:
        """Make the draws that are planned and, unless the user chose those, more if need be."""
        brief, longest = settings.brief, max(_LONGEST_CHAIN, _MOST_IN_ALL // self._options.chains)
        run = self._judged(self._advance(settings.draws, brief, title))
        while self._options.until_converged and not run.apart:
            diverging = run.draws.statistics["diverging"]
            more = convergence.further_draws(run.diagnostics, diverging, longest)
            if not more or run.is_hopeless(1):
                break
            for (_, team), draws in zip(self.teams, run.by_team, strict=True):
                team.refit(draws)
            # Where brief trajectories have mixed poorly, the transport misses something.
            brief = brief and convergence.least_ess(run.diagnostics) >= convergence.LEAST_ESS
            later = self._advance(more, brief, f"{title} for longer")
            pairs = zip(run.by_team, later, strict=True)
            run = self._judged([joined(pair, axis=1) for pair in pairs])
        return run

    def regroup(self, found: Sequence[Draws]) -> None:
        """Merge the teams whose draws have met, and fit each one's transport to its draws."""
        kept: list[tuple[Optimum, Team, Draws]] = []
        for (mode, team), draws in zip(self.teams, found, strict=True):
            for place, (other_mode, other, its) in enumerate(kept):
                both = [np.vstack(list(each.points)) for each in (draws, its)]
                if not rival_modes.lie_apart(both, mode, other_mode):
                    other.chains += team.chains
                    kept[place] = other_mode, other, joined([its, draws], axis=0)
                    break
            else:
                kept.append((mode, team, draws))
        for _, team, draws in kept:
            team.refit(draws)
        self.teams = [(mode, team) for mode, team, _ in kept]

    def whole(self, own: np.ndarray) -> np.ndarray:
        """Put the sampled coordinates, along the last axis, among those that are held."""
        points = np.tile(self._at, (*own.shape[:-1], 1))
        points[..., self._own] = own
        return points

    def _values(self, own: np.ndarray) -> np.ndarray:
        return self._objective.values(self.whole(own))[..., self._columns]

    def _advance(self, count: int, brief: bool, title: str) -> list[Draws]:
        with self._progress(title, count) as report:
            return [team.advance(count, brief, report) for _, team in self.teams]

    def _judged(self, by_team: list[Draws]) -> _Run:
        draws, apart = joined(by_team, axis=0), tuple[str, ...]()
        diagnostics = convergence.diagnose(self._values(draws.points), self._names)
        if problems := convergence.problems(diagnostics, draws.statistics["diverging"]):
            apart = rival_modes.disagreement(self.modes, draws.points, self._values, self._names)
        return _Run(by_team, draws, diagnostics, (*apart, *problems), bool(apart))

    @contextmanager
    def _progress(self, title: str, count: int) -> Iterator[Report]:
        with progress_bar(title, self._options.chains * count, self._options.progress) as show:
            done = 0

            def report(made: int) -> None:
                nonlocal done
                done += made
                show(done)

            yield report
