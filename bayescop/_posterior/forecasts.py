"""From an estimate to its scenarios and risk."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from bayescop._data.checks import listed, show_date
from bayescop._data.regressors.alignment import future_path, path_note
from bayescop._data.table import UNIFORM, Table
from bayescop._estimation.estimate import Estimate
from bayescop._model.likelihood import Likelihood
from bayescop._parameters.names import full_name, label_of
from bayescop._risk import predictive, scenarios
from bayescop._risk.contributions import contributions
from bayescop._risk.portfolio import Portfolio, portfolio
from bayescop._support.arguments import resolve_seed, tail_levels, whole_number
from bayescop._support.errors import DataWarning, SpecError, warn
from bayescop._support.lazy import xr
from bayescop._support.threads import single_threaded_blas

_LONGEST_HORIZON = 2600
_SMALLEST_LEVEL = 1e-5
_NOTABLE_LAG = 0.05


class Request(NamedTuple):
    """A checked request for risk."""

    portfolio: Portfolio
    levels: Sequence[float]
    horizon: int
    units: str
    paths: int | None
    seed: int
    regressors: Any = None

    @property
    def loss_units(self) -> str:
        """``money``, or else the data's units."""
        return "money" if self.portfolio.in_money else self.units


def risk_request(
    table: Table,
    weights: Any = None,
    levels: Any = (0.01, 0.05),
    horizon: int = 1,
    value: float | None = None,
    positions: Any = None,
    paths: int | None = None,
    seed: int | None = None,
    regressors: Any = None,
) -> Request:
    """Check the arguments of `Fit.risk`."""
    if table.kind == UNIFORM:
        raise SpecError("A dependence model on its own has no risk: put it in a Model.")
    if whole_number("horizon", horizon) > _LONGEST_HORIZON:
        raise SpecError(f"horizon may be at most {_LONGEST_HORIZON} steps: use less frequent data.")
    if (least := min(tail_levels(levels))) < _SMALLEST_LEVEL:
        raise SpecError(f"level {least:g} is beyond simulation: the least is {_SMALLEST_LEVEL:g}.")
    units = table.resolved_units()
    return Request(
        portfolio(table.assets, units, weights, value, positions),
        tail_levels(levels),
        int(horizon),
        units,
        None if paths is None else whole_number("paths", paths),
        resolve_seed(seed),
        regressors,
    )


def _ahead(estimate: Estimate, table: Table, horizon: int, path: Any) -> Likelihood:
    """Return the likelihood whose simulations give the regressors any path of the user's."""
    likelihood = estimate.likelihood
    if path is None or not likelihood.regressors:
        return likelihood
    return likelihood.along(future_path(likelihood.regressors, table.dates[-1], path, horizon - 1))


def predict(estimate: Estimate, table: Table, request: Request) -> predictive.Predictive:
    """Simulate the portfolio's loss. The request is for `table`, in its order of columns."""
    return _simulation(estimate, table, request).losses(request.portfolio, request.levels)


def risk_table(
    estimates: Sequence[Estimate],
    losses: predictive.Predictive,
    table: Table,
    request: Request,
    interval: float,
) -> pd.DataFrame:
    """Tabulate risk, saying in `attrs` what it is of, and warning if the limits mattered."""
    return _described(losses.table(interval), estimates, losses, table, request)


def contributions_table(
    estimates: Sequence[Estimate],
    table: Table,
    request: Request,
    interval: float,
    losses: predictive.Predictive,
) -> pd.DataFrame:
    """Tabulate each asset's part of the `losses` that these estimates predict for the request."""
    simulations = [_simulation(estimate, table, request) for estimate in estimates]
    with single_threaded_blas():
        result = contributions(simulations, request.portfolio, losses, table.assets, interval)
    return _described(result, estimates, losses, table, request)


def _simulation(estimate: Estimate, table: Table, request: Request) -> predictive.Simulation:
    sizes = predictive.plan(len(table.assets), request.horizon, request.levels, request.paths)
    likelihood = _ahead(estimate, table, request.horizon, request.regressors)
    generator = scenarios.ScenarioGenerator(likelihood, table, estimate.values, request.units)
    draws, own = estimate.thinned(sizes.blocks), estimate.likelihood.assets
    order = [own.index(asset) for asset in table.assets] if len(own) > 1 else [0]
    return predictive.Simulation(generator, draws, request.horizon, sizes, request.seed, order)


