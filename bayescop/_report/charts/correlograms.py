"""Autocorrelations of any series, and Diebold, Gunther and Tay's plots of a fit's transforms."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from bayescop._evaluation.statistics.residuals import autocorrelations, transform_correlograms
from bayescop._evaluation.statistics.samples import as_varying_table
from bayescop._posterior.paths import at_estimate
from bayescop._posterior.records import FitRecord
from bayescop._report.canvas import BLUE, COLOURS, GREY, INK, Subplot, label
from bayescop._report.charts import common
from bayescop._report.formats import asset_name
from bayescop._support.arguments import whole_number
from bayescop._support.errors import SpecError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ASSETS = 4
_POWERS = ("u − ū", "(u − ū)²", "(u − ū)³", "(u − ū)⁴")


def correlograms(entries: Mapping[str, Any], lags: int, wanted: Any) -> list[Subplot]:
    """Return a subplot for each column of each table. Gaps are closed up."""
    lags, subplots = whole_number("lags", lags), []
    for name, data in entries.items():
        table = as_varying_table(name or "data", data, least=lags + 2, missing="skip")
        titles = [*map(str, table.columns)]
        for place in common.chosen("column", wanted, titles, _MOST_ASSETS):
            x = table.iloc[:, place].dropna().to_numpy()
            band = special.ndtri(0.975) / np.sqrt(len(x))
            own = "" if titles == ["0"] else label(titles[place], 24)
            title = ", ".join(filter(None, [own, name]))
            subplots.append(Subplot(title, partial(_bars, autocorrelations(x, lags), band)))
    return subplots


def transforms(fit: FitRecord, assets: Any, lags: int) -> list[Subplot]:
    """Return for each asset a histogram of its transforms, and the correlograms of their powers."""
    lags, subplots = whole_number("lags", lags), []
    scores = at_estimate(fit.estimate, fit.table, lambda law, data: law.scores(data))
    for place in common.chosen("asset", assets, fit.table.assets, _MOST_ASSETS):
        x, name = scores.iloc[:, place].dropna().to_numpy(), asset_name(fit.table.assets[place])
        if lags >= len(x):
            raise SpecError(f"lags must be fewer than the {len(x)} dates of {name}.")
        subplots.append(Subplot(f"{label(name, 30)}: transforms", partial(_histogram, x)))
        draw = partial(_powers, *transform_correlograms(x, lags))
        subplots.append(Subplot(f"{label(name, 30)}: correlograms", draw))
    return subplots


def _bars(values: np.ndarray, band: float, axes: Axes) -> None:
    axes.bar(np.arange(1, len(values) + 1), values, width=0.6, color=BLUE)
    _along_lags(band, axes)


def _powers(values: np.ndarray, band: float, axes: Axes) -> None:
    for name, row, colour in zip(_POWERS, values, COLOURS, strict=False):
        axes.plot(np.arange(1, len(row) + 1), row, ".-", color=colour, linewidth=0.7, label=name)
    _along_lags(band, axes)
    common.legend(axes)


def _along_lags(band: float, axes: Axes) -> None:
    axes.axhspan(-band, band, color=GREY, alpha=0.25, linewidth=0, zorder=0)
    axes.axhline(0, color=INK, linewidth=0.6)
    axes.use_sticky_edges = False
    axes.locator_params(axis="x", integer=True, steps=[1, 2, 5, 10])
    axes.set(xlabel="Lag", ylabel="Autocorrelation")


def _histogram(scores: np.ndarray, axes: Axes) -> None:
    from scipy.stats import binom

    size, bins = len(scores), 20 if len(scores) >= 400 else 10
    density, edges = np.histogram(special.ndtr(scores), bins, (0, 1), density=True)
    ends = np.array(binom.interval(0.95, size, 1 / bins)) * bins / size
    axes.axhspan(*ends, color=GREY, alpha=0.25, linewidth=0, zorder=0)
    axes.stairs(density, edges, color=BLUE, linewidth=1.2)
    axes.set(xlim=(0, 1), xlabel="u", ylabel="Density")
