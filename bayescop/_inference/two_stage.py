"""Two-stage Bayes: each margin from its own data, then the dependence given the margins.

This is the cut posterior p(margins | y) p(dependence | margins, y). The second factor is sampled
once, at the margins' posterior mean. Each of those draws is then paired with one draw of the
margins, and moved by the Newton step that those margins call for, which carries their
uncertainty into the dependence at the price of one gradient.
"""

from __future__ import annotations

import numpy as np

from bayescop._inference import convergence
from bayescop._inference.estimate import Estimate, Options
from bayescop._inference.modes import stage_mode
from bayescop._inference.nuts import laplace_covariance, sample
from bayescop._model.likelihood import Likelihood
from bayescop._model.objective import Objective


def fit_in_two_stages(likelihood: Likelihood, options: Options) -> Estimate:
    """Sample each stage given those before it."""
    objective = Objective(likelihood, bayesian=True)
    centre = objective.starts[0]
    points, diverging = None, False
    for number, (stage, own) in enumerate(objective.stages.items(), start=1):
        mode = stage_mode(objective, stage, centre)
        label = f"Sampling stage {number} of {len(objective.stages)}"
        drawn = sample(objective, mode, centre, options, stage, label)
        count = options.draws or 1000
        keep = np.arange(count) * drawn.points.shape[1] // count
        if points is None:
            points = np.tile(centre, (options.chains, count, 1))
        centre[own] = mode.point
        points[..., own] = mode.point
        program, covariance = objective.program([stage]), laplace_covariance(mode)
        for point in points.reshape(-1, len(centre)):
            point[own] = covariance @ program.value_and_gradient(point)[1][own]
        points[..., own] += drawn.points[:, keep][..., own]
        centre[own] = points[..., own].mean(axis=(0, 1))
        diverging = diverging | np.logical_or.reduceat(drawn.statistics["diverging"], keep, axis=1)
    draws = objective.values(points)
    free = [parameter.name for parameter in objective.free]
    diagnostics = convergence.diagnose(draws, likelihood.names).loc[free]
    problems = convergence.problems(diagnostics, diverging)
    return Estimate(likelihood, "two-stage", draws, problems, {"diverging": diverging})
