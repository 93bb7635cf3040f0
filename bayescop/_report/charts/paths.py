"""Volatility, dependence and mixture weights through time."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows, as_rows, shape_of
from bayescop._model.dependence.law import OF_COMPONENTS
from bayescop._model.dependence.mixture import component_labels
from bayescop._model.process import Law
from bayescop._posterior.paths import bands, dependence_paths, kind_of_measure, listed
from bayescop._posterior.records import FitRecord
from bayescop._report import formats
from bayescop._report.canvas import COLOURS, Subplot, label
from bayescop._report.charts import common
from bayescop._report.descriptions import model_in_words
from bayescop._support.arguments import probability
from bayescop._support.errors import SpecError

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes


MEASURE_NAMES = {
    "correlation": "Correlation",
    "tau": "Kendall's τ",
    "spearman": "Spearman's ρ",
    "lower_tail": "Lower tail dependence",
    "upper_tail": "Upper tail dependence",
    "theta": "θ",
}
MOST_PAIRS = 6


def volatility(fit: FitRecord, assets: Any = None, interval: float = 0.9) -> list[Subplot]:
    """Return a subplot for each asset's conditional standard deviation."""
    table = fit.table
    rows = common.chosen("asset", assets, table.assets)
    values = bands(
        fit.estimate,
        lambda law, data: _some_rows(law.volatility(), rows),
        probability("interval", interval),
    )
    values = np.where(listed(table)[rows], values, np.nan)

    def draw(place: int, axes: Axes) -> None:
        _path(
            table.dates, values[:, place], f"Volatility per {formats.step_name(table.dates)}", axes
        )
        common.in_units(axes.yaxis, common.units_of(table))
        axes.set_ylim(0, 1.1 * np.nanmax(values[:, place]))
        common.shade_gaps(axes, table.dates, np.isnan(table.values[rows[place]]))

    names = [formats.asset_name(table.assets[row]) for row in rows]
    return [Subplot(name, partial(draw, place)) for place, name in enumerate(names)]


def dependence(
    fit: FitRecord, measure: str = "correlation", pairs: Any = None, interval: float = 0.9
) -> list[Subplot]:
    """Return a subplot for each pair or, if there are many and none is named, for their average."""
    if (kind := kind_of_measure(measure)) in OF_COMPONENTS:
        return mixture_weights(fit, interval, measure)
    assets, dates, name = fit.table.assets, fit.table.dates, MEASURE_NAMES[kind]
    name += f" of {measure.partition('.')[0]}" * (kind != measure)
    count = math.comb(len(assets), 2)
    if pairs is None and count > MOST_PAIRS:
        average = _over_time(fit, measure, interval, average=True).to_dataarray().to_numpy()
        return [Subplot(f"Average over {count:,} pairs", partial(_path, dates, average, name))]
    if pairs is None:
        wanted = list(itertools.combinations(range(len(assets)), 2))
    else:
        wanted = [common.chosen_pair(pair, assets) for pair in _several(pairs)]
    quantity = partial(_of_pairs, measure, np.sort(np.reshape(wanted, (-1, 2))).T)
    values = bands(fit.estimate, quantity, probability("interval", interval))

    def draw(place: int, axes: Axes) -> None:
        _path(dates, values[:, place], name, axes)
        common.shade_gaps(axes, dates, np.isnan(fit.table.values[list(wanted[place])]).any(axis=0))

    titles = [pair_title(assets[i], assets[j]) for i, j in wanted]
    return [Subplot(title, partial(draw, place)) for place, title in enumerate(titles)]


def pair_title(first: str, second: str) -> str:
    """Name two assets in the room of one title."""
    return f"{label(first, 21)} and {label(second, 21)}"


