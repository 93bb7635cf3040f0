"""Samples and fitted margins side by side: as histograms, distribution functions or quantiles."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from bayescop._evaluation.diagnostics.unconditional import pooled_scores
from bayescop._posterior.records import FitRecord
from bayescop._report.canvas import COLOURS, INK, Subplot, label
from bayescop._report.charts import common
from bayescop._report.charts.samples import by_column
from bayescop._support.errors import DataError, SpecError, choose

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS, _MOST_STEPS, _UNSEEN_TAIL = 201, 2000, 0.001


class _Panel(NamedTuple):
    """By name: samples with one to a row, and fitted laws as their normal scores at `grid`."""

    samples: dict[str, np.ndarray]
    laws: dict[str, np.ndarray]
    grid: np.ndarray


def distributions(entries: Mapping[str, Any], kind: str, log: bool, wanted: Any) -> list[Subplot]:
    """Return a subplot for each column. An entry is a sample or a `FitRecord`."""
    draw = choose("kind", kind, {"histogram": _histogram, "cdf": _cdf, "sorted": _sorted})
    if log and kind == "sorted":
        raise SpecError('log is for the kinds "histogram" and "cdf".')
    fits = {name: each for name, each in entries.items() if isinstance(each, FitRecord)}
    samples = {name: by_column(each) for name, each in entries.items() if name not in fits}
    samples = samples or {"Data": _shared_data(list(fits.values()))}
    columns = [*samples.values(), *(fit.table.assets for fit in fits.values())]
    titles = list(dict.fromkeys(title for each in columns for title in each))
    single = all(len(each) == 1 for each in columns)  # these belong together, whatever their names
    panels = {}
    for title in [
        titles[i] for i in common.chosen("column", wanted, titles[: 1 if single else None])
    ]:
        own = {
            name: next(iter(each.values())) if single else each[title]
            for name, each in samples.items()
            if single or title in each
        }
        panels[title] = _Panel(own, {}, _grid(title, own, whole=log or kind == "sorted"))
    for name, fit in fits.items():
        rows = [panels.get(titles[0] if single else asset) for asset in fit.table.assets]
        points = np.array([np.ones(_POINTS) if panel is None else panel.grid for panel in rows])
        for panel, scores in zip(rows, pooled_scores(fit.estimate, points), strict=True):
            if panel is not None:
                panel.laws[name or "Fitted"] = scores
    names = [*samples, *(name or "Fitted" for name in fits)]
    palette = (INK, *COLOURS) if len(samples) == 1 and fits else COLOURS
    colours = {name: palette[k % len(palette)] for k, name in enumerate(names)}
    return [
        Subplot(title, partial(_draw, draw, panel, colours, log), height=1.15)
        for title, panel in panels.items()
    ]


def _shared_data(fits: list[FitRecord]) -> dict[str, np.ndarray]:
    found: dict[str, np.ndarray] = {}
    for fit in fits:
        scored = np.where(fit.estimate.likelihood.scored, fit.table.values, np.nan)
        for asset, row in zip(fit.table.assets, scored[:, None], strict=True):
            if not np.array_equal(found.setdefault(asset, row), row, equal_nan=True):
                raise SpecError(f"The fits have other data for {asset!r}: add the sample to show.")
    return found


def _grid(title: str, samples: Mapping[str, np.ndarray], whole: bool) -> np.ndarray:
    finite = [each[np.isfinite(each)] for each in samples.values()]
    if not finite or not all(each.size for each in finite):
        raise DataError(f"There is no sample of {title!r} with a finite value to draw.")
    tail = 0.0 if whole else _UNSEEN_TAIL
    ends = np.array([np.quantile(each, [tail, 1 - tail]) for each in finite])
    room = 0.02 * (np.ptp(ends) or abs(ends.max()) or 1.0)
    return np.linspace(ends.min() - room, ends.max() + room, _POINTS)


def _draw(draw: Any, panel: _Panel, colours: Mapping[str, str], log: bool, axes: Axes) -> None:
    styles = {name: {"color": each, "label": label(name, 24)} for name, each in colours.items()}
    for name, sample in panel.samples.items():
        if infinite := np.isinf(sample).sum():
            styles[name]["label"] += f" ({infinite:,} infinite)"
    lowest = draw(panel, styles, axes)
    if log:
        axes.set_yscale("log")
        axes.set_ylim(bottom=lowest / 3, top=3 * axes.dataLim.ymax)
        common.plain_powers(axes.yaxis)
    if any(style["label"] for style in styles.values()):
        common.legend(axes, columns=3)


def _histogram(panel: _Panel, styles: Mapping[str, Any], axes: Axes) -> float:
    """Draw the densities, and return the least that a sample has."""
    grid, lowest = panel.grid, np.inf
    for name, sample in panel.samples.items():
        sample = sample[~np.isnan(sample)]
        bins = int(np.clip(2 * np.sqrt(sample.size), 10, 80))
        counts, edges = np.histogram(sample[np.isfinite(sample)], bins, (grid[0], grid[-1]))
        density = counts / sample.size / np.diff(edges)
        axes.stairs(density, edges, fill=True, color=styles[name]["color"], alpha=0.12)
        axes.stairs(density, edges, linewidth=0.8, **styles[name])
        lowest = min(lowest, density[counts > 0].min())
    for name, scores in panel.laws.items():
        masses = np.where(scores[1:] < 0, np.diff(ndtr(scores)), -np.diff(ndtr(-scores)))
        axes.plot((grid[1:] + grid[:-1]) / 2, masses / np.diff(grid), **styles[name])
    axes.set(xlim=grid[[0, -1]], ylabel="Density")
    axes.locator_params(axis="x", nbins=6)
    return lowest


def _cdf(panel: _Panel, styles: Mapping[str, Any], axes: Axes) -> float:
    """Draw the distribution functions, and return the least step that a sample has."""
    for name, sample in panel.samples.items():
        ordered = np.sort(sample[~np.isnan(sample)])
        ranks = _thinned(len(ordered))
        axes.step(ordered[ranks], (ranks + 1) / len(ordered), where="post", **styles[name])
    for name, scores in panel.laws.items():
        axes.plot(panel.grid, ndtr(scores), linewidth=1.0, **styles[name])
    axes.set(xlim=panel.grid[[0, -1]], ylabel="Probability")
    axes.locator_params(axis="x", nbins=6)
    return 1 / max(sample.size for sample in panel.samples.values())


def _sorted(panel: _Panel, styles: Mapping[str, Any], axes: Axes) -> None:
    """Draw the median of the sorted samples, within the band that holds them all."""
    reach = 0.0
    for name, samples in panel.samples.items():
        rows = [np.sort(row[~np.isnan(row)]) for row in samples if not np.isnan(row).all()]
        size = min(map(len, rows))
        shares = (_thinned(size) + 0.5) / size
        ordered = np.array([row[(shares * len(row)).astype(int)] for row in rows])
        ends = ordered.min(axis=0), ordered.max(axis=0)
        axes.fill_between(ndtri(shares), *ends, color=styles[name]["color"], alpha=0.2, linewidth=0)
        middle = np.quantile(ordered, 0.5, axis=0, method="lower")
        axes.plot(
            ndtri(shares), middle, "." if len(rows) == 1 else "-", markersize=3, **styles[name]
        )
        reach = max(reach, 0.1 + ndtri(shares[-1]))
    for name, scores in panel.laws.items():
        axes.plot(scores, panel.grid, **styles[name])
    axes.set(xlim=(-reach, reach), xlabel="Normal quantile of the rank", ylabel="Sorted values")


def _thinned(size: int) -> np.ndarray:
    """Return every rank of a small sample; of a large one, some, with all the extreme ones."""
    if size <= _MOST_STEPS:
        return np.arange(size)
    scores = np.linspace(-1, 1, _MOST_STEPS) * ndtri(1 - 0.5 / size)
    return np.unique((size * ndtr(scores)).astype(int))
