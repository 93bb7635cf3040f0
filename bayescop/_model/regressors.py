"""Regressors beyond the data: the user's path, or an equation for each.

With g = log x for a positive regressor and g = x for any other,

    g_t = a + φ g_{t−1} + ψ log h_t + τ₁ s_t + τ₂ |s_t| + u_t,

where s is a normal score of the same date's returns and h their variance. It is the measurement
equation of a realised GARCH (Hansen, Huang and Shek 2012) with a lag added, so it suits both a
noisy measure such as a range and a persistent one such as the VIX. An asset's own regressor takes
that asset's s and h, and a common one the mix of assets that moves with it. The u are normal, and
correlated with one another.

The equations are no part of the likelihood, which stays that of the returns alone. They are fitted
to the estimation sample by least squares, for each draw.
"""

from __future__ import annotations

import threading
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np

from bayescop._data.regressors.series import Regressors
from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows, Traced
from bayescop._engine.program import Program
from bayescop._linalg import matrices
from bayescop._model.likelihood import Likelihood
from bayescop._model.process import Law, Noise
from bayescop._support.errors import SpecError

_TERMS = 5
_OFFSET = 0.01  # times the mean, so that a zero has a logarithm
_LARGEST_SCORE = 6.0
_FEWEST_LEVELS = 10
_MOST_KEPT = 2**22  # numbers, over all the draws whose equations are remembered


def check_modellable(regressors: Regressors, among: np.ndarray | bool = True) -> None:
    """Refuse to simulate a regressor, such as a dummy, that keeps to a few values."""
    rows = zip(
        regressors.columns, regressors.values, np.resize(among, len(regressors)), strict=True
    )
    for column, row, asked in rows:
        if not asked:
            continue
        counts = np.unique(row[~np.isnan(row)], return_counts=True)[1]
        if len(counts) < _FEWEST_LEVELS or 2 * counts.max() > counts.sum():
            raise SpecError(
                f"The regressor {column!r} mostly repeats a few values, so it cannot be modelled "
                "beyond one step. Use horizon=1, or give risk or simulate its path as regressors=."
            )


