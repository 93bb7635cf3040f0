"""The compiled loop that runs a program's kernels, and the entry points that nutpie calls."""

from __future__ import annotations

import ctypes
from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from bayescop._engine.compiling import inlined, load_function
from bayescop._engine.graph import Instruction

_INTEGERS = types.CPointer(types.int64)
_DOUBLES = types.CPointer(types.float64)


def assemble(instructions: Iterable[Instruction]) -> np.ndarray:
    """Lay code out as (address, length, slots…) for each instruction, and a final zero."""
    code: list[int] = []
    for address, slots in instructions:
        code += (address, 3 * len(slots))
        for slot in slots:
            code += slot
    code.append(0)
    return np.array(code, dtype=np.int64)


@intrinsic
def advance(typing: Any, pointer: Any, count: Any) -> Any:
    """Return the pointer `count` elements further on."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.gep(args[0], [args[1]])

    return pointer(pointer, types.int64), emit


@intrinsic
def _doubles_at(typing: Any, address: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], context.get_value_type(_DOUBLES))

    return _DOUBLES(types.int64), emit


@intrinsic
def _call(typing: Any, address: Any, slots: Any, memory: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [args[1].type, args[2].type])
        builder.call(builder.inttoptr(args[0], kind.as_pointer()), args[1:])
        return context.get_dummy_value()

    return types.void(types.int64, slots, memory), emit


@inlined
def _run(code: Any, memory: Any) -> None:
    at = 0
    while code[at] != 0:
        _call(code[at], advance(code, at + 2), memory)
        at += 2 + code[at + 1]


@inlined
def _fill(slots: Any, memory: Any, value: float) -> None:
    target = advance(memory, slots[0])
    for i in range(slots[1] * slots[2]):
        target[i] = value


# A sampler's record: four addresses, the number of draws so far, then the code.
_MEMORY, _POINT, _GRADIENT, _VALUE, DRAWS_DONE, _CODE = range(6)


@inlined
def _log_density(size: int, point: Any, gradient: Any, value: Any, record: Any) -> int:
    arguments, adjoints = _doubles_at(record[_POINT]), _doubles_at(record[_GRADIENT])
    for i in range(size):
        arguments[i] = point[i]
    _run(advance(record, _CODE), _doubles_at(record[_MEMORY]))
    value[0] = check = _doubles_at(record[_VALUE])[0]
    for i in range(size):
        gradient[i] = adjoints[i]
        check += adjoints[i]
    # A positive code tells nutpie to treat the point as a divergence and carry on.
    return 0 if abs(check) < np.inf else 4


@inlined
def _keep_draw(size: int, point: Any, draw: Any, record: Any) -> int:
    for i in range(size):
        draw[i] = point[i]
    record[DRAWS_DONE] += 1
    return 0


def _entry(function: Any, parameters: str, arguments: str, *signature: Any) -> Any:
    source = f"def entry({parameters}):\n    return function_body({arguments})\n"
    return load_function(function.__name__, source, {"function_body": function}, *signature)


@cache
def runner() -> Any:
    """Return a function of the addresses of code and memory, which releases the GIL."""
    address = _entry(_run, "code, memory", "code, memory").address
    return ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p)(address)


@cache
def filler(value: float) -> int:
    """Return the address of the kernel that sets an array to `value`."""
    return _entry(_fill, "slots, memory", f"slots, memory, {value}").address


@cache
def sampler_functions() -> tuple[Any, Any]:
    """Return nutpie's log-density and expansion callbacks, which both take a sampler's record."""
    density = types.int64(types.int64, _DOUBLES, _DOUBLES, _DOUBLES, _INTEGERS)
    keep = types.int64(types.int64, types.int64, _DOUBLES, _DOUBLES, _INTEGERS)
    everything = "size, point, gradient, value, record"
    return (
        _entry(_log_density, everything, everything, density),
        _entry(_keep_draw, "size, kept, point, draw, record", "size, point, draw, record", keep),
    )


def sampler_record(code: np.ndarray, *arrays: np.ndarray) -> np.ndarray:
    """Describe a program to the callbacks, by its memory, point, gradient and value."""
    return np.concatenate([[*(array.ctypes.data for array in arrays), 0], code], dtype=np.int64)
