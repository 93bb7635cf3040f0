"""The skew t copula with factors, whose skewness is that of the market factor.

The loadings give the correlations R of the quantiles, as for the t. The market factor is γ' f,
the part of the assets' sum that the factors explain. It has the δ `copula_skew`, and each asset
shares in that by its correlation with it. Ψ is then a factor matrix too, with a weaker market.

A δ common to all would not do. It skews every long-short portfolio by its net exposure, and among
hundreds of assets some have so little variance that δ would have to be near 0.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows, as_rows
from bayescop._model.dependence.factors import static
from bayescop._model.dependence.factors.law import FactorLaw, Moving
from bayescop._model.dependence.factors.loadings import unique_scales
from bayescop._model.dependence.families.base import CorrelationLink
from bayescop._model.dependence.families.elliptical import normal_given
from bayescop._model.dependence.families.skewt import moments
from bayescop._model.dependence.families.skewt.family import link_at, shared_out
from bayescop._model.dependence.families.skewt.law import Regression, SkewTLaw, skewt_log_density
from bayescop._model.dependence.families.skewt.pairs import Pairs, SkewTPairs
from bayescop._model.dependence.law import Measures, Places
from bayescop._model.process import Noise
from bayescop._special import gamma, skew_student


class Skewed(NamedTuple):
    """ν and the market factor's δ, and what they make of some loadings."""

    nu: Array
    skew: Array

    def link(self, loadings: Rows) -> CorrelationLink:
        """Return the link by which R, or a matrix that moves around it, gives the copula."""
        return link_at(self.nu, self._deltas(loadings))

    def law(self, loadings: Rows, moving: Moving | None) -> FactorLaw:
        """Return the copula of many assets. It is Ψ that drifts."""
        direction = _market(loadings)
        weaker = loadings - self._fall * ops.matmul(loadings, direction) * ops.transpose(direction)
        return SkewFactorLaw(as_rows(weaker), self.nu, moving, self._deltas(loadings))

    def shocks(self, loadings: Rows, scores: Rows, seen: Array) -> Array:
        """Return values whose correlations are Ψ: the quantiles, less part of the market."""
        x, scales = self.link(loadings).shocks(scores) * seen, unique_scales(loadings)
        factors = static.factor_forms(loadings, x / scales, seen)[0]
        market = ops.matmul(ops.transpose(_market(loadings)), factors)
        shares = _shares(loadings)
        rest = np.sqrt(1 - np.square(shares * moments.loading_of(self.skew, self.nu)))
        return (x - self._fall * shares * market) * (seen / rest)

    @property
    def _fall(self) -> Array:
        """How much of the market's standard deviation goes with V."""
        return 1 - np.sqrt(1 - np.square(moments.loading_of(self.skew, self.nu)))

    def _deltas(self, loadings: Rows) -> Array:
        return shared_out(self.skew, _shares(loadings), self.nu)


def _market(loadings: Rows) -> Array:
    """Return the column γ, of unit length."""
    total = ops.transpose(ops.sum_rows(loadings * unique_scales(loadings)))
    return total / np.sqrt(ops.sum_rows(np.square(total)) + 1e-20)


def _shares(loadings: Rows) -> Array:
    """Return each asset's correlation with the market factor."""
    return ops.matmul(loadings, _market(loadings)) * unique_scales(loadings)


@dataclass(frozen=True)
class SkewFactorLaw(FactorLaw):
    """The skew t copula whose Ψ comes from the `loadings`. `delta` is a column."""

    nu: Array
    delta: Array = 0.0

    def subset_log_density(self, data: Rows, observed: Rows | None) -> Array:
        x, log_slopes = skew_student.from_score(data, self.delta, self.nu)
        seen = 1.0 if observed is None else observed
        forms = self._forms(x * (seen / self._rest), seen, self.delta / self._rest)
        return skewt_log_density(data, log_slopes, forms, self.delta, self.nu, observed)

    def sample(self, noise: Noise) -> Rows:
        v, mixing = Regression().positive_draw(noise.normal(), self.nu), noise.normal()
        return self._scores(v, self._normals(noise) * self._stretch(mixing, np.square(v), 1))

    def marginal(self, places: Places) -> SkewTLaw:
        return SkewTLaw(self._among(places), self.nu, ops.take(self.delta, places))

    def sample_given(self, noise: Noise, places: Places, scores: Rows) -> Rows:
        v, known = self.marginal(places).split(scores, noise.normal())
        mixing, columns = noise.normal(), self._columns(places)
        mean, rest, distance = normal_given(self._normals(noise), columns, places, known)
        stretch = self._stretch(mixing, np.square(v) + distance, 1 + len(places))
        return self._scores(v, mean + rest * stretch)

    def correlation(self) -> Array:
        return self.dependence("correlation")

    def _of_pairs(self, first: np.ndarray, second: np.ndarray) -> Measures:
        deltas = ops.take(self.delta, first), ops.take(self.delta, second)
        return SkewTPairs(Pairs(self._correlations(first, second), *deltas, self.nu))

    @property
    def _rest(self) -> Array:
        return np.sqrt(1 - np.square(self.delta))

    def _stretch(self, mixing: Rows, distance: Array, count: int) -> Array:
        """Draw the scale of z, given `count` uncorrelated coordinates at a squared `distance`."""
        return np.sqrt((self.nu + distance) / 2 / gamma.from_score(mixing, (self.nu + count) / 2))

    def _scores(self, v: Array, z: Array) -> Rows:
        return skew_student.to_score(as_rows(self.delta * v + self._rest * z), self.delta, self.nu)
