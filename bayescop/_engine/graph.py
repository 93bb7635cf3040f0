"""Arrays that record what is done to them.

A model is written once, as NumPy formulas. Run on `Traced` arrays, the formulas build a graph,
which `Program` links into compiled code. Every array has two axes: rows are assets or matrix
entries, and columns are dates in a filter or paths in a simulation. Either may have length 1,
and then broadcasts.
"""

from __future__ import annotations

import itertools
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from bayescop._support.process_state import collector_paused

Shape = tuple[int, int]


class Slot(NamedTuple):
    """Where an array lies in a program's memory."""

    offset: int
    rows: int
    columns: int


Instruction = tuple[int, Sequence[Slot]]
"""A kernel's address and its arguments."""


class Operation(Protocol):
    """Something that a program can run forwards and, if it has an adjoint, backwards."""

    name: str
    differentiable: bool

    def forward(self, inputs: list[Slot], outputs: list[Slot]) -> list[Instruction]:
        """Return the code that fills the outputs."""

    def backward(
        self, inputs: list[Slot], outputs: list[Slot], d_inputs: list[Slot], d_outputs: list[Slot]
    ) -> list[Instruction]:
        """Return the code that adds to the inputs' adjoints."""


UFUNCS: dict[Any, Callable[..., Any]] = {}
"""How each supported NumPy or SciPy function is traced."""

_serials = itertools.count()
_one_tracer = threading.RLock()


@contextmanager
def tracing() -> Iterator[None]:
    """Let one thread at a time add to a graph that is kept, and that others may be using.

    The garbage collector would spend as long walking a large graph as it takes to build it.
    """
    with _one_tracer, collector_paused():
        yield


class Traced(NDArrayOperatorsMixin):
    """An argument of a graph, a constant, a result of an operation, or some rows of one."""

    __slots__ = ("base", "data", "first_row", "memo", "node", "serial", "shape")

    def __init__(self, rows: int = 1, columns: int = 1) -> None:
        self.shape: Shape = (rows, columns)
        self.base = self
        self.first_row = 0
        self.node: Node | None = None
        self.data: Any = None
        self.serial = next(_serials)
        self.memo: dict[Any, Any] = {}

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator[Traced]:
        return (self[row] for row in range(len(self)))

    def __getitem__(self, rows: int | slice) -> Traced:
        chosen = range(len(self))[rows]
        if isinstance(chosen, int):
            chosen = range(chosen, chosen + 1)
        if chosen.step != 1:
            raise IndexError("Only adjacent rows can be sliced: use ops.take for others.")
        if len(chosen) == len(self):
            return self
        key = (self.first_row + chosen.start, len(chosen))
        if key not in self.base.memo:
            view = self.base.memo[key] = Traced(len(chosen), self.shape[1])
            view.base, view.first_row = self.base, key[0]
        return self.base.memo[key]

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        # `out` comes from `+=`, which rebinds the name like any other sum.
        if ufunc not in UFUNCS or method != "__call__" or set(options) - {"out"}:
            raise TypeError(f"{ufunc.__name__} cannot be used in a model's formula.")
        return UFUNCS[ufunc](*inputs)

    def __array__(self, *args: Any, **options: Any) -> Any:
        raise TypeError("A traced array has no values yet: use elementwise functions or ops.")

    def __bool__(self) -> bool:
        raise TypeError("A traced array has no truth value: use ops.where in place of `if`.")

    def __hash__(self) -> int:
        return self.serial

    def __repr__(self) -> str:
        return f"Traced{self.shape}"


Rows: TypeAlias = np.ndarray | Traced
"""Values with two axes, or their stand-in in a graph. Their rows can be counted and picked."""

Array: TypeAlias = float | Rows
"""What formulas compute with: `Rows`, or a number, which broadcasts but has no rows."""


class Node(NamedTuple):
    """One use of an operation."""

    serial: int
    operation: Operation
    inputs: list[Traced]
    outputs: list[Traced]


