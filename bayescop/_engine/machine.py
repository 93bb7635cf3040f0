"""The compiled loop that runs a program's kernels, and the way in for a sampler's own loop."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np

from bayescop._engine.compiling import load_function
from bayescop._engine.graph import Instruction
from bayescop._engine.helpers import inlined, primitive
from bayescop._engine.values import FLOAT, INTEGER, KERNEL, Value

KERNEL_SIGNATURE = "integers, doubles -> none"


def assemble(instructions: Iterable[Instruction]) -> np.ndarray:
    """Lay code out as (address, length, slots…) for each instruction, and a final zero."""
    code: list[int] = []
    for address, slots in instructions:
        code += (address, 3 * len(slots))
        for slot in slots:
            code += slot
    code.append(0)
    return np.array(code, dtype=np.int64)


advance = primitive("any, int -> same")(Value.ahead)


@primitive("int -> doubles")
def doubles_at(address: Value) -> Value:
    """Return an address as a pointer to floats."""
    return address.viewed_as(FLOAT.as_pointer())


@primitive("int -> integers")
def integers_at(address: Value) -> Value:
    """Return an address as a pointer to integers."""
    return address.viewed_as(INTEGER.as_pointer())


@primitive("int, integers, doubles -> none")
def _call(address: Value, slots: Value, memory: Value) -> None:
    address.emit("call", address.viewed_as(KERNEL.as_pointer()).held, [slots.held, memory.held])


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


@inlined
def _fill_zeros(slots: Any, memory: Any) -> None:
    _fill(slots, memory, 0.0)


@inlined
def _fill_ones(slots: Any, memory: Any) -> None:
    _fill(slots, memory, 1.0)


# A sampler's record: four addresses, and then the code.
_MEMORY, _POINT, _GRADIENT, _VALUE, _CODE = range(5)


@inlined
def log_density(size: int, point: Any, gradient: Any, value: Any, record: Any) -> int:
    """Run the program of a `sampler_record`. Return 0 if its value and gradient are finite."""
    arguments, adjoints = doubles_at(record[_POINT]), doubles_at(record[_GRADIENT])
    for i in range(size):
        arguments[i] = point[i]
    _run(advance(record, _CODE), doubles_at(record[_MEMORY]))
    value[0] = check = doubles_at(record[_VALUE])[0]
    for i in range(size):
        gradient[i] = adjoints[i]
        check += adjoints[i]
    return 0 if abs(check) < np.inf else 1


@cache
def runner() -> Any:
    """Return a function of the addresses of code and memory, which releases the GIL."""
    return load_function(_run, KERNEL_SIGNATURE).taking_addresses(2)


@cache
def filler(value: float) -> int:
    """Return the address of the kernel that sets an array to `value`, which is 0 or 1."""
    return load_function({0.0: _fill_zeros, 1.0: _fill_ones}[value], KERNEL_SIGNATURE).address


def sampler_record(code: np.ndarray, *arrays: np.ndarray) -> np.ndarray:
    """Describe a program to `log_density`, by its memory, point, gradient and value."""
    return np.concatenate([[array.ctypes.data for array in arrays], code], dtype=np.int64)
