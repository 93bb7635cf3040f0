"""Source text for a formula's loops: elementwise or as a recursion, forwards and backwards."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from bayescop._engine.rules import RULES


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
            shares = zip(arguments, RULES[rule].adjoints, strict=True)
            if any(share and argument in self.active for argument, share in shares):
                self.active.add(index)
        self.inner = [i for i in self.steps if i in self.changing]
        self.outer = [i for i in self.steps if i not in self.changing]
        self.results = list(enumerate(formula.outputs, start=len(wide)))
        self.slots = len(wide) + len(formula.outputs)

    def forward(self) -> str:
        """Return the kernel that computes the outputs."""
        before = [f"v{i} = memory[at{i}]" for i in (*self.states, *self.narrow)]
        before += self._values(self.outer)
        body = [f"v{i} = memory[at{i} + t]" for i in self.wide] + self._values(self.inner)
        if self.states:
            body += [f"memory[at{len(self.inputs) + i} + t] = v{i}" for i in self.states]
            body += [f"{_names('v', self.states)} = {_names('v', self.formula.outputs)}"]
        else:
            body += [f"memory[at{slot} + t] = v{i}" for slot, i in self.results]
        return self._kernel(self.slots, before, "range(columns)", body, [])

    def backward(self) -> str:
        """Return the kernel that adds to the inputs' adjoints."""
        kept = [*self.narrow, *self.outer]
        before = [f"v{i} = memory[at{i}]" for i in self.narrow] + self._values(self.outer)
        before += [f"g{i} = 0.0" for i in kept]
        body = [f"v{i} = memory[at{i} + t]" for i in self.wide]
        shares: dict[int, list[str]] = {}
        if self.states:
            # Date t's inputs act on date t + 1, so the last date has nothing to pass back.
            dates = "range(columns - 2, -1, -1)"
            body += [f"v{i} = memory[at{len(self.inputs) + i} + t]" for i in self.states]
            body += self._values(self.inner)
            d_path = [f"at{self.slots + slot}" for slot, _ in self.results]
            for i, output in enumerate(self.formula.outputs):
                before.append(f"carry{i} = memory[{d_path[i]} + columns - 1]")
                shares.setdefault(output, []).append(f"carry{i}")
                shares.setdefault(i, []).append(f"memory[{d_path[i]} + t]")
        else:
            dates = "range(columns)"
            stored = {i: f"v{i} = memory[at{slot} + t]" for slot, i in self.results}
            body += [stored.get(i) or self._values([i])[0] for i in self.inner]
            for slot, output in self.results:
                shares.setdefault(output, []).append(f"memory[at{self.slots + slot} + t]")

        body += self._adjoints(self.inner, shares)
        body += [f"g{i} = gather(g{i}, {_sum(shares[i])})" for i in kept if i in shares]
        body += [
            f"memory[at{self.slots + i} + t] += {_sum(shares[i])}" for i in self.wide if i in shares
        ]
        if self.states:
            carried = ", ".join(_sum(shares[i]) for i in self.states)
            body.append(f"{_names('carry', self.states)} = {carried}")

        shares = {i: [f"g{i}"] for i in kept if i in self.active}
        shares |= {i: [f"carry{i}"] for i in self.states}
        after = self._adjoints(self.outer, shares)
        after += [
            f"memory[at{self.slots + i}] += {_sum(shares[i])}" for i in self.inputs if i in shares
        ]
        return self._kernel(2 * self.slots, before, dates, body or ["pass"], after)

    def _text(self, template: str, index: int) -> str:
        arguments = dict(zip("xyz", (f"v{i}" for i in self.steps[index][1]), strict=False))
        return template.format(out=f"v{index}", g=f"g{index}", **arguments)

    def _values(self, indices: Iterable[int]) -> list[str]:
        return [f"v{i} = {self._text(RULES[self.steps[i][0]].value, i)}" for i in indices]

    def _adjoints(self, indices: list[int], shares: dict[int, list[str]]) -> list[str]:
        """Apply the chain rule to the steps in reverse, adding their arguments' shares."""
        lines = []
        for index in reversed(indices):
            if index in shares and index in self.active:
                lines.append(f"g{index} = {_sum(shares[index])}")
                rule, arguments = self.steps[index]
                for argument, share in zip(arguments, RULES[rule].adjoints, strict=True):
                    if share and argument in self.active:
                        shares.setdefault(argument, []).append(self._text(share, index))
        return lines

    def _kernel(
        self, slots: int, before: list[str], dates: str, body: list[str], after: list[str]
    ) -> str:
        first_output = 3 * len(self.inputs)
        starts = [
            f"at{s} = slots[{3 * s}] + row * (slots[{3 * s + 2}] if slots[{3 * s + 1}] > 1 else 0)"
            for s in range(slots)
        ]
        row = [*starts, *before, f"for t in {dates}:", *_indent(body), *after]
        lines = [
            f"columns = slots[{first_output + 2}]",
            f"for row in range(slots[{first_output + 1}]):",
            *_indent(row),
        ]
        return "\n".join(["def entry(slots, memory):", *_indent(lines), ""])


def _names(stem: str, indices: Iterable[int]) -> str:
    return ", ".join(f"{stem}{i}" for i in indices)


def _sum(terms: list[str]) -> str:
    return " + ".join(f"({term})" for term in terms)


def _indent(lines: list[str]) -> list[str]:
    return ["    " + line for line in lines]
