"""The skew t copula at given parameter values.

With u = x / √(1 − δ²) and a = δ / √(1 − δ²), u = a V + z. So everything follows from regressing
u on a, under Ψ⁻¹: see `Regression`.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, log_ndtr, ndtri_exp

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows, as_rows, is_traced, shape_of
from bayescop._linalg import bordered, matrices
from bayescop._model.dependence import gaps
from bayescop._model.dependence.families.skewt import moments
from bayescop._model.dependence.families.skewt.pairs import Pairs, SkewTMeasures
from bayescop._model.dependence.families.t import uncorrelated
from bayescop._model.dependence.law import CopulaLaw, Places, given_first, in_columns
from bayescop._model.process import Noise
from bayescop._special import hidden_truncation, skew_student, student


class Regression(NamedTuple):
    """What `size` quantiles say of V, before its sign is known: it is t with ν + `size`."""

    mean: Array = 0.0
    precision: Array = 1.0
    distance: Array = 0.0
    size: Array = 0.0

    @classmethod
    def of(cls, forms: bordered.Forms, size: Array) -> Regression:
        """Return the regression whose inner products are those of u and a."""
        mean = forms.xv / (1 + forms.vv)
        return cls(mean, 1 + forms.vv, forms.xx - mean * forms.xv, size)

    def scale(self, nu: Array) -> Array:
        """Return the scale of V."""
        return np.sqrt((nu + self.distance) / ((nu + self.size) * self.precision))

    def positive_draw(self, score: Array, nu: Array) -> Array:
        """Return the V > 0 that has this normal score."""
        scale, freedom = self.scale(nu), nu + self.size
        above = log_ndtr(-score) + log_ndtr(student.to_score(self.mean / scale, freedom))
        return self.mean - scale * student.from_score(ndtri_exp(above), freedom)


@dataclass(frozen=True)
class SkewTLaw(SkewTMeasures, CopulaLaw):
    """Ψ is the packed matrix `q` scaled to a unit diagonal. `delta` is a number or a column."""

    q: Rows
    nu: Array
    delta: Array

    def log_density(self, data: Rows) -> Array:
        return self.subset_log_density(data, None)

    def subset_log_density(self, data: Rows, observed: Rows | None) -> Array:
        x, log_slopes = skew_student.from_score(data, self.delta, self.nu)
        forms = self._forms(x, observed)
        return skewt_log_density(data, log_slopes, forms, self.delta, self.nu, observed)

    def sample(self, noise: Noise) -> Rows:
        v = Regression().positive_draw(noise.normal(), self.nu)
        return self._completed(v, [], noise)

    def sample_given(self, noise: Noise, places: Places, scores: Rows) -> Rows:
        turned, count = self.reordered(given_first(places, self._order)), len(places)
        known = turned.leading(count)
        v, z = known.split(scores, noise.normal())
        whitened = matrices.lower_solve(known._root(), z)
        return in_columns(turned._completed(v, list(whitened), noise), places)

    def split(self, scores: Rows, normal: Rows) -> tuple[Array, Rows]:
        """Draw V and z given all the scores, from one row of noise."""
        x = skew_student.from_score(scores, self.delta, self.nu)[0] + np.zeros(shape_of(normal))
        v = Regression.of(self._forms(x, None), len(x)).positive_draw(normal, self.nu)
        return v, as_rows((x - self.delta * v) / self._rest)

    def rosenblatt(self, data: Rows) -> Rows:
        u = skew_student.from_score(data, self.delta, self.nu)[0] / self._rest
        slants = self._slants() + np.zeros(shape_of(data))
        errors, slopes = (matrices.lower_solve(self._root(), each) for each in (u, slants))
        rows, so_far = [data[0]], bordered.Forms(0.0, 0.0, 0.0, 0.0)
        for k, (error, slope) in enumerate(zip(errors, slopes, strict=True)):
            if k:
                v = Regression.of(so_far, k)
                scale, spread = v.scale(self.nu), np.sqrt(v.precision + np.square(slope))
                news = (error - slope * v.mean) / (scale * spread)
                shape = slope / spread, v.mean / scale, self.nu + k
                rows.append(hidden_truncation.to_score(news, *shape))
            _, xx, xv, vv = so_far
            so_far = bordered.Forms(0.0, xx + error**2, xv + error * slope, vv + slope**2)
        return ops.stack(rows)

    def h(self, first: Array, second: Array) -> tuple[Array, Array]:
        pair = self._pairs()
        x = skew_student.from_score(as_rows(first), pair.first, self.nu)[0]
        y = skew_student.from_score(as_rows(second), pair.second, self.nu)[0]
        return pair.conditional_score(x, y), pair.swapped().conditional_score(y, x)

    def h_inverse(self, first: Array, conditional: Array) -> Array:
        pair = self._pairs()
        x = skew_student.from_score(as_rows(first), pair.first, self.nu)[0]
        y = as_rows(pair.conditional_quantile(x, conditional))
        return skew_student.to_score(y, pair.second, self.nu)

    def leading(self, count: int) -> SkewTLaw:
        return self.marginal(tuple(range(count)))

    def reordered(self, columns: tuple[int, ...]) -> SkewTLaw:
        return self.marginal(columns)

    def marginal(self, places: Places) -> SkewTLaw:
        return replace(self, q=matrices.selected(self.q, places), delta=of(self.delta, places))

    def nearest_t(self, order: int) -> tuple[Rows, Array]:
        return matrices.from_pairs(self.correlation()), self.nu

    def _pairs(self) -> Pairs:
        first, second = (of(self.delta, rows) for rows in np.triu_indices(self._order, 1))
        return Pairs(matrices.pairs(matrices.correlation(self.q)), first, second, self.nu)

    @property
    def _order(self) -> int:
        return matrices.order_of(self.q)

    @property
    def _rest(self) -> Array:
        return np.sqrt(1 - np.square(self.delta))

    def _slants(self) -> Array:
        return self.delta / self._rest + np.zeros((self._order, 1))

    def _forms(self, x: Rows, observed: Rows | None) -> bordered.Forms:
        u = x * (1 / self._rest) if observed is None else x * (observed / self._rest)
        return bordered.forms(self.q, u, self._slants(), observed)

    def _root(self) -> Array:
        return matrices.cholesky(matrices.correlation(self.q))

    def _completed(self, v: Array, whitened: list[Array], noise: Noise) -> Rows:
        """Draw the scores, given V and the first of z's uncorrelated coordinates."""
        others = noise.normal(self._order - len(whitened))
        rows = uncorrelated(others, self.nu, [v, *whitened])[1:]
        z = matrices.lower_multiply(self._root(), ops.stack(rows))
        return skew_student.to_score(self.delta * v + self._rest * z, self.delta, self.nu)


