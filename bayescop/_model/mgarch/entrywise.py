"""Positive definite matrices whose parameters are their entries, any of which may be fixed."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bayescop._engine import ops
from bayescop._engine.graph import Array
from bayescop._model.mgarch.direct import allowed_entry, entry
from bayescop._parameters.priors import Prior, Relative
from bayescop._parameters.space import Space

_ANYWHERE = Prior("Beta", alpha=1, beta=1)
_HIGH = Prior("Beta", alpha=3, beta=1)
_ROUNDING = 1e-13
_ROUNDING_IN_ANOTHER_ORDER = 1e-6  # of an estimate at the edge, given back as values

Factor = list[list[Array]]
"""The rows of a Cholesky factor."""


class Entrywise:
    """A matrix declared entry by entry, each within the range that those before it leave.

    The caller declares the diagonal, asset by asset, and gives `starts`. A row's fixed entries come
    before its free ones, and its diagonal is kept above `floor`, so that none lacks room.

    Unless `definite`, the edge of a range is valid even if rounding oversteps it, so that a BEKK
    can be written as a VEC.
    """

    def __init__(self, space: Space, stem: str, definite: bool) -> None:
        self._space, self.stem, self._definite = space, stem, definite
        self._rounding = _ROUNDING if space.resolver.estimating else _ROUNDING_IN_ANOTHER_ORDER
        assets = range(len(space.assets))
        ranges = [[allowed_entry(space, stem, i, j) for j in assets] for i in assets]
        self.least, self.greatest = np.moveaxis(np.array(ranges), -1, 0)
        self.fixed = self.least == self.greatest
        self.entries: dict[tuple[int, int], Array] = {}
        self.starts = np.empty((0, *self.fixed.shape))
        self._factors: dict[tuple[int, ...], Factor] = {(): []}
        self._order: list[int] = []
        self._rows_done = 0

    def floor(self, i: int) -> Array:
        """Return the least diagonal that suits what is allowed between i and earlier assets."""
        nearest = np.clip(0.0, self.least[i], self.greatest[i]).tolist()
        if self.fixed[i, i] or not any(nearest[j] for j in self._order):
            return 0.0
        given = tuple(j for j in self._order if self.fixed[i, j])
        if len(given) > 1:
            self._complete()
        row = _solve(self._factor(given), [nearest[j] for j in given])
        least = ops.add_all(np.square(x) for x in row)
        for j in self._order:
            if nearest[j] and j not in given:  # a prior that keeps the entry from zero
                least = np.maximum(least, np.square(nearest[j] / _root(self.entries[j, j])))
        return (1 - self._rounding) * least

    def set_diagonal(self, i: int, value: Array) -> None:
        """Add an asset."""
        self.entries[i, i] = value
        self._order.append(i)

    def packed(self) -> Array:
        """Declare the entries that remain, and return the lower triangle, row by row."""
        self._complete()
        return ops.stack(self.entries[i, j] for i in range(len(self.fixed)) for j in range(i + 1))

    def _complete(self) -> None:
        for position in range(self._rows_done, len(self._order)):
            i, earlier = self._order[position], self._order[:position]
            self._declare_row(i, tuple(sorted(earlier, key=lambda j: not self.fixed[i, j])))
        self._rows_done = len(self._order)

    def _declare_row(self, i: int, columns: tuple[int, ...]) -> None:
        stem, definite, starts = self.stem, self._definite, self.starts
        rule = f"{stem} must be positive {'' if definite else 'semi-'}definite"
        factor, own = self._factor(columns), self.entries[i, i]
        row: list[Array] = []
        left = own
        for j, (*before, pivot) in zip(columns, factor, strict=True):
            centre = ops.add_all(x * y for x, y in zip(row, before, strict=True))
            reach, size = _root(left) * pivot, _root(own * self.entries[j, j])
            slack = reach if definite else reach + self._rounding * size
            shape = _ANYWHERE if definite or row else _HIGH
            prior = Relative(shape, f"{stem}'s position in its range", 2 * slack, centre - slack)
            correlations = starts[:, i, j] / _root(starts[:, i, i] * starts[:, j, j])
            start = tuple(float(each) * size for each in correlations)
            region = {"lower": centre - slack, "upper": centre + slack, "rule": rule}
            value = entry(self._space, stem, i, j, start=start, prior=prior, **region)
            value = ops.clip(value, centre - reach, centre + reach)
            self.entries[i, j] = self.entries[j, i] = value
            row.append((value - centre) / pivot)
            left = left - np.square(row[-1])
        self._factors[(*columns, i)] = [*factor, [*row, _root(left)]]

    def _factor(self, assets: tuple[int, ...]) -> Factor:
        """Factorise the part of the matrix that belongs to some assets, in their order."""
        if assets not in self._factors:
            factor, last = self._factor(assets[:-1]), assets[-1]
            row = _solve(factor, [self.entries[last, j] for j in assets[:-1]])
            left = self.entries[last, last] - ops.add_all(np.square(x) for x in row)
            self._factors[assets] = [*factor, [*row, _root(left)]]
        return self._factors[assets]


def _solve(factor: Factor, column: Sequence[Array]) -> list[Array]:
    row: list[Array] = []
    for value, (*before, pivot) in zip(column, factor, strict=True):
        row.append((value - ops.add_all(x * y for x, y in zip(row, before, strict=True))) / pivot)
    return row


def _root(x: Array) -> Array:
    """Return √x, kept off zero so that it can divide and has a gradient."""
    return np.sqrt(np.maximum(x, 1e-100))
