"""The held portfolio's own past, beside what the fit forecast for it on each of those dates.

Every asset can pass its tests while their sum has a tail that the model misses.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import bdtr

from bayescop._data.table import Table
from bayescop._data.units import SCALES
from bayescop._estimation.estimate import Estimate
from bayescop._evaluation.statistics.residuals import skewness_and_kurtosis
from bayescop._model.simulator import on_columns
from bayescop._risk.portfolio import Portfolio
from bayescop._risk.scenarios import QuasiNoise, ScenarioGenerator

_PATHS, _FEWEST_DATES, _MOST_DATES, _MOST_RETURNS = 512, 250, 2000, 10**7
_DATES_AT_ONCE = 8
_BAND = (0.025, 0.975)


class PortfolioCheck(NamedTuple):
    """`breaches` by level and the `skewness`, each observed and with the model's 95% range."""

    dates: pd.Index
    breaches: pd.DataFrame
    skewness: pd.Series


def check_portfolio(
    estimate: Estimate, table: Table, portfolio: Portfolio, levels: Sequence[float], seed: int
) -> PortfolioCheck:
    """Check the latest dates at the estimate. An asset counts on the dates when it has a return."""
    count = np.clip(_MOST_RETURNS // (_PATHS * len(table.assets)), _FEWEST_DATES, _MOST_DATES)
    held = ~np.isnan(table.values[portfolio.exposures != 0])
    dates = np.flatnonzero(held.any(axis=0))[-count:]
    simulated = _simulated_losses(estimate, table, portfolio, dates, seed)
    returns = np.nan_to_num(table.values[:, dates]) / SCALES[table.resolved_units()]
    losses = portfolio.losses(np.expm1(returns) if table.kind == "log" else returns)
    return PortfolioCheck(
        table.dates[dates], _breaches(losses, simulated, levels), _skewness(losses, simulated, seed)
    )


def _simulated_losses(
    estimate: Estimate, table: Table, portfolio: Portfolio, dates: np.ndarray, seed: int
) -> np.ndarray:
    """Return paths by dates of one-step losses, each from the dates before it."""
    values = estimate.values
    generator = ScenarioGenerator(estimate.likelihood, table, values, table.resolved_units())
    states = generator.simulator(1).states(values, dates)
    noise = QuasiNoise(generator.noise_rows, 1, np.random.SeedSequence(seed))
    losses, quoted = np.empty((_PATHS, len(dates))), ~np.isnan(table.values[:, dates, None])
    # Several dates in one call share the work that depends on the parameters alone.
    together = np.clip(generator.widest // _PATHS, 1, _DATES_AT_ONCE)
    for first in range(0, len(dates), together):
        places = np.arange(first, first + together).clip(max=len(dates) - 1)
        state = on_columns(states, places.repeat(_PATHS) if together > 1 else places)
        growth = generator.outcome(values, state, noise.block(together * _PATHS)).growth
        growth = growth.reshape(len(growth), together, _PATHS) * quoted[:, places]
        losses[:, first : first + together] = portfolio.losses(growth)[: len(dates) - first].T
    return losses


def _breaches(losses: np.ndarray, simulated: np.ndarray, levels: Sequence[float]) -> pd.DataFrame:
    # A level with under two scenarios beyond it has no quantile to speak of.
    levels = [level for level in levels if level * _PATHS >= 2]
    var = np.quantile(simulated, 1 - np.array(levels), axis=0, method="hazen")
    at_most = bdtr(np.arange(len(losses))[:, None], len(losses), levels)
    lower, upper = ((at_most < share).sum(axis=0, dtype=float) for share in _BAND)
    columns = {"expected": len(losses) * np.array(levels), "lower": lower, "upper": upper}
    return pd.DataFrame({"observed": (losses > var).sum(axis=1), **columns}, levels)


def _skewness(losses: np.ndarray, simulated: np.ndarray, seed: int) -> pd.Series:
    """Compare the standardised returns' skewness with that of histories of the same length."""
    mean, deviation = simulated.mean(axis=0), simulated.std(axis=0)
    moving = deviation > 0
    histories = np.random.default_rng(seed).permuted(simulated, axis=0)
    standardised = (mean - np.vstack([losses, histories])).compress(moving, axis=1) / deviation[
        moving
    ]
    observed, *replicated = (skewness_and_kurtosis(each)[0] for each in standardised)
    lower, upper = np.quantile(replicated, _BAND)
    return pd.Series(
        {"observed": observed, "expected": np.median(replicated), "lower": lower, "upper": upper}
    )
