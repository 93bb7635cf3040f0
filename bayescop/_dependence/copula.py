"""One copula family, static or driven by a recursion."""

from __future__ import annotations

from dataclasses import dataclass

from bayescop._dependence.dynamics.base import Dynamics
from bayescop._dependence.families.base import Family
from bayescop._dependence.law import CopulaFilter, DependenceProcess
from bayescop._parameters.priors import Settings
from bayescop._parameters.space import Space


@dataclass(frozen=True)
class CopulaProcess(DependenceProcess):
    """A family and, if its parameters move, their dynamics."""

    family: Family
    dynamics: Dynamics | None = None
    targeting: bool = False
    priors: Settings = ()

    def declare(self, space: Space) -> CopulaFilter:
        space = space.with_priors(self.priors)
        if self.dynamics is not None:
            return self.dynamics.declare(space, self.family, self.targeting)
        law = self.family.declare(space)
        return lambda scores, time: law
