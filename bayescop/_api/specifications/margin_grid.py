"""A grid of margins, and each asset's best of them."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from bayescop._api.specifications.margin import Margin
from bayescop._data.table import Table
from bayescop._evaluation.selection.margins import rank_margins
from bayescop._support.errors import SpecError

MEANS = ("ar1", "ar2", "ar3", "ar4", "ar5")
VOLATILITIES = ("garch", "gjr", "avgarch", "zarch", "egarch")
INNOVATIONS = ("normal", "t", "ged", "skewt")
PARTS = ["mean", "volatility", "innovation"]


def best_margins(table: Table) -> dict[str, Margin]:
    """Return each asset's best margin of the default grid, by BIC."""
    candidates = grid(means=MEANS, volatilities=VOLATILITIES, innovations=INNOVATIONS)
    return select(table, candidates)[0]


def grid(**axes: Any) -> list[Margin]:
    """Return every combination of the means, volatilities and innovations."""
    choices = []
    for name, given in axes.items():
        several = isinstance(given, Iterable) and not isinstance(given, str)
        choices.append(list(given) if several else [given])
        if not choices[-1]:
            raise SpecError(f"{name} is empty: give at least one.")
    margins = [Margin(*parts) for parts in itertools.product(*choices)]
    for margin in margins:
        if reason := margin._process(("",)).incomparable():
            raise SpecError(reason)
    return margins


def select(
    table: Table,
    candidates: Sequence[Margin],
    criterion: str = "bic",
    lags: int = 10,
    executor: Any = None,
    progress: bool = False,
) -> tuple[dict[str, Margin], pd.DataFrame]:
    """Return each asset's best candidate, and the whole ranking."""
    processes = [margin._process(("",)) for margin in candidates]
    labels = [{part: str(getattr(margin, part)) for part in PARTS} for margin in candidates]
    best, ranking = rank_margins(table, processes, labels, criterion, lags, executor, progress)
    return {asset: candidates[i] for asset, i in best.items()}, ranking
