"""A formula's loops: elementwise or as a recursion, forwards and backwards."""

from __future__ import annotations

import operator
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import reduce
from typing import NamedTuple

from bayescop._engine.rules import RULES
from bayescop._engine.values import Value, counting, variable, where

Values = dict[int, Value]
Shares = defaultdict[int, list[Value]]


class Formula(NamedTuple):
    """A scalar computation. Values are numbered: first the inputs, then one for each step.

    With `states` above zero it is a recursion. The first inputs are then the state, which
    starts at the values passed for them and is replaced by the outputs after each date.
    """

    needs_adjoint: tuple[bool, ...]
    steps: tuple[tuple[str, tuple[int, ...]], ...]
    outputs: tuple[int, ...]
    states: int = 0


class Loops:
    """Writes the kernels of a formula, given which of its inputs change along a row.

    Whatever depends only on the others is computed outside the inner loop.
    """

    def __init__(self, formula: Formula, wide: tuple[bool, ...]) -> None:
        self.formula = formula
        self.inputs = range(len(wide))
        self.states = range(formula.states)
        self.wide = [i for i in self.inputs if wide[i]]
        self.narrow = [i for i in self.inputs if not wide[i] and i not in self.states]
        self.steps = dict(enumerate(formula.steps, start=len(wide)))
        self.changing = {*self.wide, *self.states}
        self.active = {i for i in self.inputs if formula.needs_adjoint[i]}
        for index, (rule, arguments) in self.steps.items():
            if self.changing.intersection(arguments):
                self.changing.add(index)
            shares = zip(arguments, RULES[rule].smooth, strict=True)
            if any(smooth and argument in self.active for argument, smooth in shares):
                self.active.add(index)
        self.inner = [i for i in self.steps if i in self.changing]
        self.outer = [i for i in self.steps if i not in self.changing]
        self.results = list(enumerate(formula.outputs, start=len(wide)))
        self.slots = len(wide) + len(formula.outputs)

    def forward(self, slots: Value, memory: Value) -> None:
        """Write the kernel that computes the outputs."""
        with self._each_row(slots, memory, self.slots) as (rows, columns):
            v = {i: rows[i][0] for i in self.narrow}
            self._compute(self.outer, v)
            states = [variable(slots.builder, rows[i][0]) for i in self.states]
            with counting(columns, independent=not states) as t:
                v |= {i: rows[i][t] for i in self.wide} | {i: states[i][0] for i in self.states}
                self._compute(self.inner, v)
                for i, (slot, output) in enumerate(self.results):
                    rows[slot][t] = v[i if states else output]
                    if states:
                        states[i][0] = v[output]

    def backward(self, slots: Value, memory: Value) -> None:
        """Write the kernel that adds to the inputs' adjoints."""
        with self._each_row(slots, memory, 2 * self.slots) as (rows, columns):
            d_rows = rows[self.slots :]
            v = {i: rows[i][0] for i in self.narrow}
            self._compute(self.outer, v)
            sums = {i: variable(slots.builder, 0.0) for i in (*self.narrow, *self.outer)}
            paths = self.results if self.states else []
            carried = [variable(slots.builder, d_rows[slot][columns - 1]) for slot, _ in paths]
            # Date t's inputs act on date t + 1, so the last date has nothing to pass back.
            with counting(columns - 1 if paths else columns, independent=not paths) as done:
                t = columns - 2 - done if paths else done
                shares = self._shares_of_date(rows, t, v, carried)
                for i in sums.keys() & shares.keys():
                    sums[i][0] = _gather(sums[i][0], _sum(shares[i]))
                for i in filter(shares.__contains__, self.wide):
                    d_rows[i][t] += _sum(shares[i])
                for i in self.states:
                    carried[i][0] = _sum(shares[i])

            totals = {i: sums[i] for i in sums if i in self.active} | dict(enumerate(carried))
            shares = defaultdict(list, {i: [total[0]] for i, total in totals.items()})
            self._pull_back(self.outer, v, shares)
            for i in filter(shares.__contains__, self.inputs):
                d_rows[i][0] += _sum(shares[i])

    def _shares_of_date(
        self, rows: list[Value], t: Value, v: Values, carried: list[Value]
    ) -> Shares:
        """Return the terms of each value's adjoint that come from date t."""
        v = v | {i: rows[i][t] for i in self.wide}
        shares: Shares = defaultdict(list)
        for i, (slot, output) in enumerate(self.results):
            if self.states:
                shares[output].append(carried[i][0])
            kept = i if self.states else output
            shares[kept].append(rows[self.slots + slot][t])
            if kept in self.changing:
                v.setdefault(kept, rows[slot][t])
        self._compute([i for i in self.inner if i not in v], v)
        self._pull_back(self.inner, v, shares)
        return shares

    def _compute(self, indices: Iterable[int], v: Values) -> None:
        for index in indices:
            rule, arguments = self.steps[index]
            v[index] = RULES[rule].value(*(v[i] for i in arguments))

    def _pull_back(self, indices: list[int], v: Values, shares: Shares) -> None:
        """Apply the chain rule to the steps in reverse, adding their arguments' shares."""
        for index in reversed(indices):
            if index in shares and index in self.active:
                name, arguments = self.steps[index]
                rule = RULES[name]
                terms = rule.shares(_sum(shares[index]), v[index], *(v[i] for i in arguments))
                for argument, smooth, term in zip(arguments, rule.smooth, terms, strict=True):
                    if smooth and argument in self.active:
                        shares[argument].append(term)

    @contextmanager
    def _each_row(
        self, slots: Value, memory: Value, count: int
    ) -> Iterator[tuple[list[Value], Value]]:
        """Loop over the outputs' rows, giving that row of each array and the number of columns."""
        shape = slots.ahead(3 * len(self.inputs) + 1)
        columns = shape[1]
        with counting(shape[0]) as row:
            starts = [
                slots[i] + row * where(slots[i + 1] > 1, slots[i + 2], 0)
                for i in range(0, 3 * count, 3)
            ]
            yield [memory.ahead(start) for start in starts], columns


def _sum(terms: list[Value]) -> Value:
    return reduce(operator.add, terms)


def _gather(total: Value, term: Value) -> Value:
    """Add to a running sum, in whatever order vectorises."""
    return total.emit("fadd", total.held, term.held, flags=["reassoc", "nsz"])
