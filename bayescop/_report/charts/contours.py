"""A pair's fitted copula against its data, on the scale of normal scores.

Scores are simulated from every date's own law. That suits any model, whether or not a pair has a
density in closed form, and averages a moving copula over the same dates as the data.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from bayescop._data.checks import FEWEST_DATES
from bayescop._evaluation.diagnostics.goodness_of_fit import has_factors, model_scores
from bayescop._posterior.paths import at_estimate
from bayescop._posterior.records import FitRecord
from bayescop._report.canvas import BLUE, RED, Subplot, label
from bayescop._report.charts import common
from bayescop._report.charts.paths import pair_title

if TYPE_CHECKING:
    from matplotlib.axes import Axes


MASSES = (0.99, 0.9, 0.5)
_MOST_POINTS, _FEWEST_POINTS, _CELLS = 400_000, 100_000, 2_000_000
_REACH, _BINS, _BANDWIDTH = 6.0, 160, 0.17


def contours(fit: FitRecord, pairs: Sequence[Any], seed: int) -> list[Subplot]:
    """Return a subplot for each pair of assets."""
    assets = fit.table.assets
    places = [common.chosen_pair(pair, assets) for pair in pairs]
    some = tuple(np.unique(places).tolist()) if has_factors(fit.estimate) else None
    rows = some or range(len(assets))
    points = int(np.clip(_CELLS // len(rows), _FEWEST_POINTS, _MOST_POINTS))
    observed = at_estimate(fit.estimate, fit.table, lambda law, data: law.scores(data))
    subplots, simulated = [], {}
    for i, j in places:
        pair = observed.iloc[:, [i, j]]
        shared = pair.notna().all(axis=1).to_numpy()
        # A pair that hardly overlaps still has a law, on every date.
        dates = shared if shared.sum() >= FEWEST_DATES else np.ones_like(shared)
        if (key := dates.tobytes()) not in simulated:
            simulated[key] = model_scores(fit.estimate, seed, dates, points, some)
        sample = simulated[key][[rows.index(i), rows.index(j)]]
        draw = partial(_draw, pair[shared], sample)
        subplots.append(Subplot(pair_title(assets[i], assets[j]), draw, height=1.3))
    return subplots


def _density(points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return a grid's x and y, and each cell's smoothed probability."""
    from scipy.ndimage import gaussian_filter

    points = points[:, np.isfinite(points).all(axis=0)]
    spreads, directions = np.linalg.eigh(np.cov(points))
    root = directions * np.sqrt(spreads)
    # Smoothing is round in whitened coordinates. Shrinking first undoes the variance that it adds.
    first, second = np.linalg.solve(root, points) * np.sqrt(1 - _BANDWIDTH**2)
    edges = np.linspace(-_REACH, _REACH, _BINS + 1)
    counts = np.histogram2d(first, second, edges)[0]
    mass = gaussian_filter(counts, _BANDWIDTH / (edges[1] - edges[0])) / points.shape[1]
    middles = (edges[1:] + edges[:-1]) / 2
    x, y = np.tensordot(root, np.meshgrid(middles, middles, indexing="ij"), 1)
    return x, y, mass


def draw_masses(x: np.ndarray, y: np.ndarray, mass: np.ndarray, axes: Axes) -> None:
    """Draw the contours that hold `MASSES`, given the probability of each cell of a grid."""
    densest = np.sort(mass, axis=None)[::-1]
    heights = densest[np.searchsorted(densest.cumsum(), MASSES).clip(max=mass.size - 1)]
    dashes = (":", "--", "-")
    axes.contour(x, y, mass, heights, colors=RED, linewidths=1.1, linestyles=dashes)
    for held, style in zip(MASSES[::-1], dashes[::-1], strict=True):
        axes.plot([], [], color=RED, linestyle=style, label=f"{held:.0%}")


def draw_points(rows: np.ndarray, axes: Axes) -> None:
    """Draw pairs of values, the fainter the more there are."""
    opacity = float(np.clip(18 / np.sqrt(len(rows) or 1), 0.15, 0.8))
    axes.plot(*rows.T, ".", color=BLUE, markersize=3.5, mew=0, alpha=opacity)


def _draw(observed: Any, simulated: np.ndarray, axes: Axes) -> None:
    draw_points(observed.to_numpy(), axes)
    draw_masses(*_density(simulated), axes)
    reach = float(np.clip(1.05 * np.abs(observed.to_numpy()).max(initial=0), 4, 8))
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach))
    first, second = (f"{label(name, 28)}, normal score" for name in observed.columns)
    axes.set(xlabel=first, ylabel=second)
    common.legend(axes)
