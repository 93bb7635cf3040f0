"""The copula's correlation matrix on one date."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from bayescop._data.checks import show_date
from bayescop._data.table import Table
from bayescop._estimation.estimate import Estimate
from bayescop._model.simulator import Simulator
from bayescop._support.errors import SpecError
from bayescop._support.threads import single_threaded_blas

_MOST_DRAWS, _FEWEST_DRAWS, _CELLS_IN_ALL = 400, 64, 2**25


def correlation_matrix(estimate: Estimate, table: Table, date: Any) -> pd.DataFrame:
    """Return the posterior mean, given the dates before this one; by default, given all."""
    column = len(table) if date is None else _position(table, date)
    order = len(table.assets)
    simulator = Simulator(estimate.likelihood, 1, lambda law, data: law.dependence("correlation"))
    noise, limits = np.zeros((1, simulator.noise_rows, 1)), np.tile([-np.inf, np.inf], (order, 1))
    draws = estimate.thinned(
        np.clip(_CELLS_IN_ALL // table.values.size, _FEWEST_DRAWS, _MOST_DRAWS)
    )
    square, pairs = np.eye(order) / 2, np.triu_indices(order, 1)
    with single_threaded_blas():
        for values in draws:
            (rho,) = simulator.run(values, simulator.states(values, column), noise, 1, limits)
            square[pairs] += rho[:, 0] / len(draws)
    return pd.DataFrame(square + square.T, list(table.assets), list(table.assets))


def _position(table: Table, date: Any) -> int:
    try:
        position = table.dates.get_loc(date)
    except (KeyError, TypeError, ValueError, pd.errors.InvalidIndexError):
        position = None
    if not isinstance(position, (int, np.integer)):
        span = f"{show_date(table.dates[0])} to {show_date(table.dates[-1])}"
        raise SpecError(f"date must be one of the fit's dates, from {span}, not {date!r}.")
    return int(position)