def of(delta: Array, rows: Places | np.ndarray) -> Array:
    """Return the δ of some assets. A common one stays one number, which needs only one table."""
    return delta if shape_of(delta)[0] == 1 else ops.take(delta, rows)


def with_correlations(q: Rows, nu: Array, delta: Array) -> SkewTLaw:
    """Return the copula whose quantiles have the correlations of the packed matrix `q`."""
    scales = np.sqrt(matrices.diagonal(q))
    loadings = moments.loading_of(delta, nu) + np.zeros(shape_of(scales))
    share = moments.removable(matrices.quadratic_form(q, loadings, as_correlation=True)[1])
    return SkewTLaw(bordered.less_outer(q, loadings * scales, share), nu, delta)


def skewt_log_density(
    scores: Rows,
    log_slopes: Rows,
    forms: bordered.Forms,
    delta: Array,
    nu: Array,
    observed: Rows | None,
) -> Array:
    """Return the copula's log-density, from log dx / d score and the observed assets' forms."""
    order, log_rest = len(scores), 0.5 * np.log1p(-np.square(delta))
    own = _over_normal(scores, log_slopes, log_rest)
    if observed is None:
        v, constant = Regression.of(forms, order), _log_constant(nu, order)
        positive = student.to_score(v.mean / v.scale(nu), nu + order)
    else:
        v, own = Regression.of(forms, ops.sum_rows(observed)), own * observed
        constant = gaps.by_count(_log_constant(nu, np.arange(order + 1.0)), observed)
        counts = range(order + 1) if is_traced(v.size) else np.unique(v.size).tolist()
        ratio = v.mean / v.scale(nu)
        positive = ops.add_all(
            (np.abs(v.size - k) < 0.5) * student.to_score(ratio, nu + k) for k in counts
        )
    spread = forms.log_determinant + np.log(v.precision) + (nu + v.size) * np.log1p(v.distance / nu)
    return constant + ops.sum_rows(own) - 0.5 * spread + log_ndtr(positive)


@ops.fused
def _over_normal(score: Array, log_slope: Array, log_rest: Array) -> Array:
    return 0.5 * score * score + log_slope - log_rest


def _log_constant(nu: Array, d: Array) -> Array:
    return gammaln((nu + d) / 2) - gammaln(nu / 2) - d / 2 * np.log(nu / 2) + np.log(2)
