"""Forecasts against what happened."""

from __future__ import annotations

import itertools
from functools import partial
from typing import TYPE_CHECKING, Any

from bayescop._evaluation.backtesting.record import BacktestRecord
from bayescop._report import formats
from bayescop._report.canvas import COLOURS, GREY, RED, Subplot, label
from bayescop._report.charts import common
from bayescop._support.arguments import tail_levels
from bayescop._support.errors import SpecError, unknown

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


def breaches(test: BacktestRecord, models: Any = None, level: Any = None) -> list[Subplot]:
    """Return a subplot for each model at some levels, by default the furthest in the tail."""
    settings, forecasts = test.settings, test.forecasts
    names, levels = list(settings["models"]), settings["levels"]
    wanted = [min(levels)] if level is None else sorted(tail_levels(level))
    for each in set(wanted) - set(levels):
        raise SpecError(unknown("level", each, levels))
    at_level = forecasts[forecasts["level"] == wanted[0]]
    realised = at_level.groupby("date")["realised"].first()
    subplots = []
    for place in common.chosen("model", models, names, most=len(names)):
        own = forecasts[forecasts["model"] == names[place]].set_index("date")
        by_level = {each: own[own["level"] == each] for each in wanted}
        title = f"{label(names[place], 30)} at {', '.join(map(formats.share, wanted))}"
        subplots.append(Subplot(title, partial(_draw, realised, by_level, settings["units"])))
    return subplots


def against_forecasts(dates: pd.DataFrame, level: float, units: str) -> Subplot:
    """Return the like for one series of ``realised``, ``VaR``, ``ES`` and ``breach`` by date."""
    draw = partial(_draw, dates["realised"], {level: dates.dropna(subset="realised")}, units)
    return Subplot(f"Outcomes against VaR and ES at {formats.share(level)}", draw)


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


def _draw(realised: pd.Series, by_level: dict[float, pd.DataFrame], units: str, axes: Axes) -> None:
    level, own = next(iter(by_level.items()))
    dates, hits = realised.index, own["realised"][own["breach"]]
    if len(by_level) == 1:
        lines, which = {f"−{measure}": own[measure] for measure in ("VaR", "ES")}, ""
    else:
        lines = {f"−VaR at {formats.share(k)}": each["VaR"] for k, each in by_level.items()}
        which = f" at {formats.share(level)}"
    thin = len(dates) > 1000
    axes.plot(dates, realised, ".", color=GREY, markersize=2.5 if thin else 4, mew=0)
    for (name, line), colour in zip(lines.items(), itertools.cycle(COLOURS)):
        by_date = line.reindex(dates)  # dates with no forecast leave a gap
        axes.plot(dates, -by_date, color=colour, linewidth=0.6 if thin else 1.1, label=name)
    count = f"Breaches{which}: {len(hits):,} ({round(level * len(own), 1):,g} expected)"
    axes.plot(hits.index, hits, "o", color=RED, markersize=4, mew=0, label=count)
    axes.set_ylabel("Gain or loss" if units == "money" else "Return")
    common.in_units(axes.yaxis, units)
    common.along_dates(axes, dates)
    common.legend(axes)
