"""What a portfolio earned in the past. Each date's sum is rounded alike, however many follow."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bayescop._data.table import Table
from bayescop._data.units import SCALES
from bayescop._risk.portfolio import Portfolio


def decimals(table: Table) -> np.ndarray:
    """Return the returns as decimals, still of their own kind."""
    return table.values / SCALES[table.resolved_units()]


def weighted_sum(exposures: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Return Σ exposure × row over the assets that are held."""
    return np.add.reduce([size * row for size, row in zip(exposures, rows, strict=True) if size])


def period_gains(table: Table, portfolio: Portfolio, horizon: int) -> np.ndarray:
    """Return the gain from holding the portfolio over the `horizon` rows that start at each."""
    returns, count = decimals(table), len(table) - horizon + 1
    total = returns[:, :count].copy()
    for step in range(1, horizon):
        later = returns[:, step : step + count]
        total += later if table.kind == "log" else later * (1 + total)
    return weighted_sum(portfolio.exposures, np.expm1(total) if table.kind == "log" else total)


def as_one_asset(table: Table, portfolio: Portfolio) -> tuple[Table, Portfolio]:
    """Return the portfolio's own returns, and the holding in them that earns the same.

    They are per unit of gross exposure. With a short position they are simple returns, because
    the loss has no bound at which a logarithm could stop.
    """
    held = np.flatnonzero(portfolio.exposures)
    if len(held) == 1:
        own = replace(table, values=table.values[held], assets=(table.assets[held[0]],))
        return own, replace(portfolio, exposures=portfolio.exposures[held])
    gross = np.abs(portfolio.exposures).sum()
    returns = period_gains(table, portfolio, 1) / gross
    kind = table.kind if portfolio.exposures.min() >= 0 else "simple"
    values = SCALES[table.resolved_units()] * (np.log1p(returns) if kind == "log" else returns)
    own = replace(table, values=values[None], assets=("",), kind=kind)
    return own, replace(portfolio, exposures=np.array([gross]))
