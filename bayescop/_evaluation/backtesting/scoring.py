"""The tests and rankings of a backtest's table of forecasts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bayescop._evaluation.statistics import losses
from bayescop._evaluation.statistics.battery import backtest_row
from bayescop._evaluation.statistics.coverage import coverage_score
from bayescop._evaluation.statistics.forecasts import Forecasts
from bayescop._evaluation.statistics.ranking import (
    LEAST_DAYS,
    diebold_mariano,
    model_confidence_set,
)
from bayescop._support.errors import DataError

LOSSES = {"fz0": losses.fz0, "pinball": losses.pinball}
Series = Mapping[tuple[str, float], Forecasts]
"""The forecasts of each model at each level. A model that never forecast is absent."""


def split(table: pd.DataFrame) -> Series:
    """Split the long table by model and level."""
    return {
        (model, level): Forecasts(
            pd.Index(rows["date"]),
            rows["realised"].to_numpy(),
            rows["VaR"].to_numpy(),
            level,
            rows["ES"].to_numpy(),
        )
        for (model, level), rows in table.groupby(["model", "level"], sort=False)
    }


def daily_losses(series: Series, loss: str, levels: Sequence[float]) -> pd.DataFrame:
    """Return each model's loss, averaged over the levels, on the dates that all have forecast."""
    columns = {}
    for model in dict.fromkeys(model for model, _ in series):
        own = [series[model, level] for level in levels]
        columns[model] = pd.Series(np.mean([LOSSES[loss](f) for f in own], axis=0), own[0].dates)
    return pd.concat(columns, axis=1, join="inner").rename_axis(columns="model")


def why_no_ranking(daily: pd.DataFrame) -> str:
    """Say why the models cannot be ranked by these losses, if they cannot."""
    if len(daily) < LEAST_DAYS:
        return f"the models share fewer than {LEAST_DAYS} dates"
    if daily.isna().any(axis=None):
        return f"an ES of {daily.isna().any().idxmax()!r} is not positive"
    return ""


def ranking(daily: pd.DataFrame, confidence: float) -> pd.DataFrame:
    """Order the models by mean loss, and test each against the best."""
    if reason := why_no_ranking(daily):
        raise DataError(f"The models cannot be ranked, as {reason}.")
    found = model_confidence_set(daily, confidence=confidence)
    best = daily[found.index[0]]
    against_best = [diebold_mariano(daily[model], best)["p_value"] for model in found.index]
    columns = {"loss": found["loss"], "dm_p": against_best, "mcs_p": found["p_value"]}
    return pd.DataFrame({**columns, "included": found["included"]})


def coverage_scores(series: Series) -> pd.DataFrame:
    """Return each model's Σ ((α − α̂) / α)², beside a perfect model's."""
    rows = {}
    for model in dict.fromkeys(model for model, _ in series):
        hits = {level: each.hits for (name, level), each in series.items() if name == model}
        rates = {level: float(each.mean()) for level, each in hits.items()}
        rows[model] = coverage_score(rates, days=len(next(iter(hits.values()))))
    return pd.DataFrame(rows).T.rename_axis("model")


def summary(
    series: Series, models: Sequence[str], levels: Sequence[float], significance: float
) -> pd.DataFrame:
    """Return every test and score, by model and level."""
    scores = coverage_scores(series)
    rows = {key: backtest_row(each, significance).to_dict() for key, each in series.items()}
    for level in levels:
        daily = daily_losses(series, "fz0", [level])
        reason = why_no_ranking(daily) if daily.shape[1] > 1 else "there is no other model"
        ranks = pd.DataFrame(np.nan, daily.columns, ["dm_p", "mcs_p"])
        ranks = ranks if reason else ranking(daily, 0.9)[ranks.columns]
        for model in daily:
            row = rows[model, level]
            verdict, notes = row.pop("verdict"), row.pop("notes")
            if reason:
                notes = f"{notes} dm_p, mcs_p: undefined, as {reason}.".strip()
            row.update(score=scores.at[model, "score"], score_p=scores.at[model, "p_value"])
            row.update(ranks.loc[model], verdict=verdict, notes=notes)
    absent = {
        "days": 0,
        "breaches": 0,
        "traffic_light": "",
        "verdict": "No forecast was made, because every window failed.",
        "notes": "Every test is undefined, as there is no forecast.",
    }
    index = pd.MultiIndex.from_product([models, levels], names=["model", "level"])
    table = pd.DataFrame([rows.get(key, absent) for key in index], index)
    return table[list(next(iter(rows.values())))]