def traced(value: Array) -> Traced:
    """Return `value` as part of a graph; a number or a NumPy array becomes a constant."""
    if type(value) is Traced:
        return value
    if isinstance(value, (float, int)):
        constant = Traced()
        constant.data = float(value)
        return constant
    array = np.array(value, dtype=float, ndmin=2)
    constant = Traced(*array.shape)
    constant.data = array.item() if array.size == 1 else array
    return constant


def as_rows(value: Array) -> Rows:
    """Return a value whose rows can be counted and picked: a number becomes one row."""
    return value if isinstance(value, (Traced, np.ndarray)) else np.atleast_2d(value)


def is_traced(*values: Array) -> bool:
    """Tell whether any of the values is part of a graph."""
    return Traced in map(type, values)


def shape_of(value: Array) -> Shape:
    """Return the rows and columns of any `Array`."""
    return value.shape if type(value) is Traced else np.atleast_2d(value).shape


def broadcast_shape(values: Iterable[Traced]) -> Shape:
    """Return the shape of an elementwise result."""
    rows = columns = 1
    for value in values:
        r, c = value.shape
        if (r != 1 and rows not in (1, r)) or (c != 1 and columns not in (1, c)):
            raise ValueError(f"Shapes {(rows, columns)} and {value.shape} do not broadcast.")
        rows, columns = (rows if r == 1 else r), (columns if c == 1 else c)
    return rows, columns


def apply(operation: Operation, inputs: list[Traced], shapes: Sequence[Shape]) -> list[Traced]:
    """Record an operation. Asking twice gives the same result, so formulas may repeat work."""
    key: list[Any] = [operation, *shapes]
    newest = None
    for value in inputs:
        if value.data is None:
            key.append(value.serial)
            if newest is None or value.serial > newest.serial:
                newest = value
        else:
            key.append(repr(value.data) if type(value.data) is float else value.data.tobytes())
    memo = (newest if newest is not None else inputs[0]).memo
    outputs = memo.get(asked := tuple(key))
    if outputs is None:
        outputs = memo[asked] = [Traced(*shape) for shape in shapes]
        node = Node(next(_serials), operation, inputs, outputs)
        for output in outputs:
            output.node = node
    return outputs


def ancestry(outputs: Iterable[Traced], since: int = -1) -> list[Node]:
    """List the nodes that `outputs` need, in an order in which they can run."""
    found: dict[int, Node] = {}
    pending = list(outputs)
    while pending:
        node = pending.pop().base.node
        if node is not None and node.serial > since and node.serial not in found:
            found[node.serial] = node
            pending += node.inputs
    return [found[serial] for serial in sorted(found)]


def split_by_dependence(
    outputs: Iterable[Traced], arguments: Iterable[Traced]
) -> tuple[list[Node], list[Node]]:
    """Split the `ancestry` of `outputs` into the nodes that ignore `arguments`, and the rest."""
    varying = {value.serial for value in arguments}
    constant, dependent = [], []
    for node in ancestry(outputs):
        if any(value.base.serial in varying for value in node.inputs):
            varying.update(value.serial for value in node.outputs)
            dependent.append(node)
        else:
            constant.append(node)
    return constant, dependent


def work_of(nodes: Iterable[Node]) -> int:
    """Count the values that the nodes compute, as a measure of their cost."""
    return sum(map(_work, nodes))


def _work(node: Node) -> int:
    if own := getattr(node.operation, "work", None):
        return int(own(*(value.shape for value in node.inputs)))
    return sum(value.shape[0] * value.shape[1] for value in node.outputs)


def depends_on(outputs: Sequence[Traced], argument: Traced) -> bool:
    """Tell whether any of `outputs` is computed from `argument`."""
    used = itertools.chain(outputs, *(node.inputs for node in ancestry(outputs)))
    return any(value.base is argument for value in used)
