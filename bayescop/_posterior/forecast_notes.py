"""What a table of risk says of itself: what it is of, and why it may mislead."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayescop._data.checks import listed, show_date
from bayescop._data.regressors.alignment import path_note
from bayescop._data.table import Table
from bayescop._estimation.estimate import Estimate
from bayescop._parameters.names import full_name, label_of
from bayescop._posterior.request import Request
from bayescop._risk import scenarios
from bayescop._risk.predictive import Predictive
from bayescop._risk.stress.event import Event
from bayescop._support.errors import DataWarning, warn

_NOTABLE_LAG = 0.05
_REMOTE = 1e-12


def described(
    result: pd.DataFrame,
    estimates: Sequence[Estimate],
    losses: Predictive,
    table: Table,
    request: Request,
) -> pd.DataFrame:
    """Fill in the `attrs` of a result that comes from these `losses`, and give its warnings."""
    known, event, share = (
        table.window(0, request.known or len(table)),
        request.event,
        losses.limited_share(),
    )
    held = known.select(np.flatnonzero(request.portfolio.exposures))
    found = [
        _unlisted_warning(held),
        _staleness_warning(held),
        _lag_warning(estimates, held, request),
        limits_warning(share, request),
    ]
    if event:
        found += [slip_warning(event, table, request.horizon), _remote_warning(losses)]
    given = f", given {event}" if event else ""
    note = (
        f"Loss over {request.horizon} step{'s' * (request.horizon > 1)} after "
        f"{show_date(known.dates[-1])}{given}, {basis(estimates, table, request)}"
    )
    result.attrs.update(
        units=request.loss_units,
        horizon=request.horizon,
        seed=request.seed,
        limited_share=share,
        stale=held.staleness(),
        warnings=list(filter(None, found)),
        note=note + hindsight(estimates, table, len(known)),
    )
    for text in result.attrs["warnings"]:
        warn(text, DataWarning)
    return result


def basis(estimates: Sequence[Estimate], table: Table, request: Request) -> str:
    """End a sentence with the kind of data, and say what any regressors do."""
    series = [each for one in estimates for each in one.likelihood.regressors.series]
    later = path_note(series, request.regressors) if request.horizon > 1 else ""
    how = "as stated" if table.units else "inferred from their size"
    return f"from {request.units} {table.kind} returns ({how}).{later}"


def hindsight(estimates: Sequence[Estimate], table: Table, known: int) -> str:
    """Say so if the parameters have seen more than the first `known` dates."""
    seen = max(e.reweighting.get("length", e.likelihood.estimation_length) for e in estimates)
    return bool(known < seen) * (
        f" The parameters have seen later data, up to {show_date(table.dates[seen - 1])}, so this "
        "is not what could have been forecast at the time: for that, use backtest."
    )


def slip_warning(event: Event, table: Table, horizon: int) -> str:
    """Say so if moves in percent look like decimals: all of them are tiny, and far below 1."""
    if event.units != "percent":
        return ""
    sizes = []
    for asset, ends in event.ranges.items():
        usual = np.nanstd(table.values[table.assets.index(asset)]) * math.sqrt(horizon)
        sizes += [abs(end) / min(0.25 * usual, 0.5) for end in ends if 0 < abs(end) < math.inf]
    return bool(sizes and max(sizes) < 1) * (
        f"The data is in percent, so given means {event}, which is hardly a move. For a fall of "
        "5%, write -5."
    )


def _remote_warning(losses: Predictive) -> str:
    probability = losses.mean(losses.blocks.probability)[0]
    return bool(probability < _REMOTE) * (
        f"The model gives this event a probability of {probability:.1g}, so the answer rests on "
        "tails far beyond any data. Margins with heavier tails would take it more seriously."
    )


def _unlisted_warning(held: Table) -> str:
    unborn = [
        repr(a) for a, row in zip(held.assets, held.values, strict=True) if np.isnan(row).all()
    ]
    return bool(unborn) * (
        f"There is no return of {listed(unborn)} up to {show_date(held.dates[-1])}, so its "
        "volatility then is only the model's starting value."
    )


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
