"""The symmetrised Joe–Clayton copula: half a Joe–Clayton, half the survival form of its mirror.

Joe–Clayton is 1 − (1 − K)^(1/κ), where K is Clayton's copula, with parameter γ, at
g = 1 − (1 − u)^κ. Below, y = −log(1 − g), x = −log g and t = g^−γ − 1.

Due to Patton (2006). It is tested against two of pyvinecopulib's BB7 copulas.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from bayescop._engine import ops
from bayescop._engine.elementary import LOG_2
from bayescop._engine.graph import Array, Rows, as_rows
from bayescop._model.dependence import logs
from bayescop._model.dependence.blend import Blend
from bayescop._model.dependence.concordance import tabulated_spearman, tabulated_tau
from bayescop._model.dependence.families.base import Family, average_tau
from bayescop._model.dependence.law import CopulaLaw, Places, Position, in_columns
from bayescop._model.dependence.rotation import RotatedLaw
from bayescop._model.process import Noise
from bayescop._parameters.space import Space

_NEWTON_STEPS = 7


def _straight_below(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """Extend a function that tends to the identity far below zero, where it would underflow."""

    def extended(z: Array) -> Array:
        held = np.maximum(z, -40.0)
        return function(held) + (z - held)

    return extended


_log_expm1_exp = _straight_below(lambda z: logs.log_expm1(np.exp(z)))
_log1mexp_exp = _straight_below(lambda z: logs.log1mexp(np.exp(z)))
_log_softplus = _straight_below(lambda z: np.log(logs.softplus(z)))
_log_x_of_minus_y = _straight_below(lambda z: np.log(-logs.log1mexp(-z)))


@dataclass(frozen=True)
class JoeClaytonLaw(CopulaLaw):
    """The Joe–Clayton copula of a pair, by its two tail coefficients."""

    lower: Array
    upper: Array

    def log_density(self, data: Rows) -> Array:
        gamma, excess, y = self._gamma, self._excess, self._y(data)
        log_x = _log_x_of_minus_y(-y)
        log_sum = np.logaddexp(*as_rows(_log_expm1_exp(np.log(gamma) + log_x)))
        log_joint = _log_softplus(log_sum) - np.log(gamma)
        joint, log_rest = np.exp(log_joint), _log1mexp_exp(log_joint)
        slopes = (1 + gamma) * (ops.sum_rows(np.exp(log_x)) - 2 * joint) - excess * ops.sum_rows(y)
        curvature = np.logaddexp(np.log1p(gamma) + joint, np.log(excess) - log_rest)
        return slopes + curvature - excess * log_rest - np.log1p(-excess)

    def sample(self, noise: Noise) -> Rows:
        first, conditional = noise.normal(2)
        return ops.stack([first, self.h_inverse(first, conditional)])

    def sample_given(self, noise: Noise, places: Places, scores: Rows) -> Rows:
        return in_columns(ops.stack([scores, self.h_inverse(scores, noise.normal())]), places)

    def reordered(self, columns: tuple[int, ...]) -> CopulaLaw:
        return self

    def rosenblatt(self, data: Rows) -> Rows:
        return ops.stack([data[0], self._conditional(data[0], data[1])])

    def h(self, first: Array, second: Array) -> tuple[Array, Array]:
        return self._conditional(first, second), self._conditional(second, first)

    def h_inverse(self, first: Array, conditional: Array) -> Array:
        gamma, excess, y = self._gamma, self._excess, self._y(first)
        drop, rest = logs.minus_log(conditional), gamma + 1 - excess
        # The drop is convex in the log-odds, so Newton's method descends from a bound to the root.
        odds = np.minimum(logs.log_expm1(drop / rest), logs.log_expm1(drop / excess) - y)
        for _ in range(_NEWTON_STEPS):
            slope = rest * expit(odds) + excess * expit(odds + y)
            odds = odds - (self._drop(odds, y) - drop) / np.maximum(slope, 1e-300)
        log_t = logs.softplus(self._log_t(first)) + _log_expm1_exp(
            np.log(gamma) + _log_softplus(odds)
        )
        own_y = -_log1mexp_exp(_log_softplus(log_t) - np.log(gamma))
        return -logs.from_minus_log(own_y * (1 - excess))

    def tau(self) -> Array:
        return tabulated_tau(self)

    def spearman(self) -> Array:
        return tabulated_spearman(self)

    def lower_tail(self) -> Array:
        return self.lower

    def upper_tail(self) -> Array:
        return self.upper

    def position(self) -> Position:
        return _position(_joe_clayton_pair, self.lower, self.upper)

    @property
    def _gamma(self) -> Array:
        return -LOG_2 / np.log(self.lower)

    @property
    def _excess(self) -> Array:
        """Return 1 − 1/κ."""
        return -np.log1p(-self.upper / 2) / LOG_2

    def _y(self, scores: Array) -> Array:
        return logs.minus_log(-scores) / (1 - self._excess)

    def _log_t(self, scores: Array) -> Array:
        return _log_expm1_exp(np.log(self._gamma) + _log_x_of_minus_y(-self._y(scores)))

    def _conditional(self, given: Array, score: Array) -> Array:
        log_growth = _log_softplus(self._log_t(score) - logs.softplus(self._log_t(given)))
        odds = _log_expm1_exp(log_growth - np.log(self._gamma))
        return logs.from_minus_log(self._drop(odds, self._y(given)))

    def _drop(self, odds: Array, y: Array) -> Array:
        """Return −log h, from log(g / K − 1) and the y of the given asset."""
        rest = self._gamma + 1 - self._excess
        return rest * logs.softplus(odds) + self._excess * logs.softplus(odds + y)


class SJCLaw(Blend):
    """An even blend, built by `symmetrised`, that counts as one family."""

    def tau(self) -> Array:
        return tabulated_tau(self)

    def spearman(self) -> Array:
        return tabulated_spearman(self)

    def position(self) -> Position:
        upright = self.components[0]
        return _position(_symmetrised_pair, upright.lower_tail(), upright.upper_tail())


def symmetrised(lower: Array, upper: Array) -> SJCLaw:
    """Return the copula that has these tail coefficients."""
    lower, upper = (ops.clip(tail, 1e-200, 1 - 1e-9) for tail in (lower, upper))
    survival = RotatedLaw(JoeClaytonLaw(upper, lower), (-1.0, -1.0))
    return SJCLaw([JoeClaytonLaw(lower, upper), survival], np.full((2, 1), 0.5))


def _position(pair: Callable[..., CopulaLaw], *tails: Array) -> Position:
    """Place each tail coefficient by the τ of the Clayton copula that has it."""
    return Position(pair, tuple(2 / (1 - 2 * np.log(t) / LOG_2) - 1 for t in tails), (16, 16))


def _tail_at(coordinate: Array) -> Array:
    return np.exp(LOG_2 / 2 * (coordinate - 1) / (coordinate + 1))


def _joe_clayton_pair(lower: Array, upper: Array) -> CopulaLaw:
    return JoeClaytonLaw(_tail_at(lower), _tail_at(upper))


def _symmetrised_pair(lower: Array, upper: Array) -> CopulaLaw:
    return symmetrised(_tail_at(lower), _tail_at(upper))


@dataclass(frozen=True)
class SJC(Family):
    """The symmetrised Joe–Clayton copula of a pair, with `tail_lower` and `tail_upper`."""

    only_pairs = True

    def declare(self, space: Space) -> CopulaLaw:
        start = float(np.clip(average_tau(space.sample), 0.1, 0.9))
        tails = ("tail_lower", "tail_upper")
        return symmetrised(*(space.scalar(t, start=start, lower=0.0, upper=1.0) for t in tails))

    def only_positive(self, order: int) -> bool:
        return True
