"""What a rule for time-varying dependence provides."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

from bayescop._model.dependence.families.base import Family
from bayescop._model.dependence.law import CopulaFilter
from bayescop._parameters.space import Space
from bayescop._support.errors import SpecError


class Dynamics(ABC):
    """A recursion that moves a family's parameters."""

    can_target = False
    """Whether its intercept can be taken from the sample."""

    takes_gaps = False
    """Whether its filter heeds `time.observed`."""

    @abstractmethod
    def suits(self, family: Family) -> bool:
        """Tell whether the recursion can drive this family."""

    def only_pairs(self, family: Any) -> bool:
        """Tell whether it can drive this family for two assets only."""
        return False

    def reflected(self, signs: tuple[float, ...]) -> Dynamics:
        """Return the recursion for scores that a rotation has multiplied by these signs."""
        return self

    def with_regressors(self, names: tuple[str, ...]) -> Dynamics:
        """Return the recursion that these regressors also move."""
        raise SpecError(f'The dynamics {type(self).__name__} takes no regressors: use "dcc".')

    @abstractmethod
    def declare(self, space: Space, family: Any, targeting: bool) -> CopulaFilter:
        """Declare its own and the family's parameters, and return the filter.

        Parameters
        ----------
        space : Space
            Gives each parameter through ``space.scalar``, and the data as ``space.sample``.
        family : Family
            The family that it drives.
        targeting : bool
            Whether the long-run level comes from the sample. It is False for your own.

        Returns
        -------
        callable
            From ``(scores, time)`` to a `CopulaLaw`.
        """


def sublabel(space: Space, label: str) -> str:
    """Label one of several like parameters, after the label of a vine's edge if there is one."""
    return label if space.label is None else f"{space.label}:{label}"
