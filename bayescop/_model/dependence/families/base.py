"""What a copula family provides."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayescop._engine.graph import Array, Rows, as_rows
from bayescop._model.dependence.law import CopulaLaw
from bayescop._parameters.space import Space
from bayescop._support.errors import SpecError


class Family(ABC):
    """A parametric family of copulas."""

    only_pairs = False
    """Whether it joins two assets and no more."""

    joins_vines = True
    """Whether its h-functions have the gradients that a vine's pairs need."""

    @abstractmethod
    def declare(self, space: Space) -> CopulaLaw:
        """Declare the parameters of a static copula, and return it.

        Parameters
        ----------
        space : Space
            Gives each parameter through ``space.scalar``, and the data as ``space.sample``.

        Returns
        -------
        CopulaLaw
        """

    def only_positive(self, order: int) -> bool:
        """Tell whether it cannot express negative dependence among this many assets."""
        return False

    def matching(self, tau: np.ndarray, assets: tuple[str, ...]) -> dict[str, float]:
        """Return by name the parameters that a square matrix of Kendall's τ determines."""
        raise SpecError(
            f"Kendall's τ does not determine the parameters of {type(self).__name__}: "
            'estimate them with method="ml", or give them by name.'
        )


class CorrelationLink(NamedTuple):
    """How a recursion for a correlation matrix drives a family.

    `shocks` maps normal scores to the unit-variance values that enter the recursion, and `law`
    maps a packed positive definite matrix, whatever its diagonal, to the copula. Those values
    are t with `nu` degrees of freedom, or normal if it is None. `level` maps the family's packed
    `rho` to their correlations.
    """

    shocks: Callable[[Rows], Rows]
    law: Callable[[Rows], CopulaLaw]
    nu: Array | None = None
    level: Callable[[Rows], Rows] = as_rows

    @property
    def heaviness(self) -> Array:
        """1 / (ν − 2), or 0 for normal values."""
        return 0.0 if self.nu is None else 1 / (self.nu - 2)


class CorrelationDriven(Family):
    """A family that a correlation matrix can drive."""

    driven_only_in_pairs = False
    """Whether a correlation can drive it for two assets only."""

    @abstractmethod
    def declare_link(self, space: Space) -> CorrelationLink:
        """Declare the parameters other than the correlations."""


def average_tau(scores: np.ndarray) -> float:
    """Approximate the average Kendall's τ of normal scores, for a start or a prior's centre."""
    rho = np.corrcoef(scores)[np.triu_indices(len(scores), 1)]
    return float(np.mean(2 / np.pi * np.arcsin(rho)))
