"""From estimates to their scenarios and risk."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from bayescop._data.regressors.alignment import future_path
from bayescop._data.table import UNIFORM, Table
from bayescop._data.units import SCALES
from bayescop._estimation.estimate import Estimate
from bayescop._posterior.forecast_notes import described, slip_warning
from bayescop._posterior.request import Request, risk_request
from bayescop._risk import scenarios
from bayescop._risk.contributions import contributions
from bayescop._risk.predictive import REPLICATES, Plan, Predictive, mixture, plan, power_of_two
from bayescop._risk.scenarios import ScenarioGenerator
from bayescop._risk.simulation import Simulation
from bayescop._risk.stress.conditioned import Origin
from bayescop._risk.stress.event import Event, read_event
from bayescop._risk.stress.methods import conditioned
from bayescop._support.arguments import resolve_seed, whole_number
from bayescop._support.errors import DataWarning, SpecError, warn
from bayescop._support.lazy import xr
from bayescop._support.threads import single_threaded_blas

__all__ = ["Request", "risk_request"]


def predict(
    estimates: Sequence[Estimate], weights: Sequence[float], table: Table, request: Request
) -> Predictive:
    """Simulate the portfolio's loss. The request is for `table`, in its order of columns."""
    own = simulations(estimates, table, request, [request.event] * len(estimates))
    return mixture([each.losses(request.portfolio, request.levels) for each in own], weights)


def risk_table(
    estimates: Sequence[Estimate],
    losses: Predictive,
    table: Table,
    request: Request,
    interval: float,
) -> pd.DataFrame:
    """Tabulate risk, saying in `attrs` what it is of, and warning if the limits mattered."""
    result = losses.table(interval)
    if request.event:
        result.attrs.update(facts := _stress_facts(losses, table, request.event))
        result["ES_mcse"] = losses.errors[1]
        result = result.assign(**losses.expected("expected_loss", interval))
        result["probability"] = facts["probability"]
    return described(result, estimates, losses, table, request)


def contributions_table(
    estimates: Sequence[Estimate],
    table: Table,
    request: Request,
    interval: float,
    losses: Predictive,
) -> pd.DataFrame:
    """Tabulate each asset's part of the `losses` that these estimates predict for the request."""
    own = simulations(estimates, table, request, [request.event] * len(estimates))
    more, growth = {}, losses.mean(losses.blocks.growth)[0]
    if request.event:
        more["expected_move"] = SCALES[request.units] * growth
        more["expected_loss"] = -request.portfolio.exposures * growth
    with single_threaded_blas():
        result = contributions(own, request.portfolio, losses, table.assets, interval, more)
    if request.event:
        result.attrs.update(_stress_facts(losses, table, request.event))
    return described(result, estimates, losses, table, request)


def simulations(
    estimates: Sequence[Estimate], table: Table, request: Request, events: Sequence[Event | None]
) -> list[Simulation]:
    """Prepare each estimate's scenarios under its event. They are of one size, so that they mix."""
    plain = plan(len(table.assets), request.horizon, request.levels, request.paths)
    generators = [
        _generator(
            each, table, request.horizon, request.units, request.regressors, event, request.known
        )
        for each, event in zip(estimates, events, strict=True)
    ]
    plans = [each.plan(plain, min(request.levels), request.paths) for each in generators]
    blocks, fresh = min(each.blocks for each in plans), max(each.paths_per_block for each in plans)
    if any(events):  # blocks beyond one for each draw would only add to the cost of steering
        enough = max(2 * REPLICATES, blocks * fresh // 4096, *(len(e.pooled) for e in estimates))
        merged = max(blocks // power_of_two(enough), 1)
        blocks, fresh = blocks // merged, fresh * merged
    return [
        simulation_of(estimate, generator, table, request, Plan(blocks, fresh, own.common_paths))
        for estimate, generator, own in zip(estimates, generators, plans, strict=True)
    ]


def simulation_of(
    estimate: Estimate, generator: ScenarioGenerator, table: Table, request: Request, sizes: Plan
) -> Simulation:
    """Join a generator to an estimate's draws, for results in the table's order of columns."""
    draws, own = estimate.thinned(sizes.blocks), estimate.likelihood.assets
    order = [own.index(asset) for asset in table.assets] if len(own) > 1 else [0]
    return Simulation(generator, draws, request.horizon, sizes, request.seed, order)


def _generator(
    estimate: Estimate,
    table: Table,
    horizon: int,
    units: str | None,
    path: Any,
    event: Event | None,
    known: int | None = None,
) -> ScenarioGenerator:
    """Return the scenarios that follow the first `known` dates, along any `path` of regressors."""
    likelihood, date = estimate.likelihood, known or len(table)
    if path is not None and likelihood.regressors:
        future = future_path(likelihood.regressors, table.dates[date - 1], path, horizon - 1)
        likelihood = likelihood.along(future)
    if event is None:
        return ScenarioGenerator(likelihood, table, estimate.values, units, date=date)
    with single_threaded_blas():
        return conditioned(Origin(likelihood, table, estimate.values, date, horizon), event)


def _stress_facts(losses: Predictive, table: Table, event: Event) -> dict[str, Any]:
    probability, error = losses.mean(losses.blocks.probability)
    moves = SCALES[event.units] * losses.mean(losses.blocks.growth)[0]
    return {
        "given": str(event),
        "probability": float(probability),
        "probability_mcse": float(error),
        "expected_loss": float(losses.mean(losses.losses.mean(axis=1))[0]),
        "expected_moves": dict(zip(table.assets, moves.tolist(), strict=True)),
        "method": losses.method,
        "effective_scenarios": round(losses.blocks.support.sum()),
    }


def simulate(
    estimate: Estimate,
    table: Table,
    horizon: int,
    paths: int,
    seed: int | None,
    regressors: Any = None,
    given: Any = None,
) -> xr.DataArray:
    """Return simulated data with the dims path, step and asset."""
    horizon, paths = whole_number("horizon", horizon), whole_number("paths", paths)
    if given is not None and table.kind == UNIFORM:
        raise SpecError("given takes returns, and a dependence model has none: put it in a Model.")
    units = table.resolved_units() if table.kind == "simple" or given is not None else None
    event = read_event(given, table.assets, units) if units else None
    if event and (slip := slip_warning(event, table, horizon)):
        warn(slip, DataWarning)
    generator = _generator(estimate, table, horizon, units, regressors, event)
    data = scenarios.simulate(generator, estimate.pooled, horizon, paths, resolve_seed(seed))
    coords = {
        "path": np.arange(paths),
        "step": np.arange(1, horizon + 1),
        "asset": list(table.assets),
    }
    if table.kind == UNIFORM:
        return xr.DataArray(ndtr(data, out=data), coords, name="uniforms")
    return xr.DataArray(data, coords, name="returns", attrs={"given": str(event)} if event else {})
