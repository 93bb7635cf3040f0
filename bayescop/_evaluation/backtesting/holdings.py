"""What a portfolio earned in the past. Each date's sum is rounded alike, however many follow."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bayescop._data.table import Table
from bayescop._data.units import SCALES
from bayescop._evaluation.backtesting.protocol import Design
from bayescop._risk.portfolio import Portfolio
from bayescop._support.errors import DataError

MOST_UNQUOTED = 0.1
"""The greatest `unquoted_share` at which a portfolio's return counts as known."""
_FEWEST_KNOWN = 20


def decimals(table: Table) -> np.ndarray:
    """Return the returns as decimals, still of their own kind."""
    return table.values / SCALES[table.resolved_units()]


def weighted_sum(exposures: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Return Σ exposure × row over the assets that are held."""
    return np.add.reduce([size * row for size, row in zip(exposures, rows, strict=True) if size])


def period_gains(table: Table, portfolio: Portfolio, horizon: int) -> np.ndarray:
    """Return the gain from holding the portfolio over the `horizon` rows that start at each."""
    returns, count = decimals(table), max(len(table) - horizon + 1, 0)
    total = returns[:, :count].copy()
    for step in range(1, horizon):
        later = returns[:, step : step + count]
        total += later if table.kind == "log" else later * (1 + total)
    return weighted_sum(portfolio.exposures, np.expm1(total) if table.kind == "log" else total)


def unquoted_share(values: np.ndarray, design: Design) -> np.ndarray:
    """Return the share of Σ |exposure| × spread that has no value, for each date."""
    sizes = _sizes(design)
    return weighted_sum(sizes / sizes.sum(), np.isnan(values))


def completed(values: np.ndarray, design: Design, standardised: bool = False) -> np.ndarray:
    """Fill the small gaps in the portfolio's history. A date with a large one is all NaN.

    A missing asset moves by as many standard deviations as the others do on average. With zeros
    in its place, a late listing would dilute every date before it.
    """
    if design.spreads is None:
        return values
    sizes, share = _sizes(design), unquoted_share(values, design)
    scales = 1.0 if standardised else np.maximum(design.spreads, 1e-100)[:, None]
    moves = weighted_sum(sizes / sizes.sum(), np.nan_to_num(values) / scales)
    filled = np.where(np.isnan(values), scales * moves / np.maximum(1 - share, 0.5), values)
    return np.where(is_known(share), filled, np.nan)


def is_known(share: np.ndarray) -> np.ndarray:
    """Tell whether so little is unquoted that the portfolio's return counts as known."""
    return share <= MOST_UNQUOTED


class KnownDates:
    """The dates on which the portfolio's return is known, to be taken as consecutive."""

    def __init__(self, values: np.ndarray) -> None:
        self.rows = np.flatnonzero(~np.isnan(values).any(axis=0))

    def between(self, start: int, stop: int, horizon: int = 1) -> slice:
        """Return the places in `rows` at which a period starts that lies within these rows."""
        first, last = self.rows.searchsorted([start, stop])
        if last - first < min(_FEWEST_KNOWN + horizon - 1, stop - start):
            raise DataError(
                f"The portfolio's return is known on only {last - first} of the {stop - start} "
                "dates that this forecast looks back on: use a longer window"
            )
        return slice(first, last - horizon + 1)


def history(table: Table, design: Design) -> tuple[Table, KnownDates]:
    """Return the completed table on its known dates, and which those are."""
    values = completed(table.values, design)
    known = KnownDates(values)
    return replace(table, values=values).on(known.rows), known


def _sizes(design: Design) -> np.ndarray:
    spreads = 1.0 if design.spreads is None else np.maximum(design.spreads, 1e-100)
    return np.abs(design.portfolio.exposures) * spreads


def as_one_asset(table: Table, design: Design) -> tuple[Table, Portfolio]:
    """Return the portfolio's own returns, and the holding in them that earns the same.

    They are per unit of gross exposure. With a short position they are simple returns, because
    the loss has no bound at which a logarithm could stop.
    """
    portfolio = design.portfolio
    held = np.flatnonzero(portfolio.exposures)
    if len(held) == 1:
        return table.select(held), replace(portfolio, exposures=portfolio.exposures[held])
    table = replace(table, values=completed(table.values, design))
    gross = np.abs(portfolio.exposures).sum()
    returns = period_gains(table, portfolio, 1) / gross
    kind = table.kind if portfolio.exposures.min() >= 0 else "simple"
    values = SCALES[table.resolved_units()] * (np.log1p(returns) if kind == "log" else returns)
    common = table.regressors.of_assets(())
    own = replace(table, values=values[None], assets=("",), kind=kind, regressors=common)
    return own, replace(portfolio, exposures=np.array([gross]))
