"""NUTS on a posterior, started at its mode and whitened by the curvature there."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayescop._errors import SpecError
from bayescop._inference import convergence
from bayescop._inference.chains import Chains, Settings, run_chains
from bayescop._inference.estimate import Estimate
from bayescop._inference.modes import joint_mode
from bayescop._inference.optimiser import Optimum
from bayescop._inference.options import Options
from bayescop._model.likelihood import Likelihood
from bayescop._model.objective import Objective
from bayescop._parameters.parameter import Stage
from bayescop._progress import progress_bar
from bayescop._threads import available_cores

# A run that fails the convergence criteria is discarded, and the next row is tried.
_RUNS = (Settings(1000, 150, 0.85), Settings(1500, 300, 0.95), Settings(2500, 400, 0.99))


class Sample(NamedTuple):
    """Draws of all the coordinates, with what the sampler has to say about them."""

    points: np.ndarray
    statistics: dict[str, np.ndarray]
    problems: tuple[str, ...]
    record: dict[str, float]


def fit_by_nuts(likelihood: Likelihood, options: Options) -> Estimate:
    """Sample the joint posterior."""
    objective = Objective(likelihood, bayesian=True)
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
    own = np.arange(len(at)) if stage is None else objective.stages[stage]
    stages = None if stage is None else [stage]
    names = [objective.free[i].name for i in own]
    columns = [objective.likelihood.names.index(name) for name in names]
    centre, covariance = at.copy(), laplace_covariance(mode)
    centre[own] = mode.point
    for number, settings in enumerate(_runs(options), start=1):
        root = np.linalg.cholesky(covariance)
        program = objective.whitened(centre, root, stages, own)
        seeds = np.random.SeedSequence([options.seed, number, int(own[0])]).spawn(options.chains)
        title = label if number == 1 else f"{label} again, with shorter steps"
        total = options.chains * (settings.tune + settings.draws)
        with progress_bar(title, total, options.progress) as report:
            chains = run_chains(
                program, settings, seeds, options.cores or available_cores(), report
            )
        points = np.tile(centre, (*chains.points.shape[:2], 1))
        points[..., own] += chains.points @ root.T
        diagnostics = convergence.diagnose(objective.values(points)[..., columns], names)
        problems = convergence.problems(diagnostics, chains.statistics["diverging"])
        if not problems or _is_hopeless(chains):
            break
        pooled = points[..., own].reshape(-1, len(own))
        trust = len(pooled) / (len(pooled) + 3 * len(own))
        centre[own] = np.median(pooled, axis=0)
        covariance = trust * np.atleast_2d(np.cov(pooled.T)) + (1 - trust) * covariance
    return Sample(points, chains.statistics, problems, {"runs": number, **settings._asdict()})


def laplace_covariance(mode: Optimum) -> np.ndarray:
    """Invert the curvature, allowing no direction a standard deviation above 3."""
    sizes, axes = np.linalg.eigh(mode.curvature)
    return (axes / np.maximum(sizes, 1 / 9)) @ axes.T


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


def _is_hopeless(chains: Chains) -> bool:
    """Tell whether shorter steps would only take far longer to fail."""
    return bool(chains.statistics["n_steps"].mean() > 300)
