"""Operations written in plain NumPy, for large matrices, whose time is all spent in BLAS."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial

from bayescop._engine import callbacks
from bayescop._engine.kernel import Kernel, Shapes


class NumpyKernel(Kernel):
    """A `Kernel` for which the program calls back into Python.

    `work` maps the inputs' shapes to its cost, in units of one value of an elementwise formula.
    """

    def __init__(
        self, shapes: Shapes, work: Callable[..., float], function: Callable[..., None]
    ) -> None:
        super().__init__(shapes, function)
        self.work = work

    @staticmethod
    @cache
    def _address(function: Callable[..., None], inputs: int) -> int:
        return callbacks.address_of(function)


def numpy_kernel(
    shapes: Shapes, work: Callable[..., float]
) -> Callable[[Callable[..., None]], NumpyKernel]:
    """Make a function that fills its last arguments a `NumpyKernel`."""
    return partial(NumpyKernel, shapes, work)
