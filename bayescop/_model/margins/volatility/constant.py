"""Constant volatility.

With a constant mean, returns are then independent and identically distributed.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bayescop._model.margins.drivers import NO_DRIVERS, Drivers
from bayescop._model.margins.innovations.base import Standardised
from bayescop._model.margins.volatility.base import Volatility, VolatilityFilter, intercept
from bayescop._parameters.space import Space
from bayescop._support.errors import SpecError


@dataclass(frozen=True)
class ConstantVolatility(Volatility):
    """h = omega."""

    takes_gaps: ClassVar[bool] = True

    def declare(
        self,
        space: Space,
        shocks: Standardised,
        initial_variance: float | None,
        drivers: Drivers = NO_DRIVERS,
    ) -> VolatilityFilter:
        if initial_variance is not None:
            raise SpecError("Constant volatility has no initial_variance: fix omega instead.")
        if drivers.market:
            raise SpecError('spillover=True needs a volatility that moves, such as "gjr".')
        added, omega = drivers.added(space), intercept(space)
        if added is None:
            return lambda residuals, time: np.sqrt(omega)
        return lambda residuals, time: np.sqrt(omega + time.lags(added.on(time), 1, added.mean)[0])
