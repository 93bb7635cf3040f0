"""Quantities by date, with posterior bands, in bounded memory."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import ndtr

from bayescop._data.table import Table
from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows, as_rows
from bayescop._engine.program import Program
from bayescop._estimation.estimate import Estimate
from bayescop._model.dependence.law import MEASURES, OF_COMPONENTS
from bayescop._model.dependence.mixture import component_labels
from bayescop._model.likelihood import Quantity
from bayescop._model.process import Law
from bayescop._parameters.names import label_of, pair_labels
from bayescop._risk.budget import check_budget
from bayescop._support.errors import SpecError, choose
from bayescop._support.lazy import xr
from bayescop._support.threads import available_cores, in_threads

_MOST_DRAWS, _FEWEST_DRAWS = 1000, 40
_CELLS_AT_ONCE = 2**26
_WORK_IN_ALL = 2**34  # in values computed, each of which takes about a nanosecond
_WORK_OF_RANKING = 20
_MATRIX_ENTRIES_AT_ONCE = 2**25
_PAIRS_IN_AVERAGES = 5000


def bands(
    estimate: Estimate, quantity: Quantity, interval: float, forecast: bool = False
) -> np.ndarray:
    """Return the mean and the interval's two ends, each rows by dates.

    Up to 1,000 evenly spaced draws are used: fewer, but at least 40, if each is costly.
    """
    program = estimate.likelihood.program(quantity, forecast=forecast)
    (rows, columns), tail = program.outputs[0].shape, (1 - interval) / 2
    draws = estimate.thinned(_affordable_draws(program, tail))
    dates = estimate.likelihood.length + forecast
    check_budget(
        f"Following {rows:,} paths through {dates:,} dates",
        "use average=True, or a fit to fewer assets or dates",
        seconds=1e-9 * _work(program, len(draws), tail),
        values=rows * (6 * dates + 10 * columns),
    )
    result = np.full((3, rows, dates), np.nan)
    if not estimate.bayesian:
        result[0] = program(draws[0])[0]
        return result
    # Each thread has its own copy of every date's matrices.
    copies = _MATRIX_ENTRIES_AT_ONCE // (len(estimate.likelihood.assets) ** 2 * dates)
    threads = min(available_cores(), max(copies, 1))
    programs = [program, *(program.clone() for _ in range(threads - 1))]
    height = _rows_at_once(columns, len(draws), tail)
    for first in range(0, rows, height):
        chunk = slice(first, first + height)
        result[:, chunk] = _mean_and_ends(programs, draws, chunk, tail)
    return result


def _mean_and_ends(
    programs: list[Program], draws: np.ndarray, rows: slice, tail: float
) -> list[np.ndarray]:
    """Reduce the draws in batches. The quantiles need only the most extreme values so far."""
    cells, kept = programs[0].outputs[0][rows], _extremes(len(draws), tail)
    room = min(max(_CELLS_AT_ONCE // cells.size, 3 * kept), len(draws))
    held, total, used, left = np.empty((room, *cells.shape)), np.zeros(cells.shape), 0, draws
    while len(left):
        if used:
            held[kept : 2 * kept], used = held[used - kept : used], 2 * kept
        batch, left = np.split(left, [room - used])
        total += _evaluate(programs, batch, rows, held[used : used + len(batch)]).sum(axis=0)
        used += len(batch)
        held[:used].sort(axis=0)
    below, share = divmod(tail * (len(draws) - 1), 1)
    outer, inner = int(below), min(int(below) + 1, used - 1)
    ends = [x[outer] + share * (x[inner] - x[outer]) for x in (held[:used], held[:used][::-1])]
    return [total / len(draws), *ends]


def _evaluate(
    programs: list[Program], draws: np.ndarray, rows: slice, out: np.ndarray
) -> np.ndarray:
    def fill(thread: int) -> None:
        for i in range(thread, len(draws), len(programs)):
            out[i] = programs[thread](draws[i])[0][rows]

    in_threads(fill, range(len(programs)))
    return out


def _extremes(draws: int, tail: float) -> int:
    """Count the values at each end that decide a quantile."""
    return int(tail * (draws - 1)) + 2


def _rows_at_once(columns: int, draws: int, tail: float) -> int:
    return max(_CELLS_AT_ONCE // (min(3 * _extremes(draws, tail), draws) * columns), 1)


def _work(program: Program, draws: int, tail: float) -> int:
    """Count the work, given that each chunk of rows runs the program over all the draws again."""
    rows, columns = program.outputs[0].shape
    chunks = -(-rows // _rows_at_once(columns, draws, tail))
    return draws * (chunks * program.work + _WORK_OF_RANKING * rows * columns)


def _affordable_draws(program: Program, tail: float) -> int:
    count = _MOST_DRAWS
    while count > _FEWEST_DRAWS and _work(program, count, tail) > _WORK_IN_ALL:
        count = max(count * 4 // 5, _FEWEST_DRAWS)
    return count


def at_estimate(estimate: Estimate, table: Table, quantity: Quantity) -> pd.DataFrame:
    """Return each asset's residuals or scores at the estimate's `values`, with NaN in gaps."""
    values = estimate.likelihood.where_scored(quantity, estimate.values)
    return pd.DataFrame(values.T, table.dates, list(table.assets))


def uniforms(estimate: Estimate, table: Table) -> pd.DataFrame:
    """Return the probability transforms, kept inside (0, 1) where rounding would reach an end."""
    scores = at_estimate(estimate, table, lambda law, data: law.scores(data))
    return ndtr(scores).clip(np.finfo(float).tiny, np.nextafter(1, 0))


def listed(table: Table) -> np.ndarray:
    """Tell for each asset and date whether its first return has come."""
    return np.logical_or.accumulate(~np.isnan(table.values), axis=1)


def as_dataset(values: np.ndarray, dates: pd.Index, dim: str, labels: Sequence[str]) -> xr.Dataset:
    """Label the result of `bands`. A single row stands for every label."""
    values = np.broadcast_to(values, (3, len(labels), len(dates)))
    variables = zip(("mean", "lower", "upper"), values, strict=True)
    coords = {"date": dates, dim: list(labels)}
    return xr.Dataset({name: (("date", dim), each.T.copy()) for name, each in variables}, coords)


def volatility_paths(estimate: Estimate, table: Table, interval: float) -> xr.Dataset:
    """Return each asset's conditional standard deviation, from its first return on."""
    values = bands(estimate, lambda law, data: law.volatility(), interval)
    values = np.where(listed(table), values, np.nan)
    return as_dataset(values, table.dates, "asset", table.assets)


