"""The fund as one more column beside its components: y = c + β'x + e.

The components and the residual are estimated on their own. This process only joins them, so that
the fund's risk is simulated exactly as an asset's is.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows
from bayescop._model.process import Filter, Law, Noise, Process
from bayescop._model.timeline import Timeline
from bayescop._parameters.space import Space

PREFIX = "fund."


@dataclass(frozen=True)
class FundLaw(Law):
    """The components' law, the regression, and the law of its independent residual, if any."""

    components: Law
    intercept: Array
    slopes: Array
    residual: Law | None = None

    def explained(self, components: Array) -> Array:
        """Return c + β'x."""
        return self.intercept + ops.sum_rows(self.slopes * components)

    def unexplained(self, data: Rows) -> Rows:
        """Return e."""
        return data[-1] - self.explained(data[:-1])

    def log_density(self, data: Rows) -> Array:
        own = self.residual.log_density(self.unexplained(data)) if self.residual else 0.0
        return self.components.log_density(data[:-1]) + own

    def sample(self, noise: Noise) -> Rows:
        components = self.components.sample(noise)
        own = self.residual.sample(noise) if self.residual else 0.0
        return ops.stack([components, self.explained(components) + own])

    def rosenblatt(self, data: Rows) -> Rows:
        own = self.residual.rosenblatt(self.unexplained(data)) if self.residual else 0.0
        return ops.stack([self.components.rosenblatt(data[:-1]), own])

    def volatility(self) -> Array:
        """Give the fund an upper bound, which is all that the limits on a step need."""
        deviations = self.components.volatility()
        own = self.residual.volatility() if self.residual else 0.0
        return ops.stack([deviations, ops.sum_rows(np.abs(self.slopes) * deviations) + own])


@dataclass(frozen=True)
class FundProcess(Process):
    """The data's last row is the fund. `coefficients` holds the least-squares c and β."""

    components: Process
    residual: Process | None
    coefficients: tuple[float, ...]
    has_margins: ClassVar[bool] = False  # the components and the residual are judged on their own

    def declare(self, space: Space) -> Filter:
        sample, groups = space.sample[:-1], space.within(assets=space.assets[:-1])
        components = self.components.declare(groups.within(sample=sample))
        own = space.within(prefix=PREFIX, stage="fund")
        intercept, *slopes = (
            own.scalar("coefficient", label=str(i), start=start)
            for i, start in enumerate(self.coefficients)
        )
        errors = space.sample[-1:] - self.coefficients[0] - np.dot(self.coefficients[1:], sample)
        unnamed = own.within(sample=errors, assets=("",))
        residual = self.residual.declare(unnamed) if self.residual else None

        def law(data: Rows, time: Timeline) -> FundLaw:
            exact = FundLaw(components(data[:-1], time), intercept, ops.stack(slopes))
            if residual is None:
                return exact
            return replace(exact, residual=residual(exact.unexplained(data), time))

        return law
