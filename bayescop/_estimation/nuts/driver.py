"""NUTS on a posterior, started at its modes, in variables that make it nearly standard normal."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayescop._estimation.estimate import Estimate
from bayescop._estimation.ml.optimiser import Optimum
from bayescop._estimation.nuts import convergence, rival_modes
from bayescop._estimation.nuts.chains import FIRST_STEP, Draws, Report, Settings, Team, joined
from bayescop._estimation.nuts.rival_modes import laplace_covariance
from bayescop._estimation.nuts.target import Guide, Target
from bayescop._estimation.nuts.transport import Transport
from bayescop._estimation.options import Options
from bayescop._estimation.pooling.approximation import guided
from bayescop._model.likelihood import Likelihood
from bayescop._model.objective import Objective
from bayescop._support.errors import SpecError
from bayescop._support.progress import progress_bar
from bayescop._support.threads import available_cores

# A run goes on until it is precise enough. If it diverges, or is too slow to get there, it is
# discarded and the next row is tried. The first is as long as `Options.least_draws`.
_RUNS = (Settings(0, 0, 0.85, brief=True), Settings(750, 100, 0.95), Settings(1000, 200, 0.99))
_FUNNEL_RUNS = (Settings(0, 0, 0.9), *_RUNS[1:])
_USUAL_CHAINS, _LONGEST_CHAIN = 4, 3000  # fewer chains make as many draws in all
_AS_ASKED = Settings(1000, 80, 0.9)
_DRAWS_WORTH_A_PILOT, _PILOT_PER_COORDINATE, _PILOT_RANGE = 500, 12, (240, 1000)
_GUIDED_WARM_UP = 12
_POOR_MIXING = 0.2  # effective draws for each draw
_HOPELESS_STEPS, _HOPELESS_R_HAT = 200, 1.2

UNTIL_CONVERGED = "until_converged"
"""In a `record`, it says that the sampler chose its own settings."""


class Sample(NamedTuple):
    """Draws of a target's coordinates, with what the sampler has to say about them."""

    mode: Optimum
    points: np.ndarray
    statistics: dict[str, np.ndarray]
    problems: tuple[str, ...]
    record: dict[str, float]
    guides: dict[str, np.ndarray]


def fit_by_nuts(likelihood: Likelihood, options: Options) -> Estimate:
    """Sample the joint posterior."""
    objective = Objective(guided(likelihood), bayesian=True)
    if not objective.free:
        raise SpecError("Every parameter is fixed, so there is nothing to sample: use fix.")
    _, points, statistics, problems, record, guides = sample(Target(objective), options)
    draws = objective.values(points)
    return Estimate(likelihood, "nuts", draws, problems, statistics, record, guides=guides)


def sample(target: Target, options: Options, label: str = "Sampling") -> Sample:
    """Sample from where an earlier fit left off, if that converges, and otherwise from scratch."""
    with progress_bar(f"{label}: finding the mode", 0, options.progress):
        mode, guide = starting_point(target, options)
    if guide is not None:
        found = _Sampler(target, options, mode, guide).sample(label)
        if not found.problems:
            return found
        mode = target.mode()
    return _Sampler(target, options, mode).sample(label)


def starting_point(target: Target, options: Options) -> tuple[Optimum, Guide | None]:
    """Find the mode, and the guide to it if the options have one that still suits."""
    if options.until_converged and options.guides and target.key in options.guides:
        return target.follow(Guide.unpacked(options.guides[target.key]))
    return target.mode(), None


