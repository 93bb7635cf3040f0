"""A program that other compiled code can call, from any number of threads at once.

There are two passes. The forward one gives a formula's outputs, and the backward one pulls their
cotangents back to its inputs. Each thread has a working memory that remembers its last inputs, so
whichever pass comes second does not run the formula again.

A caller knows a pass by its number in a table, never by an address. Its code can therefore be
cached on disk, and still mean the right thing in another process.
"""

from __future__ import annotations

import ctypes
import hashlib
import threading
import weakref
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from bayescop._engine import machine, ops
from bayescop._engine.compiling import Function, load_function, module_digest
from bayescop._engine.graph import Array, Traced, traced
from bayescop._engine.helpers import inlined, primitive
from bayescop._engine.machine import _run, advance, doubles_at, integers_at
from bayescop._engine.program import Program
from bayescop._engine.values import Value
from bayescop._support.threads import available_cores

_TABLE_SYMBOL, _THREAD_SYMBOL = "bayescop_passes", "bayescop_thread"
_LEAST_MEMORIES = 8

# A pass's record. An offset and a size for each array follow it.
_ENTRY, _POOL, _FORWARD, _BACKWARD, _INPUTS, _COTANGENTS, _RESULTS, _ARRAYS = range(8)
# A pool's header. A cache line for each working memory follows it.
_TEMPLATE, _SIZE, _COUNT, _TURN = range(4)
_BUSY, _OWNER, _MEMORY, _STATE = range(4)
_LINE = 8
_BLANK, _AFTER_FORWARD, _AFTER_BACKWARD = range(3)

_lock = threading.Lock()
_table = np.zeros(1 << 16, dtype=np.int64)
binding.add_symbol(_TABLE_SYMBOL, _table.ctypes.data)


class Reentrant:
    """The two passes of a formula, from columns of these `sizes` to a list of arrays.

    `forward` takes the inputs and fills the outputs. `backward` takes the inputs and a cotangent
    for each output, and fills a gradient for each input.
    """

    def __init__(self, formula: Callable[..., Sequence[Array]], sizes: Sequence[int]) -> None:
        inputs = [Traced(size) for size in sizes]
        outputs = [traced(output) for output in formula(*inputs)]
        cotangents = [Traced(*output.shape) for output in outputs]
        total = ops.add_all(ops.total(y * g) for y, g in zip(outputs, cotangents, strict=True))
        program = Program(inputs, [total, *outputs], dict.fromkeys(cotangents, 0.0), gradient=True)
        program._prepare()
        layout, template = program._layout, program._memory
        codes = program._forward_code, machine.assemble(layout.code[layout.forward_length :])

        # A memory costs nothing until a thread first writes to it.
        count = max(2 * available_cores(), _LEAST_MEMORIES)
        memories = [np.empty(template.size + _LINE) for _ in range(count)]
        pool = np.zeros((1 + count, _LINE), dtype=np.int64)
        pool[0, :_TURN] = template.ctypes.data, template.size, count
        pool[1:, _MEMORY] = [each.ctypes.data + -each.ctypes.data % 64 for each in memories]

        def places(values: Sequence[Traced], shift: int = 0) -> list[tuple[int, int]]:
            return [(at + shift, rows * columns) for at, rows, columns in map(layout.slot, values)]

        def make_pass(backward: int, *groups: list[tuple[int, int]]) -> Pass:
            header = [_entry().address, pool.ctypes.data, codes[0].ctypes.data, backward]
            arrays = [number for group in groups for place in group for number in place]
            return Pass([*header, *map(len, groups), *arrays], (program, codes, memories, pool))

        gradients = places(inputs, layout.gradient.offset - layout.point.offset)
        self.forward = make_pass(0, places(inputs), [], places(outputs))
        self.backward = make_pass(
            codes[1].ctypes.data, places(inputs), places(cotangents), gradients
        )


