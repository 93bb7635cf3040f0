"""An Archimedean θ that follows how far apart the assets' uniforms have lately been.

Due to Grziska (2013, equation 4.46), who extends Patton's recursion beyond pairs.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

from bayescop._model.dependence import forcing
from bayescop._model.dependence.dynamics.base import Dynamics
from bayescop._model.dependence.families.archimedean import Archimedean
from bayescop._model.dependence.families.base import Family
from bayescop._model.dependence.law import CopulaFilter
from bayescop._parameters.space import Space


@dataclass(frozen=True)
class Distance(Dynamics):
    """f_t = dyn_omega + dyn_beta f_{t−1} + dyn_alpha mean₁₀(Σ |u_i − median(u)|) gives θ_t."""

    regressors: tuple[str, ...] = ()
    takes_gaps = True

    def suits(self, family: Family) -> bool:
        return isinstance(family, Archimedean)

    def with_regressors(self, names: tuple[str, ...]) -> Dynamics:
        return replace(self, regressors=names)

    def declare(self, space: Space, family: Archimedean, targeting: bool) -> CopulaFilter:
        path = forcing.declare_linear(
            space, forcing.spread(space.sample), *family.line(space), self.regressors
        )
        order = len(space.assets)
        return lambda scores, time: family.from_line(
            path(forcing.spread(scores, time.observed), time), order
        )
