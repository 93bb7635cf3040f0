"""GARCH and GJR: recursions in the variance.

GARCH is due to Bollerslev (1986), after Engle's ARCH (1982), and GJR to Glosten, Jagannathan and
Runkle (1993). See Grziska (2013, §2.4). Estimates are tested against the arch package.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from bayescop._engine.graph import Array
from bayescop._model.margins.innovations.base import Standardised
from bayescop._model.margins.volatility.linear import LinearVolatility
from bayescop._model.margins.volatility.persistence import OfVariance, Persistence


@dataclass(frozen=True)
class GARCH(LinearVolatility):
    """GARCH(p, q) volatility: h_t = omega + Σ alpha_i e²_{t−i} + Σ beta_j h_{t−j}.

    Parameters
    ----------
    p : int
        The number of lagged shocks.
    q : int
        The number of lagged variances; 0 gives ARCH.
    """

    _power: ClassVar[int] = 2

    def _persistence(self, shocks: Standardised, downside: Array) -> Persistence:
        return OfVariance(downside)


@dataclass(frozen=True)
class GJR(GARCH):
    """GJR-GARCH(p, q) volatility: GARCH, in which a fall has the weight alpha_i + gamma_i.

    Parameters
    ----------
    p : int
        The number of lagged shocks, each with an `alpha` and a `gamma`.
    q : int
        The number of lagged variances; 0 gives asymmetric ARCH.
    """

    _asymmetric: ClassVar[bool] = True
