"""A run's outcomes as tables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bayescop._data.table import Table
from bayescop._evaluation.backtesting.holdings import period_gains
from bayescop._evaluation.backtesting.outcome import Outcome
from bayescop._evaluation.backtesting.protocol import Design, Window
from bayescop._risk.scenarios import NOTABLE_SHARE

Outcomes = Mapping[str, Sequence[Outcome]]
"""Each model's outcome in each window, by its name."""


def forecast_table(
    outcomes: Outcomes, windows: Sequence[Window], table: Table, design: Design
) -> pd.DataFrame:
    """Return a row for each model, level and date that has a forecast."""
    gains = period_gains(table, design.portfolio, design.horizon)
    parts = []
    for name, own in outcomes.items():
        served = (w.origins[: len(each.risk)] for w, each in zip(windows, own, strict=True))
        rows = np.array([origin for origins in served for origin in origins], dtype=int)
        risk = np.concatenate([each.risk for each in own])
        for i, level in enumerate(design.levels):
            labels = {"date": table.dates[rows], "model": name, "level": level}
            numbers = {"VaR": risk[:, 0, i], "ES": risk[:, 1, i], "realised": gains[rows]}
            parts.append(pd.DataFrame(labels | numbers))
    result = pd.concat([part for part in parts if len(part)] or parts, ignore_index=True)
    return result.assign(breach=result["realised"] < -result["VaR"])


def window_table(outcomes: Outcomes, windows: Sequence[Window], dates: pd.Index) -> pd.DataFrame:
    """Return a row for each model and window, saying how its fit went and which fit was used."""
    rows = [
        {
            "model": name,
            "window": number,
            "fit_start": dates[window.start],
            "fit_end": dates[window.stop - 1],
            "first_forecast": dates[window.origins[0]],
            "last_forecast": dates[window.origins[-1]],
            "status": outcome.status,
            "fit_used": -1 if outcome.source is None else outcome.source,
            "missing": len(window.origins) - len(outcome.risk),
            "limited": int((outcome.risk[:, 2].max(axis=1) > NOTABLE_SHARE).sum()),
            "message": outcome.message,
        }
        for name, own in outcomes.items()
        for number, (window, outcome) in enumerate(zip(windows, own, strict=True))
    ]
    return pd.DataFrame(rows)


def parameter_table(outcomes: Outcomes) -> pd.DataFrame:
    """Return a row for each model, window and parameter."""
    rows = [
        (name, number, parameter, value)
        for name, own in outcomes.items()
        for number, outcome in enumerate(own)
        if outcome.fitted
        for parameter, value in outcome.fitted.estimates.items()
    ]
    types = {"model": str, "window": int, "parameter": str, "estimate": float}
    return pd.DataFrame(rows, columns=list(types)).astype(types)
