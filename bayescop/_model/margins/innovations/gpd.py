"""Generalised Pareto tails beyond the 10% and 90% points, and a Gaussian kernel between them.

Pareto tails for GARCH residuals are due to McNeil and Frey (2000); see Grziska (2013, §4.5). They
are tested against SciPy's `genpareto`.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows
from bayescop._model.margins.innovations.normal import StandardNormal
from bayescop._model.margins.innovations.semiparametric import Builder, Polygon, SemiParametric
from bayescop._model.margins.wording import of_asset
from bayescop._model.timeline import Timeline
from bayescop._parameters.parameter import Stage
from bayescop._parameters.priors import Prior
from bayescop._parameters.space import Space
from bayescop._special import order_statistics
from bayescop._support.errors import DataError

_STAGE = "tails"
_TAIL_SHARE = 0.1
_FEWEST_DATES = 100
_GRID = np.linspace(0.0, 1.0, 65)[:, None]
_XI = Prior("Normal", mu=0.1, sigma=0.2)
_SCALE = Prior("LogNormal", mu=-0.6, sigma=0.75)
# With xi < 0 the tail would end, and a later return beyond its end would be impossible. So it
# goes on exponentially from where 1 + xi y / scale has fallen to this.
_FLOOR = 0.05


class ParetoTail(NamedTuple):
    """The law of an excess y: P(Y > y) = (1 + xi y / scale)^(−1/xi)."""

    xi: Array
    scale: Array

    def log_survival(self, excess: Array) -> Array:
        """Return log P(Y > excess)."""
        xi, inside = self._nonzero_xi(), self._inside(excess)
        return -np.log1p(xi * inside) / xi - (excess / self.scale - inside) / _FLOOR

    def log_density(self, excess: Array) -> Array:
        """Return the log-density of an excess."""
        log_hazard = -np.log(self.scale) - np.log1p(self.xi * self._inside(excess))
        return self.log_survival(excess) + log_hazard

    def excess(self, log_survival: Array) -> Array:
        """Invert `log_survival`."""
        xi = self._nonzero_xi()
        inside = np.maximum(log_survival, np.log(_FLOOR) * self._end())
        return self.scale * (np.expm1(-xi * inside) / xi + (inside - log_survival) * _FLOOR)

    def _inside(self, excess: Array) -> Array:
        return np.minimum(excess / self.scale, (1 - _FLOOR) * self._end())

    def _end(self) -> Array:
        return 1 / np.maximum(-self.xi, 1e-100)

    def _nonzero_xi(self) -> Array:
        return self.xi + 1e-10 * (np.abs(self.xi) < 1e-11)


@dataclass(frozen=True, eq=False)
class Spliced(StandardNormal):
    """A body between two thresholds, and a tail beyond each."""

    thresholds: Rows
    body: Polygon
    lower: ParetoTail
    upper: ParetoTail

    def further_stages(self, z: Array) -> Mapping[Stage, Array]:
        pairs = zip((self.lower, self.upper), self._excesses(z), strict=True)
        return {(_STAGE,): ops.add_all((y > 0) * tail.log_density(y) for tail, y in pairs)}

    def to_score(self, z: Array) -> Array:
        (below, above), (least, most) = self._excesses(z), self._masses()
        low = ndtri_exp(np.log(least) + self.lower.log_survival(below))
        high = -ndtri_exp(np.log(most) + self.upper.log_survival(above))
        return ops.where(below > 0, low, ops.where(above > 0, high, self.body.to_score(z)))

    def from_score(self, score: Array) -> Array:
        least, most = self._masses()
        below = self.lower.excess(np.minimum(log_ndtr(score) - np.log(least), 0.0))
        above = self.upper.excess(np.minimum(log_ndtr(-score) - np.log(most), 0.0))
        return self.body.from_score(score) - below + above

    def _excesses(self, z: Array) -> tuple[Array, Array]:
        return np.maximum(self.thresholds[0] - z, 0.0), np.maximum(z - self.thresholds[1], 0.0)

    def _masses(self) -> tuple[Array, Array]:
        return self.body.probabilities[0], 1 - self.body.probabilities[-1]


@dataclass(frozen=True)
class GPD(SemiParametric):
    """Pareto tails with `xi_lower`, `scale_lower`, `xi_upper` and `scale_upper`."""

    def builder(self, space: Space) -> Builder:
        _check_sample(space)
        lower, upper = (_tail(space.within(stage=_STAGE), side) for side in ("lower", "upper"))

        def build(resample: Array, z: Rows, time: Timeline) -> Spliced:
            thresholds = time.estimate(
                lambda count: _thresholds(order_statistics.ordered(z, count, time.observed))
            )
            knots = thresholds[0] + (thresholds[1] - thresholds[0]) * _GRID
            smoothed = time.estimate(lambda count: _kernel_cdf(knots, z, count, resample, time))
            return Spliced(thresholds, Polygon(knots, smoothed), lower, upper)

        return build


def _tail(space: Space, side: str) -> ParetoTail:
    xi = space.scalar(
        f"xi_{side}",
        start=0.1,
        prior=_XI,
        lower=-1.0,
        upper=1.0,
        limits=(-0.5, 1.0),
        rule="a tail needs a mean",
    )
    space.warn_if(
        lambda: xi >= 0.5,
        f"xi_{side}{of_asset(space)} is 0.5 or more, so the residuals have no finite variance and "
        "the volatility means little. Look for an outlier.",
    )
    # The data pin down scale (1 + xi) independently of xi.
    scale = space.scalar(f"scale_{side}", start=0.55, prior=_SCALE, lower=0.0, scale=1 / (1 + xi))
    return ParetoTail(xi, scale)


def _check_sample(space: Space) -> None:
    dates = space.sample.shape[1]
    if dates < _FEWEST_DATES:
        raise DataError(f'"gpd" needs {_FEWEST_DATES} dates or more, not {dates}: use "t".')
    if np.ptp(_deciles(np.sort(space.sample).T)) == 0:
        raise DataError(f'Four fifths of the returns{of_asset(space)} are equal: "gpd" cannot fit.')


def _deciles(column: Rows) -> Rows:
    rank = round(_TAIL_SHARE * (len(column) + 1))
    return ops.take(column, [rank - 1, -rank])


def _thresholds(residuals: Rows) -> Rows:
    """Return the deciles of ordered residuals, with the gradient of their neighbours' mean.

    Residuals swap places as the parameters move, so one residual's own gradient is mostly noise.
    """
    first, last = (round(share * _TAIL_SHARE * len(residuals)) for share in (0.6, 1.5))
    sums = [ops.sum_rows(residuals[first:last]), ops.sum_rows(residuals[-last:-first])]
    nearby = ops.stack(sums) / (last - first)
    return ops.frozen(_deciles(residuals)) + (nearby - ops.frozen(nearby))


def _kernel_cdf(knots: Rows, z: Rows, count: int, resample: Array, time: Timeline) -> Rows:
    """Return the kernel CDF at the knots, stretched to meet the empirical one at both ends."""
    below, shares = order_statistics.positions(z, count, resample, time.observed)
    # Silverman's rule, with the spread measured between the thresholds.
    bandwidth = 0.9 * len(shares) ** -0.2 * (knots[-1] - knots[0]) / (-2 * ndtri(_TAIL_SHARE))
    residuals = ops.reshape(order_statistics.ordered(z, count, time.observed), 1, len(shares))
    cdf = ops.matmul(ndtr(knots / bandwidth - residuals / bandwidth), shares)
    least, most = _deciles(below)
    return least + (most - least) * (cdf - cdf[0]) / (cdf[-1] - cdf[0])