def _described(
    result: pd.DataFrame,
    estimates: Sequence[Estimate],
    losses: predictive.Predictive,
    table: Table,
    request: Request,
) -> pd.DataFrame:
    share = losses.limited_share()
    limits = limits_warning(share, request)
    held = table.select(np.flatnonzero(request.portfolio.exposures))
    found = list(
        filter(None, [_staleness_warning(held), _lag_warning(estimates, held, request), limits])
    )
    series = [each for one in estimates for each in one.likelihood.regressors.series]
    later = path_note(series, request.regressors) if request.horizon > 1 else ""
    how = "as stated" if table.units else "inferred from their size"
    result.attrs.update(
        units=request.loss_units,
        horizon=request.horizon,
        seed=request.seed,
        limited_share=share,
        stale=held.staleness(),
        warnings=found,
        note=f"Loss over {request.horizon} step{'s' * (request.horizon > 1)} after "
        f"{show_date(table.dates[-1])}, from {request.units} {table.kind} returns ({how}).{later}",
    )
    for text in found:
        warn(text, DataWarning)
    return result


def _lag_warning(estimates: Sequence[Estimate], held: Table, request: Request) -> str:
    """Say that assets which catch up late move with the others by more than the copula has it."""
    if request.horizon == 1 or len(held.assets) == 1:
        return ""
    values = [each.named_values for each in estimates if any(each.likelihood.process.hurdles())]

    def lag(own: dict[str, float], asset: str) -> float:
        names = (full_name(stem, label_of(asset)) for stem in ("zero_prob", "catch_up"))
        return math.prod(own.get(name, 0.0) for name in names)

    late = [repr(a) for a in held.assets if any(lag(own, a) > _NOTABLE_LAG for own in values)]
    return bool(late) * (
        f"The price of {listed(late)} catches up only when it trades, and the model ties that move "
        f"to the other assets on the same date alone. Over {request.horizon} steps it therefore "
        "understates how they move together, and the risk can be a third too low. Fit returns "
        "over the whole horizon, or a Margin to the portfolio's own returns."
    )


def _staleness_warning(table: Table) -> str:
    """Say which assets' last returns are missing, the stalest first."""
    stale = [
        f"{repr(asset) if asset else 'the series'} by {count:,} date{'s' * (count > 1)} (last "
        f"return on {show_date(table.dates[-1 - count])})"
        for asset, count in sorted(table.staleness().items(), key=lambda each: -each[1])
    ]
    if not stale:
        return ""
    return (
        f"The data is stale for {listed(stale)}. The model has carried the volatility forward "
        "without news, and the risk leaves out any move that has happened unseen since."
    )


def limits_warning(share: float, request: Request) -> str:
    """Say that this share of the furthest ES comes from limited scenarios, if it is notable."""
    if share <= scenarios.NOTABLE_SHARE:
        return ""
    return (
        f"{share:.0%} of the ES at level {min(request.levels):g} comes from scenarios that "
        f"were held to the limits ({scenarios.STEP_LIMIT_IN_DEVIATIONS:g} standard deviations "
        f"in a step, {scenarios.GREATEST_GROWTH:g}-fold growth). "
        + scenarios.without_limits(request.portfolio.long_only)
    )


def simulate(
    estimate: Estimate,
    table: Table,
    horizon: int,
    paths: int,
    seed: int | None,
    regressors: Any = None,
) -> xr.DataArray:
    """Return simulated data with the dims path, step and asset."""
    horizon, paths = whole_number("horizon", horizon), whole_number("paths", paths)
    units = table.resolved_units() if table.kind == "simple" else None
    likelihood = _ahead(estimate, table, horizon, regressors)
    generator = scenarios.ScenarioGenerator(likelihood, table, estimate.values, units)
    data = scenarios.simulate(generator, estimate.pooled, horizon, paths, resolve_seed(seed))
    coords = {
        "path": np.arange(paths),
        "step": np.arange(1, horizon + 1),
        "asset": list(table.assets),
    }
    if table.kind == UNIFORM:
        return xr.DataArray(ndtr(data, out=data), coords, name="uniforms")
    return xr.DataArray(data, coords, name="returns")
