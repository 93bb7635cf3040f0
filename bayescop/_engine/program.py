"""Linking a graph into a list of compiled kernels, with its gradient by reverse mode."""

from __future__ import annotations

import copy
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from bayescop._engine import callbacks, machine
from bayescop._engine.batches import run_at_each
from bayescop._engine.graph import (
    Array,
    Instruction,
    Node,
    Slot,
    Traced,
    split_by_dependence,
    traced,
    work_of,
)

_CACHE_LINE = 8
_WORTH_REUSING = 64


class Program:
    """Compiled code for some outputs of a graph. Linking takes milliseconds: kernels are cached.

    Parameters
    ----------
    arguments
        The inputs that change with each call. They lie end to end in `point`.
    outputs
        What a call returns, as views that the next call overwrites.
    given
        Values of the other inputs. What depends on them alone is computed once, and again
        after `give`.
    gradient
        Whether a call also leaves the first output's gradient in `gradient`.

    A program has one working memory: give each thread its own `clone`.
    """

    def __init__(
        self,
        arguments: Sequence[Traced],
        outputs: Sequence[Array],
        given: Mapping[Traced, Any] | None = None,
        gradient: bool = False,
    ) -> None:
        given = given or {}
        self._results = [traced(output) for output in outputs]
        self._arguments = arguments
        self._layout = _Layout(arguments, list(given), self._results, gradient)
        self._setup = machine.assemble(self._layout.setup)
        self._code = machine.assemble(self._layout.code)
        addresses = (address for address, _ in self._layout.setup + self._layout.code)
        self._calls_back = not callbacks.ADDRESSES.isdisjoint(addresses)
        self._allocate()
        for offset, constant in self._layout.constants:
            if type(constant) is float:
                self._memory[offset] = constant
            else:
                self._memory[offset : offset + constant.size] = constant.ravel()
        for value, array in given.items():
            self.give(value, array)

    @property
    def work(self) -> int:
        """The number of values that one call computes, as a measure of its cost."""
        return self._layout.work

    def __call__(self, point: Any = None) -> list[np.ndarray]:
        """Run at `point`, or at whatever `arguments` hold now."""
        if point is not None:
            self.point[:] = point
        self._prepare()
        self._execute(self._code_address)
        return self.outputs

    def value_and_gradient(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the first output, which is a scalar, and a copy of its gradient."""
        return self(point)[0].item(), self.gradient.copy()

    def value(self, point: np.ndarray) -> float:
        """Return the first output, which is a scalar, and spare the work of its gradient."""
        self.point[:] = point
        self._prepare()
        self._execute(self._forward_code.ctypes.data)
        return self.outputs[0].item()

    def at_each(self, points: np.ndarray) -> np.ndarray:
        """Return the first output at each row of `points`, flattened into a row of its own."""
        return self._execute_at_each(self._forward_code, self.outputs[0], points)

    def gradient_at_each(self, points: np.ndarray) -> np.ndarray:
        """Return the gradient at each row of `points`."""
        return self._execute_at_each(self._code, self.gradient, points)

    def give(self, value: Traced, array: Any) -> None:
        """Change one of the given inputs."""
        self._view(self._layout.slot(value))[...] = array
        self._stale = True

    def clone(self) -> Program:
        """Return the same program with a working memory of its own."""
        other = copy.copy(self)
        other._allocate()
        other._memory[:] = self._memory
        return other

    def sampler_record(self) -> np.ndarray:
        """Describe the program to a compiled sampler. It must outlive the record."""
        self._prepare()
        arrays = self._memory, self.point, self.gradient, self.outputs[0]
        return machine.sampler_record(self._code, *arrays)

    @cached_property
    def _forward_code(self) -> np.ndarray:
        return machine.assemble(self._layout.code[: self._layout.forward_length])

    def _prepare(self) -> None:
        if self._stale:
            self._execute(self._setup.ctypes.data)
            self._stale = False

    def _execute(self, code: int) -> None:
        if self._calls_back:
            callbacks.watched(partial(self._run, code, self._address))
        else:
            self._run(code, self._address)

    def _execute_at_each(
        self, code: np.ndarray, view: np.ndarray, points: np.ndarray
    ) -> np.ndarray:
        self._prepare()
        run = partial(run_at_each, code, self._memory, self.point, view, points)
        return callbacks.watched(run) if self._calls_back else run()

    def _allocate(self) -> None:
        layout = self._layout
        raw = np.zeros(layout.size + _CACHE_LINE)
        self._memory = raw[-(raw.ctypes.data // 8) % _CACHE_LINE :][: layout.size]
        self._address = self._memory.ctypes.data
        self._code_address = self._code.ctypes.data
        self._run = machine.runner()
        self._stale = True
        self.point = self._view(layout.point)[0]
        self.gradient = self._view(layout.gradient)[0]
        self.arguments = [self._view(layout.slot(value)) for value in self._arguments]
        self.outputs = [self._view(layout.slot(value)) for value in self._results]

    def _view(self, slot: Slot) -> np.ndarray:
        offset, rows, columns = slot
        return self._memory[offset : offset + rows * columns].reshape(rows, columns)


class _Layout:
    """Places arrays in memory and writes the code. Large arrays share space to stay in cache."""

    def __init__(
        self, arguments: Sequence[Traced], given: list[Traced], outputs: list[Traced], grad: bool
    ) -> None:
        self.size = 0
        self.constants: list[tuple[int, Any]] = []
        self.setup: list[Instruction] = []
        self.code: list[Instruction] = []
        self._values: dict[int, Slot] = {}
        self._free: dict[int, list[int]] = defaultdict(list)

        self.point = self._place_end_to_end(arguments, self._values)
        self._place_end_to_end(given, self._values)
        self.gradient = Slot(0, 1, 0)
        once, repeated = split_by_dependence(outputs, arguments)
        self.work = work_of(repeated)
        for node in once:
            self.setup += self._forward(node)
        for value in outputs:
            if value.base.node is None:
                self.slot(value)
        if grad:
            for node in repeated:
                self.code += self._forward(node)
        else:
            self._forward_reusing_memory(repeated, outputs)
        self.forward_length = len(self.code)
        if grad:
            self._backward(repeated, arguments, outputs[0])

    def slot(self, value: Traced) -> Slot:
        """Return where a value lies. A constant is placed when it is first asked for."""
        if value.base.serial not in self._values:
            if value.base.data is None:
                raise ValueError("The outputs depend on an input that has no value.")
            offset = self._extend(_size(value.base))
            self._values[value.base.serial] = Slot(offset, *value.base.shape)
            self.constants.append((offset, value.base.data))
        return _rows_of(value, self._values)

    def _extend(self, size: int) -> int:
        if size >= _WORTH_REUSING:
            self.size += -self.size % _CACHE_LINE
        self.size += size
        return self.size - size

    def _reserve(self, value: Traced) -> Slot:
        rows, columns = value.shape
        free = self._free.get(rows * columns)
        return Slot(free.pop() if free else self._extend(rows * columns), rows, columns)

    def _release(self, value: Traced, offset: int) -> None:
        if _size(value) >= _WORTH_REUSING:
            self._free[_size(value)].append(offset)

    def _place_end_to_end(self, values: Sequence[Traced], places: dict[int, Slot]) -> Slot:
        first = self.size
        for value in values:
            places[value.serial] = Slot(self.size, *value.shape)
            self.size += _size(value)
        return Slot(first, 1, self.size - first)

    def _forward(self, node: Node) -> list[Instruction]:
        for value in node.outputs:
            self._values[value.serial] = self._reserve(value)
        return node.operation.forward(self._slots(node.inputs), self._slots(node.outputs))

    def _slots(self, values: list[Traced]) -> list[Slot]:
        return [self._values.get(value.serial) or self.slot(value) for value in values]

    def _forward_reusing_memory(self, nodes: list[Node], outputs: list[Traced]) -> None:
        last_use = {value.serial: node.serial for node in nodes for value in node.outputs}
        for node in nodes:
            for value in node.inputs:
                if value.base.serial in last_use:
                    last_use[value.base.serial] = node.serial
        for value in outputs:
            last_use.pop(value.base.serial, None)
        for node in nodes:
            self.code += self._forward(node)
            for value in node.inputs + node.outputs:
                if last_use.get(value.base.serial) == node.serial:
                    del last_use[value.base.serial]
                    self._release(value.base, self._values[value.base.serial].offset)

    def _backward(self, nodes: list[Node], arguments: Sequence[Traced], objective: Traced) -> None:
        active = {value.serial for value in arguments}
        chain = []
        for node in nodes:
            if node.operation.differentiable and any(v.base.serial in active for v in node.inputs):
                active.update(value.serial for value in node.outputs)
                chain.append(node)

        # The arguments' adjoints and all the small ones are cleared by a single instruction.
        adjoints: dict[int, Slot] = {}
        self.gradient = self._place_end_to_end(arguments, adjoints)
        small = [v for node in chain for v in node.outputs if _size(v) < _WORTH_REUSING]
        self._place_end_to_end(small, adjoints)
        clear = machine.filler(0.0)
        self.code.append((clear, [self.gradient._replace(columns=self.size - self.gradient[0])]))

        def adjoint(value: Traced) -> Slot:
            if value.base.serial not in adjoints:
                adjoints[value.base.serial] = self._reserve(value.base)
                self.code.append((clear, [adjoints[value.base.serial]]))
            return _rows_of(value, adjoints)

        if objective.base.serial in active:
            self.code.append((machine.filler(1.0), [adjoint(objective)]))
        reached = {objective.base.serial}
        for node in reversed(chain):
            if reached.isdisjoint([value.serial for value in node.outputs]):
                continue
            d_outputs = [adjoint(value) for value in node.outputs]
            # An input that needs no gradient gets somewhere harmless to put it.
            d_inputs = [
                adjoint(v) if v.base.serial in active else self._reserve(v) for v in node.inputs
            ]
            slots = self._slots(node.inputs), self._slots(node.outputs)
            self.code += node.operation.backward(*slots, d_inputs, d_outputs)
            for value, slot in zip(node.inputs + node.outputs, d_inputs + d_outputs, strict=True):
                if value.base.serial not in active or value.node is node:
                    self._release(value, slot.offset)
            reached.update(value.base.serial for value in node.inputs)


def _rows_of(value: Traced, places: dict[int, Slot]) -> Slot:
    whole = places[value.base.serial]
    if value.base is value:
        return whole
    return Slot(whole.offset + value.first_row * whole.columns, *value.shape)


def _size(value: Traced) -> int:
    return value.shape[0] * value.shape[1]


def evaluate(function: Callable[..., Any], *arrays: Any) -> Any:
    """Trace `function` and run it once. It may return one array or a tuple."""
    returned = function(*[traced(array) for array in arrays])
    several = isinstance(returned, (tuple, list))
    outputs = [output.copy() for output in Program([], returned if several else [returned])()]
    return tuple(outputs) if several else outputs[0]
