"""NUTS on a posterior, started at its mode, in variables that make it nearly standard normal."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayescop._estimation.estimate import Estimate
from bayescop._estimation.ml.modes import joint_mode
from bayescop._estimation.ml.optimiser import Optimum
from bayescop._estimation.nuts import convergence
from bayescop._estimation.nuts.chains import Chains, Settings, run_chains
from bayescop._estimation.nuts.transport import Transport
from bayescop._estimation.options import Options
from bayescop._estimation.pooling.approximation import guided
from bayescop._linalg.matrices import power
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
    transport = Transport.normal(mode.point, laplace_covariance(mode))
    runs = _runs(options)
    if options.chains * runs[0].draws >= _DRAWS_WORTH_A_PILOT:
        pilot = sampler.run(transport, _PILOT, _PILOT_CHAINS, 0, f"{label}: pilot run")
        transport = sampler.refitted(transport, pilot)
    for number, settings in enumerate(runs, start=1):
        title = label if number == 1 else f"{label} again, with shorter steps"
        chains = sampler.run(transport, settings, options.chains, number, title)
        points = np.tile(at, (*chains.points.shape[:2], 1))
        points[..., sampler.own] = chains.points
        diagnostics = convergence.diagnose(objective.values(points)[..., columns], names)
        problems = convergence.problems(diagnostics, chains.statistics["diverging"])
        if not problems or settings is runs[-1] or _is_hopeless(chains, diagnostics, number):
            break
        transport = sampler.refitted(transport, chains)
    return Sample(points, chains.statistics, problems, {"runs": number, **settings._asdict()})


def approximate_posterior(
    likelihood: Likelihood, count: int
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Draw from a transport that is fitted to a pilot run: coordinates and values, by name."""
    objective = Objective(likelihood, bayesian=True)
    mode = joint_mode(objective)
    sampler = _Sampler(objective, None, mode.point, Options(seed=0))
    transport = Transport.normal(mode.point, laplace_covariance(mode))
    transport = sampler.refitted(transport, sampler.run(transport, _PILOT, _PILOT_CHAINS, 0, ""))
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
        self._objective, self._options = objective, options

    def run(
        self, transport: Transport, settings: Settings, count: int, number: int, title: str
    ) -> Chains:
        """Return `count` chains of the coordinates. The run's `number` sets its seeds apart."""
        options, program = self._options, self._objective.transported(transport, *self._which)
        seeds = np.random.SeedSequence([options.seed, number, int(self.own[0])]).spawn(count)
        total, cores = count * (settings.tune + settings.draws), options.cores or available_cores()
        with progress_bar(title, total, options.progress) as report:
            chains = run_chains(program, settings, seeds, cores, report)
        return chains._replace(
            points=np.stack([np.transpose(transport(z.T)[0]) for z in chains.points])
        )

    def refitted(self, transport: Transport, chains: Chains) -> Transport:
        """Fit a transport to some of the draws."""
        pooled = chains.points.reshape(-1, len(self.own))
        chosen = pooled[:: max(len(pooled) // _DRAWS_FOR_A_REFIT, 1)]
        program = self._objective.program(*self._which)
        gradients = program.gradient_at_each(chosen)
        return transport.refitted(chosen.T, gradients.T)


def laplace_covariance(mode: Optimum) -> np.ndarray:
    """Invert the curvature, allowing no direction a standard deviation above 3."""
    return power(mode.curvature, -1, least=1 / 9)


def _runs(options: Options) -> Sequence[Settings]:
    """List the runs to try. A user who sets the sampler's options gets exactly one."""
    if (options.draws, options.tune, options.target_accept) == (None, None, None):
        return _RUNS
    first = _RUNS[0]
    return [
        Settings(
            options.draws or first.draws, options.tune or first.tune, options.target_accept or 0.9
        )
    ]


def _is_hopeless(chains: Chains, diagnostics: pd.DataFrame, number: int) -> bool:
    """Tell whether shorter steps would only take far longer to fail."""
    in_separate_modes = number > 1 and diagnostics["r_hat"].max() > 1.2
    return bool(in_separate_modes or chains.statistics["n_steps"].mean() > 200)
