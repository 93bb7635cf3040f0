"""Loops written in Python, as LLVM's instructions. Only a kernel that is not cached comes here.

Numba does the typing and the lowering. Left to itself it would also optimise and compile every
helper, and again within each caller. Here that is done once, for the whole kernel.
"""

from __future__ import annotations

import operator
from collections.abc import Iterator, Sequence
from functools import cache, partial
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, codegen, compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.cpu_options import FastMathOptions
from numba.core.registry import cpu_target
from numba.core.runtime.nrtdynmod import _meminfo_struct_type
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

from bayescop._engine import native, simd
from bayescop._engine.helpers import HELPERS, Helper
from bayescop._engine.values import INTEGER, KERNEL, Value, View, call, counting, define, where


class _Lanes(types.Type):
    pass


register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, simd.VECTOR))
_KINDS = {
    "float": types.float64,
    "int": types.int64,
    "lanes": _Lanes("bayescop_lanes"),
    "doubles": types.CPointer(types.float64),
    "integers": types.CPointer(types.int64),
    "none": types.void,
}
_MATRIX = types.Array(types.float64, 2, "C")
_IN_ORDER, _IN_ANY_ORDER = {"contract"}, {"contract", "reassoc", "nsz", "arcp"}
_ALLOCATE, _FREE = "NRT_MemInfo_alloc_aligned", "NRT_MemInfo_call_dtor"

_context = cpu_target.target_context


@global_compiler_lock
def prepare() -> None:
    """Load numba's own functions, and tell it of every helper so far."""
    _define_lanes_arithmetic()
    for helper in list(HELPERS):
        _register(helper)
    cpu_target.typing_context.refresh()
    _context.refresh()


@global_compiler_lock
def entry(name: str, helper: Helper, signature: str) -> Any:
    """Return a module with a helper as a C function. If that runs out of memory, it gives −1."""
    prepare()
    wanted = _signature(signature)
    result = _lowered(helper, wanted.args)

    def body(*arguments: Value) -> Value | None:
        builder, held = arguments[0].builder, [each.held for each in arguments]
        status, value = _context.call_internal_no_propagate(
            builder, result.fndesc, result.signature, held
        )
        if wanted.return_type == types.void:
            return None
        return where(Value(builder, status.is_error), -1, Value(builder, value))

    gives = _context.get_value_type(wanted.return_type)
    kind = ir.FunctionType(
        ir.VoidType() if wanted.return_type == types.void else gives,
        map(_context.get_value_type, wanted.args),
    )
    return _whole(define(ir.Module(), name, kind, body), name, result.library)


@global_compiler_lock
def kernel(name: str, loop: Helper, inputs: int) -> Any:
    """Return a module with a loop as a kernel. If the loop runs out of memory, it gives NaN."""
    prepare()
    count = loop.function.__code__.co_argcount
    result = _lowered(loop, (_MATRIX,) * count)

    def body(slots: Value, memory: Value) -> None:
        views = [
            View(memory.ahead(slots[i]), [slots[i + 1], slots[i + 2]])
            for i in range(0, 3 * count, 3)
        ]
        status, _ = _context.call_internal_no_propagate(
            slots.builder, result.fndesc, result.signature, list(map(_matrix, views))
        )
        with slots.builder.if_then(status.is_error, likely=False):
            for data, (rows, columns) in views[inputs:]:
                with counting(rows * columns) as i:
                    data[i] = np.nan

    return _whole(define(ir.Module(), name, KERNEL, body), name, result.library)


def _matrix(view: View) -> Any:
    array = _context.make_array(_MATRIX)(_context, view.data.builder)
    shape, strides = [size.held for size in view.shape], [(8 * view.shape[1]).held, INTEGER(8)]
    _context.populate_array(
        array, data=view.data.held, shape=shape, strides=strides, itemsize=8, meminfo=None
    )
    return array._getvalue()


class _Unoptimised(codegen.JITCodeLibrary):
    """Only collects a function's instructions, and the libraries that it calls."""

    def __init__(self, name: str) -> None:
        super().__init__(_context.codegen(), name)
        self.texts: list[str] = []
        self.callees: list[Any] = []

    def add_ir_module(self, module: ir.Module) -> None:
        self.texts.append(cgutils.normalize_ir_text(str(module)))

    def add_linking_library(self, library: Any) -> None:
        self.callees.append(library)


@cache
def _lowered(helper: Helper, arguments: tuple[Any, ...]) -> Any:
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        raise OSError("bayescop cannot run without numba's compiler. Unset NUMBA_DISABLE_JIT.")
    flags: Any = compiler.Flags()
    flags.nrt = flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.error_model, flags.forceinline = "numpy", helper.inline
    flags.fastmath = FastMathOptions(_IN_ORDER if helper.inline else _IN_ANY_ORDER)
    library = _Unoptimised(helper.function.__name__)
    return compiler.compile_extra(
        cpu_target.typing_context, _context, helper.function, arguments, None, flags, {}, library
    )


