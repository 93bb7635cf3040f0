"""NUTS on a posterior, started at its modes, in variables that make it nearly standard normal."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayescop._estimation.estimate import Estimate
from bayescop._estimation.ml.modes import joint_mode
from bayescop._estimation.ml.optimiser import Optimum
from bayescop._estimation.nuts import convergence, rival_modes
from bayescop._estimation.nuts.chains import Chains, Settings, run_chains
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

_PILOT, _PILOT_CHAINS = Settings(150, 40, 0.8, depth=6), 2
_DRAWS_WORTH_A_PILOT, _DRAWS_FOR_A_REFIT = 500, 2000
# A run that fails the convergence criteria is discarded, and the next row is tried.
_RUNS = (Settings(1000, 80, 0.85), Settings(1500, 200, 0.95), Settings(2000, 300, 0.99))
_FUNNEL_RUNS = (
    Settings(1000, 80, 0.98),
    Settings(1500, 200, 0.99),
    Settings(2000, 300, 0.997),
)
_SHORT = 0.98


class Sample(NamedTuple):
    """Draws of all the coordinates, with what the sampler has to say about them."""

    points: np.ndarray
    statistics: dict[str, np.ndarray]
    problems: tuple[str, ...]
    record: dict[str, float]


class _Party(NamedTuple):
    """Chains that start around one mode, in variables that suit it."""

    mode: Optimum
    transport: Transport
    chains: int


def fit_by_nuts(likelihood: Likelihood, options: Options) -> Estimate:
    """Sample the joint posterior."""
    objective = Objective(guided(likelihood), bayesian=True)
    if not objective.free:
        raise SpecError("Every parameter is fixed, so there is nothing to sample: use fix.")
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
    sampler = _Sampler(objective, stage, at, options)
    names = objective.likelihood.identified([objective.free[i].name for i in sampler.own])
    columns = [objective.likelihood.names.index(name) for name in names]

    def values(own: np.ndarray) -> np.ndarray:
        return objective.values(sampler.whole(own))[..., columns]

    modes = rival_modes.serious_modes(mode, values)[: options.chains]
    parties = [
        _Party(each, Transport.normal(each.point, laplace_covariance(each)), count)
        for each, count in zip(modes, rival_modes.chains_for(modes, options.chains), strict=True)
    ]
    funnels = objective.likelihood.outline.funnels
    runs = _runs(options, any(objective.free[i].stage in funnels for i in sampler.own))
    if options.chains * runs[0].draws >= _DRAWS_WORTH_A_PILOT:
        pilots = [party._replace(chains=_PILOT_CHAINS) for party in parties]
        parties = sampler.regrouped(parties, sampler.run(pilots, _PILOT, 0, f"{label}: pilot run"))
    ample = None
    for number, planned in enumerate(runs, start=1):
        settings = planned._replace(target_accept=ample or planned.target_accept)
        again = " again, for longer" if ample else " again, with shorter steps"
        by_party = sampler.run(parties, settings, number, label + again * (number > 1))
        chains = _joined(by_party)
        diagnostics = convergence.diagnose(values(chains.points), names)
        problems = convergence.problems(diagnostics, chains.statistics["diverging"])
        if problems and (apart := rival_modes.disagreement(modes, chains.points, values, names)):
            problems = (*apart, *problems)
            break
        if not problems or planned is runs[-1] or _is_hopeless(chains, diagnostics, number):
            break
        parties = sampler.regrouped(parties, by_party)
        # Steps that are short already, and never diverge, would gain nothing by being shorter.
        safe = settings.target_accept >= _SHORT and not chains.statistics["diverging"].any()
        ample = settings.target_accept if safe else None
    record = {"runs": number, "modes": len(modes), **settings._asdict()}
    return Sample(sampler.whole(chains.points), chains.statistics, problems, record)


def approximate_posterior(
    likelihood: Likelihood, count: int
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Draw from a transport that is fitted to a pilot run: coordinates and values, by name."""
    objective = Objective(likelihood, bayesian=True)
    mode = joint_mode(objective)
    sampler = _Sampler(objective, None, mode.point, Options(seed=0))
    pilot = [_Party(mode, Transport.normal(mode.point, laplace_covariance(mode)), _PILOT_CHAINS)]
    transport = sampler.regrouped(pilot, sampler.run(pilot, _PILOT, 0, ""))[0].transport
    z = np.random.default_rng(0).standard_normal((len(mode.point), count // 2))
    points = np.asarray(transport(np.hstack([z, -z]))[0])
    coordinates = dict(zip((each.name for each in objective.free), points, strict=True))
    return coordinates, dict(zip(likelihood.names, objective.values(points.T).T, strict=True))


class _Sampler:
    """Runs of NUTS on the coordinates of one stage, or of all."""

    def __init__(
        self, objective: Objective, stage: Stage | None, at: np.ndarray, options: Options
    ) -> None:
        self.own = np.arange(len(at)) if stage is None else objective.stages[stage]
        self._which = None if stage is None else [stage], self.own, at
        self._objective, self._options, self._at = objective, options, at

    def whole(self, own: np.ndarray) -> np.ndarray:
        """Put the sampled coordinates, along the last axis, among those that are held."""
        points = np.tile(self._at, (*own.shape[:-1], 1))
        points[..., self.own] = own
        return points

    def run(
        self, parties: Sequence[_Party], settings: Settings, number: int, title: str
    ) -> list[Chains]:
        """Return each party's chains of the coordinates. The run's `number` sets its seeds."""
        options, found = self._options, []
        seeds = np.random.SeedSequence([options.seed, number, int(self.own[0])])
        for place, (_, transport, count) in enumerate(parties, start=1):
            program = self._objective.transported(transport, *self._which)
            total = count * (settings.tune + settings.draws)
            which = f", mode {place} of {len(parties)}" * (len(parties) > 1)
            with progress_bar(title + which, total, options.progress) as report:
                cores = options.cores or available_cores()
                chains = run_chains(program, settings, seeds.spawn(count), cores, report)
            points = np.stack([np.transpose(transport(z.T)[0]) for z in chains.points])
            found.append(chains._replace(points=points))
        return found

    def regrouped(self, parties: Sequence[_Party], runs: Sequence[Chains]) -> list[_Party]:
        """Merge the parties whose draws have met, and fit each one's transport to its draws."""
        kept: list[tuple[_Party, np.ndarray]] = []
        for party, chains in zip(parties, runs, strict=True):
            draws = chains.points.reshape(-1, len(self.own))
            for place, (other, its) in enumerate(kept):
                if not rival_modes.lie_apart([draws, its], party.mode, other.mode):
                    both = other._replace(chains=other.chains + party.chains)
                    kept[place] = both, np.vstack([its, draws])
                    break
            else:
                kept.append((party, draws))
        return [p._replace(transport=self._refitted(p.transport, draws)) for p, draws in kept]

    def _refitted(self, transport: Transport, draws: np.ndarray) -> Transport:
        chosen = draws[:: max(len(draws) // _DRAWS_FOR_A_REFIT, 1)]
        gradients = self._objective.program(*self._which).gradient_at_each(chosen)
        return transport.refitted(chosen.T, gradients.T)


def _joined(runs: Sequence[Chains]) -> Chains:
    statistics = {k: np.vstack([run.statistics[k] for run in runs]) for k in runs[0].statistics}
    return Chains(np.vstack([run.points for run in runs]), statistics)


def _runs(options: Options, in_a_funnel: bool) -> Sequence[Settings]:
    """List the runs to try. A user who sets the sampler's options gets exactly one."""
    runs = _FUNNEL_RUNS if in_a_funnel else _RUNS
    if (options.draws, options.tune, options.target_accept) == (None, None, None):
        return runs
    first = runs[0]
    target = options.target_accept or max(first.target_accept, 0.9)
    return [Settings(options.draws or first.draws, options.tune or first.tune, target)]


def _is_hopeless(chains: Chains, diagnostics: pd.DataFrame, number: int) -> bool:
    """Tell whether shorter steps would only take far longer to fail."""
    in_separate_modes = number > 1 and diagnostics["r_hat"].max() > 1.2
    return bool(in_separate_modes or chains.statistics["n_steps"].mean() > 200)
