"""Refusing, before it starts, a fit that would take too long or need too much memory.

The cost comes from the size of the model's graph and not from a clock, so a request is refused
on every machine or on none. The constants are fitted to `benchmarks.scale` on two cores.
"""

from __future__ import annotations

from bayescop._estimation import submodels
from bayescop._estimation.estimate import BAYESIAN_METHODS
from bayescop._estimation.options import Options
from bayescop._model.likelihood import Likelihood
from bayescop._model.objective import Objective
from bayescop._support.errors import SpecError

_ALWAYS_FEASIBLE_CELLS = 2 * 10**5
_SECONDS_PER_VALUE = 2e-9
_GIGABYTES = 8


def check_feasible(likelihood: Likelihood, method: str, options: Options) -> None:
    """Raise `SpecError`, naming a cheaper way, if the fit exceeds `options.time_limit`."""
    assets = len(likelihood.assets)
    if options.time_limit is None or assets**2 * likelihood.length < _ALWAYS_FEASIBLE_CELLS:
        return
    if method == "two-stage" and submodels.factors_of(likelihood):
        # The factors' own sampler limits its work, so only the margins can take too long.
        if likelihood.process.of_returns:
            check_feasible(submodels.without_factors(likelihood), method, options)
        return
    objective = Objective(likelihood, bayesian=False)
    seconds, gigabytes = fit_cost(objective, method, options)
    if seconds <= options.time_limit and gigabytes <= _GIGABYTES:
        return
    cheaper = [
        f'method="{other}"'
        for other in ("two-stage", "ifm")
        if fit_cost(objective, other, options)[0] <= min(options.time_limit, seconds / 1.2)
    ]
    ways = [*cheaper, 'method="two-stage" or "ifm" with targeting=True', "fewer assets or dates"]
    raise SpecError(
        f"Estimating {len(objective.free):,} parameters from {assets} assets and "
        f'{likelihood.length:,} dates by "{method}" would take about {seconds / 60:,.0f} minutes '
        f"and {gigabytes:.1f} GB. Use {', or '.join(ways)}; or pass time_limit=None to go ahead."
    )


def fit_cost(objective: Objective, method: str, options: Options) -> tuple[float, float]:
    """Estimate the seconds and gigabytes that a method needs."""
    stages = [(len(own), objective.work(stage)) for stage, own in objective.stages.items()]
    whole = len(objective.free), objective.work(None)
    optimised = [*stages, whole] if method in ("nuts", "ml") else stages
    # A search measures about three Hessians, each of which costs a gradient for every parameter.
    values = sum((3 * size + 100) * work for size, work in optimised if method != "tau")
    if method in BAYESIAN_METHODS:
        iterations = options.chains * ((options.draws or 1000) + (options.tune or 150))
        for size, work in [whole] if method == "nuts" else stages:
            values += iterations * 4 * size**0.25 * work / min(options.chains, 2)
    # Factorising a correlation matrix at each date costs more than the values that it leaves.
    density = 1 + len(objective.likelihood.assets) / 8
    largest = max((size for size, _ in optimised), default=0)
    memory = 8e-9 * (2 * whole[1] * options.chains + 10 * largest**2)
    return values * density * _SECONDS_PER_VALUE, memory
