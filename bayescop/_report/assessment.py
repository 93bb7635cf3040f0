"""A portfolio's risk, simulated once for all the tables, words and plots that show it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayescop._data.checks import show_date
from bayescop._data.units import SCALES
from bayescop._posterior import forecasts
from bayescop._report import formats
from bayescop._report.blocks import Block, Card, Cards, Grid, Text
from bayescop._support.arguments import probability
from bayescop._support.errors import ConvergenceWarning, SpecError, unknown, warn

if TYPE_CHECKING:
    from bayescop._api.fit import Fit
    from bayescop._risk.predictive import Predictive

MEASURES = ("VaR", "ES")
_ARGUMENTS = ("weights", "levels", "horizon", "value", "positions", "seed", "interval", "paths")


@dataclass(frozen=True, eq=False)
class Assessment:
    """What `Fit.risk` returns as `table`, with the request and the scenarios behind it."""

    fit: Fit
    request: forecasts.Request
    losses: Predictive
    table: pd.DataFrame
    interval: float
    arguments: dict[str, Any]

    @property
    def units(self) -> str:
        """``money``, ``decimal`` or ``percent``."""
        return self.table.attrs["units"]

    @property
    def write(self) -> formats.Format:
        """The format of these losses."""
        return formats.amounts(self.units, self.table[list(MEASURES)])

    @property
    def holdings(self) -> pd.Series:
        """Each asset's position in money, or else its weight."""
        scale = 1.0 if self.units == "money" else SCALES[self.units]
        return pd.Series(self.request.portfolio.exposures / scale, list(self.fit._table.assets))

    @property
    def period(self) -> str:
        """The horizon in words, such as ``10 trading days``."""
        return formats.counted(self.request.horizon, formats.step_name(self.fit._table.dates))

    @property
    def title(self) -> str:
        """What the losses are of."""
        return f"Loss over {self.period} after {show_date(self.fit._table.dates[-1])}"


def assess(fit: Fit, **risk: Any) -> Assessment:
    """Simulate the loss, given the arguments of `Fit.risk`."""
    for name in risk.keys() - set(_ARGUMENTS):
        raise SpecError(unknown("argument of risk", name, _ARGUMENTS))
    interval = probability("interval", risk.pop("interval", 0.9))
    request = forecasts.risk_request(fit._table, **risk)
    warn_of_cautions(fit)
    losses = forecasts.predict(fit._estimate, fit._table, request)
    table = forecasts.risk_table(losses, fit._table, request, interval)
    return Assessment(fit, request, losses, table, interval, {**risk, "seed": request.seed})


def warn_of_cautions(fit: Fit) -> None:
    """Warn of every reason not to trust a fit."""
    for caution in fit._estimate.cautions():
        warn(caution, ConvergenceWarning)


def risk_in_words(risk: Assessment) -> Text:
    """Say what the furthest level's VaR and ES mean."""
    level = min(risk.request.levels)
    var, es = risk.table.loc[level, list(MEASURES)]
    of = "" if risk.units == "money" else " of its value"
    event = f"loses more than {risk.write(var)}" if var >= 0 else f"gains under {risk.write(-var)}"
    return Text(
        f"Over the next {risk.period.removeprefix('1 ')}, there is a {formats.share(level)} chance "
        f"that the portfolio {event}{of} (value at risk, VaR). If it does, the loss to expect is "
        f"{risk.write(es)} (expected shortfall, ES).",
        "lead",
    )


def holding_format(holdings: pd.Series, in_money: bool) -> formats.Format:
    """Return the format of positions in money, or of weights."""
    return formats.amounts("money", holdings) if in_money else formats.fixed(1, "%", 100)


def portfolio_in_words(holdings: pd.Series, in_money: bool) -> str:
    """List what is held, the largest holdings first if there are many."""
    held = holdings[holdings != 0]
    if len(held) > 8:
        held = held.sort_values(key=abs, ascending=False, kind="stable")
    write = holding_format(held, in_money)
    each = formats.listed(f"{formats.asset_name(name)} {write(x)}" for name, x in held.items())
    return f"{each}; in all {write(held.sum())}" if in_money and len(held) > 1 else each


def weight_cautions(weights: Any) -> list[Block]:
    """Point out weights that do not add up to 1, which may be a slip."""
    total = float(pd.Series(weights, dtype=float).sum())
    if math.isclose(total, 1, abs_tol=0.005):
        return []
    return [Text(f"The weights add up to {total:z.1%}, and have not been rescaled.", "caution")]


def risk_cautions(risk: Assessment) -> list[Block]:
    """Return `weight_cautions` for the weights that were asked for."""
    weights = risk.arguments.get("weights")
    if weights is None:
        return []
    return weight_cautions(risk.holdings / (risk.arguments.get("value") or 1))


def risk_cards(risk: Assessment) -> Cards:
    """Return VaR and ES at the two furthest levels as headline figures."""
    cards = []
    for level, row in risk.table.sort_index().iloc[:2].iterrows():
        for measure in MEASURES:
            ends = _interval(risk, row, measure) if risk.losses.per_draw is not None else ""
            cards.append(
                Card(f"{measure} at {formats.share(level)}", risk.write(row[measure]), ends)
            )
    return Cards(cards)


def risk_table(risk: Assessment, plug_in: pd.DataFrame | None = None) -> list[Block]:
    """Tabulate VaR and ES with their intervals, beside the ML figures if there are any."""
    bayesian = risk.losses.per_draw is not None
    header = ["Level", "Measure", "Posterior" if bayesian else "Estimate"]
    header += [f"{formats.share(risk.interval)} interval"] * bayesian
    header += ["ML"] * (plug_in is not None)
    rows = []
    for level, row in risk.table.iterrows():
        for measure in MEASURES:
            cells = [formats.share(level), measure, risk.write(row[measure])]
            cells += [_interval(risk, row, measure)] * bayesian
            cells += [] if plug_in is None else [risk.write(plug_in.loc[level, measure])]
            rows.append(cells)
    sentences = [
        "Losses are in money." if risk.units == "money" else "Losses are shares of the value.",
        "The posterior figures allow for the uncertainty of the parameters, and the interval shows "
        "how far that uncertainty moves them."
        if bayesian
        else "The parameters are treated as known, so there are no intervals.",
        "ML treats the maximum-likelihood parameters as known." * (plug_in is not None),
        f"The standard error of VaR from simulation is at most {_simulation_error(risk)}.",
    ]
    return [Grid(header, rows, labels=2), Text(" ".join(filter(None, sentences)), "note")]


def _interval(risk: Assessment, row: pd.Series, measure: str) -> str:
    return formats.between(row[f"{measure}_lower"], row[f"{measure}_upper"], risk.write)


def _simulation_error(risk: Assessment) -> str:
    error = risk.table["VaR_mcse"].max()
    return formats.amounts(risk.units, 10 * error)(error)
