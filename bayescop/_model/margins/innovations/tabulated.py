"""A distribution that needs only its log-density: the rest is computed from a table of it."""

from __future__ import annotations

from abc import abstractmethod
from functools import cached_property

import numpy as np
from scipy.special import ndtri_exp

from bayescop._engine import ops
from bayescop._engine.graph import Array, as_rows
from bayescop._model.margins.innovations.base import Standardised
from bayescop._special import log_chebyshev, mills_ratio

_BOTH_SIDES = np.hstack([-log_chebyshev.DISTANCES, log_chebyshev.DISTANCES])
_DEEPEST = -1e11


class FromDensity(Standardised):
    """A standardised distribution defined by `log_density` alone.

    The CDF, the quantile, the moments and their gradients follow from it. The density must have
    mean 0 and variance 1, be positive everywhere, and be smooth except perhaps at `centre`.

    Attributes
    ----------
    centre
        The point of any kink or sharp bend. None says that the density is symmetric about 0.
    """

    centre: Array | None = 0.0

    @abstractmethod
    def log_density(self, z: Array) -> Array:
        """Return log f(z), elementwise."""

    def to_score(self, z: Array) -> Array:
        offset = z if self.centre is None else z - self.centre
        return _side(offset) * log_chebyshev.interpolate(self._outward_scores, offset)

    def from_score(self, score: Array) -> Array:
        centre = 0.0 if self.centre is None else self.centre
        side = _side(score - self.to_score(centre))
        return centre + log_chebyshev.solve(self._outward_scores, side * score, side)

    def absolute_mean(self) -> Array:
        return 2 * self._smooth_side_moment(1)

    def downside_variance(self) -> Array:
        if self.centre is None:
            return 0.5
        share = self._smooth_side_moment(2)
        return ops.where(self.centre < 0, 1 - share, share)

    @cached_property
    def _table(self) -> Array:
        symmetric = self.centre is None
        return self.log_density(log_chebyshev.DISTANCES if symmetric else self.centre + _BOTH_SIDES)

    @cached_property
    def _outward_scores(self) -> Array:
        """The normal scores of the nodes, with those on the left negated."""
        return _score_beyond(mills_ratio.log_tails(as_rows(self._table)))

    def _smooth_side_moment(self, power: int) -> Array:
        """Integrate |z|^power over the side of zero that does not hold the centre."""
        if self.centre is None:
            table = self._table
        else:
            table = self.log_density(-_side(self.centre) * log_chebyshev.DISTANCES)
        return ops.total(np.exp(table) * (log_chebyshev.WEIGHTS * log_chebyshev.DISTANCES**power))


class Interpolated(FromDensity):
    """A symmetric distribution whose density is so costly that it too is read from the table."""

    centre = None

    @abstractmethod
    def exact_log_density(self, distance: Array) -> Array:
        """Return log f at positive z."""

    def log_density(self, z: Array) -> Array:
        return log_chebyshev.interpolate(self._table, z)

    @cached_property
    def _table(self) -> Array:
        return self.exact_log_density(log_chebyshev.DISTANCES)


def _side(offset: Array) -> Array:
    return ops.where(offset < 0, -1.0, 1.0)


def _score_beyond(log_tail: Array) -> Array:
    """Return −Φ⁻¹(tail). Deep enough it grows as √(−log tail), whose gradient stays finite."""
    held = np.maximum(log_tail, _DEEPEST)
    return -ndtri_exp(held) * np.sqrt(np.maximum(log_tail / _DEEPEST, 1.0))
