"""Refusing, before it starts, a fit that would take too long or need too much memory.

The cost comes from the size of the model's graph and not from a clock, so a request is refused
on every machine or on none. The constants are fitted to `benchmarks.scale` on two cores.
"""

from __future__ import annotations

from bayescop._estimation import submodels
from bayescop._estimation.estimate import BAYESIAN_METHODS
from bayescop._estimation.options import Options
from bayescop._estimation.two_stage.sampler import FEW_ASSETS
from bayescop._model.joint import JointProcess
from bayescop._model.likelihood import Likelihood
from bayescop._model.objective import Objective
from bayescop._support.errors import SpecError

MOST_ASSETS = 1500
_ALWAYS_FEASIBLE_CELLS = 2 * 10**5
_SECONDS_PER_VALUE = 2e-9
_SECONDS_TO_SET_UP_A_MARGIN = 0.15
_GIGABYTES = 8


def check_feasible(likelihood: Likelihood, method: str, options: Options) -> None:
    """Raise `SpecError`, naming a cheaper way, if the fit exceeds `options.time_limit`."""
    assets = len(likelihood.assets)
    check_size(assets, options)
    if options.time_limit is None or assets**2 * likelihood.length < _ALWAYS_FEASIBLE_CELLS:
        return
    if method == "two-stage" and submodels.factors_of(likelihood):
        # The factors' own sampler limits its work, so only the margins can take too long.
        if likelihood.process.of_returns:
            check_feasible(submodels.without_factors(likelihood), method, options)
        return
    workload = Workload(likelihood)
    seconds, gigabytes = workload.cost(method, options)
    if seconds <= options.time_limit and gigabytes <= _GIGABYTES:
        return
    cheaper = [
        f'method="{other}"'
        for other in ("two-stage", "ifm")
        if workload.cost(other, options)[0] <= min(options.time_limit, seconds / 1.2)
    ]
    ways = [*cheaper, 'method="two-stage" or "ifm" with targeting=True', "fewer assets or dates"]
    raise SpecError(
        f"Estimating {workload.parameters:,} parameters from {assets} assets and "
        f'{likelihood.length:,} dates by "{method}" would take about {seconds / 60:,.0f} minutes '
        f"and {gigabytes:.1f} GB. Use {', or '.join(ways)}; or pass time_limit=None to go ahead."
    )


def check_size(assets: int, options: Options) -> None:
    """Raise `SpecError` if there are more assets than a fit supports."""
    if assets > MOST_ASSETS and options.time_limit is not None:
        raise SpecError(
            f"{assets:,} assets are more than the {MOST_ASSETS:,} that a fit supports. Merge the "
            "smallest holdings into sub-portfolios, each with one column of returns; or pass "
            "time_limit=None to go ahead."
        )


class Workload:
    """The sizes of a likelihood's stages: their coordinates, and the values that they compute.

    Of many margins a few are traced, and stand for the rest.
    """

    def __init__(self, likelihood: Likelihood) -> None:
        self._assets, self._margins = len(likelihood.assets), []
        self.parameters = len(likelihood.outline.free)
        if self._assets <= FEW_ASSETS or not isinstance(likelihood.process, JointProcess):
            objective = Objective(likelihood, bayesian=False)
            self._stages, self._work = _stages(objective), objective.work(None)
            return
        margins = submodels.margin_likelihoods(likelihood)
        some = [Objective(each, bayesian=False) for each in margins[:: len(margins) // 4][:4]]
        self._margins = [stage for objective in some for stage in _stages(objective)]
        self._multiple = len(margins) / len(some)
        scores = submodels.rough_scores(likelihood)
        dependence = Objective(submodels.dependence_likelihood(likelihood, scores), bayesian=False)
        self._stages = _stages(dependence)
        # A margin's normal scores cost about as much again as its density.
        own = 2 * self._multiple * sum(objective.work(None) for objective in some)
        self._work = int(own) + dependence.work(None)

    def cost(self, method: str, options: Options) -> tuple[float, float]:
        """Estimate the seconds and gigabytes that a method needs."""
        whole = self.parameters, self._work
        optimised = [*self._stages, whole] if method in ("nuts", "ml") else self._stages
        values = 0.0 if method == "tau" else _search(optimised)
        draws = options.least_draws if options.until_converged else options.draws or 1000
        iterations = options.chains * (draws + (options.tune or 150))
        if method in BAYESIAN_METHODS:
            for size, work in [whole] if method == "nuts" else self._stages:
                values += iterations * 4 * size**0.25 * work / min(options.chains, 2)
        # Factorising a correlation matrix at each date costs more than the values that it leaves.
        values *= 1 + self._assets / 8
        seconds = values * _SECONDS_PER_VALUE
        if self._margins:
            own = _search(self._margins)
            if method == "two-stage":
                own += 2 * iterations * sum(work for _, work in self._margins)
            seconds += self._multiple * own * _SECONDS_PER_VALUE
            seconds += self._assets * _SECONDS_TO_SET_UP_A_MARGIN
        largest = max((size for size, _ in optimised), default=0)
        return seconds, 8e-9 * (2 * self._work * options.chains + 10 * largest**2)


def _stages(objective: Objective) -> list[tuple[int, int]]:
    return [(len(own), objective.work(stage)) for stage, own in objective.stages.items()]


def _search(stages: list[tuple[int, int]]) -> float:
    # A search measures about three Hessians, each of which costs a gradient for every parameter.
    return sum((3 * size + 100) * work for size, work in stages)
