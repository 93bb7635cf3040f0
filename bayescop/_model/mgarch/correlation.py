"""Conditional correlation: H = D R D, from the margins and a Gaussian copula's recursion.

Constant correlations are due to Bollerslev (1990), and dynamic ones to Engle (2002); see Klaus
(2013, §3.2.1). Two-step DCC is tested against multiarch.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, ClassVar

from bayescop._engine.graph import Array, Rows
from bayescop._model.dependence.law import DependenceProcess
from bayescop._model.joint import JointProcess
from bayescop._model.margins.innovations.base import Innovation, Standardised
from bayescop._model.margins.innovations.normal import StandardNormal
from bayescop._model.margins.margin import MarginProcess
from bayescop._model.mgarch.process import Kind, Moments, MomentsFilter
from bayescop._model.timeline import Timeline
from bayescop._parameters.space import Space


class _PassedOn(StandardNormal, Innovation):
    """Passes residuals on as they are, but gives a volatility model the true errors' E|z|.

    A volatility model that asks for it has a region that depends on the errors' parameters.
    """

    def __init__(self, shocks: Standardised) -> None:
        self._shocks = shocks
        self.ties_margins = False

    def declare(self, space: Space) -> Standardised:
        return self

    def absolute_mean(self) -> Array:
        self.ties_margins = not isinstance(self._shocks, StandardNormal)
        return self._shocks.absolute_mean()


@dataclass(frozen=True)
class ConditionalCorrelation(Kind):
    """A mean and volatility for each asset, and a Gaussian copula of the standardised residuals."""

    margins: tuple[MarginProcess, ...]
    correlation: DependenceProcess
    has_stages: ClassVar[bool] = True

    def declare(self, space: Space, shocks: Standardised) -> MomentsFilter:
        innovation = _PassedOn(shocks)
        margins = tuple(replace(margin, innovation=innovation) for margin in self.margins)
        normal = JointProcess(margins, self.correlation).declare(space)

        def moments(returns: Rows, time: Timeline) -> Moments:
            law: Any = normal(returns, time)
            means, deviations = zip(
                *((own.mean, own.deviation) for own in law.margins), strict=True
            )
            separable = not innovation.ties_margins
            return Moments([*means], [*deviations], law.copula.q, separable, time.presence)

        return moments

    def check_gaps(self) -> None:
        JointProcess(self.margins, self.correlation).check_gaps()
