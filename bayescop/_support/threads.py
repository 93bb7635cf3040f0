"""How many processor cores the work may use."""

from __future__ import annotations

import os
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, nullcontext
from functools import cache
from typing import Any, TypeVar

Result = TypeVar("Result")

_limiting = threading.Lock()


def available_cores() -> int:
    """Return the number of cores on which this process may run."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_threads(work: Callable[[Any], Result], items: Iterable[Any]) -> list[Result]:
    """Map over items on all cores, which pays because compiled programs release the GIL."""
    pool = ThreadPoolExecutor(available_cores())
    with around_threads():
        try:
            return list(pool.map(work, items))
        finally:
            pool.shutdown(cancel_futures=True)


@contextmanager
def around_threads() -> Iterator[None]:
    """Hold the process's settings from outside some threads, where no overlap can upset them.

    Libraries save and restore the warning filters in any thread, and may leave another's behind.
    """
    in_main_thread = threading.current_thread() is threading.main_thread()
    with warnings.catch_warnings() if in_main_thread else nullcontext(), single_threaded_blas():
        yield


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Keep BLAS to one thread: on small matrices more only spin, and change the last digits.

    A limit that is in force already may be another thread's, which this one must not restore.
    """
    with ExitStack() as limit:
        with _limiting:
            if any(library["num_threads"] != 1 for library in _blas_controller().info()):
                limit.enter_context(_blas_controller().limit(limits=1))
        yield


@cache
def _blas_controller() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")
