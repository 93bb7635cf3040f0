"""The news impact curve: the next date's volatility, as a function of this date's return."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from bayescop._posterior.news_impact import impact_curves
from bayescop._posterior.records import FitRecord
from bayescop._report.canvas import Subplot
from bayescop._report.charts import common
from bayescop._report.formats import asset_name
from bayescop._support.arguments import probability

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def news_impact(fit: FitRecord, assets: Any = None, interval: float = 0.9) -> list[Subplot]:
    """Return a subplot for each asset. All else, other assets included, is at its sample mean."""
    table, interval = fit.table, probability("interval", interval)
    rows = common.chosen("asset", assets, table.assets)
    returns, curves = impact_curves(fit.estimate, table, rows, interval)

    def draw(place: int, axes: Axes) -> None:
        common.line_with_band(axes, returns[place], curves[:, place])
        axes.set(xlabel="Return", ylabel="Volatility on the next date")
        axes.set_ylim(0, 1.1 * np.nanmax(curves[:, place]))
        for axis in (axes.xaxis, axes.yaxis):
            common.in_units(axis, common.units_of(table))

    return [Subplot(asset_name(table.assets[row]), partial(draw, i)) for i, row in enumerate(rows)]
