"""The skew t copula's parameters: `copula_nu`, `copula_skew` for δ, and `rho` for Ψ."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows, as_rows
from bayescop._linalg import matrices
from bayescop._model.dependence import gaps
from bayescop._model.dependence.families.base import CorrelationDriven, CorrelationLink
from bayescop._model.dependence.families.skewt import moments
from bayescop._model.dependence.families.skewt.law import SkewTLaw, with_correlations
from bayescop._model.dependence.law import CopulaLaw
from bayescop._parameters.common import degrees_of_freedom
from bayescop._parameters.priors import Prior, Relative
from bayescop._parameters.space import Space
from bayescop._special import skew_student

SKEWS = ("common", "market", "asset")
_START, _STRONGEST = 0.4, 0.99
# Standard deviations of artanh δ: of the one that assets share, and of each asset's around it.
_SPREAD, _OWN_SPREAD = 0.7, 0.15


@dataclass(frozen=True)
class SkewT(CorrelationDriven):
    """The skew t copula. With a negative δ, assets fall together more than they rise together.

    `skew` says what `copula_skew` is: every asset's δ (``common``); that of the sum of the assets,
    in which each shares by its correlation with that sum (``market``); or one for each ``asset``.
    """

    skew: str = "common"
    joins_vines = False

    def declare(self, space: Space) -> CopulaLaw:
        nu, delta = self._declare_shape(space)
        return SkewTLaw(space.correlation("rho"), nu, delta)

    def declare_link(self, space: Space) -> CorrelationLink:
        return link_at(*self._declare_shape(space))

    def _declare_shape(self, space: Space) -> tuple[Array, Array]:
        nu = degrees_of_freedom(space, "copula_nu")
        if self.skew == "asset":
            return nu, _declare_by_asset(space)
        delta = declare_skew(space)
        if self.skew == "common":
            return nu, delta
        space.needs_data('skew="market"')
        square = gaps.observed_correlation(space)
        shares = square.sum(axis=1, keepdims=True) / np.sqrt(square.sum())
        return nu, shared_out(delta, shares, nu)


def link_at(nu: Array, delta: Array) -> CorrelationLink:
    """Return the link by which a recursion moves the quantiles' own correlations, C."""

    def shocks(scores: Rows) -> Rows:
        return as_rows(
            moments.standardised(skew_student.from_score(scores, delta, nu)[0], delta, nu)
        )

    def level(psi: Rows) -> Rows:
        loadings = moments.loading_of(delta, nu) + np.zeros((matrices.order_of(psi), 1))
        return matrices.outer(loadings) + psi * matrices.outer(np.sqrt(1 - np.square(loadings)))

    return CorrelationLink(shocks, lambda q: with_correlations(q, nu, delta), nu, level)


def shared_out(delta: Array, shares: Array, nu: Array) -> Array:
    """Return the assets' δ, from that of their sum and their correlations with it."""
    return moments.delta_of(shares * moments.loading_of(delta, nu), nu)


def declare_skew(space: Space) -> Array:
    """Declare one δ. It starts on the side to which the sum of the scores leans."""
    total = np.nansum(space.sample, axis=0)
    return _declare(space, None, np.copysign(_START, np.sum(total**3)), 0.0, _SPREAD)


def _declare_by_asset(space: Space) -> Rows:
    """Declare a δ for each asset, around a multiple m of its correlation with the first component.

    m is integrated out, which leaves each asset's prior given the assets before it.
    """
    sizes, axes = np.linalg.eigh(np.corrcoef(space.sample))
    lean = np.copysign(_START, np.sum((axes[:, -1] @ space.sample) ** 3))
    precision, deltas = 1 / _SPREAD**2, []
    pull: Array = 0.0
    for label, share in zip(space.asset_labels(), axes[:, -1] * np.sqrt(sizes[-1]), strict=True):
        spread = float(np.sqrt(share**2 / precision + _OWN_SPREAD**2))
        deltas.append(_declare(space, label, lean * share, share * pull / precision, spread))
        inside = ops.clip(deltas[-1], -_STRONGEST, _STRONGEST)
        pull = pull + share / (2 * _OWN_SPREAD**2) * np.log((1 + inside) / (1 - inside))
        precision += (share / _OWN_SPREAD) ** 2
    return ops.stack(deltas)


def _declare(space: Space, label: str | None, start: float, centre: Array, spread: float) -> Array:
    """Declare a δ whose artanh is normal."""
    meaning = "(1 + copula_skew) / 2" + " (pooled: mu follows the earlier assets)" * bool(label)
    prior = Prior("LogitNormal", mu=2 * centre, sigma=2 * spread)
    return space.scalar(
        "copula_skew",
        label=label,
        start=float(start),
        prior=Relative(prior, meaning, origin=-1.0, unit=2.0),
        lower=-1.0,
        upper=1.0,
        limits=(-_STRONGEST, _STRONGEST),
    )
