"""DCC around the factors' matrix S, for so many assets that Q_t is only ever held for one date.

Q_t = c_t S + a Σ b^(t−1−j) x_j x_j', where c_t = 1 − a (1 − b^t) / (1 − b). A gap's x x' is its
expectation under S. Beyond the data, Q moves towards S by the factor a + b in each step: see
Engle and Sheppard (2001).

Each column of a kernel's result belongs to an `origin`, the number of dates seen, and a `lead`,
the steps since then. A negative origin marks a column that nobody will read.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from bayescop._engine.numpy_kernel import numpy_kernel
from bayescop._model.dependence.factors.static import patterns
from bayescop._support.lazy import linalg

Matrix = np.ndarray
_SMALLEST_SCALE = 1e-30


class Drift:
    """The recursion, which moves forwards through x. That has unit variances, and 0 in its gaps."""

    def __init__(self, loadings: Matrix, a: float, b: float, x: Matrix, observed: Matrix) -> None:
        unique = 1 / np.sqrt(1 + np.square(loadings).sum(axis=1))
        self._common, self._unique = loadings * unique[:, None], unique
        self.target = self._common @ self._common.T + np.diag(unique**2)
        self._a, self._b, self._x = a, b, x
        self._gaps = [] if observed.all() else list(patterns(loadings, observed, x.shape[1]))
        if self._gaps:
            self._x, pull = x.copy(), loadings.T @ (x / unique[:, None])
        self._pattern_of = np.zeros(x.shape[1], dtype=int)
        for number, (dates, missing, inverse, _) in enumerate(self._gaps):
            self._x[np.ix_(missing, dates)] = self._common[missing] @ inverse @ pull[:, dates]
            self._pattern_of[dates] = number
        self._restart()

    def parts(self, origin: int, lead: int) -> tuple[float, float, Matrix]:
        """Return two weights and a matrix P: Q is the first times S plus the second times P."""
        if origin < self._seen:
            self._restart()
        if origin > self._seen:
            self._advance(origin)
        a, b = self._a, self._b
        fading = (a + b) ** lead
        return 1 - fading * a * (1 - b**origin) / (1 - b), fading * self._scale, self._news

    def matrix(self, origin: int, lead: int = 0) -> Matrix:
        """Return Q."""
        of_target, of_news, news = self.parts(origin, lead)
        q = news * (of_news / of_target)
        q += self.target
        q *= of_target
        return q

    def _restart(self) -> None:
        # The sum is kept as a number times a matrix, so that a date's decay takes no pass over it.
        self._seen, self._scale, self._news = 0, 1.0, np.zeros_like(self.target)

    def _advance(self, origin: int) -> None:
        dates = np.arange(self._seen, origin)
        self._seen, self._scale = origin, self._scale * self._b ** len(dates)
        if self._scale < _SMALLEST_SCALE:
            self._news *= self._scale
            self._scale = 1.0
        weights = self._a * self._b ** (origin - 1.0 - dates) / self._scale
        shocks = self._x[:, dates] * np.sqrt(weights)
        if len(dates) == 1:
            linalg.blas.dger(1.0, shocks[:, 0], shocks[:, 0], a=self._news.T, overwrite_a=True)
        else:
            self._news += shocks @ shocks.T
        totals = np.bincount(self._pattern_of[dates], weights) if self._gaps else np.zeros(0)
        for number in np.flatnonzero(totals):
            _, missing, inverse, _ = self._gaps[number]
            common = self._common[missing]
            left = common @ inverse @ common.T + np.diag(self._unique[missing] ** 2)
            self._news[np.ix_(missing, missing)] += totals[number] * left


def forms(q: Matrix, x: Matrix, v: Matrix) -> Matrix:
    """Return rows of log|R|, x' R⁻¹ x, x' R⁻¹ v and v' R⁻¹ v: R is Q with a unit diagonal."""
    scales, root = np.sqrt(np.diag(q)), np.linalg.cholesky(q)
    both = np.hstack([x, v]) * scales[:, None]
    whitened = linalg.solve_triangular(root, both, lower=True, check_finite=False)
    x, v, log_det = whitened[:, :-1], whitened[:, -1], 2 * np.log(np.diag(root) / scales).sum()
    return np.array(np.broadcast_arrays(log_det, np.square(x).sum(axis=0), v @ x, v @ v))


