"""Elementwise formulas as operations: single functions, fused ones and recursions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache, partial, wraps
from typing import Any, TypeVar, cast

import numpy as np
from llvmlite import ir

from bayescop._engine import native
from bayescop._engine.codegen import Formula, Loops
from bayescop._engine.compiling import load
from bayescop._engine.graph import (
    UFUNCS,
    Array,
    Instruction,
    Slot,
    Traced,
    ancestry,
    apply,
    broadcast_shape,
    is_traced,
    traced,
)
from bayescop._engine.rules import RULES
from bayescop._engine.values import KERNEL, define

Function = TypeVar("Function", bound=Callable[..., Any])


class Elementwise:
    """A formula run along each row, with kernels compiled for each way of broadcasting."""

    def __init__(self, formula: Formula) -> None:
        self.formula = formula
        self.name = formula.steps[0][0] if len(formula.steps) == 1 else "formula"
        self.differentiable = bool(formula.states) or not {*formula.outputs}.isdisjoint(
            Loops(formula, (True,) * len(formula.needs_adjoint)).active
        )
        self._addresses: dict[tuple[Any, ...], int] = {}

    def forward(self, inputs: list[Slot], outputs: list[Slot]) -> list[Instruction]:
        return [(self._address(Loops.forward, inputs, outputs), inputs + outputs)]

    def backward(
        self, inputs: list[Slot], outputs: list[Slot], d_inputs: list[Slot], d_outputs: list[Slot]
    ) -> list[Instruction]:
        address = self._address(Loops.backward, inputs, outputs)
        return [(address, inputs + outputs + d_inputs + d_outputs)]

    def _address(self, write: Callable[..., None], inputs: list[Slot], outputs: list[Slot]) -> int:
        columns = outputs[0].columns
        key: tuple[Any, ...] = (write, *[slot.columns == columns for slot in inputs])
        if key not in self._addresses:
            wide = tuple(flag and i >= self.formula.states for i, flag in enumerate(key[1:]))
            body = partial(write, Loops(self.formula, wide))
            self._addresses[key] = load(
                self.name,
                (self.formula, wide, write.__name__),
                lambda name: native.linked([define(ir.Module(), name, KERNEL, body)], name),
            ).address
        return self._addresses[key]


_operation = cache(Elementwise)


@cache
def _rule_operation(rule: str) -> Elementwise:
    arity = len(RULES[rule].smooth)
    return _operation(Formula((True,) * arity, ((rule, tuple(range(arity))),), (arity,)))


def use_rule(rule: str, *arguments: Array) -> Traced:
    """Record one elementwise function."""
    inputs = [traced(argument) for argument in arguments]
    return apply(_rule_operation(rule), inputs, [broadcast_shape(inputs)])[0]


def _power(base: Array, exponent: Array) -> Array:
    """Raise to a power; only a small whole power may have a negative base."""
    if isinstance(exponent, (int, float)):
        if exponent == 0.5:
            return np.sqrt(base)
        if exponent in range(1, 17):
            half = base if exponent == 1 else np.square(_power(base, exponent // 2))
            return half * base if exponent % 2 and exponent > 1 else half
        if exponent in range(-16, 0):
            return 1.0 / _power(base, -exponent)
    return use_rule("power", base, exponent)


UFUNCS.update({rule.ufunc: partial(use_rule, name) for name, rule in RULES.items() if rule.ufunc})
UFUNCS.update({np.power: _power, np.positive: traced})


def fused(function: Function) -> Function:
    """Run an elementwise formula as one loop, with no arrays for its intermediate values.

    The formula may return a tuple, and may use traced values from an enclosing scope. The
    result is the same as without the decorator, at the price of one more kernel to compile.
    """

    @wraps(function)
    def call(*arguments: Array) -> Any:
        if not is_traced(*arguments):
            return function(*arguments)
        formula, inputs, several = _capture(function, arguments, states=0)
        shapes = [broadcast_shape(inputs)] * len(formula.outputs)
        outputs = apply(_operation(formula), inputs, shapes)
        return tuple(outputs) if several else outputs[0]

    return cast(Function, call)


def recursion(
    step: Callable[..., Any], start: Sequence[Array], inputs: Sequence[Array], length: int
) -> list[Traced]:
    """Return the paths of ``state[t + 1] = step(*state[t], *inputs[t])``, row by row."""
    formula, values, _ = _capture(step, [*start, *inputs], states=len(start))
    if len(formula.outputs) != len(start):
        raise ValueError("A step must return as many values as its state has.")
    if any(value.shape[1] != 1 for value in values[: len(start)]):
        raise ValueError("A recursion's start must be one column.")
    shape = (broadcast_shape(values)[0], length)
    return apply(_operation(formula), values, [shape] * len(start))


def _capture(
    function: Callable[..., Any], arguments: Sequence[Array], states: int
) -> tuple[Formula, list[Traced], bool]:
    """Trace a function into a formula. Values that it takes from elsewhere become inputs too."""
    stand_ins = [Traced() for _ in arguments]
    returned = function(*stand_ins)
    several = isinstance(returned, (tuple, list))
    results = [traced(value) for value in (returned if several else [returned])]

    inside = {value.serial for value in stand_ins}
    nodes = []
    for node in ancestry(results, since=stand_ins[0].serial):
        if any(value.base.serial in inside for value in node.inputs):
            inside.update(value.serial for value in node.outputs)
            nodes.append(node)
    used = [value for node in nodes for value in node.inputs] + results
    outside = list({v.serial: v for v in used if v.serial not in inside}.values())

    number = {value.serial: i for i, value in enumerate(stand_ins + outside)}
    count = len(number)
    steps: list[tuple[str, tuple[int, ...]]] = []
    for node in nodes:
        if not isinstance(node.operation, Elementwise) or node.operation.formula.states:
            raise TypeError(f"{node.operation.name} is not elementwise, so it cannot be fused.")
        inner = node.operation.formula
        local = [number[value.serial] for value in node.inputs]
        for rule, operands in inner.steps:
            steps.append((rule, tuple(local[i] for i in operands)))
            local.append(count + len(steps) - 1)
        for value, i in zip(node.outputs, inner.outputs, strict=True):
            number[value.serial] = local[i]

    needs_adjoint = (*[True] * len(stand_ins), *[value.data is None for value in outside])
    outputs = tuple(number[value.serial] for value in results)
    inputs = [traced(argument) for argument in arguments] + outside
    return Formula(needs_adjoint, tuple(steps), outputs, states), inputs, several
