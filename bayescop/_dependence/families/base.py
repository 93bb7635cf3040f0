"""What a copula family provides."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

from bayescop._dependence.law import CopulaLaw
from bayescop._numerics.graph import Array
from bayescop._parameters.space import Space


class Family(ABC):
    """A parametric family of copulas."""

    @abstractmethod
    def declare(self, space: Space) -> CopulaLaw:
        """Declare the parameters of a static copula, and return it."""


class CorrelationLink(NamedTuple):
    """How a recursion for a correlation matrix drives a family.

    `shocks` maps normal scores to the unit-variance values that enter the recursion, and `law`
    maps a packed positive definite matrix, whatever its diagonal, to the copula.
    """

    shocks: Callable[[Array], Array]
    law: Callable[[Array], CopulaLaw]


class CorrelationDriven(Family):
    """A family that a correlation matrix can drive."""

    @abstractmethod
    def declare_link(self, space: Space) -> CorrelationLink:
        """Declare the parameters other than the correlations."""