def _drift(loadings: Matrix, weights: Matrix, history: Matrix, seen: Matrix) -> Drift:
    x = history.reshape(len(loadings), -1)
    observed = seen.reshape(x.shape) if seen.size > 1 else seen
    return Drift(loadings, weights[0, 0], weights[1, 0], x, observed)


def _runs(when: Matrix, columns: int) -> Iterator[tuple[slice, int, int]]:
    """Yield the runs of columns that have the same origin and lead."""
    when = np.broadcast_to(when, (2, columns))
    for first, stop in pairwise([0, *np.flatnonzero(np.diff(when).any(axis=0)) + 1, columns]):
        if when[0, first] >= 0:
            yield slice(first, stop), int(when[0, first]), int(when[1, first])


def _factorising(loadings: Any, weights: Any, history: Any, seen: Any, when: Any, *_: Any) -> float:
    return loadings[0] * history[0] / 20 + when[1] * loadings[0] ** 3 / 40


@numpy_kernel(lambda *shapes: [(4, shapes[5][1])], work=_factorising)
def drifting_forms(
    loadings: Matrix,
    weights: Matrix,
    history: Matrix,
    seen: Matrix,
    when: Matrix,
    x: Matrix,
    observed: Matrix,
    v: Matrix,
    out: Matrix,
) -> None:
    """Return the `forms` by column, for the assets that are observed."""
    out[:] = np.nan
    drift, observed = _drift(loadings, weights, history, seen), np.broadcast_to(observed, x.shape)
    for columns, origin, lead in _runs(when, x.shape[1]):
        if not np.isfinite(q := drift.matrix(origin, lead)).all():
            return
        if observed[:, columns].all():
            out[:, columns] = forms(q, x[:, columns], v)
            continue
        for t in range(columns.start, columns.stop):
            own = np.flatnonzero(observed[:, t])
            out[:, [t]] = forms(q[np.ix_(own, own)], x[own, t, None], v[own]) if len(own) else 0.0


@numpy_kernel(lambda *shapes: [shapes[5]], work=_factorising)
def drifting_normals(
    loadings: Matrix,
    weights: Matrix,
    history: Matrix,
    seen: Matrix,
    when: Matrix,
    noise: Matrix,
    out: Matrix,
) -> None:
    """Return N(0, R) by column. The first row of noise alone decides the sum over the assets."""
    out[:] = np.nan
    drift = _drift(loadings, weights, history, seen)
    for columns, origin, lead in _runs(when, noise.shape[1]):
        if not np.isfinite(q := drift.matrix(origin, lead)).all():
            return
        root = np.linalg.cholesky(q) / np.sqrt(np.diag(q))[:, None]
        # A reflection brings the direction of that sum first, where quasi-random noise is best.
        mirror = root.sum(axis=0)
        mirror[0] += np.copysign(np.linalg.norm(mirror), mirror[0])
        root -= np.outer(root @ mirror, 2 * mirror / (mirror @ mirror))
        out[:, columns] = root @ noise[:, columns]


@numpy_kernel(
    lambda *shapes: [(shapes[5][1], shapes[4][1])],
    work=lambda loadings, weights, history, *_: loadings[0] * history[0] / 2,
)
def drifting_correlations(
    loadings: Matrix,
    weights: Matrix,
    history: Matrix,
    seen: Matrix,
    when: Matrix,
    pairs: Matrix,
    out: Matrix,
) -> None:
    """Return the correlations of some pairs by column."""
    out[:] = np.nan
    drift, (i, j) = _drift(loadings, weights, history, seen), pairs.astype(int)
    target = drift.target[i, j]
    for columns, origin, lead in _runs(when, out.shape[1]):
        of_target, of_news, news = drift.parts(origin, lead)
        scales = np.sqrt(of_target + of_news * np.diag(news))
        both = of_target * target + of_news * news[i, j]
        out[:, columns] = (both / (scales[i] * scales[j]))[:, None]
