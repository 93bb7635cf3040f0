"""Priors that draw the assets' own DCC weights towards each other.

Correlations identify an asset's weights only jointly with other assets'. Left free, one asset
drifts to a unit root, where the intercept's correlations have to sit on their boundary.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from bayescop._engine import ops
from bayescop._engine.graph import Array
from bayescop._parameters.priors import Prior


@dataclass(frozen=True)
class Pool:
    """Each member's log or logit is N(m, spread²), around a common m ~ N(centre, centre_spread²).

    m is integrated out, which leaves each member's prior given the members before it.
    """

    distribution: str
    centre: float
    centre_spread: float
    spread: float
    members: list[Array] = field(default_factory=list)

    def prior(self) -> Prior:
        """Return the prior of the next member."""
        precision = 1 / self.centre_spread**2 + len(self.members) / self.spread**2
        total = self.centre / self.centre_spread**2 + ops.add_all(self.members) / self.spread**2
        sigma = float(np.sqrt(1 / precision + self.spread**2))
        return Prior(self.distribution, mu=total / precision, sigma=sigma)

    def add(self, member: Array) -> None:
        """Note a member's value."""
        inside = ops.clip(
            np.nan_to_num(member) if np.isscalar(member) else member, 1e-12, 1 - 1e-12
        )
        logit = self.distribution == "LogitNormal"
        self.members.append(np.log(inside / (1 - inside) if logit else inside))