def mixture_weights(
    fit: FitRecord, interval: float = 0.9, measure: str = "weights"
) -> list[Subplot]:
    """Return one subplot with every component's weight, or its filtered probability."""
    dates, names = fit.table.dates, _component_names(fit)
    weights = _over_time(fit, measure, interval)

    def draw(axes: Axes) -> None:
        values = weights.to_dataarray().to_numpy()
        for k, name in enumerate(names):
            colour = COLOURS[k % len(COLOURS)]
            common.line_with_band(axes, dates, values[..., k], colour, label=label(name, 28))
        common.along_dates(axes, dates)
        axes.set(ylim=(0, 1), ylabel="Weight")
        common.legend(axes, columns=2)

    return [Subplot("Mixture weights" if measure == "weights" else "Filtered probabilities", draw)]


def components(fit: FitRecord, pair: Any = None, interval: float = 0.9) -> list[Subplot]:
    """Return the weights, and each component's θ or else its correlation: a pair's, or the mean."""
    subplots, names = mixture_weights(fit, interval), _component_names(fit)
    pairs = None if pair is None else np.sort(common.chosen_pair(pair, fit.table.assets))[:, None]
    of_mean = pairs is None and len(fit.table.assets) > 2

    def path(measure: str) -> np.ndarray:
        if pairs is None:
            return _over_time(fit, measure, interval, average=True).to_dataarray().to_numpy()
        return bands(fit.estimate, partial(_of_pairs, measure, pairs), interval)[:, 0]

    for prefix, title in zip(component_labels(len(names)), names, strict=True):
        try:
            values, name = path(f"{prefix}.theta"), "θ"
        except SpecError:
            values = path(f"{prefix}.correlation")
            name = "Mean correlation" if of_mean else "Correlation"
        subplots.append(Subplot(title, partial(_path, fit.table.dates, values, name)))
    return subplots


def _component_names(fit: FitRecord) -> list[str]:
    own = getattr(getattr(fit.model, "dependence", fit.model), "components", ())
    words = (model_in_words(each).replace(" copulas", "s").replace(" copula", "") for each in own)
    return [f"{k}: {text}" for k, text in zip(component_labels(len(own)), words, strict=True)]


def forecast_by_pair(fit: FitRecord, measure: str, pairs: np.ndarray) -> np.ndarray:
    """Return a measure for some pairs on the date after the last, at the fit's `params`."""
    estimate = fit.estimate
    program = estimate.likelihood.program(partial(_of_pairs, measure, pairs), forecast=True)
    return program(estimate.values)[0][:, -1].copy()


def bands_in_words(fit: FitRecord, interval: float) -> str:
    """Return the sentence that explains a posterior's bands."""
    return f" The band is the {formats.share(interval)} interval." * fit.estimate.bayesian


def _of_pairs(measure: str, pairs: np.ndarray, law: Law, data: Rows) -> Array:
    return law.pair_dependence(measure, pairs, len(data))


def _over_time(fit: FitRecord, measure: str, interval: float, average: bool = False) -> xr.Dataset:
    interval = probability("interval", interval)
    return dependence_paths(fit.estimate, fit.table, measure, average, interval)


def _several(pairs: Any) -> Sequence[Any]:
    given = list(pairs) if np.iterable(pairs) and not isinstance(pairs, str) else []
    if not given:
        raise SpecError(f'pairs must be pairs of assets, such as [("A", "B")], not {pairs!r}.')
    return [given] if np.ndim(given[0]) == 0 else given


def _some_rows(values: Array, rows: Sequence[int]) -> Array:
    """Pick rows, where a single row stands for all."""
    shared = shape_of(values)[0] == 1
    return ops.stack(values if shared else as_rows(values)[row] for row in rows)


def _path(dates: pd.Index, values: np.ndarray, name: str, axes: Axes) -> None:
    common.line_with_band(axes, dates, values)
    common.along_dates(axes, dates)
    axes.set_ylabel(name)
    if np.nanmax(values) - np.nanmin(values) < 1e-12:
        axes.set_ylim(values[0, -1] - 0.1, values[0, -1] + 0.1)
