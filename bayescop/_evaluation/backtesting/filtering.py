"""Filtering a fit forward through batches of origins, whatever the data after them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayescop._data.table import Table
from bayescop._evaluation.backtesting.protocol import Design, Window
from bayescop._model.forward import ForwardFilter, Stretch
from bayescop._model.likelihood import Likelihood, Quantity
from bayescop._risk.scenarios import ScenarioGenerator, limits_beyond

LARGEST_BATCH = 64


class Batch(NamedTuple):
    """Origins that are filtered together.

    `columns` are their places in data that starts with the window. They fill the batch's width
    even where the data ends sooner: only the first `len(origins)` are wanted.
    """

    origins: range
    columns: np.ndarray
    filtered: Stretch


def batches(
    likelihood: Likelihood, draws: np.ndarray, window: Window, design: Design, *more: Quantity
) -> Iterator[Batch]:
    """Filter the draws to each origin, given a likelihood whose data runs from the window's start.

    The first draw's paths are its volatility and any `more`. So that rounding cannot depend on
    later data, the code that skips gaps runs whenever they are allowed, not only once one has come.
    """
    likelihood = replace(likelihood, expects_gaps=design.spreads is not None)
    forward = ForwardFilter(likelihood, draws, lambda law, data: law.volatility(), *more)
    width = LARGEST_BATCH
    if design.refit_every:
        per_window = math.ceil(design.refit_every / design.horizon)
        width = math.ceil(per_window / math.ceil(per_window / LARGEST_BATCH))
    for first in range(0, len(window.origins), width):
        origins = window.origins[first : first + width]
        columns = origins[0] - window.start + design.horizon * np.arange(width)
        yield Batch(origins, columns, forward.advance(columns))


class Generators:
    """The scenarios that follow each origin, with limits from the dates before it alone."""

    def __init__(self, likelihood: Likelihood, table: Table, typical: np.ndarray) -> None:
        self._table, self._typical = table, typical
        data, count = likelihood.filled, np.maximum(np.isfinite(likelihood.data).cumsum(axis=1), 1)
        variances = (data * data).cumsum(axis=1) / count - (data.cumsum(axis=1) / count) ** 2
        self._spreads = np.sqrt(np.maximum(variances, 0.0))
        self._largest = np.maximum.accumulate(np.abs(data), axis=1)
        self._whole: Likelihood | None = None

    def at(self, batch: Batch, place: int) -> ScenarioGenerator:
        """Return the generator for one of a batch's origins."""
        column, (first, _, (volatility, *_), whole) = batch.columns[place], batch.filtered
        if whole is not self._whole:
            self._whole = whole
            self._linked = ScenarioGenerator(whole, self._table, self._typical, self._table.units)
        spread = np.maximum(self._spreads[:, column - 1], volatility[:, column - first])
        limits = limits_beyond(spread, self._largest[:, column - 1], self._linked.floor)
        return self._linked.within(limits)
