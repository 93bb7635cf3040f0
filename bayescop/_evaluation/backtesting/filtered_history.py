"""Filtered historical simulation: each asset's own volatility, and the past's joint shocks."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from bayescop._data.table import Table
from bayescop._data.units import SCALES
from bayescop._estimation import methods
from bayescop._estimation.estimate import bind
from bayescop._estimation.options import Options
from bayescop._evaluation.backtesting.filtering import Batch, batches, before
from bayescop._evaluation.backtesting.holdings import weighted_sum
from bayescop._evaluation.backtesting.protocol import Design, Fitted, Window
from bayescop._model.margins.margin import MarginProcess
from bayescop._model.simulator import Simulator
from bayescop._risk.scenarios import ScenarioGenerator
from bayescop._risk.var_es import var_and_es

_FEWEST_PATHS = 2**14
_TAIL_PATHS, _FEWEST_TAIL_PATHS = 100, 16


def fit_filters(process: MarginProcess, sample: Table, design: Design) -> Fitted:
    """Fit a normal margin to each asset that is held, by quasi-maximum likelihood."""
    estimates: dict[str, float] = {}
    values, problems = [], []
    for own in _held(sample, design):
        own.check_estimable()
        estimate = methods.estimate(bind(process, own), "ml", Options(seed=0))
        values.append(estimate.values)
        estimates |= estimate.named_values
        problems += [f"{problem} for {own.assets[0]!r}" for problem in estimate.problems]
    return Fitted({"values": np.array(values)}, estimates=estimates, problems=tuple(problems))


def filtered_risk(
    process: MarginProcess, fitted: Fitted, table: Table, window: Window, design: Design
) -> Iterator[np.ndarray]:
    """Yield VaR and ES at each origin, from the residuals of the window that ends there."""
    exposures = design.portfolio.exposures[design.portfolio.exposures != 0]
    tables = _held(table.window(window.start, len(table)), design)
    split = [batches(bind(process, t, window.stop - window.start), window, design) for t in tables]
    for together in zip(*split, strict=True):
        parts = zip(together, fitted.arrays["values"], strict=True)
        assets = [_FilteredAsset(batch, values, table) for batch, values in parts]
        for origin in together[0].origins:
            column = origin - window.start
            past = np.arange(design.window_start(origin) - window.start, column)
            dates = past[None] if design.horizon == 1 else _resampled(past, design, origin)
            growth = np.array([asset.growth(column, dates) for asset in assets])
            yield var_and_es(-weighted_sum(exposures, growth), design.levels)


def _held(table: Table, design: Design) -> Sequence[Table]:
    return [
        replace(table, values=table.values[i : i + 1], assets=table.assets[i : i + 1])
        for i in np.flatnonzero(design.portfolio.exposures)
    ]


def _resampled(past: np.ndarray, design: Design, origin: int) -> np.ndarray:
    """Draw dates as steps by paths, each step using every date about equally often."""
    paths = design.paths or int(max(_FEWEST_PATHS, _TAIL_PATHS / min(design.levels)))
    paths = max(paths, math.ceil(_FEWEST_TAIL_PATHS / min(design.levels)))
    random = np.random.default_rng(design.seed_at(origin))
    balanced = [np.resize(random.permutation(past), paths) for _ in range(design.horizon)]
    return random.permuted(balanced, axis=1)


class _FilteredAsset:
    """One asset's means, volatilities and residuals through a batch of origins."""

    def __init__(self, batch: Batch, values: np.ndarray, table: Table) -> None:
        self._likelihood, self._values, self._table = batch.likelihood, values, table
        program = batch.likelihood.program(
            lambda law, y: law.mean,  # type: ignore[attr-defined]
            lambda law, y: law.volatility(),
            lambda law, y: law.residuals(y),
            forecast=True,
        )
        paths = np.broadcast_arrays(*(path[0] for path in program(values)))
        self._mean, self._volatility, self._residuals = paths
        self._simulator = Simulator(batch.likelihood, 1)

    def growth(self, column: int, dates: np.ndarray) -> np.ndarray:
        """Return the simple returns that follow `column` if the shocks of `dates` come again."""
        shocks, table = self._residuals[dates], self._table
        if len(dates) == 1:
            scale = SCALES[table.resolved_units()]
            returns = (self._mean[column] + self._volatility[column] * shocks[0]) / scale
            return np.expm1(returns) if table.kind == "log" else np.maximum(returns, -1.0)
        # A normal margin's noise is its residual, so the model's own recursion does the rest.
        known = before(self._likelihood, column)
        generator = ScenarioGenerator(known, table, self._values, table.units)
        state = self._simulator.states(self._values, column)
        return generator.outcome(self._values, state, shocks[:, None]).growth[0]
