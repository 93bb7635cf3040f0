"""A portfolio's risk in words and tables."""

from __future__ import annotations

import math
from typing import Any

import pandas as pd

from bayescop._data.checks import show_date
from bayescop._data.regressors.alignment import path_note
from bayescop._posterior.records import RiskRecord
from bayescop._report import formats
from bayescop._report.blocks import Block, Card, Cards, Grid, Text
from bayescop._support.errors import SpecError

MEASURES = ("VaR", "ES")


def loss_format(risk: RiskRecord) -> formats.Format:
    """Return the format of these losses."""
    return formats.amounts(risk.units, risk.table[list(MEASURES)])


def risk_title(risk: RiskRecord) -> str:
    """Say what the losses are of."""
    date, event = risk.data.dates[(risk.request.known or 0) - 1], risk.request.event
    return f"Loss over {_period(risk)} after {show_date(date)}" + (
        f", given {event}" if event else ""
    )


def risk_in_words(risk: RiskRecord) -> Text:
    """Say what the furthest level's VaR and ES mean."""
    level, write = min(risk.request.levels), loss_format(risk)
    var, es = risk.table.loc[level, list(MEASURES)]
    period = _period(risk).removeprefix("1 ")
    of = "" if risk.units == "money" else " of its value"
    given = f"given {risk.request.event}, " if risk.request.event else ""
    event = f"loses more than {write(var)}" if var >= 0 else f"gains under {write(-var)}"
    return Text(
        f"Over the next {period}, {given}there is a {formats.share(level)} chance "
        f"that the portfolio {event}{of} (value at risk, VaR). If it does, the loss to expect is "
        f"{write(es)} (expected shortfall, ES).",
        "lead",
    )


def holding_format(holdings: pd.Series, in_money: bool) -> formats.Format:
    """Return the format of positions in money, or of weights."""
    small = holdings[holdings != 0].abs().median() < 0.01
    return (
        formats.amounts("money", holdings)
        if in_money
        else formats.fixed(2 if small else 1, "%", 100)
    )


def portfolio_in_words(holdings: pd.Series, in_money: bool) -> str:
    """List what is held, the largest holdings first if there are many."""
    held = holdings[holdings != 0]
    if len(held) > 8:
        held = held.sort_values(key=abs, ascending=False, kind="stable")
    write = holding_format(held, in_money)
    each = formats.listed(f"{formats.asset_name(name)} {write(x)}" for name, x in held.items())
    return f"{each}; in all {write(held.sum())}" if in_money and len(held) > 1 else each


def weight_notes(weights: Any) -> list[Block]:
    """Point out weights that do not add up to 1, which may be a slip."""
    total = float(pd.Series(weights, dtype=float).sum())
    if math.isclose(total, 1, abs_tol=0.005):
        return []
    return [Text(f"The weights add up to {total:z.1%}, and have not been rescaled.", "highlight")]


def holding_notes(risk: RiskRecord) -> list[Block]:
    """Return `weight_notes` for the weights that were asked for."""
    weights = risk.arguments.get("weights")
    if weights is None:
        return []
    return weight_notes(risk.holdings / (risk.arguments.get("value") or 1))


def risk_cards(risk: RiskRecord) -> Cards:
    """Return VaR and ES at the two furthest levels as headline figures."""
    cards, write = [], loss_format(risk)
    for level, row in risk.table.sort_index().iloc[:2].iterrows():
        for measure in MEASURES:
            ends = _interval(risk, row, measure) if risk.bayesian else ""
            cards.append(Card(f"{measure} at {formats.share(level)}", write(row[measure]), ends))
    return Cards(cards)


def risk_table(risk: RiskRecord, ml_risk: pd.DataFrame | None = None) -> list[Block]:
    """Tabulate VaR and ES with their intervals, beside the ML figures if there are any."""
    bayesian, write = risk.bayesian, loss_format(risk)
    if ml_risk is not None:
        _check_alike(risk.table, ml_risk)
    header = ["Level", "Measure", "Posterior" if bayesian else "Estimate"]
    header += [f"{formats.share(risk.interval)} interval"] * bayesian
    header += ["ML"] * (ml_risk is not None)
    rows = []
    for level, row in risk.table.iterrows():
        for measure in MEASURES:
            cells = [formats.share(level), measure, write(row[measure])]
            cells += [_interval(risk, row, measure)] * bayesian
            cells += [] if ml_risk is None else [write(ml_risk.loc[level, measure])]
            rows.append(cells)
    sentences = [
        "Losses are in money." if risk.units == "money" else "Losses are shares of the value.",
        "The posterior figures allow for the uncertainty of the parameters, and the interval shows "
        "how far that uncertainty moves them."
        if bayesian
        else "The parameters are treated as known, so there are no intervals.",
        "ML treats the maximum-likelihood parameters as known." * (ml_risk is not None),
        f"The standard error of VaR from simulation is at most {_simulation_error(risk)}.",
        path_note(risk.data.regressors.series, risk.request.regressors).strip()
        * (risk.request.horizon > 1),
    ]
    return [Grid(header, rows, labels=2), Text(" ".join(filter(None, sentences)), "note")]


def _check_alike(table: pd.DataFrame, other: Any) -> None:
    if not (
        isinstance(other, pd.DataFrame)
        and set(other.index) == set(table.index)
        and all(other.attrs.get(name) == table.attrs[name] for name in ("units", "horizon"))
    ):
        raise SpecError("ml_risk must come from risk, with the same levels, horizon and units.")


def _period(risk: RiskRecord) -> str:
    return formats.counted(risk.request.horizon, formats.step_name(risk.data.dates))


def _interval(risk: RiskRecord, row: pd.Series, measure: str) -> str:
    return formats.between(row[f"{measure}_lower"], row[f"{measure}_upper"], loss_format(risk))


def _simulation_error(risk: RiskRecord) -> str:
    error = risk.table["VaR_mcse"].max()
    return formats.amounts(risk.units, 10 * error)(error)
