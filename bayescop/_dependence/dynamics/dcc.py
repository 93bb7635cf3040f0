"""Dynamic conditional correlation: Q_t = (1 − a − b) S + a x x' + b Q_{t−1}, with Q_1 = S."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from bayescop._dependence.dynamics.base import Dynamics
from bayescop._dependence.families.base import CorrelationDriven, Family
from bayescop._dependence.law import CopulaFilter, CopulaLaw
from bayescop._numerics import matrices
from bayescop._numerics.graph import Array
from bayescop._numerics.timeline import Timeline
from bayescop._parameters.priors import Prior, Relative
from bayescop._parameters.space import Space

_RULE = "dcc_a and dcc_b must not be negative, and their sum must be below 1"
_RESPONSE = Prior("HalfNormal", sigma=0.1)
_MEMORY = Prior("Beta", alpha=4, beta=1.5)


@dataclass(frozen=True)
class DCC(Dynamics):
    """Engle's recursion, with scalar weights `dcc_a` and `dcc_b` and long-run level `rho`."""

    can_target = True

    def suits(self, family: Family) -> bool:
        return isinstance(family, CorrelationDriven)

    def declare(self, space: Space, family: CorrelationDriven, targeting: bool) -> CopulaFilter:
        link = family.declare_link(space)
        rho = None if targeting else space.correlation("rho")
        space.count_targets(math.comb(len(space.assets), 2) if targeting else 0)
        region: dict[str, Any] = {"lower": 0.0, "closed": True, "rule": _RULE}
        room = 1 - max(space.allowed("dcc_b")[0], 0.0)
        a = space.scalar("dcc_a", start=(0.02, 0.005, 0.05), prior=_RESPONSE, upper=room, **region)
        memory = Relative(_MEMORY, "dcc_b / (1 − dcc_a)", unit=1 - a)
        b = space.scalar("dcc_b", start=(0.95, 0.99, 0.6), prior=memory, upper=1 - a, **region)

        def law(scores: Array, time: Timeline) -> CopulaLaw:
            x = link.shocks(scores)
            level = sample_correlation(x, time) if targeting else rho
            return link.law(time.recur_outer(level, (1 - a - b) * level, b, (a, x)))

        return law


def sample_correlation(x: Array, time: Timeline) -> Array:
    """Return the estimation sample's mean of x x', scaled to a unit diagonal."""
    return matrices.correlation(time.estimate(lambda count: matrices.mean_outer(x, count)))
