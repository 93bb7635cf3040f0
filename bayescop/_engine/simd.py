"""Sixteen numbers as one value, for kernels whose loops are too short to vectorise themselves.

A kernel written on `Lanes` reads like scalar code, and works on sixteen dates at once.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from bayescop._engine.compiling import inlined

WIDTH = 16
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class _LanesType(types.Type):
    pass


_LANES = _LanesType("bayescop_lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), _VECTOR.as_pointer())


@intrinsic
def _load(typing: Any, array: Any, offset: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=8)

    return _LANES(array, types.int64), emit


@intrinsic
def _store(typing: Any, array: Any, offset: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature, args), align=8)
        return context.get_dummy_value()

    return types.void(array, types.int64, _LANES), emit


@intrinsic
def everywhere(typing: Any, number: Any) -> Any:
    """Return one number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        zero = ir.Constant(ir.IntType(32), 0)
        first = builder.insert_element(ir.Constant(_VECTOR, None), args[0], zero)
        return builder.shuffle_vector(
            first, first, ir.Constant(ir.VectorType(zero.type, WIDTH), None)
        )

    return _LANES(types.float64), emit


@intrinsic
def _lane(typing: Any, value: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.extract_element(*args)

    return types.float64(_LANES, types.int64), emit


@intrinsic
def _with_lane(typing: Any, value: Any, number: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.insert_element(*args)

    return _LANES(_LANES, types.float64, types.int64), emit


@intrinsic
def root(typing: Any, value: Any) -> Any:
    """Return the square roots."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{WIDTH}f64")
        return builder.call(function, args)

    return _LANES(_LANES), emit


@intrinsic
def positive_or_nan(typing: Any, value: Any) -> Any:
    """Replace what is not positive by NaN."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        positive = builder.fcmp_ordered(">", args[0], ir.Constant(_VECTOR, None))
        return builder.select(positive, args[0], ir.Constant(_VECTOR, [np.nan] * WIDTH))

    return _LANES(_LANES), emit


def _define(operation: Callable[[Any, Any], Any], instruction: str) -> None:
    @intrinsic
    def run(typing: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return getattr(builder, instruction)(*args, flags=["contract"])

        return _LANES(_LANES, _LANES), emit

    # Numba demands equal signatures, annotations included, so both are lambdas.
    overload(operation, jit_options={"forceinline": True})(
        lambda a, b: (lambda a, b: run(a, b)) if a == b == _LANES else None
    )


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


@inlined
def allocate(count: int) -> np.ndarray:
    """Return room for `count` values, aligned to cache lines."""
    raw = np.empty(count * WIDTH + 8)
    return raw[-np.int64(raw.ctypes.data // np.uint64(8)) % 8 :]


@inlined
def get(room: np.ndarray, index: int) -> Any:
    """Return a value from allocated room."""
    return _load(room, index * WIDTH)


@inlined
def put(room: np.ndarray, index: int, value: Any) -> None:
    """Keep a value in allocated room."""
    _store(room, index * WIDTH, value)


@inlined
def read(x: np.ndarray, row: int, first: int) -> Any:
    """Return the columns from `first` on; lanes beyond the last column hold 1."""
    if first + WIDTH <= x.shape[1]:
        return _load(x, row * x.shape[1] + first)
    value = everywhere(1.0)
    for lane in range(x.shape[1] - first):
        value = _with_lane(value, x[row, first + lane], lane)
    return value


@inlined
def write(x: np.ndarray, row: int, first: int, value: Any) -> None:
    """Set the columns from `first` on, as far as they go."""
    if first + WIDTH <= x.shape[1]:
        _store(x, row * x.shape[1] + first, value)
    else:
        for lane in range(x.shape[1] - first):
            x[row, first + lane] = _lane(value, lane)
