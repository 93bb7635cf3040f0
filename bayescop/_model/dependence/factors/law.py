"""A Gaussian or t copula of many assets, which never forms a matrix for every date."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows, as_rows
from bayescop._linalg.bordered import Forms
from bayescop._model.dependence.factors import drift, static
from bayescop._model.dependence.factors.loadings import unique_scales
from bayescop._model.dependence.families.base import CorrelationLink
from bayescop._model.dependence.families.elliptical import normal_given
from bayescop._model.dependence.families.gaussian import GaussianLaw, gaussian_log_density
from bayescop._model.dependence.families.t import TLaw, t_log_density
from bayescop._model.dependence.law import CopulaLaw, Measures, Places
from bayescop._model.process import Noise
from bayescop._special import gamma, student
from bayescop._support.errors import SpecError

_PAIRS_IN_AN_AVERAGE = 4000


class Moving(NamedTuple):
    """What the kernels in `drift` need beyond the loadings."""

    weights: Array
    history: Array
    seen: Array
    when: Array


@dataclass(frozen=True)
class FactorLaw(CopulaLaw):
    """The copula of the `loadings`. It is Gaussian without `nu`, and static without `moving`."""

    loadings: Rows
    nu: Array | None
    moving: Moving | None = None

    def log_density(self, data: Rows) -> Array:
        return self.subset_log_density(data, None)

    def subset_log_density(self, data: Rows, observed: Rows | None) -> Array:
        x = data if self.nu is None else as_rows(student.from_score(data, self.nu))
        seen = 1.0 if observed is None else observed
        log_det, distance, *_ = self._forms(x, seen, np.zeros((len(x), 1)))
        if self.nu is None:
            return gaussian_log_density(x, log_det, distance)
        return t_log_density(x, self.nu, log_det, distance, observed)

    def sample(self, noise: Noise) -> Rows:
        mixing = None if self.nu is None else noise.normal()
        z = self._normals(noise)
        if self.nu is None or mixing is None:
            return z
        stretch = np.sqrt(self.nu / 2 / gamma.from_score(mixing, self.nu / 2))
        return as_rows(student.to_score(z * stretch, self.nu))

    def marginal(self, places: Places) -> CopulaLaw:
        q = self._among(places)
        return GaussianLaw(q) if self.nu is None else TLaw(q, self.nu)

    def sample_given(self, noise: Noise, places: Places, scores: Rows) -> Rows:
        nu, columns = self.nu, self._columns(places)
        if nu is None:
            mean, rest, _ = normal_given(self._normals(noise), columns, places, scores)
            return as_rows(mean + rest)
        mixing, x = noise.normal(), as_rows(student.from_score(scores, nu))
        mean, rest, distance = normal_given(self._normals(noise), columns, places, x)
        stretch = np.sqrt((nu + distance) / 2 / gamma.from_score(mixing, (nu + len(places)) / 2))
        return as_rows(student.to_score(mean + rest * stretch, nu))

    def rosenblatt(self, data: Rows) -> Rows:
        raise SpecError(
            f"A factor copula of {len(data)} assets has no Rosenblatt transform, and so no "
            "goodness_of_fit: judge it by log_predictive or a backtest."
        )

    def tau(self) -> Array:
        return self.dependence("tau")

    def spearman(self) -> Array:
        return self.dependence("spearman")

    def dependence(self, measure: str) -> Array:
        return self._of_pairs(*np.triu_indices(len(self.loadings), 1)).dependence(measure)

    def pair_dependence(self, measure: str, pairs: np.ndarray, order: int) -> Array:
        return self._of_pairs(*pairs).dependence(measure) + np.zeros((pairs.shape[1], 1))

    def average_dependence(self, measure: str) -> Array:
        """Average over all pairs, or over some thousands in which each asset is equally often."""
        order = len(self.loadings)
        steps = np.arange(1, (order + 1) // 2)
        if (count := _PAIRS_IN_AN_AVERAGE // order) >= len(steps):
            return super().average_dependence(measure)
        # Assets in a shuffled ring, each paired with its next few: sectors listed together mix.
        ring = np.random.RandomState(0).permutation(order)
        others = np.concatenate([np.roll(ring, step) for step in steps[: max(count, 2)]])
        pairs = np.array([np.resize(ring, len(others)), others])
        return ops.sum_rows(self.pair_dependence(measure, pairs, order)) / len(others)

    def _forms(self, x: Array, seen: Array, v: Array) -> Forms:
        """Return the observed assets' forms in x, which is 0 in its gaps, and one column v."""
        if self.moving is not None:
            return Forms(*drift.drifting_forms(self.loadings, *self.moving, x, seen, v))
        scales = unique_scales(self.loadings)
        (_, log_det, xx), (*_, vv), (*_, both) = (
            static.factor_forms(self.loadings, each / scales, seen)
            for each in (x, v * seen, x + v * seen)
        )
        return Forms(
            log_det + 2 * ops.sum_rows(seen * np.log(scales)), xx, (both - xx - vv) / 2, vv
        )

    def _among(self, places: Places) -> Rows:
        """Return the packed R of some assets."""
        columns = enumerate(self._columns(places))
        return ops.stack(ops.take(column, places[: count + 1]) for count, column in columns)

    def _normals(self, noise: Noise) -> Rows:
        """Return a sample of N(0, R)."""
        order, factors = self.loadings.shape
        if self.moving is not None:
            return drift.drifting_normals(self.loadings, *self.moving, noise.normal(order))
        common = static.product(self.loadings, noise.normal(factors))
        return (common + noise.normal(order)) * unique_scales(self.loadings)

    def _columns(self, places: Places) -> list[Rows]:
        """Return some columns of R."""
        order = len(self.loadings)
        first, second = np.tile(np.arange(order), len(places)), np.repeat(places, order)
        rho = ops.where((first == second)[:, None], 1.0, self._correlations(first, second))
        return [rho[start : start + order] for start in range(0, len(first), order)]

    def _correlations(self, first: np.ndarray, second: np.ndarray) -> Rows:
        if self.moving is None:
            order, scaled = len(self.loadings), self.loadings * unique_scales(self.loadings)
            square = ops.reshape(static.product(scaled, ops.transpose(scaled)), order**2, 1)
            return ops.take(square, first * order + second)
        return drift.drifting_correlations(self.loadings, *self.moving, np.array([first, second]))

    def _of_pairs(self, first: np.ndarray, second: np.ndarray) -> Measures:
        rho = self._correlations(first, second)
        return _GaussianPairs(rho) if self.nu is None else _TPairs(rho, self.nu)


class Symmetric(NamedTuple):
    """A Gaussian or t family's parameters, and what they make of some loadings."""

    own: CorrelationLink

    def link(self, loadings: Rows) -> CorrelationLink:
        """Return the link by which R, or a matrix that moves around it, gives the copula."""
        return self.own

    def law(self, loadings: Rows, moving: Moving | None) -> FactorLaw:
        """Return the copula of many assets."""
        return FactorLaw(loadings, self.own.nu, moving)

    def shocks(self, loadings: Rows, scores: Rows, seen: Array) -> Array:
        """Return the values that move that copula's matrix, with 0 in their gaps."""
        return self.own.shocks(scores)


class _GaussianPairs(GaussianLaw):
    """Only the measures of some pairs, whose correlations are `q`."""

    def correlation(self) -> Array:
        return self.q


class _TPairs(TLaw):
    """Only the measures of some pairs, whose correlations are `q`."""

    def correlation(self) -> Array:
        return self.q
