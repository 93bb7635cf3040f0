"""Forecasts against what happened."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

from bayescop._evaluation.backtesting.record import BacktestRecord
from bayescop._report import formats
from bayescop._report.canvas import AMBER, BLUE, COLOURS, GREY, RED, Subplot, label
from bayescop._report.charts import common
from bayescop._support.arguments import tail_levels
from bayescop._support.errors import SpecError, unknown

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


def breaches(test: BacktestRecord, models: Any = None, level: float | None = None) -> list[Subplot]:
    """Return a subplot for each model at one level, by default the furthest in the tail."""
    settings, forecasts = test.settings, test.forecasts
    names, levels = list(settings["models"]), settings["levels"]
    wanted = [min(levels)] if level is None else tail_levels(level)
    if len(wanted) > 1 or wanted[0] not in levels:
        raise SpecError(unknown("level", level, levels))
    at_level = forecasts[forecasts["level"] == wanted[0]]
    realised = at_level.groupby("date")["realised"].first()
    subplots = []
    for place in common.chosen("model", models, names, most=len(names)):
        own = at_level[at_level["model"] == names[place]].set_index("date")
        title = f"{label(names[place], 30)} at {formats.share(wanted[0])}"
        subplots.append(Subplot(title, partial(_draw, realised, own, wanted[0], settings["units"])))
    return subplots


def combination_weights(test: BacktestRecord) -> list[Subplot]:
    """Return a subplot for each combination, with its members' weights stacked."""
    if test.combination_weights.empty:
        raise SpecError("This backtest has no weights: put a Combination among its models.")
    return [
        Subplot(f"Weights in {label(name, 30)}", partial(_draw_weights, own))
        for name, own in test.combination_weights.groupby("model", sort=False)
    ]


def _draw_weights(own: pd.DataFrame, axes: Axes) -> None:
    weights = own.pivot(index="date", columns="member", values="weight")[own["member"].unique()]
    if weights.shape[1] > len(COLOURS):
        largest = weights.mean().nlargest(len(COLOURS) - 1).index
        rest = weights.drop(columns=largest)
        weights = weights[largest].assign(**{f"The other {rest.shape[1]}": rest.sum(axis=1)})
    names = [label(name, 30) for name in weights]
    axes.stackplot(weights.index, weights.T, labels=names, colors=COLOURS, alpha=0.85, linewidth=0)
    axes.set(ylim=(0, 1), ylabel="Weight")
    common.along_dates(axes, weights.index)
    common.legend(axes)


def _draw(realised: pd.Series, own: pd.DataFrame, level: float, units: str, axes: Axes) -> None:
    dates, hits = realised.index, own["realised"][own["breach"]]
    own_by_date = own[["VaR", "ES"]].reindex(dates)  # dates with no forecast leave a gap
    thin = len(dates) > 1000
    axes.plot(dates, realised, ".", color=GREY, markersize=2.5 if thin else 4, mew=0)
    for measure, colour in (("VaR", BLUE), ("ES", AMBER)):
        width = 0.6 if thin else 1.1
        axes.plot(dates, -own_by_date[measure], color=colour, linewidth=width, label=f"−{measure}")
    count = f"Breaches: {len(hits):,} ({round(level * len(own), 1):,g} expected)"
    axes.plot(hits.index, hits, "o", color=RED, markersize=4, mew=0, label=count)
    axes.set_ylabel("Gain or loss" if units == "money" else "Return")
    common.in_units(axes.yaxis, units)
    common.along_dates(axes, dates)
    common.legend(axes)
