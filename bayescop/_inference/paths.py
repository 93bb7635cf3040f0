"""Quantities by date, with posterior bands, in bounded memory."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtr

from bayescop._data.table import Table
from bayescop._dependence.law import MEASURES
from bayescop._errors import choose
from bayescop._inference.estimate import Estimate
from bayescop._inference.summary import equal_tails
from bayescop._model.likelihood import Quantity
from bayescop._numerics import ops
from bayescop._numerics.graph import Array, shape_of
from bayescop._numerics.program import Program
from bayescop._parameters.names import pair_labels
from bayescop._process import Law
from bayescop._threads import available_cores, in_threads

_MOST_DRAWS, _FEWEST_DRAWS = 1000, 40
_CELLS_AT_ONCE = 2**25
_WORK_IN_ALL = 2**33


def over_draws(program: Program, draws: np.ndarray, rows: slice = slice(None)) -> np.ndarray:
    """Return some rows of a program's first output at each of the draws."""
    result = np.empty((len(draws), *program.outputs[0][rows].shape))

    def fill(indices: np.ndarray) -> None:
        own = program.clone()
        for i in indices:
            result[i] = own(draws[i])[0][rows]

    in_threads(fill, np.array_split(np.arange(len(draws)), min(available_cores(), len(draws))))
    return result


def bands(
    estimate: Estimate, quantity: Quantity, interval: float, forecast: bool = False
) -> np.ndarray:
    """Return the mean and the interval's two ends, each rows by dates.

    Up to 1,000 evenly spaced draws are used: fewer, but at least 40, if each is costly.
    """
    program = estimate.likelihood.program(quantity, forecast=forecast)
    rows, columns = program.outputs[0].shape
    draws = estimate.thinned(_affordable_draws(program))
    result = np.full((3, rows, estimate.likelihood.length + forecast), np.nan)
    height = max(_CELLS_AT_ONCE // (len(draws) * columns), 1)
    for first in range(0, rows, height):
        chunk = slice(first, first + height)
        values = over_draws(program, draws, chunk)
        result[0, chunk] = values.mean(axis=0)
        if estimate.bayesian:
            result[1:, chunk] = equal_tails(values, interval)
    return result


def _affordable_draws(program: Program) -> int:
    """Bound the work, given that each chunk of rows runs the program over all the draws again."""
    count = _MOST_DRAWS
    while count > _FEWEST_DRAWS:
        chunks = -(-count * program.outputs[0].size // _CELLS_AT_ONCE)
        if count * chunks * program.work <= _WORK_IN_ALL:
            break
        count = max(count * 4 // 5, _FEWEST_DRAWS)
    return count


def at_estimate(estimate: Estimate, table: Table, quantity: Quantity) -> pd.DataFrame:
    """Return a quantity that has a row for each asset, at the estimate's `values`."""
    values = estimate.likelihood.program(quantity)(estimate.values)[0]
    return pd.DataFrame(values.T.copy(), table.dates, list(table.assets))


def uniforms(estimate: Estimate, table: Table) -> pd.DataFrame:
    """Return the probability transforms, kept inside (0, 1) where rounding would reach an end."""
    scores = at_estimate(estimate, table, lambda law, data: law.scores(data))
    return ndtr(scores).clip(np.finfo(float).tiny, np.nextafter(1, 0))


def as_dataset(values: np.ndarray, dates: pd.Index, dim: str, labels: Sequence[str]) -> xr.Dataset:
    """Label the result of `bands`. A single row stands for every label."""
    values = np.broadcast_to(values, (3, len(labels), len(dates)))
    variables = zip(("mean", "lower", "upper"), values, strict=True)
    coords = {"date": dates, dim: list(labels)}
    return xr.Dataset({name: (("date", dim), each.T.copy()) for name, each in variables}, coords)


def volatility_paths(estimate: Estimate, table: Table, interval: float) -> xr.Dataset:
    """Return each asset's conditional standard deviation."""
    values = bands(estimate, lambda law, data: law.volatility(), interval)
    return as_dataset(values, table.dates, "asset", table.assets)


def dependence_paths(
    estimate: Estimate, table: Table, measure: str, average: bool, interval: float
) -> xr.Dataset:
    """Return a measure of dependence by pair or averaged over pairs, or the mixture weights."""
    choose("measure", measure, dict.fromkeys(MEASURES))
    average = average and measure != "weights"
    values = bands(estimate, partial(_measure, measure, average), interval)
    if measure == "weights":
        components = [f"c{k + 1}" for k in range(values.shape[1])]
        return as_dataset(values, table.dates, "component", components)
    if average:
        return as_dataset(values, table.dates, "pair", ["average"]).squeeze("pair", drop=True)
    return as_dataset(values, table.dates, "pair", pair_labels(table.assets))


def _measure(measure: str, average: bool, law: Law, data: Array) -> Array:
    rows = law.dependence(measure)
    return ops.sum_rows(rows) / shape_of(rows)[0] if average else rows
