"""Pictures of a projection."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayescop._report import canvas
from bayescop._report.canvas import BLUE, COLOURS, INK, RED, Subplot, label
from bayescop._report.charts import common
from bayescop._support.errors import SpecError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_BANDS = np.array([0.99, 0.95, 0.8, 0.5])
_TICKS = np.array([0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 1, 1.5, 2, 3, 5, 10, 20, 50, 100])


def fans(ratios: Mapping[str, np.ndarray], threshold: float) -> list[Subplot]:
    """Return a subplot for each mix's paths by years of coverage ratios, all on one log scale."""
    points = [*(1 - _BANDS) / 2, *(1 + _BANDS) / 2, 0.5]
    quantiles = {mix: np.quantile(each, points, axis=0) for mix, each in ratios.items()}
    shown = np.maximum(np.append(list(quantiles.values()), threshold), _TICKS[0])
    limits = shown.min() / 1.05, shown.max() * 1.05
    return [Subplot(mix, partial(_fan, each, threshold, limits)) for mix, each in quantiles.items()]


def fan_chart(ratios: Mapping[str, np.ndarray], threshold: float, axes: Axes | None) -> Figure:
    """Draw the fans on a new figure, or one fan on the user's axes."""
    subplots = fans(ratios, threshold)
    if axes is None:
        return canvas.figure(subplots)
    if len(subplots) > 1:
        raise SpecError("One set of axes takes one mix: name it.")
    axes.set_title(label(subplots[0].title), parse_math=False)
    subplots[0].draw(axes)
    whole: Any = axes.figure.figure
    return whole


def _fan(quantiles: np.ndarray, threshold: float, limits: tuple[float, float], axes: Axes) -> None:
    years, count = np.arange(quantiles.shape[1]), len(_BANDS)
    for i, band in enumerate(_BANDS):
        lower, upper = np.maximum(quantiles[[i, count + i]], limits[0])
        style: dict[str, Any] = {"color": BLUE, "alpha": 0.1 + 0.09 * i, "linewidth": 0}
        axes.fill_between(years, lower, upper, label=f"{band:.0%}", **style)
    axes.plot(years, quantiles[-1], color=INK, label="Median")
    axes.axhline(threshold, color=RED, linewidth=0.9, linestyle="--")
    axes.set_yscale("log")
    axes.minorticks_off()
    ticks = _TICKS[(limits[0] <= _TICKS) & (limits[1] >= _TICKS)]
    if len(ticks) < 3:
        ticks = np.linspace(*limits, 5).round(2)
    axes.set_yticks(
        ticks[np.isin(ticks, [0.3, 0.7, 1.5, 3], invert=True)] if ticks[9:].size else ticks
    )
    axes.set(ylim=limits, ylabel="Coverage ratio")
    _along_years(axes)
    common.legend(axes, columns=5)


def by_year(title: str, table: pd.DataFrame, limit: float | None = None) -> Subplot:
    """Return a subplot with a line for each mix's column of decimals."""

    def draw(axes: Axes) -> None:
        for k, (mix, values) in enumerate(table.items()):
            axes.plot(table.index, values, color=COLOURS[k % len(COLOURS)], label=label(mix, 16))
        if limit is not None:
            axes.axhline(limit, color=RED, linewidth=0.9, linestyle="--", label="Limit")
        axes.set_ylim(bottom=min(0, table.min().min()))
        _along_years(axes)
        common.legend(axes, columns=3)

    return Subplot(title, draw, height=1.15)


def _along_years(axes: Axes) -> None:
    from matplotlib.ticker import MaxNLocator

    axes.margins(x=0)
    axes.set_xlabel("Year")
    axes.xaxis.set_major_locator(MaxNLocator(nbins=6, integer=True, steps=[1, 2, 5, 10]))
    common.in_units(axes.yaxis, "decimal")
