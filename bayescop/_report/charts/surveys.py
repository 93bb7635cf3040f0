"""Risk asset by asset, and date by date."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayescop._data.checks import show_date
from bayescop._report import formats
from bayescop._report.canvas import AMBER, BLUE, GREY, RED, Subplot, label
from bayescop._report.charts import common
from bayescop._support.errors import SpecError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SYSTEMIC = {"CoVaR": "CoVaR", "delta_CoVaR": "ΔCoVaR", "MES": "Marginal expected shortfall"}
_MOST_ASSETS, _LEAST_EXPOSED = 25, 5


def systemic(table: Any, assets: Any = None) -> list[Subplot]:
    """Return a subplot for each measure, with the assets in order of MES."""
    _check(table, "systemic", "MES", "asset")
    facts, ranked = table.attrs, table.sort_values("MES", ascending=False)
    places = np.arange(len(table))
    if assets is not None:
        ranked = ranked.iloc[sorted(common.chosen("asset", assets, list(ranked.index)))]
        places = places[: len(ranked)]
    elif len(table) > _MOST_ASSETS:  # both ends, with a row's gap between them
        top = _MOST_ASSETS - _LEAST_EXPOSED
        ranked = ranked.iloc[np.r_[:top, -_LEAST_EXPOSED:0]]
        places = np.r_[:top, top + 1 : _MOST_ASSETS + 1]
    names = dict(zip(places.tolist(), (label(name, 20) for name in ranked.index), strict=True))
    if gaps := set(range(places[-1])) - set(places):
        names[gaps.pop()] = f"… {len(table) - len(ranked):,} more"
    colours = [GREY if name == facts["asset"] else BLUE for name in ranked.index]
    steps = f"{facts['horizon']} step{'s' * (facts['horizon'] > 1)}"

    def draw(measure: str, axes: Axes) -> None:
        ends = ranked[f"{measure}_lower"], ranked[f"{measure}_upper"]
        axes.axvline(0, color=GREY, linewidth=0.8)
        axes.hlines(places, *ends, colors=colours, linewidth=3, alpha=0.35)
        axes.scatter(ranked[measure], places, s=18, c=colours, zorder=3)
        axes.set_yticks(list(names), list(names.values()))
        axes.set_ylim(places[-1] + 0.7, -0.7)
        given = f"{label(facts['asset'], 20)} in its worst {formats.share(facts['level'])}"
        calm = ", less when calm" * (measure == "delta_CoVaR")
        axes.set_xlabel(f"Loss over {steps},\nwith {given}{calm}")
        common.in_units(axes.xaxis, facts["units"])
        axes.locator_params("x", nbins=5)

    height = 0.55 + 0.06 * len(names)
    return [Subplot(title, partial(draw, name), height) for name, title in _SYSTEMIC.items()]


def risk_history(table: Any) -> list[Subplot]:
    """Return a subplot for each level, with the worst period shaded."""
    _check(table, "risk_history", "ES", "worst")
    facts, worst = table.attrs, table.attrs["worst"]
    steps = f"{facts['horizon']} step{'s' * (facts['horizon'] > 1)}"

    def draw(path: pd.DataFrame, axes: Axes) -> None:
        for measure, colour in (("ES", RED), ("VaR", AMBER)):
            values = path[[measure, f"{measure}_lower", f"{measure}_upper"]].to_numpy().T
            common.line_with_band(axes, path.index, values, colour, label=measure)
        if worst["date"] in path.index:
            spell = f"Worst period: {show_date(worst['start'])} to {show_date(worst['end'])}"
            axes.axvspan(
                worst["start"], worst["end"], color=GREY, alpha=0.25, zorder=0, label=spell
            )
            peak, name = path.loc[worst["date"], "VaR"], f"Peak: {show_date(worst['date'])}"
            axes.plot(worst["date"], peak, "o", color=AMBER, markerfacecolor="white", label=name)
        axes.set_ylim(bottom=min(0, path["VaR"].min()))
        axes.set_ylabel(f"Loss over {steps}")
        if "later data" in facts["note"]:
            axes.set_title(
                "The parameters have seen later data", loc="right", size=8.5, weight="normal"
            )
        common.in_units(axes.yaxis, facts["units"])
        common.along_dates(axes, path.index)
        common.legend(axes)

    return [
        Subplot(
            f"Today's portfolio on past dates, at {formats.share(level)}",
            partial(draw, path.droplevel("level")),
            1.1,
        )
        for level, path in table.groupby("level")
    ]


def _check(table: Any, method: str, column: str, fact: str) -> None:
    if (
        not isinstance(table, pd.DataFrame)
        or column not in table
        or fact not in table.attrs
        or table.empty
    ):
        raise SpecError(f"Expected the table that a fit's method {method} returns.")
