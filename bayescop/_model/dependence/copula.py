"""One copula family, static or driven by a recursion, and perhaps rotated."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayescop._model.dependence import gaps
from bayescop._model.dependence.dynamics.base import Dynamics
from bayescop._model.dependence.families.base import Family
from bayescop._model.dependence.law import CopulaFilter, DependenceProcess
from bayescop._model.dependence.rotation import RotatedLaw, reflect, signs_of
from bayescop._model.process import cannot_skip
from bayescop._parameters.priors import Settings
from bayescop._parameters.space import Space


@dataclass(frozen=True)
class CopulaProcess(DependenceProcess):
    """A family and, if its parameters move, their dynamics."""

    family: Family
    dynamics: Dynamics | None = None
    targeting: bool = False
    priors: Settings = ()
    rotation: int = 0

    def declare(self, space: Space) -> CopulaFilter:
        space = gaps.without_gaps(space)
        if wrong_sign := self.wrong_sign(space):
            space.warn_if(lambda: True, wrong_sign)
        return self.declare_component(space)

    def declare_component(self, space: Space) -> CopulaFilter:
        """Declare the copula as part of a mixture, where it need not fit the data alone."""
        signs = signs_of(self.rotation, len(space.assets))
        space = space.with_priors(self.priors).within(sample=reflect(space.sample, signs))
        upright = self._declare_upright(space, signs)
        if not self.rotation:
            return upright
        return lambda scores, time: RotatedLaw(upright(reflect(scores, signs), time), signs)

    def wrong_sign(self, space: Space) -> str | None:
        """Say so if the sample's dependence clearly has a sign that the copula cannot express."""
        order, length = space.sample.shape
        if not self.family.only_positive(order):
            return None
        rho = np.corrcoef(reflect(space.sample, signs_of(self.rotation, order)))
        i, j = sorted(np.unravel_index(np.argmin(rho), rho.shape))
        if not rho[i, j] < -2 / np.sqrt(length):
            return None
        found, able, turns = "negative", "positive", "rotation=90 or 270"
        if self.rotation in (90, 270):
            found, able, turns = able, found, "rotation=0 or 180"
        remedy = f'{turns}, or the family "frank",' if order == 2 else "a Vine, or the family"
        return (
            f"{space.assets[i]} and {space.assets[j]} have {found} dependence, but this "
            f"{type(self.family).__name__} copula can only express {able} dependence. "
            f'Use {remedy} "gaussian" or "t".'
        )

    def check_gaps(self) -> None:
        if self.dynamics is not None and not self.dynamics.takes_gaps:
            raise cannot_skip(f"The dynamics {type(self.dynamics).__name__}", 'dynamics="dcc"')

    def _declare_upright(self, space: Space, signs: tuple[float, ...]) -> CopulaFilter:
        if self.dynamics is not None:
            return self.dynamics.reflected(signs).declare(space, self.family, self.targeting)
        law = self.family.declare(space)
        return lambda scores, time: law
