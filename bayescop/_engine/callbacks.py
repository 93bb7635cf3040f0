"""Calls from compiled code back into Python, through which no exception can pass."""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, TypeVar

import numpy as np

Result = TypeVar("Result")

ADDRESSES: set[int] = set()
"""Those of all the kernels that call back."""

_ENTRY = ctypes.CFUNCTYPE(None, ctypes.POINTER(ctypes.c_int64), ctypes.c_void_p)
_entries: dict[Callable[..., None], Any] = {}
_thread = threading.local()


def address_of(function: Callable[..., None]) -> int:
    """Return the address of a kernel that calls a function of arrays."""
    entry = _entries.setdefault(function, _ENTRY(partial(_call, function)))
    ADDRESSES.add(address := ctypes.cast(entry, ctypes.c_void_p).value or 0)
    return address


def watched(run: Callable[[], Result]) -> Result:
    """Run compiled code that calls back, and then raise whatever a callback raised."""
    if threading.current_thread() is threading.main_thread():
        # Here Ctrl-C would strike on entry to a callback, where it is lost and the kernel skipped.
        with ThreadPoolExecutor(1) as worker:
            return worker.submit(lambda: watched(run)).result()
    failures = _thread.failures = []
    try:
        result = run()
    finally:
        del _thread.failures
    if failures:
        raise failures[0]
    return result


def _call(function: Callable[..., None], slots: Any, memory: int) -> None:
    numbers = iter(slots[: 3 * function.__code__.co_argcount])
    arrays = [_view(memory, *slot) for slot in zip(numbers, numbers, numbers, strict=True)]
    try:
        with np.errstate(all="ignore"):
            function(*arrays)
    except Exception as error:
        arrays[-1][...] = np.nan  # which a sampler, that nobody watches, takes as a divergence
        getattr(_thread, "failures", []).append(error)


def _view(memory: int, offset: int, rows: int, columns: int) -> np.ndarray:
    buffer = (ctypes.c_double * (rows * columns)).from_address(memory + 8 * offset)
    return np.frombuffer(memoryview(buffer)).reshape(rows, columns)
