"""CoVaR (Girardi and Ergün 2013) and marginal expected shortfall (Acharya et al. 2017)."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayescop._data.table import Table
from bayescop._data.units import SCALES
from bayescop._estimation.estimate import Estimate
from bayescop._posterior.forecast_notes import described
from bayescop._posterior.forecasts import simulations
from bayescop._posterior.request import Request
from bayescop._risk.portfolio import portfolio
from bayescop._risk.predictive import Predictive, mixture
from bayescop._risk.stress.event import Event
from bayescop._support.errors import SpecError, unknown


def systemic(
    estimates: Sequence[Estimate],
    weights: Sequence[float],
    table: Table,
    request: Request,
    asset: str,
    interval: float,
) -> pd.DataFrame:
    """Tabulate every asset's losses when one is at or beyond its VaR, and when it is calm."""
    if len(table.assets) < 2:
        raise SpecError("A single asset has no systemic risk: fit a Model to two or more.")
    if asset not in table.assets:
        raise SpecError(unknown("asset", asset, table.assets))
    own = _own_losses(estimates, weights, table, request, asset)
    var, poor, good = own.pooled[0].tolist()
    distress, calm = (Event({asset: x}, request.units) for x in [(-math.inf, -var), (-poor, -good)])
    count = len(estimates)
    runs = simulations([*estimates] * 2, table, request, [distress] * count + [calm] * count)
    losses = [each.asset_losses(SCALES[request.units], request.levels) for each in runs]
    stressed, usual = (
        [mixture(parts, weights) for parts in zip(*half, strict=True)]
        for half in (losses[:count], losses[count:])
    )
    # An error in the threshold moves the losses beyond it about in proportion.
    blur = own.errors[0, 0] / max(abs(var), poor - good, 1e-100)
    rows = [_measures(*each, interval, blur) for each in zip(stressed, usual, strict=True)]
    result = pd.DataFrame(rows, pd.Index(table.assets, name="asset"))
    result.attrs.update(asset=asset, level=request.levels[0], VaR=var, given=str(distress))
    result.attrs.update(method=stressed[0].method, interval=interval)
    most_limited = max(stressed, key=Predictive.limited_share)
    return described(result, estimates, most_limited, table, request._replace(event=distress))


def _own_losses(
    estimates: Sequence[Estimate],
    weights: Sequence[float],
    table: Table,
    request: Request,
    asset: str,
) -> Predictive:
    """Simulate the named asset's loss, at the level and at its quartiles."""
    held, levels = (
        portfolio(table.assets, request.units, {asset: 1.0}),
        [*request.levels, 0.25, 0.75],
    )
    runs = simulations(estimates, table, request, [None] * len(estimates))
    pooled_only = (each._replace(sizes=each.sizes._replace(common_paths=0)) for each in runs)
    return mixture([each.losses(held, levels) for each in pooled_only], weights)


def _measures(
    stressed: Predictive, usual: Predictive, interval: float, blur: float
) -> dict[str, float]:
    covar, calm = (each.pooled[0, 0] for each in (stressed, usual))
    by_draw = [
        np.zeros(1) if each.per_draw is None else each.per_draw[0, 0] for each in (stressed, usual)
    ]
    error = np.hypot(stressed.errors[0, 0], blur * covar)
    row = {
        **stressed.named("CoVaR", covar, by_draw[0], error, interval),
        **stressed.named(
            "delta_CoVaR",
            covar - calm,
            by_draw[0] - by_draw[1],
            np.hypot(error, usual.errors[0, 0]),
            interval,
        ),
        **stressed.expected("MES", interval),
    }
    return row | {"MES_mcse": np.hypot(row["MES_mcse"], blur * row["MES"])}
