"""Dynamic conditional correlation: Q_{t+1} = Ω + A ∘ x x' + G ∘ n n' + B ∘ Q_t, n = min(x, 0).

Due to Engle (2002), and with asymmetry or weights by asset to Cappiello, Engle and Sheppard (2006).
See Grziska (2013, §3.4 and §4.4.2).
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows
from bayescop._linalg import matrices
from bayescop._linalg.definite import shortfall
from bayescop._linalg.missing import fill_gaps
from bayescop._model.dependence import gaps
from bayescop._model.dependence.dynamics.base import Dynamics, sublabel
from bayescop._model.dependence.dynamics.contagion import declare_contagion
from bayescop._model.dependence.dynamics.dcc_gaps import recur_through_gaps
from bayescop._model.dependence.dynamics.dcc_priors import Pool
from bayescop._model.dependence.dynamics.shrinkage import shrunk
from bayescop._model.dependence.families.base import CorrelationDriven, CorrelationLink, Family
from bayescop._model.dependence.law import CopulaFilter, CopulaLaw
from bayescop._model.dependence.regressors import declare_effect, tilted
from bayescop._model.dependence.rotation import Signs, reflect
from bayescop._model.timeline import Timeline
from bayescop._parameters.priors import Prior, Relative
from bayescop._parameters.space import Space

_PRIORS = {
    "dcc_a": Prior("HalfNormal", sigma=0.1),
    "dcc_g": Prior("HalfNormal", sigma=0.1),
    "dcc_b": Prior("Beta", alpha=4, beta=1.5),
}
_POOLS = {
    "dcc_a": ("LogNormal", -3.7, 1.0, 0.4),
    "dcc_g": ("LogNormal", -4.2, 1.0, 0.5),
    "dcc_b": ("LogitNormal", 2.8, 0.7, 0.3),
}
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

    If `asymmetric`, joint losses have the further weight `dcc_g`, or joint gains if `on_gains`.
    If `by_asset`, each asset has its own weights, and a pair's are their geometric means. If
    `shrinks`, a target taken from the sample has its eigenvalues shrunk. `regressors` and
    `contagion` tilt each date's Q, outside the recursion.
    """

    asymmetric: bool = False
    by_asset: bool = False
    signs: Signs = ()
    shrinks: bool = False
    on_gains: bool = False
    regressors: tuple[str, ...] = ()
    contagion: bool = False
    can_target = takes_gaps = True

    def suits(self, family: Family) -> bool:
        if not isinstance(family, CorrelationDriven):
            return False
        return not (self.by_asset and family.driven_only_in_pairs)

    def only_pairs(self, family: CorrelationDriven) -> bool:
        return family.driven_only_in_pairs

    def reflected(self, signs: Signs) -> Dynamics:
        # A gain is a loss of the reflected score.
        return replace(self, signs=tuple(-s for s in signs) if self.on_gains else signs)

    def with_regressors(self, names: tuple[str, ...]) -> Dynamics:
        return replace(self, regressors=names)

    def declare(self, space: Space, family: CorrelationDriven, targeting: bool) -> CopulaFilter:
        plain = not (self.asymmetric or self.by_asset)
        link = family.declare_link(space)
        given = None if targeting else space.correlation("rho" if plain else "intercept_corr")
        if plain and given is not None:
            given = link.level(given)
        weights = self._declare_weights(space, targeting)
        effect = declare_effect(space, self.regressors, 0.5)
        contagion = declare_contagion(space) if self.contagion else None
        if targeting:
            # S stands in for the intercept's correlations. N adds no freedom: it only offsets G.
            space.count_targets(math.comb(len(space.assets), 2))
            if not plain:
                space.warn_if(lambda: self._is_indefinite(weights, space.sample), _INDEFINITE)

        def law(scores: Rows, time: Timeline) -> CopulaLaw:
            x = link.shocks(scores)
            start = given if plain and given is not None else self._level(x, space, time)
            shocks = [(weights.a, x)]
            if self.asymmetric:
                shocks.append((weights.g, self._losses(x)))
            if plain or not targeting:
                intercept = weights.rest * (start if given is None else given)
            else:
                of_losses: Array = 0.0
                if self.asymmetric:
                    of_losses = time.estimate(lambda n: self._mean_losses(x, space, time, n))
                intercept = weights.targeted(start, of_losses)
                intercept = intercept + shortfall(intercept) * matrices.identity(len(x))
            shifts = [*time.lags(effect(time), 1, 0.0)] if self.regressors else []
            shifts += [contagion(scores, start, time)] if contagion else []
            moved = _tilted(link, ops.add_all(shifts)) if shifts else link
            return self._filter(start, intercept, weights.b, shocks, moved, time)

        return law

    def declare_plain_weights(self, space: Space) -> tuple[Array, Array]:
        """Declare `dcc_a` and `dcc_b` alone."""
        weights = self._declare_own(space, None, 0.5)
        return weights.a, weights.b

    def around(
        self,
        level: Array,
        weights: tuple[Array, Array],
        link: CorrelationLink,
        scores: Rows,
        time: Timeline,
    ) -> CopulaLaw:
        """Return the copula of the plain recursion, around a long-run level from elsewhere."""
        a, b = weights
        return self._filter(level, (1 - a - b) * level, b, [(a, link.shocks(scores))], link, time)

    def _filter(
        self,
        start: Array,
        intercept: Array,
        b: Array,
        shocks: list[tuple[Array, Rows]],
        link: CorrelationLink,
        time: Timeline,
    ) -> CopulaLaw:
        if time.observed is None:
            return link.law(time.recur_outer(start, intercept, b, *shocks))
        x, recursion = shocks[0][1], (start, intercept, b, [weight for weight, _ in shocks])
        signs = reflect(np.ones((len(x), 1)), self.signs)
        return link.law(recur_through_gaps(time, *recursion, x, link.heaviness, signs))

    def _mean_losses(self, x: Rows, space: Space, time: Timeline, count: int) -> Array:
        """Return N, the mean of n n'. A pair's missing dates count as under a normal law."""
        if space.observed is None:
            return matrices.mean_outer(self._losses(x), count)
        signs = reflect(np.transpose(reflect(np.ones((len(x),) * 2), self.signs)), self.signs)
        rho = np.clip(signs * gaps.normal_model(space.sample, space.observed).correlation, -1, 1)
        normal = signs * (rho * np.arccos(-rho) + np.sqrt(1 - rho**2)) / (2 * np.pi)
        missing = 1 - (1.0 * space.observed) @ space.observed.T / count
        seen = matrices.mean_outer(self._losses(x) * time.mask, count)
        return seen + matrices.pack(missing * normal)

    def _losses(self, x: Rows) -> Rows:
        """Return x where the asset's own score is negative, even if a rotation reflected it."""
        return reflect(np.minimum(reflect(x, self.signs), 0.0), self.signs)

    def _declare_weights(self, space: Space, targeting: bool) -> _Weights:
        if self.by_asset:
            labels = [sublabel(space, label) for label in space.asset_labels()]
            pools = {stem: Pool(*settings) for stem, settings in _POOLS.items()}
            own = zip(*(self._declare_own(space, k, 0.5, pools) for k in labels), strict=True)
            return _Weights(*(matrices.outer(ops.stack(map(np.sqrt, each))) for each in own))
        share = 0.5
        if targeting and self.asymmetric:
            level, of_losses = self._targets(space.sample)
            share = float(np.linalg.eigvals(np.linalg.pinv(level) @ of_losses).real.max())
        return self._declare_own(space, None, share)

    def _declare_own(
        self, space: Space, label: str | None, share: float, pools: dict[str, Pool] | None = None
    ) -> _Weights:
        """Declare one set of weights, with dcc_a + dcc_b + share · dcc_g < 1."""
        spent = f"dcc_a − {share:.3g} dcc_g" if self.asymmetric else "dcc_a"
        rule = f"no weight may be negative, and dcc_b must be below 1 − {spent}"

        def weight(stem: str, start: Any, upper: Array, unit: Array | None = None) -> Array:
            prior: Any = pools[stem].prior() if pools else _PRIORS[stem]
            if pools or unit is not None:
                meaning = stem if unit is None else f"{stem} / (1 − {spent})"
                meaning += " (pooled: mu follows the earlier assets)" if pools else ""
                prior = Relative(prior, meaning, unit=1.0 if unit is None else unit)
            region = {"lower": 0.0, "upper": upper, "closed": True, "rule": rule}
            value = space.scalar(stem, label=label, start=start, prior=prior, **region)
            if pools and len(set(space.allowed(stem, label))) > 1:
                pools[stem].add(value / prior.unit)
            return value

        room = 1 - space.reserved("dcc_b", label)
        kept = share * space.reserved("dcc_g", label) if self.asymmetric else 0.0
        a = weight("dcc_a", (0.02, 0.005, 0.05), room - kept)
        g = weight("dcc_g", 0.01, (room - a) / share) if self.asymmetric else 0.0
        left = 1 - a - share * g if self.asymmetric else 1 - a
        b = weight("dcc_b", (0.95, 0.99, 0.6), left, unit=left)
        return _Weights(a, g, b, left - b)

    def _targets(self, sample: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Approximate the square matrices S and N, before the margins are known."""
        unit = sample / np.sqrt(np.mean(sample**2, axis=1, keepdims=True))
        losses = np.asarray(self._losses(unit))
        level, dates = unit @ unit.T / unit.shape[1], unit.shape[1]
        if self.shrinks:
            packed = np.asarray(shrunk(matrices.pack(level), dates))
            level = packed[matrices.positions(len(unit)), 0]
        return level, losses @ losses.T / dates

    def _level(self, x: Array, space: Space, time: Timeline) -> Array:
        return sample_correlation(x, space, time, self.shrinks)

    def _is_indefinite(self, weights: _Weights, sample: np.ndarray) -> bool:
        intercept = np.asarray(weights.targeted(*map(matrices.pack, self._targets(sample))))
        return bool(np.linalg.eigvalsh(intercept[matrices.positions(len(sample)), 0])[0] < -1e-8)


def _tilted(link: CorrelationLink, shift: Array) -> CorrelationLink:
    return link._replace(law=lambda q: link.law(tilted(q, shift)))


def sample_correlation(x: Array, space: Space, time: Timeline, shrinks: bool = False) -> Array:
    """Return the estimation sample's mean of x x', scaled to a unit diagonal.

    With gaps it is one more step of the EM algorithm, from its solution for the sample's ranks.
    Unlike pairwise means that is positive definite, and unlike zeros it is not biased down.
    """

    def mean(count: int) -> Array:
        if space.observed is None:
            return matrices.mean_outer(x, count)
        _, unexplained, regressions = gaps.normal_model(space.sample, space.observed)
        filled = fill_gaps(x, *regressions)
        return matrices.mean_outer(filled, count) + matrices.pack(unexplained)

    def shrunk_mean(count: int) -> Array:
        dates = count if space.observed is None else gaps.typical_overlap(space.observed)
        return shrunk(matrices.correlation(mean(count)), dates)

    return time.estimate(shrunk_mean) if shrinks else matrices.correlation(time.estimate(mean))
