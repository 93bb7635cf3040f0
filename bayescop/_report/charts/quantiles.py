"""QQ plots of the margins, and the χ² plot of all assets together."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from bayescop._evaluation.diagnostics.goodness_of_fit import why_no_distances
from bayescop._posterior.paths import at_estimate
from bayescop._posterior.records import FitRecord
from bayescop._report.canvas import BLUE, GREY, INK, Subplot
from bayescop._report.charts import common
from bayescop._report.formats import asset_name
from bayescop._support.arguments import probability
from bayescop._support.errors import DataError

if TYPE_CHECKING:
    from matplotlib.axes import Axes


Quantile = Callable[[np.ndarray], np.ndarray]


def qq(fit: FitRecord, assets: Any = None, interval: float = 0.9) -> list[Subplot]:
    """Return a subplot for each asset's normal scores, which are standard normal if all is well."""
    table, interval = fit.table, probability("interval", interval)
    scores = at_estimate(fit.estimate, table, lambda law, data: law.scores(data)).to_numpy()
    draw = partial(_draw, special.ndtri, interval, "Normal quantile", "Normal score of the data")
    rows = common.chosen("asset", assets, table.assets)
    return [Subplot(asset_name(table.assets[row]), partial(draw, scores[:, row])) for row in rows]


def chi_square(fit: FitRecord, interval: float = 0.9) -> list[Subplot]:
    """Return one subplot of the squared length of each date's Rosenblatt scores."""
    count, interval = len(fit.table.assets), probability("interval", interval)
    if reason := why_no_distances(fit.estimate):
        raise DataError(reason)
    scores = at_estimate(fit.estimate, fit.table, lambda law, data: law.rosenblatt(data))
    distances = np.square(scores.to_numpy()).sum(axis=1)

    def quantile(below: np.ndarray) -> np.ndarray:
        return special.chdtri(count, 1 - below)

    names = f"χ² quantile, {count} d.f.", "Squared distance"
    title, complete = "All assets together", np.isfinite(distances)
    if not complete.all():
        title += f", on {complete.sum():,} complete dates"
    return [Subplot(title, partial(_draw, quantile, interval, *names, distances))]


def _draw(
    quantile: Quantile, interval: float, x_name: str, y_name: str, sample: np.ndarray, axes: Axes
) -> None:
    sample = sample[~np.isnan(sample)]
    size = len(sample)
    ranks = np.arange(1, size + 1)
    expected = quantile((ranks - 0.5) / size)
    # The k-th smallest of n uniforms is Beta(k, n + 1 − k).
    tails = np.array([[(1 - interval) / 2], [(1 + interval) / 2]])
    lower, upper = quantile(special.betaincinv(ranks, size + 1 - ranks, tails))
    axes.fill_between(expected, lower, upper, color=GREY, alpha=0.3, linewidth=0)
    axes.plot(expected[[0, -1]], expected[[0, -1]], color=INK, linewidth=0.6)
    axes.plot(expected, np.sort(sample), ".", color=BLUE, markersize=3.5)
    axes.set(xlabel=x_name, ylabel=y_name)
