"""A copula whose correlation matrix, or DCC's long-run one, comes from factors."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows, as_rows, shape_of
from bayescop._linalg import matrices
from bayescop._model.dependence import gaps
from bayescop._model.dependence.dynamics.dcc import DCC
from bayescop._model.dependence.factors.law import FactorLaw, Moving, Symmetric
from bayescop._model.dependence.factors.loadings import declare_loadings, packed_gram
from bayescop._model.dependence.factors.skewed import Skewed
from bayescop._model.dependence.families.elliptical import Elliptical
from bayescop._model.dependence.families.skewt.family import SkewT, declare_skew
from bayescop._model.dependence.law import CopulaFilter, DependenceProcess
from bayescop._model.timeline import Timeline
from bayescop._parameters.common import degrees_of_freedom
from bayescop._parameters.priors import Settings
from bayescop._parameters.space import Space
from bayescop._support.errors import SpecError

Shape = Symmetric | Skewed

MOST_WITH_MATRICES = 50
"""Up to this many assets, the factors only supply the matrix of an ordinary copula."""


@dataclass(frozen=True)
class FactorProcess(DependenceProcess):
    """A family with some `factors`, for `order` assets. If `drifting`, DCC moves around them."""

    family: Elliptical | SkewT
    factors: int
    order: int
    drifting: bool = False
    priors: Settings = ()

    def declare(self, space: Space) -> CopulaFilter:
        gaps.warn_of_strangers(space)
        space = space.with_priors(self.priors)
        shape, weights = self.declare_scalars(space)
        loadings = as_rows(declare_loadings(space, self.factors))
        if self.order > MOST_WITH_MATRICES:
            return lambda scores, time: _law_of_many(loadings, shape, weights, scores, time)
        link = shape.link(loadings)
        target = matrices.correlation(packed_gram(loadings) + matrices.identity(self.order))
        if weights is None:
            return lambda scores, time: link.law(target)
        return lambda scores, time: DCC().around(target, weights, link, scores, time)

    def declare_scalars(self, space: Space) -> tuple[Shape, tuple[Array, Array] | None]:
        """Declare ν and any δ, and DCC's weights a and b."""
        shape: Shape
        if isinstance(self.family, SkewT):
            shape = Skewed(degrees_of_freedom(space, "copula_nu"), declare_skew(space))
        else:
            shape = Symmetric(self.family.declare_link(space))
        return shape, DCC().declare_plain_weights(space) if self.drifting else None

    def check_gaps(self) -> None:
        pass

    def check_method(self, method: str) -> None:
        if self.drifting and self.order > MOST_WITH_MATRICES and method != "two-stage":
            raise SpecError(
                f"DCC around factors has no gradient for more than {MOST_WITH_MATRICES} assets, so "
                f'{method!r} cannot estimate it: use method="two-stage", or leave out dynamics.'
            )

    def values_per_path(self, order: int) -> int:
        return order if order > MOST_WITH_MATRICES else order**2


def _law_of_many(
    loadings: Rows,
    shape: Shape,
    weights: tuple[Array, Array] | None,
    scores: Rows,
    time: Timeline,
) -> FactorLaw:
    if weights is None:
        return shape.law(loadings, None)

    def whole(x: Array) -> Array:
        return ops.reshape(x, int(np.prod(shape_of(x))), 1)

    # In place of Q, the state is all the shocks, and how many of them a date has seen.
    history = time.estimate(lambda _: whole(shape.shocks(loadings, scores, time.mask)))
    observed = time.observed
    seen = 1.0 if observed is None else time.estimate(lambda _: whole(observed))
    when = ops.stack(time.origin_and_lead())
    return shape.law(loadings, Moving(ops.stack(weights), history, seen, when))
