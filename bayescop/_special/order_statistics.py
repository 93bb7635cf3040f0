"""Sorted samples, their Bayesian bootstrap, and interpolation between them."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows
from bayescop._engine.helpers import inlined
from bayescop._engine.kernel import kernel

Matrix = np.ndarray

# The constants of the SplitMix64 generator.
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MIXER, _SECOND_MIXER = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


def ordered(row: Array, count: int, observed: Any = None) -> Rows:
    """Return the first `count` entries of a row, or those `observed`, as an ascending column."""
    return _sorted(row, count, observed)[0]


def positions(row: Array, count: int, resample: Array, observed: Any = None) -> tuple[Rows, Rows]:
    """Return the probability below each of the `ordered` entries, and each one's own share.

    Resample 0 gives rank / (count + 1). Any other whole number gives a draw from the exact law
    of uniform order statistics. A date has the same weight in every series of one resample.
    """
    return _positions(ops.frozen(_sorted(row, count, observed)[1]), ops.frozen(resample))


def interpolate(x: Array, knots: Array, values: Array) -> Array:
    """Interpolate linearly between two ascending columns, passing no gradient.

    The result is constant beyond the ends, and at tied knots it is the middle of their values.
    """
    return _interpolate(ops.frozen(x), ops.frozen(knots), ops.frozen(values))


def _sorted(row: Array, count: int, observed: Any) -> list[Rows]:
    """Return the entries and their dates. Gaps are sorted to the end, and cut off there."""
    if observed is None:
        return _sort(row, count=count)
    kept = int(observed[0, :count].sum())
    return [each[:kept] for each in _sort(ops.where(observed, row, np.inf), count=count)]


@kernel(lambda row, count: [(count, 1)] * 2)
def _sort(row: Matrix, out: Matrix, dates: Matrix) -> None:
    for rank, date in enumerate(np.argsort(row[0, : len(out)])):
        out[rank, 0], dates[rank, 0] = row[0, date], date


@_sort.adjoint
def _sort_adjoint(
    row: Matrix, out: Matrix, dates: Matrix, d_row: Matrix, d_out: Matrix, _dates: Any
) -> None:
    for rank in range(len(out)):
        d_row[0, int(dates[rank, 0])] += d_out[rank, 0]


@inlined
def _weight(resample: int, date: int) -> float:
    """Return a standard exponential number that depends on its arguments alone; 1 in resample 0."""
    bits = np.uint64((resample << 32) + date + 1) * _GOLDEN
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST_MIXER
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND_MIXER
    uniform = (float((bits ^ (bits >> np.uint64(31))) >> np.uint64(12)) + 0.5) * 2.0**-52
    return -math.log(uniform) if resample else 1.0


@kernel(lambda dates, resample: [dates, dates])
def _positions(dates: Matrix, resample: Matrix, below: Matrix, shares: Matrix) -> None:
    number, total = round(resample[0, 0]), 0.0
    for rank in range(len(dates)):
        shares[rank, 0] = _weight(number, int(dates[rank, 0]))
        below[rank, 0] = total = total + shares[rank, 0]
    total += _weight(number, len(dates))
    for rank in range(len(dates)):
        below[rank, 0] /= total
        shares[rank, 0] /= total


@inlined
def _count_below(knots: Matrix, x: float) -> int:
    first, size = 0, len(knots)
    while size > 1:
        half = size >> 1
        first += half * (knots[np.uint64(first + half - 1), 0] < x)
        size -= half
    return first + (knots[first, 0] < x)


@kernel(lambda x, knots, values: [x])
def _interpolate(x: Matrix, knots: Matrix, values: Matrix, out: Matrix) -> None:
    size = len(knots)
    for row in range(len(x)):
        for i in range(x.shape[1]):
            at = x[row, i]
            k = last = _count_below(knots, at)
            while last < size and knots[last, 0] == at:
                last += 1
            if last > k:
                out[row, i] = (values[k, 0] + values[last - 1, 0]) / 2
            elif 0 < k < size:
                share = (at - knots[k - 1, 0]) / (knots[k, 0] - knots[k - 1, 0])
                out[row, i] = values[k - 1, 0] + share * (values[k, 0] - values[k - 1, 0])
            else:
                out[row, i] = values[min(k, size - 1), 0] if at == at else at
