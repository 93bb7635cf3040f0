"""The forecasts that a fit would have made on its latest dates, beside what happened."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from bayescop._api.fit import Fit, record_of
from bayescop._evaluation.track_record import TrackRecord, judged
from bayescop._posterior.importance import reweighted
from bayescop._posterior.records import RiskRecord
from bayescop._posterior.risk_history import risk_history
from bayescop._support.process_state import ignoring

_WORK = 2**26  # dates × scenarios × assets
_FEWEST_DATES, _MOST_DATES = 20, 250


def track_record(fit: Fit, risk: RiskRecord, count: int | None = None) -> TrackRecord:
    """Judge the latest one-step forecasts for the portfolio of `risk`: a year's, if that is quick.

    The last is simulated in full, so with the same seed it is the figure that was reported then.
    """
    record = record_of(fit)
    table, estimate, assets = record.table, record.estimate, len(record.table.assets)
    paths = int(max(min(_WORK / _MOST_DATES / assets, 2**15), 80 / min(risk.request.levels)))
    count = count or int(np.clip(_WORK / (paths * assets), _FEWEST_DATES, _MOST_DATES))
    *earlier, yesterday = table.dates[-count - 1 : -1]
    # The warnings would be those that today's risk has given already.
    with ignoring(Warning):
        arguments = {**risk.arguments, "horizon": 1, "as_of": yesterday}
        last = _before_the_last_date(fit).risk(**arguments)
        forecasts = [pd.concat({yesterday: last}, names=["date"])]
        if earlier:
            # Reweighted draws have learnt from the very losses by which they would be judged.
            sampled, request = estimate.as_sampled(), risk.request._replace(horizon=1, paths=paths)
            forecasts.append(
                risk_history([sampled], [1.0], table, request, earlier, risk.interval, bands=False)
            )
    length, portfolio = estimate.likelihood.estimation_length, risk.request.portfolio
    return TrackRecord(judged(pd.concat(forecasts), table, length, portfolio), risk.units)


def _before_the_last_date(fit: Fit) -> Fit:
    """Return the fit, with any reweighting as it was one date earlier."""
    table, estimate = record_of(fit).table, record_of(fit).estimate
    if estimate.reweighting.get("length") != len(table):
        return fit
    earlier = reweighted(estimate.continued(table.window(0, len(table) - 1)))
    return Fit(fit.model, table, replace(earlier, likelihood=estimate.likelihood))
