"""What formulas need beyond NumPy's elementwise functions: choosing, stacking and summing."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from bayescop._engine.elementwise import fused, use_rule
from bayescop._engine.graph import (
    Array,
    Instruction,
    Rows,
    Slot,
    apply,
    is_traced,
    shape_of,
    traced,
)
from bayescop._engine.kernel import flat, kernel

__all__ = [
    "add_all",
    "clip",
    "frozen",
    "fused",
    "head_mean",
    "matmul",
    "reshape",
    "stack",
    "sum_columns",
    "sum_rows",
    "take",
    "total",
    "transpose",
    "where",
]

Matrix = np.ndarray


def where(condition: Array, if_true: Array, if_false: Array) -> Rows:
    """Choose elementwise. Both branches are computed, so keep both finite for the gradient."""
    if is_traced(condition, if_true, if_false):
        return use_rule("where", condition, if_true, if_false)
    return np.where(condition, if_true, if_false)


def frozen(x: Array) -> Array:
    """Return `x`, passing no gradient."""
    return use_rule("frozen", x) if is_traced(x) else x


def clip(x: Array, lowest: Array, highest: Array) -> Rows:
    """Limit `x` to an interval."""
    return np.minimum(np.maximum(x, lowest), highest)


def add_all(terms: Iterable[Array]) -> Array:
    """Add the terms elementwise; an empty sum is 0."""
    terms = list(terms)
    return reduce(np.add, terms) if terms else 0.0


@kernel(lambda x, rows, columns: [(rows, columns)])
def _copy(x: Matrix, out: Matrix) -> None:
    source, target = flat(x), flat(out)
    if x.size == out.size:
        for i in range(out.size):
            target[i] = source[i]
    else:
        for row in range(out.shape[0]):
            for t in range(out.shape[1]):
                out[row, t] = source[row]


@_copy.adjoint
def _copy_adjoint(x: Matrix, out: Matrix, d_x: Matrix, d_out: Matrix) -> None:
    source, target = flat(d_out), flat(d_x)
    if x.size == out.size:
        for i in range(out.size):
            target[i] += source[i]
    else:
        for row in range(out.shape[0]):
            for t in range(out.shape[1]):
                target[row] += d_out[row, t]


def reshape(x: Array, rows: int, columns: int) -> Rows:
    """Lay the same entries out in another shape, row by row."""
    if np.prod(shape_of(x)) != rows * columns:
        raise ValueError(f"Shape {shape_of(x)} cannot become {(rows, columns)}.")
    return _copy(x, rows=rows, columns=columns) if is_traced(x) else np.reshape(x, (rows, columns))


class _Stack:
    name = "stack"
    differentiable = True

    def forward(self, inputs: list[Slot], outputs: list[Slot]) -> list[Instruction]:
        parts = zip(inputs, self._parts(inputs, outputs[0]), strict=True)
        return [_copy.forward([x], [part])[0] for x, part in parts]

    def backward(
        self, inputs: list[Slot], outputs: list[Slot], d_inputs: list[Slot], d_outputs: list[Slot]
    ) -> list[Instruction]:
        parts = zip(inputs, d_inputs, self._parts(inputs, d_outputs[0]), strict=True)
        return [_copy.backward([x], [part], [d_x], [part])[0] for x, d_x, part in parts]

    @staticmethod
    def _parts(inputs: list[Slot], whole: Slot) -> Iterable[Slot]:
        offset = whole.offset
        for part in inputs:
            yield Slot(offset, part.rows, whole.columns)
            offset += part.rows * whole.columns


_STACK = _Stack()


def stack(parts: Iterable[Array]) -> Rows:
    """Put arrays one below the other. A part with one column is repeated along its rows."""
    parts = list(parts)
    shapes = [shape_of(part) for part in parts]
    columns = max(width for _, width in shapes)
    if any(width not in (1, columns) for _, width in shapes):
        raise ValueError(f"Shapes {shapes} cannot be stacked.")
    if not is_traced(*parts):
        pairs = zip(parts, shapes, strict=True)
        return np.vstack([np.broadcast_to(part, (rows, columns)) for part, (rows, _) in pairs])
    if len(parts) == 1:
        return traced(parts[0])
    rows = sum(height for height, _ in shapes)
    return apply(_STACK, [traced(part) for part in parts], [(rows, columns)])[0]


@kernel(lambda x, rows: [(rows[1], x[1])])
def _take(x: Matrix, rows: Matrix, out: Matrix) -> None:
    for i in range(out.shape[0]):
        source = x[int(rows[0, i])]
        for t in range(out.shape[1]):
            out[i, t] = source[t]


@_take.adjoint
def _take_adjoint(x: Matrix, rows: Matrix, out: Matrix, d_x: Matrix, _: Any, d_out: Matrix) -> None:
    for i in range(out.shape[0]):
        target = d_x[int(rows[0, i])]
        for t in range(out.shape[1]):
            target[t] += d_out[i, t]


def take(x: Array, rows: Sequence[int] | np.ndarray) -> Rows:
    """Return the given rows, in any order and with repeats."""
    chosen = np.arange(shape_of(x)[0])[np.asarray(rows, dtype=int)]
    return _take(x, chosen) if is_traced(x) else np.atleast_2d(x)[chosen]


@kernel(lambda x: [(1, x[1])])
def _sum_rows(x: Matrix, out: Matrix) -> None:
    for t in range(x.shape[1]):
        out[0, t] = x[0, t]
    for row in x[1:]:
        for t in range(x.shape[1]):
            out[0, t] += row[t]


@_sum_rows.adjoint
def _sum_rows_adjoint(x: Matrix, out: Matrix, d_x: Matrix, d_out: Matrix) -> None:
    for row in range(x.shape[0]):
        for t in range(x.shape[1]):
            d_x[row, t] += d_out[0, t]


def sum_rows(x: Array) -> Rows:
    """Add the rows together: a sum across assets."""
    if not is_traced(x):
        return np.atleast_2d(x).sum(axis=0, keepdims=True)
    return traced(x) if shape_of(x)[0] == 1 else _sum_rows(x)


@kernel(lambda x, count: [(x[0], 1)])
def _head_sum(x: Matrix, count: Matrix, out: Matrix) -> None:
    for row in range(x.shape[0]):
        running = 0.0
        for t in range(int(count[0, 0])):
            running += x[row, t]
        out[row, 0] = running


@_head_sum.adjoint
def _head_sum_adjoint(
    x: Matrix, count: Matrix, out: Matrix, d_x: Matrix, _: Any, d_out: Matrix
) -> None:
    for row in range(x.shape[0]):
        share = d_out[row, 0]
        for t in range(int(count[0, 0])):
            d_x[row, t] += share


def sum_columns(x: Array) -> Rows:
    """Add the columns together: a sum over dates."""
    if not is_traced(x):
        return np.atleast_2d(x).sum(axis=1, keepdims=True)
    columns = shape_of(x)[1]
    return traced(x) if columns == 1 else _head_sum(x, columns)


def head_mean(x: Array, count: int) -> Array:
    """Average each row over its first `count` columns."""
    count = min(count, shape_of(x)[1])
    return _head_sum(x, count) / count


def total(x: Array) -> Rows:
    """Add all the entries."""
    return sum_rows(sum_columns(x))


@kernel(lambda a, b: [(a[0], b[1])])
def _matmul(a: Matrix, b: Matrix, out: Matrix) -> None:
    for i in range(a.shape[0]):
        if b.shape[1] == 1:
            running = 0.0
            for k in range(a.shape[1]):
                running += a[i, k] * b[k, 0]
            out[i, 0] = running
            continue
        out[i] = 0.0
        for k in range(a.shape[1]):
            weight = a[i, k]
            for t in range(b.shape[1]):
                out[i, t] += weight * b[k, t]


@_matmul.adjoint
def _matmul_adjoint(
    a: Matrix, b: Matrix, out: Matrix, d_a: Matrix, d_b: Matrix, d_out: Matrix
) -> None:
    for i in range(a.shape[0]):
        if b.shape[1] == 1:
            share = d_out[i, 0]
            for k in range(a.shape[1]):
                d_a[i, k] += share * b[k, 0]
                d_b[k, 0] += share * a[i, k]
            continue
        for k in range(a.shape[1]):
            weight, running = a[i, k], 0.0
            for t in range(b.shape[1]):
                running += d_out[i, t] * b[k, t]
                d_b[k, t] += weight * d_out[i, t]
            d_a[i, k] += running


def matmul(a: Array, b: Array) -> Rows:
    """Return the matrix product."""
    if shape_of(a)[1] != shape_of(b)[0]:
        raise ValueError(f"Shapes {shape_of(a)} and {shape_of(b)} cannot be multiplied.")
    return _matmul(a, b) if is_traced(a, b) else np.atleast_2d(a) @ np.atleast_2d(b)


def transpose(x: Array) -> Rows:
    """Swap rows and columns."""
    rows, columns = shape_of(x)
    order = np.arange(rows * columns).reshape(rows, columns).T.ravel()
    return reshape(take(reshape(x, rows * columns, 1), order), columns, rows)
