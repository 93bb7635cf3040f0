"""The league's tables, from the scores of one window and horizon."""

from __future__ import annotations

import pandas as pd

import bayescop as bc
from benchmarks.league.portfolios import PORTFOLIOS


def pooled(scores: pd.DataFrame, ours: str) -> pd.DataFrame:
    """Tabulate each model's FZ0 less ours over all the forecasts, by half of the league."""
    losses = _side_by_side(scores["fz0"])
    aside = losses.index.get_level_values("portfolio").map(lambda name: PORTFOLIOS[name].aside)
    aside = aside.to_numpy(dtype=bool)
    halves = {"developed on": losses[~aside], "set aside": losses[aside], "all": losses}
    columns = {name: _leads(half, ours) for name, half in halves.items() if len(half)}
    breaches = _side_by_side(scores["breach"]).mean().map("{:.2%}".format)
    return pd.DataFrame({**columns, "1% VaR breached": breaches}, losses.columns)


def by_portfolio(scores: pd.DataFrame, ours: str) -> pd.DataFrame:
    """Tabulate the rivals' FZ0 less ours, and our p-value in the model confidence set."""
    rows = {}
    for name, own in scores.groupby("portfolio", sort=False):
        losses = _side_by_side(own["fz0"]).reset_index(drop=True)
        if ours not in losses or losses.shape[1] < 2:  # not played yet
            continue
        leads = losses.drop(columns=ours).mean() - losses[ours].mean()
        confidence = bc.model_confidence_set(losses, seed=1)
        rows[name + " *" * PORTFOLIOS[name].aside] = {
            "forecasts": len(losses),
            **leads.map("{:+.3f}".format),
            "MCS p": f"{confidence.loc[ours, 'p_value']:.2f}",
            "breached": f"{own['breach'].xs(ours, level='model').mean():.2%}",
        }
    return pd.DataFrame(rows).T.rename_axis("portfolio")


def markdown(table: pd.DataFrame) -> str:
    """Write a table with its index."""
    flat = table.reset_index().fillna("").astype(str)
    rule = ["---", *["---:"] * table.shape[1]]
    return "\n".join(f"| {' | '.join(row)} |" for row in [flat.columns, rule, *flat.to_numpy()])


def _side_by_side(values: pd.Series) -> pd.DataFrame:
    """Return a column for each model, where all of them have a forecast."""
    return values.unstack("model")[values.index.unique("model")].dropna()


def _leads(losses: pd.DataFrame, ours: str) -> pd.Series:
    # Portfolios have their bad days together, so the test takes each date's sum.
    by_date = losses.groupby("date").sum()
    leads = {}
    for rival in losses.columns.drop(ours):
        p_value = bc.diebold_mariano(by_date[ours], by_date[rival])["p_value"]
        leads[rival] = f"{(losses[rival] - losses[ours]).mean():+.3f} ({p_value:.3f})"
    return pd.Series(leads)