class Future:
    """Steps a likelihood's regressors forward beside its returns. Threads may share it.

    A step's program takes one column of `settings`: the path's values, whether each is given, the
    equations' coefficients and, for each common regressor, the weights of the assets.
    """

    def __init__(self, likelihood: Likelihood) -> None:
        self._likelihood = likelihood
        series, assets = likelihood.regressors.series, likelihood.assets
        self._count = len(series)
        self._common = [i for i, each in enumerate(series) if each.asset is None]
        self._owners = [assets.index(each.asset) if each.asset else 0 for each in series]
        self.settings_rows = (2 + _TERMS) * len(series) + len(self._common) * len(assets)
        self._by_draw: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}
        self._lock = threading.Lock()

    def inputs(
        self, values: np.ndarray, noise: Iterable[np.ndarray], steps: int
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield each step's normals, whose last rows become the equations' errors, and settings."""
        count, path = self._count, np.full((self._count, steps), np.nan)
        if (given := self._likelihood.regressors.path) is not None:
            path[:, : given.shape[1]] = given[:, :steps]
        path[:, -1] = 0.0  # nothing follows the last step
        if (modelled := np.isnan(path).any(axis=1)).any():
            coefficients, root = self._fitted(values, modelled)
        else:
            coefficients, root = np.zeros(self.settings_rows - 2 * count), np.zeros((count, count))
        for column, normals in zip(path.T, noise, strict=False):
            settings = np.concatenate([np.nan_to_num(column), ~np.isnan(column), coefficients])[
                :, None
            ]
            yield np.vstack([normals[:-count], root @ normals[-count:]]), settings

    def sample(self, law: Law, data: Rows, previous: Rows, noise: Noise, settings: Traced) -> Rows:
        """Return the regressors at the close of a date, given its returns."""
        count, order = self._count, len(data)
        given, is_given, *slopes = (
            settings[i * count : (i + 1) * count] for i in range(2 + _TERMS)
        )
        starts = range((2 + _TERMS) * count, self.settings_rows, order)
        weights = [settings[start : start + order] for start in starts]
        terms = self._terms(self._scale.of(previous), *self._state_of_returns(law, data), weights)
        mean = ops.add_all(slope * term for slope, term in zip(slopes, terms, strict=True))
        return ops.where(is_given, given, self._scale.undone(mean + noise.normal(count)))

    def _terms(
        self, previous: Array, scores: Rows, levels: Rows, weights: Sequence[Rows]
    ) -> list[Array]:
        """Return what each equation regresses on, for traced arrays or plain ones."""
        rows = np.array(self._owners)
        rows[self._common] = len(scores) + np.arange(len(weights))
        shock = ops.take(ops.stack([scores, *(ops.sum_rows(w * scores) for w in weights)]), rows)
        level = ops.take(
            ops.stack([levels, *(ops.sum_rows(w * w * levels) for w in weights)]), rows
        )
        return [1.0, previous, level, shock, np.abs(shock)]

    def _state_of_returns(self, law: Law, data: Rows) -> tuple[Rows, Rows]:
        """Return each asset's score, and the logarithm of its variance over the sample's."""
        scores = ops.clip(law.scores(data), -_LARGEST_SCORE, _LARGEST_SCORE)
        if not self._likelihood.process.of_returns:
            return scores, 0.0 * scores
        spreads = np.nanstd(self._sample.data, axis=1, keepdims=True)
        return scores, 2 * np.log(law.volatility() / spreads) + 0.0 * scores

    def _fitted(self, values: np.ndarray, modelled: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        with self._lock:
            if not self._by_draw:
                check_modellable(self._sample.regressors, modelled)
            if len(self._by_draw) * (self._count**2 + len(values)) > _MOST_KEPT:
                self._by_draw.clear()
            if (draw := values.tobytes()) not in self._by_draw:
                self._by_draw[draw] = self._least_squares(values)
            return self._by_draw[draw]

    def _least_squares(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the coefficients and weights as in the settings, and a root of u's variance."""
        sample = self._sample
        g = np.asarray(self._scale.of(sample.known_regressors))
        seen = ~np.isnan(sample.regressors.values)
        now, before, used = g[:, 1:], g[:, :-1], seen[:, 1:] & seen[:, :-1]
        scores, levels = (each[:, 1:] for each in self._program(values))
        scores = np.where(sample.scored[:, 1:], scores, 0.0)
        weights = [_leaning(now[i], before[i], scores) for i in self._common]
        terms = np.broadcast_arrays(*self._terms(before, scores, levels, weights))
        design = np.stack(terms, axis=1) * used[:, None]
        inverse = np.linalg.pinv(design @ design.mT, rcond=1e-10, hermitian=True)
        slopes = inverse @ (design @ now[..., None])
        errors = (now - (slopes.mT @ design)[:, 0]) * used
        counts = np.maximum(used.sum(axis=1, keepdims=True), 1)
        slopes[:, 0] += self._scale.smearing(errors, used, counts)
        scaled = errors / np.sqrt(counts)
        root = matrices.power(scaled @ scaled.T, 0.5, least=0.0)
        return np.concatenate([slopes[..., 0].T.ravel(), *map(np.ravel, weights)]), root

    @cached_property
    def _sample(self) -> Likelihood:
        return self._likelihood.on_estimation_sample()

    @cached_property
    def _scale(self) -> _Scale:
        sample = self._sample
        nonnegative = [[each.nonnegative] for each in sample.regressors.series]
        return _Scale(sample.known_regressors, np.array(nonnegative))

    @cached_property
    def _program(self) -> Program:
        return self._sample.program(
            lambda law, data: self._state_of_returns(law, data)[0],
            lambda law, data: self._state_of_returns(law, data)[1],
        )


class _Scale:
    """The map from regressors to g, which has mean 0 and variance 1 in the sample."""

    def __init__(self, sample: np.ndarray, nonnegative: np.ndarray) -> None:
        mean = sample.mean(axis=1, keepdims=True)
        skewed = np.mean((sample - mean) ** 3, axis=1) > sample.std(axis=1) ** 3
        self._logged = 1.0 * (nonnegative | (skewed & (sample.min(axis=1) >= 0))[:, None])
        self._offset = np.where(self._logged, _OFFSET * mean, 1.0)
        unscaled = np.asarray(self._unscaled(sample))
        self._centre = unscaled.mean(axis=1, keepdims=True)
        self._spread = unscaled.std(axis=1, keepdims=True)
        # The variance and a regressor feed each other, so a path could run away.
        self._reach = np.ptp(unscaled, axis=1, keepdims=True) * 2 / self._spread

    def of(self, x: Array) -> Rows:
        """Return g."""
        return (self._unscaled(x) - self._centre) / self._spread

    def undone(self, g: Array) -> Rows:
        """Return x."""
        unscaled = self._centre + self._spread * ops.clip(g, -self._reach, self._reach)
        positive = np.maximum(np.exp(self._logged * unscaled) - self._offset, 0.0)
        return ops.where(self._logged, positive, unscaled)

    def smearing(self, errors: np.ndarray, used: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """Return the shift in g that gives exp(u) the errors' own mean, though u is normal."""
        u = self._logged * self._spread * errors
        actual = np.sum(np.exp(u) * used, axis=1, keepdims=True) / counts
        normal = np.sum(u * u, axis=1, keepdims=True) / counts / 2
        return (np.log(actual) - normal) / self._spread

    def _unscaled(self, x: Array) -> Rows:
        return ops.where(self._logged, np.log(np.maximum(x, 0.0) + self._offset), x)


def _leaning(now: np.ndarray, before: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Weigh the assets by how their scores move with a regressor's surprises, as a unit column."""
    surprise = now - before * (now @ before) / (before @ before)
    weights = scores @ surprise[:, None]
    return weights / (np.linalg.norm(weights) or 1.0)
