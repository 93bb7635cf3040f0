"""Patton's recursions for a pair: of a correlation, or of the two tail coefficients of `sjc`.

Due to Patton (2006); see Grziska (2013, equations 4.44 and 4.45).
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from bayescop._engine import ops
from bayescop._engine.graph import Rows
from bayescop._model.dependence import forcing
from bayescop._model.dependence.dynamics.base import Dynamics, sublabel
from bayescop._model.dependence.families.base import CorrelationDriven, Family
from bayescop._model.dependence.families.sjc import SJC, symmetrised
from bayescop._model.dependence.law import CopulaFilter, CopulaLaw
from bayescop._model.timeline import Timeline
from bayescop._parameters.space import Space

_STRONGEST = 1 - 1e-9


@dataclass(frozen=True)
class Patton(Dynamics):
    """s_t = link(dyn_omega + dyn_beta s_{t−1} + dyn_alpha mean₁₀(forcing)).

    A correlation has the link tanh(·/2) and the forcing term x₁ x₂. A tail coefficient has the
    logistic link and |u₁ − u₂|.
    """

    regressors: tuple[str, ...] = ()
    takes_gaps = True

    def suits(self, family: Family) -> bool:
        if isinstance(family, CorrelationDriven):
            return not family.driven_only_in_pairs
        return isinstance(family, SJC)

    def only_pairs(self, family: Family) -> bool:
        return True

    def with_regressors(self, names: tuple[str, ...]) -> Dynamics:
        return replace(self, regressors=names)

    def declare(
        self, space: Space, family: CorrelationDriven | SJC, targeting: bool
    ) -> CopulaFilter:
        if isinstance(family, SJC):
            return _of_tails(space, self.regressors)
        return _of_correlation(space, family, self.regressors)


def _of_correlation(
    space: Space, family: CorrelationDriven, regressors: tuple[str, ...]
) -> CopulaFilter:
    link, sample = family.declare_link(space), space.sample
    level = float(np.clip(np.corrcoef(sample)[0, 1], -0.99, 0.99))
    recursion = forcing.Squashed(level, leeway=0.05, lowest=-1.0, regressors=regressors)
    path = recursion.declare(space, forcing.Names(), sample[0] * sample[1])

    def law(scores: Rows, time: Timeline) -> CopulaLaw:
        first, second = link.shocks(scores)
        rho = ops.clip(path(first * second, time), -_STRONGEST, _STRONGEST)
        return link.law(ops.stack([1.0, rho, 1.0]))

    return law


def _of_tails(space: Space, regressors: tuple[str, ...]) -> CopulaFilter:
    recursion = forcing.Squashed(0.5, leeway=0.5, regressors=regressors)
    gaps = forcing.spread(space.sample)
    lower, upper = (
        recursion.declare(space, forcing.Names(label=sublabel(space, tail)), gaps)
        for tail in ("lower", "upper")
    )

    def law(scores: Rows, time: Timeline) -> CopulaLaw:
        gap = forcing.spread(scores)
        return symmetrised(lower(gap, time), upper(gap, time))

    return law
