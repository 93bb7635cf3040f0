"""What every model is: a rule that gives each date's distribution from the dates before it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import ClassVar

import numpy as np
from scipy.special import ndtri

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows, Traced, shape_of
from bayescop._model.timeline import Timeline
from bayescop._parameters.parameter import Stage
from bayescop._parameters.space import Space
from bayescop._support.errors import SpecError


class NoClosedForm(SpecError):
    """A law cannot be conditioned directly, so a stress test must search its noise."""


class Noise:
    """Hands out independent standard normal rows. Ask first for the ones that matter most."""

    def __init__(self, paths: int, source: Rows | None = None) -> None:
        self.paths = paths
        self.source = source
        self.used = 0

    def normal(self, rows: int = 1) -> Rows:
        """Return rows that have not been used before. Without a source they are only counted."""
        self.used += rows
        if self.source is None:
            return Traced(rows, self.paths)
        return self.source[self.used - rows : self.used]


class Law(ABC):
    """A distribution of one date's data for each column. Data has a row for each asset."""

    @abstractmethod
    def log_density(self, data: Rows) -> Array:
        """Return one row of log-densities."""

    @abstractmethod
    def sample(self, noise: Noise) -> Rows:
        """Turn noise into data. It should be smooth in the parameters, for tight intervals."""

    @abstractmethod
    def rosenblatt(self, data: Rows) -> Rows:
        """Return normal scores that are independent if the law is right."""

    def noise_rows(self, paths: int) -> int:
        """Count the rows of noise that `sample` takes."""
        counted = Noise(paths)
        self.sample(counted)
        return counted.used

    def stage_terms(self, data: Rows) -> Mapping[Stage, Array]:
        """Split the log-density into the terms that stage-wise estimation maximises in turn."""
        return {(): self.log_density(data)}

    def restricted(self, observed: Rows) -> Law:
        """Return the law of the observed assets. One that took its gaps from the timeline is so."""
        return self

    def scores(self, data: Rows) -> Rows:
        """Return each asset's own normal scores, Φ⁻¹(F(y))."""
        return data

    def residuals(self, data: Rows) -> Rows:
        """Return each asset's standardised residuals."""
        raise SpecError("A dependence model on its own has no residuals.")

    def volatility(self) -> Array:
        """Return each asset's standard deviation."""
        raise SpecError("A dependence model on its own has no volatility.")

    def average_dependence(self, measure: str) -> Array:
        """Return a measure of dependence, averaged over the pairs."""
        rows = self.dependence(measure)
        return ops.sum_rows(rows) / shape_of(rows)[0]

    def pair_dependence(self, measure: str, pairs: np.ndarray, order: int) -> Array:
        """Return a measure's rows for some pairs of `order` assets, each a column i < j."""
        rows, (i, j) = self.dependence(measure), pairs
        places = i * (2 * order - i - 1) // 2 + j - i - 1
        return ops.take(ops.stack([rows]), places * (shape_of(rows)[0] > 1))

    def dependence(self, measure: str) -> Array:
        """Return a measure of dependence, with a row for each pair or mixture component."""
        raise SpecError("A single asset has no dependence: fit a Model to two or more.")


Filter = Callable[[Rows, Timeline], Law]
"""From the data to each date's law. It may see earlier dates only, through the timeline."""


class Process(ABC):
    """A model without data or parameter values."""

    of_returns: ClassVar[bool] = True
    """Whether the data is returns. If not, it is uniforms, which arrive as normal scores."""

    has_margins: ClassVar[bool] = True
    """Whether its law gives each column's own scores and volatility, by which a fit is judged."""

    @abstractmethod
    def declare(self, space: Space) -> Filter:
        """Declare the parameters, and return the filter that they define."""

    def check_method(self, method: str) -> None:  # noqa: B027
        """Raise `SpecError` if the model cannot be estimated this way, or built in ``pymc``."""

    def check_gaps(self) -> None:
        """Raise `SpecError`, naming a model that can, unless this one can skip missing values."""
        raise cannot_skip("This model", "Model()")

    def values_per_path(self, order: int) -> int:
        """Count, roughly, the numbers that one simulated path of `order` assets holds at once."""
        return order**2

    def hurdles(self) -> tuple[bool, ...]:
        """Tell for each asset whether a zero return has a probability, and not a density."""
        return ()

    def incomparable(self) -> str | None:
        """Say why the log-likelihood cannot be compared with other models', if it cannot."""
        return None


def cannot_skip(what: str, instead: str) -> SpecError:
    """Return the error for a part that has no rule for gaps."""
    return SpecError(
        f'{what} cannot pass through gaps (missing="skip", or zeros=True). Use {instead}, or '
        "keep only the dates that every asset has."
    )


def rank_scores(data: np.ndarray) -> np.ndarray:
    """Return Φ⁻¹(rank / (T + 1)) along each row, with ties averaged and NaN left as it is."""
    ranks = np.full(data.shape, np.nan)
    for rank, row in zip(ranks, data, strict=True):
        seen = ~np.isnan(row)
        _, places, ties = np.unique(row[seen], return_inverse=True, return_counts=True)
        rank[seen] = (np.cumsum(ties) - (ties - 1) / 2)[places] / (len(places) + 1)
    return ndtri(ranks)
