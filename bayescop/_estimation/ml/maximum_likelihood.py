"""Maximum likelihood, in one step or stage by stage. Priors play no part; fixed values do."""

from __future__ import annotations

from bayescop._estimation.estimate import Estimate, point_estimate
from bayescop._estimation.ml.modes import joint_mode, stagewise_mode
from bayescop._estimation.options import Options
from bayescop._model.likelihood import Likelihood
from bayescop._model.objective import Objective

STOPPED = "the optimiser stopped short of a maximum"


def fit_jointly(likelihood: Likelihood, options: Options) -> Estimate:
    """Maximise the whole likelihood."""
    objective = Objective(likelihood, bayesian=False)
    optimum = joint_mode(objective)
    problems = () if optimum.success else (STOPPED,)
    return point_estimate(likelihood, "ml", objective.values(optimum.point), problems)


def fit_by_stages(likelihood: Likelihood, options: Options, method: str = "ifm") -> Estimate:
    """Maximise each margin, and then the dependence given the margins."""
    objective = Objective(likelihood, bayesian=False)
    point, failed = stagewise_mode(objective)
    problems = tuple(
        f"{STOPPED} in the stage of {objective.free[objective.stages[stage][0]].name}"
        for stage in failed
    )
    return point_estimate(likelihood, method, objective.values(point), problems)
