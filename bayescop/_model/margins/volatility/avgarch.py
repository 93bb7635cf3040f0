"""AVGARCH and ZARCH: recursions in the standard deviation.

AVGARCH is due to Taylor (1986), and ZARCH to Zakoïan (1994). See Grziska (2013, §2.4). Estimates
are tested against the arch package.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from bayescop._engine.graph import Array
from bayescop._model.margins.innovations.base import Standardised
from bayescop._model.margins.volatility.linear import LinearVolatility
from bayescop._model.margins.volatility.persistence import OfDeviation, Persistence


@dataclass(frozen=True)
class AVGARCH(LinearVolatility):
    """Absolute-value GARCH(p, q): ``s_t = omega + Σ alpha_i |e_{t−i}| + Σ beta_j s_{t−j}``.

    Parameters
    ----------
    p : int
        The number of lagged shocks.
    q : int
        The number of lagged standard deviations; it may be 0.
    """

    _power: ClassVar[int] = 1

    def _persistence(self, shocks: Standardised, downside: Array) -> Persistence:
        return OfDeviation(downside, shocks.absolute_mean())


@dataclass(frozen=True)
class ZARCH(AVGARCH):
    """Zakoïan's threshold model: AVGARCH, in which a fall has the weight alpha_i + gamma_i.

    Parameters
    ----------
    p : int
        The number of lagged shocks, each with an `alpha` and a `gamma`.
    q : int
        The number of lagged standard deviations; it may be 0.
    """

    _asymmetric: ClassVar[bool] = True
