"""Conditional correlation: H = D R D, from the margins and a Gaussian copula's recursion.

Constant correlations are due to Bollerslev (1990), and dynamic ones to Engle (2002); see Klaus
(2013, §3.2.1). Two-step DCC is tested against multiarch.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from bayescop._engine.graph import Array, Rows
from bayescop._model.dependence.law import DependenceProcess
from bayescop._model.joint import JointProcess
from bayescop._model.margins.innovations.base import Innovation, Standardised
from bayescop._model.margins.innovations.normal import Normal, StandardNormal
from bayescop._model.margins.law import MarginLaw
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
class _Unscored(StandardNormal):
    """Has another law's density, but passes residuals on as they are."""

    own: Standardised

    def log_density(self, z: Array) -> Array:
        return self.own.log_density(z)


class _FirstStage(MarginProcess):
    """A margin that is estimated under its own innovation, and hands on its residuals."""

    def declare(self, space: Space) -> Callable[[Rows, Timeline], MarginLaw]:
        margin = super().declare(space)

        def law(returns: Rows, time: Timeline) -> MarginLaw:
            own = margin(returns, time)
            return replace(own, shocks=_Unscored(own.shocks))

        return law


@dataclass(frozen=True)
class ConditionalCorrelation(Kind):
    """A mean and volatility for each asset, and a Gaussian copula of the standardised residuals."""

    margins: tuple[MarginProcess, ...]
    correlation: DependenceProcess
    has_stages: ClassVar[bool] = True

    @property
    def needs_stages(self) -> bool:
        return not all(isinstance(margin.innovation, Normal) for margin in self.margins)

    def declare(self, space: Space, shocks: Standardised) -> MomentsFilter:
        innovation = _PassedOn(shocks)
        margins = tuple(
            _FirstStage(**vars(each)) if self.needs_stages else replace(each, innovation=innovation)
            for each in self.margins
        )
        normal = JointProcess(margins, self.correlation).declare(space)

        def moments(returns: Rows, time: Timeline) -> Moments:
            law: Any = normal(returns, time)
            means, deviations = zip(
                *((own.mean, own.deviation) for own in law.margins), strict=True
            )
            first_stage = () if innovation.ties_margins else law.margins
            return Moments([*means], [*deviations], law.copula.q, first_stage, time.presence)

        return moments

    def check_gaps(self) -> None:
        JointProcess(self.margins, self.correlation).check_gaps()
