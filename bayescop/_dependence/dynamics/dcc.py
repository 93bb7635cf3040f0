"""Dynamic conditional correlation: Q_{t+1} = Ω + A ∘ x x' + G ∘ n n' + B ∘ Q_t, n = min(x, 0)."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from bayescop._dependence.dynamics.base import Dynamics, sublabel
from bayescop._dependence.families.base import CorrelationDriven, Family
from bayescop._dependence.law import CopulaFilter, CopulaLaw
from bayescop._dependence.rotation import Signs, reflect
from bayescop._numerics import matrices, ops
from bayescop._numerics.definite import shortfall
from bayescop._numerics.graph import Array
from bayescop._numerics.timeline import Timeline
from bayescop._parameters.priors import Prior, Relative
from bayescop._parameters.space import Space

_RESPONSE = Prior("HalfNormal", sigma=0.1)
_MEMORY = Prior("Beta", alpha=4, beta=1.5)
_INDEFINITE = (
    "At these values the targeted intercept is not positive definite, so its diagonal was raised "
    "until it is, and correlations revert to less than the sample's. Use targeting=False."
)


class _Weights(NamedTuple):
    """A, G and B, as numbers or packed matrices, and the factor of an estimated intercept."""

    a: Array
    g: Array
    b: Array
    rest: Array

    def targeted(self, level: Array, of_losses: Array) -> Array:
        return (1 - self.a - self.b) * level - self.g * of_losses


@dataclass(frozen=True)
class DCC(Dynamics):
    """Engle's recursion, with weights `dcc_a` and `dcc_b`.

    If `asymmetric`, joint losses have the further weight `dcc_g`. If `by_asset`, each asset has
    its own weights, and a pair's are their geometric means.
    """

    asymmetric: bool = False
    by_asset: bool = False
    signs: Signs = ()
    can_target = True

    def suits(self, family: Family) -> bool:
        if not isinstance(family, CorrelationDriven):
            return False
        return not (self.by_asset and family.driven_only_in_pairs)

    def only_pairs(self, family: CorrelationDriven) -> bool:
        return family.driven_only_in_pairs

    def reflected(self, signs: Signs) -> Dynamics:
        return replace(self, signs=signs)

    def declare(self, space: Space, family: CorrelationDriven, targeting: bool) -> CopulaFilter:
        plain = not (self.asymmetric or self.by_asset)
        link = family.declare_link(space)
        given = None if targeting else space.correlation("rho" if plain else "intercept_corr")
        weights = self._declare_weights(space, targeting)
        if targeting:
            order = len(space.assets)
            space.count_targets(math.comb(order, 2) + self.asymmetric * math.comb(order + 1, 2))
            if not plain:
                space.doubt(lambda: self._is_indefinite(weights, space.sample), _INDEFINITE)

        def law(scores: Array, time: Timeline) -> CopulaLaw:
            x = link.shocks(scores)
            start = given if plain and not targeting else sample_correlation(x, time)
            shocks, of_losses = [(weights.a, x)], 0.0
            if self.asymmetric:
                shocks.append((weights.g, self._losses(x)))
            if plain or not targeting:
                intercept = weights.rest * (start if plain else given)
            else:
                if self.asymmetric:
                    of_losses = time.estimate(lambda n: matrices.mean_outer(self._losses(x), n))
                intercept = weights.targeted(start, of_losses)
                intercept = intercept + shortfall(intercept) * matrices.identity(len(x))
            return link.law(time.recur_outer(start, intercept, weights.b, *shocks))

        return law

    def _losses(self, x: Array) -> Array:
        """Return x where the asset's own score is negative, even if a rotation reflected it."""
        return reflect(np.minimum(reflect(x, self.signs), 0.0), self.signs)

    def _declare_weights(self, space: Space, targeting: bool) -> _Weights:
        if self.by_asset:
            labels = [sublabel(space, label) for label in space.asset_labels()]
            own = zip(*(self._declare_own(space, label, 0.5) for label in labels), strict=True)
            return _Weights(*(matrices.outer(ops.stack(map(np.sqrt, each))) for each in own))
        share = 0.5
        if targeting and self.asymmetric:
            level, of_losses = self._targets(space.sample)
            share = float(np.linalg.eigvals(np.linalg.pinv(level) @ of_losses).real.max())
        return self._declare_own(space, None, share)

    def _declare_own(self, space: Space, label: str | None, share: float) -> _Weights:
        """Declare one set of weights, with dcc_a + dcc_b + share · dcc_g < 1."""
        spent = f"dcc_a − {share:.3g} dcc_g" if self.asymmetric else "dcc_a"
        rule = f"no weight may be negative, and dcc_b must be below 1 − {spent}"
        region: dict[str, Any] = {"label": label, "lower": 0.0, "closed": True, "rule": rule}
        room = 1 - max(space.allowed("dcc_b", label)[0], 0.0)
        kept = share * max(space.allowed("dcc_g", label)[0], 0.0) if self.asymmetric else 0.0
        starts = (0.02, 0.005, 0.05)
        a = space.scalar("dcc_a", start=starts, prior=_RESPONSE, upper=room - kept, **region)
        g, left = 0.0, 1 - a
        if self.asymmetric:
            g = space.scalar(
                "dcc_g", start=0.01, prior=_RESPONSE, upper=(room - a) / share, **region
            )
            left = left - share * g
        memory = Relative(_MEMORY, f"dcc_b / (1 − {spent})", unit=left)
        b = space.scalar("dcc_b", start=(0.95, 0.99, 0.6), prior=memory, upper=left, **region)
        return _Weights(a, g, b, 1 - a - b - g / 2 if self.asymmetric else left - b)

    def _targets(self, sample: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Approximate the square matrices S and N, before the margins are known."""
        unit = sample / np.sqrt(np.mean(sample**2, axis=1, keepdims=True))
        losses = self._losses(unit)
        return unit @ unit.T / unit.shape[1], losses @ losses.T / unit.shape[1]

    def _is_indefinite(self, weights: _Weights, sample: np.ndarray) -> bool:
        intercept = weights.targeted(*map(matrices.pack, self._targets(sample)))
        return bool(np.linalg.eigvalsh(intercept[matrices.positions(len(sample)), 0])[0] < -1e-8)


def sample_correlation(x: Array, time: Timeline) -> Array:
    """Return the estimation sample's mean of x x', scaled to a unit diagonal."""
    return matrices.correlation(time.estimate(lambda count: matrices.mean_outer(x, count)))