def dependence_paths(
    estimate: Estimate, table: Table, measure: str, average: bool, interval: float
) -> xr.Dataset:
    """Return a measure of dependence by pair or averaged over pairs, or the mixture weights."""
    by_component = kind_of_measure(measure) in OF_COMPONENTS
    values = bands(estimate, partial(_measure, measure, average and not by_component), interval)
    if by_component:
        return as_dataset(values, table.dates, "component", component_labels(values.shape[1]))
    if average:
        return as_dataset(values, table.dates, "pair", ["average"]).squeeze("pair", drop=True)
    return as_dataset(values, table.dates, "pair", pair_labels(table.assets))


def group_paths(
    estimate: Estimate, table: Table, measure: str, groups: Sequence[str], interval: float
) -> xr.Dataset:
    """Average a measure over the pairs within each group, and between each two, draw by draw."""
    if kind_of_measure(measure) in OF_COMPONENTS:
        raise SpecError(f"{measure} belongs to components, not to pairs: leave out groups.")
    codes, names = pd.factorize(np.array(groups, dtype=object))
    pairs = np.array(np.triu_indices(len(groups), 1))
    kinds, blocks = np.unique(np.sort(codes[pairs], axis=0), axis=1, return_inverse=True)
    members = [np.flatnonzero(blocks == block) for block in range(kinds.shape[1])]
    if len(blocks.ravel()) > _PAIRS_IN_AVERAGES:
        most, random = max(_PAIRS_IN_AVERAGES // len(members), 50), np.random.default_rng(0)
        members = [random.permutation(own)[:most] for own in members]
    chosen, ends = pairs[:, np.concatenate(members)], np.cumsum([0, *map(len, members)]).tolist()

    def averages(law: Law, data: Rows) -> Array:
        rows = as_rows(law.pair_dependence(measure, chosen, len(groups)))
        return ops.stack(ops.sum_rows(rows[i:j]) / (j - i) for i, j in itertools.pairwise(ends))

    labels = [label_of(*names[kind]) for kind in kinds.T]
    return as_dataset(bands(estimate, averages, interval), table.dates, "pair", labels)


def kind_of_measure(measure: str) -> str:
    """Check a measure's name, and return it without the prefix of a mixture's component."""
    if isinstance(measure, str) and (own := measure.partition(".")[2]) in MEASURES:
        return own
    choose("measure", measure, dict.fromkeys([*MEASURES, *OF_COMPONENTS]))
    return measure


def _measure(measure: str, average: bool, law: Law, data: Rows) -> Array:
    return law.average_dependence(measure) if average else law.dependence(measure)