def approximate_posterior(
    likelihood: Likelihood, count: int
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Draw from a transport that is fitted to a pilot run: coordinates and values, by name."""
    objective = Objective(likelihood, bayesian=True)
    target = Target(objective)
    sampler = _Sampler(target, Options(seed=0), target.mode()._replace(rivals=()))
    sampler.warm_up(sampler.runs()[0], "")
    z = np.random.default_rng(0).standard_normal((len(target.own), count // 2))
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
    """NUTS with a team of chains at each serious mode."""

    def __init__(
        self, target: Target, options: Options, highest: Optimum, guide: Guide | None = None
    ) -> None:
        self._target, self._options = target, options
        self.modes = rival_modes.serious_modes(highest, target.values)[: options.chains]
        self._guide = guide if len(self.modes) == 1 else None
        seeds = np.random.SeedSequence([options.seed, int(target.own[0])])
        cores = options.cores or available_cores()
        counts = rival_modes.chains_for(self.modes, options.chains)
        self.teams: list[tuple[Optimum, Team]] = []
        for mode, count in zip(self.modes, counts, strict=True):
            if self._guide:
                _, transport, step = self._guide
            else:
                transport, step = Transport.normal(mode.point, laplace_covariance(mode)), FIRST_STEP
            team = Team(target.program, transport, seeds.spawn(count), cores, step)
            self.teams.append((mode, team))

    def sample(self, label: str) -> Sample:
        """Try the runs in turn."""
        runs = self.runs()
        for number, settings in enumerate(runs, start=1):
            title = label + " again, with shorter steps" * (number > 1)
            self.warm_up(settings, title)
            run = self.run(settings, title)
            if not run.problems or settings is runs[-1] or run.is_hopeless(number):
                break
            self.regroup(run.by_team)
        record = {
            "runs": number,
            "modes": len(self.modes),
            "draws": run.length,
            "tune": settings.tune,
            "target_accept": settings.target_accept,
            UNTIL_CONVERGED: self._options.until_converged,
        }
        guides, (mode, team) = {}, self.teams[0]
        if self._options.guides is not None and len(self.modes) == 1 and not run.problems:
            team.refit(run.draws)
            guides[self._target.key] = Guide(mode.point, team.transport, team.step).packed()
        draws = run.draws
        return Sample(mode, draws.points, draws.statistics, run.problems, record, guides)

    def runs(self) -> Sequence[Settings]:
        """List the runs to try. A user who sets the sampler's options gets exactly one."""
        options, size = self._options, len(self._target.own)
        if options.until_converged:
            runs = _FUNNEL_RUNS if self._target.has_a_funnel else _RUNS
            first, *rest = (
                run._replace(draws=self._each(max(run.draws, options.least_draws))) for run in runs
            )
        else:
            given = options.draws, options.tune, options.target_accept, None
            first = Settings._make(x or y for x, y in zip(given, _AS_ASKED, strict=True))
            rest = []
        if self._guide:
            return [first._replace(tune=_GUIDED_WARM_UP)]
        if options.chains * first.draws >= _DRAWS_WORTH_A_PILOT:
            pilot = np.clip(_PILOT_PER_COORDINATE * size, *_PILOT_RANGE) / options.chains
            first = first._replace(tune=max(first.tune, math.ceil(pilot)))
        return [first, *rest]

    def warm_up(self, settings: Settings, title: str) -> None:
        """Tune every team, and merge those that meet. A guide leaves only the step to tune."""
        with self._progress(f"{title}: warm-up", settings.tune) as report:
            if self._guide:
                team = self.teams[0][1]
                draws = team.advance(settings.tune, settings.brief, report)
                team.retune(draws, settings.target_accept)
            else:
                found = [team.warm_up(settings, report) for _, team in self.teams]
                if len(found) > 1:
                    self.regroup(found)

    def run(self, settings: Settings, title: str) -> _Run:
        """Make the draws that are planned and, unless the user chose those, more if need be."""
        brief, longest = settings.brief, self._each(_LONGEST_CHAIN)
        run = self._judged(self._advance(settings.draws, brief, title))
        while self._options.until_converged and not run.apart:
            diverging = run.draws.statistics["diverging"]
            more = convergence.further_draws(run.diagnostics, diverging, longest)
            if not more or run.is_hopeless(1):
                break
            for (_, team), draws in zip(self.teams, run.by_team, strict=True):
                team.refit(draws)
            # Where brief trajectories have mixed poorly, the transport misses something.
            brief = (
                brief and convergence.least_ess(run.diagnostics) >= _POOR_MIXING * diverging.size
            )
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

    def _each(self, draws: int) -> int:
        """Lengthen the chains if they are fewer than usual."""
        return max(draws, math.ceil(draws * _USUAL_CHAINS / self._options.chains))

    def _advance(self, count: int, brief: bool, title: str) -> list[Draws]:
        with self._progress(title, count) as report:
            return [team.advance(count, brief, report) for _, team in self.teams]

    def _judged(self, by_team: list[Draws]) -> _Run:
        draws, apart = joined(by_team, axis=0), tuple[str, ...]()
        values, names = self._target.values, self._target.names
        diagnostics = convergence.diagnose(values(draws.points), names)
        if problems := convergence.problems(diagnostics, draws.statistics["diverging"]):
            apart = rival_modes.disagreement(self.modes, draws.points, values, names)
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
