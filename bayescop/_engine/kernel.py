"""Operations written as loops, with written adjoints."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from typing import Any

from bayescop._engine.compiling import load_loop
from bayescop._engine.graph import Array, Instruction, Shape, Slot, apply, is_traced, traced
from bayescop._engine.helpers import compiled, primitive
from bayescop._engine.program import evaluate
from bayescop._engine.values import Value, View

Shapes = Callable[..., list[Shape]]


class Kernel:
    """A compiled function that fills its last arguments, the outputs, from its first ones.

    Every argument is a contiguous two-dimensional array of floats. Called on NumPy arrays the
    kernel runs at once; called on traced ones it joins their graph.
    """

    differentiable = True

    def __init__(self, shapes: Shapes, function: Callable[..., None]) -> None:
        self.name = function.__name__
        self.__doc__ = function.__doc__
        self._shapes = shapes
        self._function = function
        self._adjoint: Callable[..., None] | None = None

    def adjoint(self, function: Callable[..., None]) -> Callable[..., None]:
        """Register the loop that takes inputs, outputs, and then the adjoints of both.

        It adds to the inputs' adjoints, and may overwrite those of the outputs.
        """
        self._adjoint = function
        return function

    def __call__(self, *arrays: Array, **sizes: int) -> Any:
        if not is_traced(*arrays):
            return evaluate(partial(self, **sizes), *arrays)
        inputs = [traced(array) for array in arrays]
        outputs = apply(self, inputs, self._shapes(*[value.shape for value in inputs], **sizes))
        return outputs[0] if len(outputs) == 1 else tuple(outputs)

    def forward(self, inputs: list[Slot], outputs: list[Slot]) -> list[Instruction]:
        return [(self._address(self._function, len(inputs)), inputs + outputs)]

    def backward(
        self, inputs: list[Slot], outputs: list[Slot], d_inputs: list[Slot], d_outputs: list[Slot]
    ) -> list[Instruction]:
        if self._adjoint is None:
            raise TypeError(f"{self.name} has no adjoint, so a log-density cannot use it.")
        address = self._address(self._adjoint, len(inputs) + len(outputs))
        return [(address, inputs + outputs + d_inputs + d_outputs)]

    @staticmethod
    @cache
    def _address(function: Callable[..., None], inputs: int) -> int:
        return load_loop(compiled(function), inputs).address


@primitive("array -> doubles")
def flat(x: View) -> Value:
    """Return the entries of a kernel's argument, row after row. It compiles faster than `ravel`."""
    return x.data


def kernel(shapes: Shapes) -> Callable[[Callable[..., None]], Kernel]:
    """Make a loop a `Kernel`. `shapes` maps the inputs' shapes to a list of the outputs'."""
    return partial(Kernel, shapes)