def _whole(module: ir.Module, name: str, library: _Unoptimised) -> Any:
    """Link all that an entry calls, and inline it so that reference counts can be pruned."""
    whole = native.linked([module, *_modules(library, set())], name)
    native.optimise(whole, 1)
    needs = {each.name for each in whole.functions if each.is_declaration}
    if {each for each in needs if each.startswith("NRT_")} <= {_ALLOCATE, _FREE}:
        return native.linked([whole, _allocator()], name)
    return whole


def _modules(library: Any, seen: set[Any]) -> Iterator[Any]:
    if library not in seen:
        seen.add(library)
        if isinstance(library, _Unoptimised):
            yield from library.texts
            for callee in library.callees:
                yield from _modules(callee, seen)
        else:
            yield library._get_module_for_linking()


@cache
def _allocator() -> str:
    """Write numba's allocation of an array in terms of C's, so that it runs without numba."""
    pointer, small = ir.IntType(8).as_pointer(), ir.IntType(32)
    header = _context.get_abi_sizeof(_meminfo_struct_type)

    def allocate(size: Value, alignment: Value) -> Value:
        step = alignment.emit("zext", alignment.held, INTEGER)
        block = call("malloc", size + step + header, gives=pointer)
        address = block.emit("ptrtoint", block.held, INTEGER)
        with block.builder.if_then((address != 0).held):
            fields = block.viewed_as(INTEGER.as_pointer())
            data = (address + header + step - 1) & (0 - step)
            for i, field in enumerate([1, 0, 0, data, size]):  # the first is the count of users
                fields[i] = field
        return block

    def free(block: Value) -> None:
        call("free", block, gives=ir.VoidType())

    module = define(ir.Module(), _ALLOCATE, ir.FunctionType(pointer, [INTEGER, small]), allocate)
    return str(define(module, _FREE, ir.FunctionType(ir.VoidType(), [pointer]), free))


@cache
def _register(helper: Helper) -> None:
    _declare(helper, helper)
    lower_builtin(helper, types.VarArg(types.Any))(partial(_write_call, helper))


@cache
def _define_lanes_arithmetic() -> None:
    lanes = _KINDS["lanes"]
    for operation in (operator.add, operator.sub, operator.mul, operator.truediv):
        helper = Helper(operation, signature="lanes, lanes -> lanes")
        _declare(operation, helper)
        lower_builtin(operation, lanes, lanes)(partial(_write_call, helper))


def _declare(called: Any, helper: Helper) -> None:
    class Template(AbstractTemplate):
        key = called

        def generic(self, arguments: Sequence[Any], keywords: Any) -> Any:
            given = tuple(map(types.unliteral, arguments))
            if keywords:
                return None
            if not helper.signature:
                return _lowered(helper, given).signature
            if called is not helper and given != (_KINDS["lanes"],) * 2:
                return None
            wanted = _signature(helper.signature, given)
            fits = len(given) == len(wanted.args) and all(
                map(self.context.can_convert, given, wanted.args)
            )
            return wanted if fits else None

    infer_global(called, types.Function(Template))


def _signature(text: str, given: Sequence[Any] = ()) -> Any:
    def kind(name: str, like: int) -> Any:
        if name.endswith(" floats"):
            return types.UniTuple(types.float64, int(name.split()[0]))
        return given[like] if name in ("any", "array", "same") else _KINDS[name]

    takes, gives = text.split(" -> ")
    return kind(gives, 0)(*(kind(name, i) for i, name in enumerate(takes.split(", "))))


def _write_call(helper: Helper, context: Any, builder: Any, signature: Any, held: Any) -> Any:
    if not helper.signature:
        callee = _lowered(helper, tuple(signature.args))
        context.add_linking_libs([callee.library])
        return context.call_internal(builder, callee.fndesc, callee.signature, held)

    def unpacked(kind: Any, value: Any) -> Any:
        if isinstance(kind, types.BaseTuple):
            return [Value(builder, each) for each in cgutils.unpack_tuple(builder, value)]
        if isinstance(kind, types.Array):
            array = context.make_array(kind)(context, builder, value)
            shape = cgutils.unpack_tuple(builder, array.shape)
            return View(Value(builder, array.data), [Value(builder, size) for size in shape])
        return Value(builder, value)

    result = helper(*map(unpacked, signature.args, held))
    if isinstance(result, list):
        return context.make_tuple(builder, signature.return_type, [each.held for each in result])
    return context.get_dummy_value() if result is None else result.held
