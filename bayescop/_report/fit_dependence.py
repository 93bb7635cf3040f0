"""The part of a report that shows how the assets move together."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayescop._posterior.correlation import correlation_matrix
from bayescop._posterior.groups import grouped
from bayescop._posterior.records import FitRecord
from bayescop._report import formats
from bayescop._report.blocks import Block, Pictures, Text, grid
from bayescop._report.charts import correlations, paths
from bayescop._report.digests import FEW_ASSETS, MOST_ROWS
from bayescop._support.errors import SpecError

_WITH_CORRELATIONS = ("gaussian", "t", "skewt")


@dataclass(frozen=True)
class Structure:
    """The next date's correlations, and the assets' groups: those `given`, or else clusters."""

    fit: FitRecord
    given: dict[str, str] | None

    @cached_property
    def correlation(self) -> pd.DataFrame:
        assets = list(self.fit.table.assets)
        if len(assets) > FEW_ASSETS:  # mean loadings would not give the mean correlations
            return correlation_matrix(self.fit.estimate, self.fit.table, None)
        half, pairs = np.eye(len(assets)) / 2, np.triu_indices(len(assets), 1)
        half[pairs] = paths.forecast_by_pair(self.fit, "correlation", np.array(pairs))
        return pd.DataFrame(half + half.T, assets, assets)

    @cached_property
    def groups(self) -> pd.Series:
        return grouped(self.correlation, self.given)

    @property
    def origin(self) -> str:
        """A sentence that says where the groups come from, unless the user knows."""
        clusters = " The groups are clusters of the correlations, named after typical members."
        return "" if self.given else clusters


def dependence_blocks(structure: Structure, interval: float) -> Iterator[Block]:
    """Yield the most correlated pairs, the matrix, and the path of the correlations."""
    fit, count = structure.fit, len(structure.correlation)
    yield from _pairs(fit, structure.correlation)
    copula = getattr(fit.model, "dependence", fit.model)
    if not hasattr(copula, "errors") and getattr(copula, "family", None) not in _WITH_CORRELATIONS:
        yield Text("Correlations are those of the Gaussian copula with the same τ.", "note")
    subplots = paths.dependence(fit, interval=interval)
    matrix = correlations.correlation_map(structure.correlation, structure.groups, "the next date")
    if 2 < count <= correlations.MOST_WRITTEN:
        subplots += matrix
    if hasattr(copula, "components"):
        subplots += paths.mixture_weights(fit, interval)
    caption = f"Correlation through time.{paths.bands_in_words(fit, interval)}"
    yield Pictures(subplots, caption, wide=len(subplots) == 1)
    if count > correlations.MOST_WRITTEN:
        yield Pictures(matrix, f"Each square is a group of assets.{structure.origin}", wide=True)


def _pairs(fit: FitRecord, correlation: pd.DataFrame) -> Iterator[Block]:
    pairs = np.array(np.triu_indices(len(correlation), 1))
    every = correlation.to_numpy()[tuple(pairs)]
    shown = np.arange(len(every))
    if len(every) > MOST_ROWS:
        shown = np.argsort(-every, kind="stable")[:MOST_ROWS]
    names = [" and ".join(correlation.index[pair]) for pair in pairs.T[shown]]
    table = pd.DataFrame({"Correlation": every[shown]}, pd.Index(names, name="Pair"))
    opening = "How the assets are expected to move together on the next date."
    with suppress(SpecError):  # not every model has these
        for side in ("Lower", "Upper"):
            measure = f"{side.lower()}_tail"
            table[f"{side} tail"] = paths.forecast_by_pair(fit, measure, pairs[:, shown])
        opening += (
            " Lower tail dependence is the chance that an extreme fall in one comes with an "
            "extreme fall in the other; upper is the same for rises."
        )
    yield Text(opening)
    yield grid(table, dict.fromkeys(table, formats.fixed(2)))
    if len(shown) < len(every):
        low, middle, high = map(formats.fixed(2), np.quantile(every, [0.05, 0.5, 0.95]))
        yield Text(
            f"These are the most correlated of {len(every):,} pairs. The median is {middle}, and "
            f"nine in ten lie between {low} and {high}.",
            "note",
        )
