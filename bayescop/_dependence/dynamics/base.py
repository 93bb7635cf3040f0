"""What a rule for time-varying dependence provides."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

from bayescop._dependence.families.base import Family
from bayescop._dependence.law import CopulaFilter
from bayescop._parameters.space import Space


class Dynamics(ABC):
    """A recursion that moves a family's parameters."""

    can_target = False
    """Whether its intercept can be taken from the sample."""

    @abstractmethod
    def suits(self, family: Family) -> bool:
        """Tell whether the recursion can drive this family."""

    @abstractmethod
    def declare(self, space: Space, family: Any, targeting: bool) -> CopulaFilter:
        """Declare its own and the family's parameters, and return the filter."""
