"""A run's outcomes as tables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayescop._data.table import Table
from bayescop._evaluation.backtesting.combination import Combination, combine
from bayescop._evaluation.backtesting.holdings import is_known, period_gains, unquoted_share
from bayescop._evaluation.backtesting.outcome import Outcome
from bayescop._evaluation.backtesting.protocol import Design, Window
from bayescop._evaluation.backtesting.record import BacktestRecord
from bayescop._evaluation.backtesting.roster import Roster
from bayescop._risk.scenarios import NOTABLE_SHARE

Outcomes = Mapping[str, Sequence[Outcome]]
"""Each model's outcome in each window, by its name."""


def tabulate(
    outcomes: Outcomes,
    combinations: Mapping[str, Combination],
    rosters: Mapping[Window, Roster],
    table: Table,
    design: Design,
    settings: Mapping[str, Any],
) -> BacktestRecord:
    """Return the tables of a finished run, with the combinations among its models."""
    windows, gains = list(rosters), _realised(rosters, table, design)
    everything, weights = dict(outcomes), []
    for name, combination in combinations.items():
        everything[name], path = combine(combination, outcomes, windows, gains, design.levels)
        weights.append(_weight_table(name, combination, path, table.dates, gains))
    outcomes = {name: everything[name] for name in settings["models"]}
    forecasts = _forecast_table(outcomes, windows, table, design, gains)
    fits, holdings = _window_table(outcomes, windows, table.dates), _holding_table(rosters, table)
    if table.missing == "skip":
        unscored = [int(np.isnan(gains[list(window.origins)]).sum()) for window in windows]
        fits.insert(9, "unscored", unscored * len(outcomes))
    record = BacktestRecord(forecasts, fits, _parameter_table(outcomes), holdings, settings)
    if not weights:
        return record
    return replace(record, combination_weights=pd.concat(weights, ignore_index=True))


def _realised(rosters: Mapping[Window, Roster], table: Table, design: Design) -> np.ndarray:
    """Return the gain of the period from each origin, or NaN if too much of it is unquoted."""
    gains, horizon = np.full(len(table), np.nan), design.horizon
    for window, roster in rosters.items():
        for spell, held in roster.spells(window.origins):
            if held.any():
                rows, own = roster.narrowed(
                    table.window(spell[0], spell[-1] + horizon), design, held
                )
                shares = unquoted_share(rows.values, own).reshape(-1, horizon).mean(axis=1)
                at_last_price = replace(rows, values=np.nan_to_num(rows.values))
                earned = period_gains(at_last_price, own.portfolio, horizon)[::horizon]
                gains[list(spell)] = np.where(is_known(shares), earned, np.nan)
    return gains


def _holding_table(rosters: Mapping[Window, Roster], table: Table) -> pd.DataFrame:
    """Return a row for each unbroken spell in which an asset was held."""
    origins = np.concatenate([window.origins for window in rosters])
    step = next(iter(rosters)).origins.step
    held, rows = np.hstack([roster.held for roster in rosters.values()]), []
    for asset, own in zip(table.assets, held, strict=True):
        places = origins[own]
        for spell in np.split(places, np.flatnonzero(np.diff(places) > step) + 1):
            if len(spell):
                rows.append((asset, table.dates[spell[0]], table.dates[spell[-1]], len(spell)))
    return pd.DataFrame(rows, columns=["asset", "first", "last", "periods"])


def _forecast_table(
    outcomes: Outcomes, windows: Sequence[Window], table: Table, design: Design, gains: np.ndarray
) -> pd.DataFrame:
    """Return a row for each model, level and date that has a forecast and a known gain."""
    parts = []
    for name, own in outcomes.items():
        served = (w.origins[: len(each.risk)] for w, each in zip(windows, own, strict=True))
        rows = np.array([origin for origins in served for origin in origins], dtype=int)
        risk = np.concatenate([each.risk for each in own])
        for i, level in enumerate(design.levels):
            labels = {"date": table.dates[rows], "model": name, "level": level}
            numbers = {"VaR": risk[:, 0, i], "ES": risk[:, 1, i], "realised": gains[rows]}
            parts.append(pd.DataFrame(labels | numbers).dropna(subset="realised"))
    result = pd.concat([part for part in parts if len(part)] or parts, ignore_index=True)
    return result.assign(breach=result["realised"] < -result["VaR"])


def _weight_table(
    name: str, combination: Combination, path: np.ndarray, dates: pd.Index, gains: np.ndarray
) -> pd.DataFrame:
    """Return a row for each member and date on which the combination's forecast is scored."""
    rows = np.flatnonzero(np.isfinite(gains + path[:, 0]))
    return pd.concat(
        pd.DataFrame({"date": dates[rows], "model": name, "member": member, "weight": own[rows]})
        for member, own in zip(combination.models or (), path.T, strict=True)
    )


def _window_table(outcomes: Outcomes, windows: Sequence[Window], dates: pd.Index) -> pd.DataFrame:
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


def _parameter_table(outcomes: Outcomes) -> pd.DataFrame:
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
