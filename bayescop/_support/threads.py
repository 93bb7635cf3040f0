"""How many processor cores the work may use."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, TypeVar

from bayescop._support.process_state import filters_kept, shared_by_threads

Result = TypeVar("Result")


def available_cores() -> int:
    """Return the number of cores on which this process may run."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_threads(work: Callable[[Any], Result], items: Iterable[Any]) -> list[Result]:
    """Map over items on all cores, which pays because compiled programs release the GIL."""
    pool = ThreadPoolExecutor(available_cores())
    with filters_kept():
        try:
            return list(pool.map(work, items))
        finally:
            pool.shutdown(cancel_futures=True)


@shared_by_threads
def single_threaded_blas() -> AbstractContextManager[Any]:
    """Keep BLAS to one thread: on small matrices more only spin, and change the last digits."""
    return _blas_controller().limit(limits=1, user_api="blas")


@cache
def _blas_controller() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
