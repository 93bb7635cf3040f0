"""What a copula provides at given parameter values. Its data is normal scores, Φ⁻¹(u)."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from typing import ClassVar

from bayescop._errors import SpecError
from bayescop._numerics.graph import Array
from bayescop._numerics.timeline import Timeline
from bayescop._parameters.space import Space
from bayescop._process import Law, Process

MEASURES = ("correlation", "tau", "spearman", "lower_tail", "upper_tail", "weights")


class CopulaLaw(Law):
    """A copula for each column. Each measure has a row for each pair, or one row for all."""

    @abstractmethod
    def tau(self) -> Array:
        """Return Kendall's τ."""

    @abstractmethod
    def spearman(self) -> Array:
        """Return Spearman's ρ."""

    @abstractmethod
    def correlation(self) -> Array:
        """Return the correlation parameter."""

    def lower_tail(self) -> Array:
        """Return the lower tail-dependence coefficient."""
        return 0.0

    def upper_tail(self) -> Array:
        """Return the upper tail-dependence coefficient."""
        return 0.0

    def h(self, first: Array, second: Array) -> tuple[Array, Array]:
        """For a pair, return the scores of `second` given `first` and of `first` given `second`.

        A vine's likelihood runs through these, so they need gradients.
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
