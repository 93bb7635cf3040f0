"""Numbers and pointers whose arithmetic writes LLVM instructions, so that it reads like Python."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from llvmlite import ir

FLOAT, INTEGER = ir.DoubleType(), ir.IntType(64)
_LONG_BODY = 50


def _arithmetic(on_floats: str, on_integers: str = "", reflected: bool = False) -> Any:
    def operate(self: Value, other: Any) -> Value:
        operands = [self.held, _held(other, self.held.type)][:: -1 if reflected else 1]
        if isinstance(self.held.type, ir.IntType):
            return self.emit(on_integers, *operands)
        return self.emit(on_floats, *operands, flags=["contract"])

    return operate


def _comparison(sign: str) -> Any:
    def compare(self: Value, other: Any) -> Value:
        of_floats = "fcmp_unordered" if sign == "!=" else "fcmp_ordered"  # as Python treats NaN
        instruction = "icmp_signed" if self.held.type == INTEGER else of_floats
        return self.emit(instruction, sign, self.held, _held(other, self.held.type))

    return compare


class Value:
    """A float, an integer, a truth value or a pointer, in a function that is being written."""

    def __init__(self, builder: ir.IRBuilder, held: Any) -> None:
        self.builder, self.held = builder, held

    __add__, __radd__ = _arithmetic("fadd", "add"), _arithmetic("fadd", "add", True)
    __sub__, __rsub__ = _arithmetic("fsub", "sub"), _arithmetic("fsub", "sub", True)
    __mul__, __rmul__ = _arithmetic("fmul", "mul"), _arithmetic("fmul", "mul", True)
    __truediv__, __rtruediv__ = _arithmetic("fdiv"), _arithmetic("fdiv", reflected=True)
    __lshift__, __rshift__ = _arithmetic("", "shl"), _arithmetic("", "ashr")
    __and__ = _arithmetic("", "and_")
    __lt__, __le__, __gt__, __ge__ = map(_comparison, ("<", "<=", ">", ">="))
    __eq__, __ne__ = _comparison("=="), _comparison("!=")

    def __neg__(self) -> Value:
        return self.emit("fneg", self.held)

    def __abs__(self) -> Value:
        return call("llvm.fabs.f64", self)

    def __bool__(self) -> bool:
        raise TypeError("A value is not known until the kernel runs: use `where` in place of `if`.")

    def __getitem__(self, index: Value | int) -> Value:
        return self.emit("load", self.ahead(index).held, align=8)

    def __setitem__(self, index: Value | int, value: Any) -> None:
        self.builder.store(_held(value, self.held.type.pointee), self.ahead(index).held, align=8)

    def ahead(self, count: Value | int) -> Value:
        """Return the pointer `count` elements further on."""
        return self.emit("gep", self.held, [_held(count, INTEGER)])

    def viewed_as(self, kind: ir.Type) -> Value:
        """Return the same bits as another type."""
        is_address = self.held.type == INTEGER and isinstance(kind, ir.PointerType)
        return self.emit("inttoptr" if is_address else "bitcast", self.held, kind)

    def emit(self, instruction: str, *operands: Any, **options: Any) -> Value:
        """Write any instruction, and return its result."""
        return Value(self.builder, getattr(self.builder, instruction)(*operands, **options))


class View(NamedTuple):
    """A contiguous array, in a function that is being written."""

    data: Value
    shape: list[Value]


def _held(value: Any, kind: ir.Type) -> Any:
    if isinstance(value, Value):
        return value.held
    return ir.Constant(kind, float(value) if kind == FLOAT else value)


def where(condition: Value, if_true: Any, if_false: Any) -> Value:
    """Choose without a branch. Two plain numbers are taken as floats."""
    kind = next((x.held.type for x in (if_true, if_false) if isinstance(x, Value)), FLOAT)
    return condition.emit("select", condition.held, _held(if_true, kind), _held(if_false, kind))


def call(name: str, *arguments: Value, gives: ir.Type | None = None) -> Value:
    """Call a function of LLVM or of C, which by default gives the type of its first argument."""
    module, held = arguments[0].builder.module, [each.held for each in arguments]
    kind = ir.FunctionType(gives or held[0].type, [each.type for each in held])
    function = module.globals.get(name) or ir.Function(module, kind, name)
    return arguments[0].emit("call", function, held)


def variable(builder: ir.IRBuilder, start: Any = None, kind: ir.Type = FLOAT) -> Value:
    """Return a pointer to one value on the stack, which is set to `start` if there is one."""
    with builder.goto_entry_block():
        builder.position_at_start(builder.block)
        cell = Value(builder, builder.alloca(kind))
    if start is not None:
        cell[0] = start
    return cell


@contextmanager
def counting(count: Value, independent: bool = False) -> Iterator[Value]:
    """Write a loop over 0, …, `count` − 1, whose body is whatever is written inside.

    If its turns are `independent`, several vectors are worked on side by side. LLVM does that least
    for long bodies, where it gains most: each step of a logarithm waits for the one before.
    """
    builder, counter = count.builder, variable(count.builder, 0, INTEGER)
    test, body, end = (builder.append_basic_block() for _ in range(3))
    builder.branch(test)
    builder.position_at_end(test)
    builder.cbranch(((index := counter[0]) < count).held, body, end)
    builder.position_at_end(body)
    yield index
    counter[0] = index.emit("add", index.held, INTEGER(1), flags=["nsw"])
    latch = builder.branch(test)
    if independent:
        vectors = 4 if len(body.instructions) > _LONG_BODY else 2
        latch.set_metadata("llvm.loop", _interleaving(builder.module, vectors))
    builder.position_at_end(end)


def _interleaving(module: ir.Module, vectors: int) -> Any:
    hint = module.add_metadata(["llvm.loop.interleave.count", ir.IntType(32)(vectors)])
    loop = ir.MDValue(module, [], name=str(len(module.metadata)))
    loop.operands = (loop, hint)  # LLVM knows a loop's metadata by its naming itself
    return loop


def define(
    module: ir.Module, name: str, kind: ir.FunctionType, body: Callable[..., Value | None]
) -> ir.Module:
    """Add the function that `body` writes when it is given the arguments."""
    function = ir.Function(module, kind, name)
    builder = ir.IRBuilder(function.append_basic_block())
    result = body(*(Value(builder, argument) for argument in function.args))
    if result is None:
        builder.ret_void()
    else:
        builder.ret(result.held)
    return module


KERNEL = ir.FunctionType(ir.VoidType(), [INTEGER.as_pointer(), FLOAT.as_pointer()])
"""The type of every kernel: ``void kernel(int64 *slots, double *memory)``."""
