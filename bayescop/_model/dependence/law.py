"""What a copula provides at given parameter values. Its data is normal scores, Φ⁻¹(u)."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from typing import ClassVar, NamedTuple

import numpy as np

from bayescop._engine.graph import Array
from bayescop._model.process import Law, Process
from bayescop._model.timeline import Timeline
from bayescop._parameters.space import Space
from bayescop._support.errors import SpecError

MEASURES = ("correlation", "tau", "spearman", "lower_tail", "upper_tail", "weights")


class Position(NamedTuple):
    """Where a law's pairs lie in their family, for looking up what has no closed form.

    `pair(*coordinates)` builds the bivariate law, and is the key of the family's tables. Each
    coordinate covers (−1, 1), and a table has `nodes` points along it.
    """

    pair: Callable[..., CopulaLaw]
    coordinates: tuple[Array, ...]
    nodes: tuple[int, ...]


class CopulaLaw(Law):
    """A copula for each column. Each measure has a row for each pair, or one row for all."""

    @abstractmethod
    def tau(self) -> Array:
        """Return Kendall's τ."""

    @abstractmethod
    def spearman(self) -> Array:
        """Return Spearman's ρ."""

    def correlation(self) -> Array:
        """Return the correlation parameter, or that of the Gaussian copula with the same τ."""
        return np.sin(np.pi / 2 * self.tau())

    def lower_tail(self) -> Array:
        """Return the lower tail-dependence coefficient."""
        return 0.0

    def upper_tail(self) -> Array:
        """Return the upper tail-dependence coefficient."""
        return 0.0

    def opposite_tail(self) -> Array:
        """Return the tail-dependence coefficient of one asset's lows with the other's highs."""
        return 0.0

    def leading(self, count: int) -> CopulaLaw:
        """Return the copula of the first `count` assets: at least two, and fewer than all."""
        raise SpecError(f"{type(self).__name__} needs a method `leading` for this.")

    def position(self) -> Position:
        """Locate the pairs in their family."""
        raise SpecError(f"{type(self).__name__} needs a method `position` for this measure.")

    def h(self, first: Array, second: Array) -> tuple[Array, Array]:
        """For a pair, return the scores of `second` given `first` and of `first` given `second`.

        A vine's likelihood runs through these, so they need gradients. They are elementwise.
        """
        raise SpecError("This copula cannot be a pair in a vine.")

    def h_inverse(self, first: Array, conditional: Array) -> Array:
        """For a pair, return the `second` whose score given `first` is `conditional`."""
        raise SpecError("This copula cannot be a pair in a vine.")

    def weights(self) -> Array:
        """Return the components' weights, a row for each."""
        raise SpecError("Only a Mixture has weights.")

    def dependence(self, measure: str) -> Array:
        return getattr(self, measure)()


CopulaFilter = Callable[[Array, Timeline], CopulaLaw]


class DependenceProcess(Process):
    """A model of the dependence between assets."""

    of_returns: ClassVar[bool] = False

    @abstractmethod
    def declare(self, space: Space) -> CopulaFilter:
        """Declare the parameters, and return the map from scores to each date's copula."""
