"""The risk of one portfolio as of many past dates."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayescop._data.checks import show_date
from bayescop._data.table import Table
from bayescop._estimation.estimate import Estimate
from bayescop._posterior.forecast_notes import basis, described, hindsight
from bayescop._posterior.forecasts import simulation_of
from bayescop._posterior.request import Request, dates_known
from bayescop._risk.budget import check_budget, simulation_seconds
from bayescop._risk.predictive import Plan, Predictive, mixture, plan, power_of_two
from bayescop._risk.scenarios import FromDates
from bayescop._support.arguments import is_number, whole_number
from bayescop._support.errors import SpecError

_DRAWS = 32
_USUAL_WORK = 2**29  # dates × scenarios × assets × steps
_FEWEST_DATES = 24
_VALUES_AT_ONCE = 2**22


def risk_history(
    estimates: Sequence[Estimate],
    weights: Sequence[float],
    table: Table,
    request: Request,
    dates: Any,
    interval: float,
    bands: bool = True,
) -> pd.DataFrame:
    """Tabulate VaR and ES by date and level, and describe the worst period."""
    assets, horizon, furthest = len(table.assets), request.horizon, np.argmin(request.levels)
    sizes = _sizes(assets, request)
    sizes = sizes if bands else sizes._replace(common_paths=0)
    each_date = sizes.blocks * (sizes.paths_per_block + sizes.common_paths)
    affordable = max(_USUAL_WORK // (each_date * assets * horizon), _FEWEST_DATES)
    known = _chosen(estimates[0], table, request, affordable if dates is None else dates)
    check_budget(
        f"Simulating {assets} assets at horizon={horizon} from {len(known):,} dates",
        "use fewer dates or paths",
        seconds=len(known) * simulation_seconds(assets, horizon, each_date, sizes.blocks),
    )
    together = max(_VALUES_AT_ONCE // max(each_date * assets // sizes.blocks, each_date // 4), 1)
    rows, worst = [], None
    for some in np.array_split(known, -(-len(known) // together)):
        by_fit = (_losses(each, table, request, sizes, some) for each in estimates)
        for parts in zip(*by_fit, strict=True):
            losses = mixture(parts, weights)
            rows.append(losses.columns(losses.pooled, losses.per_draw, interval))
            if worst is None or losses.pooled[0, furthest] > worst.pooled[0, furthest]:
                worst = losses
    assert worst is not None
    labels = table.dates[known - 1]
    index = pd.MultiIndex.from_product([labels, request.levels], names=["date", "level"])
    result = pd.DataFrame({name: np.hstack([row[name] for row in rows]) for name in rows[0]}, index)
    peak = _worst_period(np.array([row["VaR"][furthest] for row in rows]), labels)
    var, es, error = map(float, (*worst.pooled[:, furthest], worst.errors[0, furthest]))
    described(result, estimates, worst, table, request._replace(known=int(known[-1])))
    result.attrs.update(
        worst=peak | {"level": min(request.levels), "VaR": var, "ES": es, "VaR_mcse": error},
        interval=interval,
        note=f"Loss over {horizon} step{'s' * (horizon > 1)} after each of {len(known):,} dates, "
        f"{basis(estimates, table, request)} It was worst on {show_date(peak['date'])}."
        + hindsight(estimates, table, known[0]),
    )
    return result


def _sizes(assets: int, request: Request) -> Plan:
    least = min(request.levels)
    usual = plan(
        assets, request.horizon, request.levels, request.paths or max(2**15, int(256 / least))
    )
    fresh = usual.blocks * usual.paths_per_block // _DRAWS
    return Plan(_DRAWS, fresh, power_of_two(max(2**10, 10 / least)))


def _losses(
    estimate: Estimate, table: Table, request: Request, sizes: Plan, known: np.ndarray
) -> list[Predictive]:
    generator = FromDates(estimate.likelihood, table, estimate.values, request.units, date=known)
    simulation = simulation_of(estimate, generator, table, request, sizes)
    return simulation.losses_by_date(request.portfolio, request.levels, len(known))


def _chosen(estimate: Estimate, table: Table, request: Request, dates: Any) -> np.ndarray:
    """Return the dates to simulate from, each as the count of those up to it."""
    if not is_number(dates):
        listed = dates if pd.api.types.is_list_like(dates) else [dates]
        if not len(known := np.unique([dates_known(table, date, "dates") for date in listed])):
            raise SpecError("dates is empty: give some dates, or how many.")
        return known
    held = request.portfolio.exposures != 0
    known = np.arange(np.isfinite(table.values[held]).argmax(axis=1).max(), len(table)) + 1
    if (count := whole_number("dates", dates, least=2)) >= len(known):
        return known
    volatility = estimate.likelihood.program(lambda law, _: law.volatility(), forecast=True)
    own = estimate.likelihood.assets
    sizes = np.abs(request.portfolio.exposures)[
        [table.assets.index(a) for a in own] if len(own) > 1 else [0]
    ]
    gross = np.broadcast_to(sizes @ volatility(estimate.values)[0], len(table) + 1)
    stretches = np.array_split(known, count // 2)
    return np.unique([(each[gross[each].argmax()], each[-1]) for each in stretches])


def _worst_period(var: np.ndarray, dates: pd.Index) -> dict[str, Any]:
    """Find the peak, and the spell around it that stays over halfway from the median to it."""
    peak = int(var.argmax())
    lower = np.flatnonzero(var < (var[peak] + np.median(var)) / 2)
    start, stop = lower[lower < peak].max(initial=-1) + 1, lower[lower > peak].min(initial=len(var))
    return {"date": dates[peak], "start": dates[start], "end": dates[stop - 1]}