class Pass:
    """One pass of a `Reentrant`. Compiled code runs it by `run_pass(number, arrays)`."""

    def __init__(self, record: Sequence[int], kept_alive: Any) -> None:
        self._record, self._kept_alive = np.array(record, dtype=np.int64), kept_alive
        self.address = self._record.ctypes.data
        self._function = _entry().taking_addresses(2, ctypes.c_int64)
        with _lock:
            self.number = int(_table.argmin())
            if _table[self.number]:
                raise MemoryError("Too many compiled models exist at once: delete some.")
            _table[self.number] = self.address
        weakref.finalize(self, _table.__setitem__, self.number, 0)

    def __call__(self, *arrays: np.ndarray) -> int:
        """Run on numbers and vectors of doubles, and fill the last of them. 1 is a wrong size."""
        described = (ctypes.c_int64 * (3 * len(arrays)))()
        for i, array in enumerate(arrays):
            described[3 * i : 3 * i + 3] = [array.ctypes.data, sum(array.strides) // 8, array.size]
        return self._function(self.address, described)


@intrinsic
def run_pass(typing: Any, number: Any, arrays: Any) -> Any:
    """Do in compiled code what calling the `Pass` with this number does, on a tuple of arrays."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        integer = ir.IntType(64)
        words: list[Any] = []
        for kind, value in zip(arrays, cgutils.unpack_tuple(builder, args[1]), strict=True):
            array = context.make_array(kind)(context, builder, value)
            stride = builder.extract_value(array.strides, 0) if kind.ndim else integer(0)
            address = builder.ptrtoint(array.data, integer)
            words += address, builder.ashr(stride, integer(3)), array.nitems
        described = cgutils.alloca_once(builder, integer, size=len(words))
        for i, word in enumerate(words):
            builder.store(word, builder.gep(described, [integer(i)]))
        table = builder.module.globals.get(_TABLE_SYMBOL)
        table = table or ir.GlobalVariable(builder.module, ir.ArrayType(integer, 0), _TABLE_SYMBOL)
        cell = builder.gep(table, [integer(0), args[0]])
        record = builder.inttoptr(builder.load(cell), integer.as_pointer())
        kind = ir.FunctionType(integer, [record.type, described.type])
        entry = builder.inttoptr(builder.load(record), kind.as_pointer())
        return builder.call(entry, [record, described])

    return types.int64(types.int64, arrays), emit


@primitive("integers, int -> int")
def _exchange(pointer: Value, value: Value) -> Value:
    """Store a value atomically, and return the one that was there."""
    return pointer.emit("atomic_rmw", "xchg", pointer.held, value.held, "acq_rel")


_thread = types.ExternalFunction(_THREAD_SYMBOL, types.uint32())


@inlined
def _borrow(pool: Any) -> Any:
    """Lock the memory that this thread used last, or else the next one that is free.

    Only the lock must be exact. A race for the owner or the turn costs a little time.
    """
    me, count, at = np.int64(_thread()) + 1, pool[_COUNT], 0
    while at < count and pool[_LINE * (1 + at) + _OWNER] != me:
        at += 1
    if at == count:
        at = pool[_TURN] = (pool[_TURN] + 1) % count
    while _exchange(advance(pool, _LINE * (1 + at) + _BUSY), 1):
        at = (at + 1) % count
    line = advance(pool, _LINE * (1 + at))
    line[_OWNER] = me
    return line


@inlined
def _run_pass(record: Any, arrays: Any) -> int:
    places, read = advance(record, _ARRAYS), record[_INPUTS] + record[_COTANGENTS]
    for k in range(read + record[_RESULTS]):
        if arrays[3 * k + 2] != places[2 * k + 1]:
            return 1
    pool = integers_at(record[_POOL])
    line = _borrow(pool)
    memory, state = doubles_at(line[_MEMORY]), line[_STATE]
    if state == _BLANK:
        template = doubles_at(pool[_TEMPLATE])
        for i in range(pool[_SIZE]):
            memory[i] = template[i]
    # A backward pass may spoil what the forward one left for it, though never the outputs.
    known = state == _AFTER_FORWARD or (state == _AFTER_BACKWARD and not record[_BACKWARD])
    for k in range(read):
        source, target = doubles_at(arrays[3 * k]), advance(memory, places[2 * k])
        for i in range(places[2 * k + 1]):
            value = source[i * arrays[3 * k + 1]]
            known &= k >= record[_INPUTS] or value == target[i]
            target[i] = value
    if not known:
        _run(integers_at(record[_FORWARD]), memory)
        line[_STATE] = _AFTER_FORWARD
    if record[_BACKWARD]:
        _run(integers_at(record[_BACKWARD]), memory)
        line[_STATE] = _AFTER_BACKWARD
    for k in range(read, read + record[_RESULTS]):
        source, target = advance(memory, places[2 * k]), doubles_at(arrays[3 * k])
        for i in range(places[2 * k + 1]):
            target[i * arrays[3 * k + 1]] = source[i]
    _exchange(advance(line, _BUSY), 0)
    return 0


@cache
def _entry() -> Function:
    identify = ctypes.cast(ctypes.pythonapi.PyThread_get_thread_ident, ctypes.c_void_p)
    binding.add_symbol(_THREAD_SYMBOL, identify.value)  # it needs no GIL
    return load_function(_run_pass, "integers, integers -> int")


def cache_key(source: str) -> str:
    """Return a key for code that uses `run_pass`, which changes if this module does."""
    return hashlib.sha256((source + module_digest(__name__)).encode()).hexdigest()
