"""Operations written in plain NumPy, for large matrices, whose time is all spent in BLAS."""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from bayescop._engine.kernel import Kernel, Shapes
from bayescop._engine.program import FAILURES

_ENTRY = ctypes.CFUNCTYPE(None, ctypes.POINTER(ctypes.c_int64), ctypes.c_void_p)
_entries: dict[Callable[..., None], Any] = {}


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
    def _address(function: Callable[..., None]) -> int:
        entry = _entries.setdefault(function, _ENTRY(partial(_call, function)))
        return ctypes.cast(entry, ctypes.c_void_p).value or 0


def numpy_kernel(
    shapes: Shapes, work: Callable[..., float]
) -> Callable[[Callable[..., None]], NumpyKernel]:
    """Make a function that fills its last arguments a `NumpyKernel`."""
    return partial(NumpyKernel, shapes, work)


def _call(function: Callable[..., None], slots: Any, memory: int) -> None:
    # An exception cannot pass through compiled code, so the program raises it afterwards.
    try:
        numbers = slots[: 3 * function.__code__.co_argcount]
        arrays = [
            np.frombuffer((ctypes.c_double * (rows * columns)).from_address(memory + 8 * offset))
            .reshape(rows, columns)
            for offset, rows, columns in zip(*[iter(numbers)] * 3, strict=True)
        ]  # fmt: skip
        if threading.get_ident() not in FAILURES:
            with np.errstate(all="ignore"):
                function(*arrays)
    except BaseException as error:
        FAILURES[threading.get_ident()] = error
