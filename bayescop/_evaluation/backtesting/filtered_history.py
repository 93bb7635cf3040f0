"""Filtered historical simulation: each asset's own volatility, and the past's joint shocks."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from bayescop._data.table import Table
from bayescop._data.units import SCALES
from bayescop._estimation import methods
from bayescop._estimation.estimate import bind
from bayescop._estimation.options import Options
from bayescop._evaluation.backtesting.filtering import Batch, batches, before
from bayescop._evaluation.backtesting.holdings import KnownDates, completed, weighted_sum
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
    values, problems, tables = [], [], _held(sample, design)
    for own in tables:
        own.check_estimable()
        estimate = methods.estimate(bind(process, own), "ml", Options(seed=0))
        values.append(estimate.values)
        estimates |= estimate.named_values
        problems += [f"{problem} for {own.assets[0]!r}" for problem in estimate.problems]
    facts = {"assets": [own.assets[0] for own in tables]}
    return Fitted({"values": np.array(values)}, facts, estimates, tuple(problems))


def filtered_risk(
    process: MarginProcess, fitted: Fitted, table: Table, window: Window, design: Design
) -> Iterator[np.ndarray]:
    """Yield VaR and ES at each origin, from the residuals of the window that ends there."""
    exposures = design.portfolio.exposures[design.portfolio.exposures != 0]
    tables = _held(table.window(window.start, len(table)), design)
    names = [own.assets[0] for own in tables]
    estimates = dict(zip(fitted.facts.get("assets", names), fitted.arrays["values"], strict=True))
    split = [batches(bind(process, t, window.stop - window.start), window, design) for t in tables]
    for together in zip(*split, strict=True):
        parts = zip(together, names, strict=True)
        assets = [_FilteredAsset(batch, estimates[name], table) for batch, name in parts]
        shocks = _joint_shocks(assets, design)
        known = KnownDates(shocks)
        for origin in together[0].origins:
            column = origin - window.start
            past = known.rows[known.between(design.window_start(origin) - window.start, column)]
            dates = past[None] if design.horizon == 1 else _resampled(past, design, origin)
            pairs = zip(assets, shocks, strict=True)
            growth = np.array([asset.growth(column, own[dates]) for asset, own in pairs])
            yield var_and_es(-weighted_sum(exposures, growth), design.levels)


def _held(table: Table, design: Design) -> Sequence[Table]:
    return [table.select([i]) for i in np.flatnonzero(design.portfolio.exposures)]


def _joint_shocks(assets: Sequence[_FilteredAsset], design: Design) -> np.ndarray:
    """Return the residuals of the assets held, completed as their returns would be."""
    held = design.portfolio.exposures != 0
    residuals = np.zeros((len(held), len(assets[0].residuals)))
    residuals[held] = [asset.residuals for asset in assets]
    return completed(residuals, design, standardised=True)[held]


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
        self._mean, self._volatility, residuals = paths
        self.residuals = np.where(np.isnan(batch.likelihood.data[0]), np.nan, residuals[:-1])
        self._simulator = Simulator(batch.likelihood, 1)

    def growth(self, column: int, shocks: np.ndarray) -> np.ndarray:
        """Return the simple returns that follow `column` from shocks, given as steps by paths."""
        table = self._table
        if len(shocks) == 1:
            scale = SCALES[table.resolved_units()]
            returns = (self._mean[column] + self._volatility[column] * shocks[0]) / scale
            return np.expm1(returns) if table.kind == "log" else np.maximum(returns, -1.0)
        # A normal margin's noise is its residual, so the model's own recursion does the rest.
        known = before(self._likelihood, column)
        generator = ScenarioGenerator(known, table, self._values, table.units)
        state = self._simulator.states(self._values, column)
        return generator.outcome(self._values, state, shocks[:, None]).growth[0]
