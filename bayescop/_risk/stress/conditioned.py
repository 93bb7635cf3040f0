"""What the ways of simulating under an event share."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bayescop._data.table import Table
from bayescop._model.likelihood import Likelihood
from bayescop._model.simulator import Simulator
from bayescop._risk.scenarios import ScenarioGenerator
from bayescop._risk.stress.event import Event


class Origin(NamedTuple):
    """A model with its data and typical values, the column of the first step, and the steps."""

    likelihood: Likelihood
    table: Table
    values: np.ndarray
    date: int
    horizon: int


class Conditioned(ScenarioGenerator):
    """Scenarios of equal weight, all of which meet an event, under whichever draw it is given.

    Each outcome also has the probability of the event, with its values widened to `beyond`.
    """

    def __init__(self, origin: Origin, event: Event, simulator: Simulator | None = None) -> None:
        likelihood, table, self._typical, date, self._horizon = origin
        super().__init__(likelihood, table, self._typical, event.units, simulator, date)
        self.bounds = event.bounds(likelihood.assets)
        self.beyond = event.or_beyond().bounds(likelihood.assets)

    def rows_of_noise(self, paths: int) -> int:
        return self.noise_rows

    def _pinned(self, growth: np.ndarray) -> np.ndarray:
        """Take the rounding errors out of the named assets' growth."""
        places, low, high = self.bounds
        rows = list(places)
        growth[rows] = np.clip(growth[rows], np.expm1(low), np.expm1(np.minimum(high, 100)))
        return growth


def random_from(noise: np.ndarray) -> np.random.Generator:
    """Return further random numbers that some noise determines, as it does all else."""
    return np.random.default_rng(noise[0, 0, :4].copy().view(np.uint32))


def resampled(weights: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
    """Pick positions in proportion to their weights, at even steps through the total."""
    totals = np.cumsum(weights)
    marks = (np.arange(count) + random.random()) * (totals[-1] / count)
    return np.minimum(np.searchsorted(totals, marks, side="right"), len(weights) - 1)
