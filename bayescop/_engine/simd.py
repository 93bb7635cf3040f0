"""Sixteen numbers as one value, for kernels whose loops are too short to vectorise themselves.

A kernel written on lanes reads like scalar code, and works on sixteen dates at once.
"""

from __future__ import annotations

import numpy as np
from llvmlite import ir

from bayescop._engine.helpers import inlined, primitive
from bayescop._engine.values import FLOAT, Value, View, call, variable, where

WIDTH = 16
VECTOR = ir.VectorType(FLOAT, WIDTH)


@primitive("float -> lanes")
def everywhere(number: Value) -> Value:
    """Return one number in every lane."""
    lane = ir.IntType(32)
    first = number.emit("insert_element", VECTOR(None), number.held, lane(0)).held
    return number.emit("shuffle_vector", first, first, ir.VectorType(lane, WIDTH)(None))


@primitive("lanes -> lanes")
def root(value: Value) -> Value:
    """Return the square roots."""
    return call(f"llvm.sqrt.v{WIDTH}f64", value)


@primitive("lanes -> lanes")
def positive_or_nan(value: Value) -> Value:
    """Replace what is not positive by NaN."""
    return where(value > [0.0] * WIDTH, value, [np.nan] * WIDTH)


@inlined
def allocate(count: int) -> np.ndarray:
    """Return room for `count` values, aligned to cache lines."""
    raw = np.empty(count * WIDTH + 8)
    return raw[-np.int64(raw.ctypes.data // np.uint64(8)) % 8 :]


@primitive("array, int -> lanes")
def get(room: View, index: Value) -> Value:
    """Return a value from allocated room."""
    return _lanes_at(room.data)[index]


@primitive("array, int, lanes -> none")
def put(room: View, index: Value, value: Value) -> None:
    """Keep a value in allocated room."""
    _lanes_at(room.data)[index] = value


@primitive("array, int, int -> lanes")
def read(x: View, row: Value, first: Value) -> Value:
    """Return the columns from `first` on; lanes beyond the last column hold 1."""
    place, left, spare = _columns(x, row, first)
    with row.builder.if_then((left < WIDTH).held, likely=False):
        spare[0] = [1.0] * WIDTH
        _copy(spare, place, left)
    return where(left < WIDTH, spare, place)[0]


@primitive("array, int, int, lanes -> none")
def write(x: View, row: Value, first: Value, value: Value) -> None:
    """Set the columns from `first` on, as far as they go."""
    place, left, spare = _columns(x, row, first)
    where(left < WIDTH, spare, place)[0] = value
    with row.builder.if_then((left < WIDTH).held, likely=False):
        _copy(place, spare, left)


def _lanes_at(pointer: Value) -> Value:
    return pointer.viewed_as(VECTOR.as_pointer())


def _columns(x: View, row: Value, first: Value) -> tuple[Value, Value, Value]:
    """Return where some columns lie, how many are left, and room in case they are too few."""
    place = _lanes_at(x.data.ahead(row * x.shape[1] + first))
    return place, x.shape[1] - first, variable(row.builder, kind=VECTOR)


def _copy(target: Value, source: Value, count: Value) -> None:
    call("memcpy", target, source, where(count > 0, 8 * count, 0))
