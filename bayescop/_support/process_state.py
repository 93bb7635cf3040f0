"""Changing what the whole process shares, such as warning filters, safely among threads.

A context that saves a setting and later restores it goes wrong when two threads overlap: the last
to leave restores what the other had set, and that stays.
"""

from __future__ import annotations

import gc
import re
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from functools import wraps
from typing import Any

Context = Callable[[], AbstractContextManager[Any]]


def shared_by_threads(context: Context) -> Context:
    """Make a context one that the first thread to come enters, and the last to go leaves."""
    lock, entered, users = threading.Lock(), ExitStack(), 0

    @contextmanager
    @wraps(context)
    def shared() -> Iterator[None]:
        nonlocal users
        with lock:
            if not users:
                entered.enter_context(context())
            users += 1
        try:
            yield
        finally:
            with lock:
                users -= 1
                if not users:
                    entered.close()

    return shared


@shared_by_threads
@contextmanager
def collector_paused() -> Iterator[None]:
    """Hold off the garbage collector while many objects are made that will all stay in use."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class _InThisThread:
    """A pattern for a warning filter, which matches nothing in any other thread."""

    def __init__(self, pattern: str) -> None:
        self.pattern = pattern
        self.thread: int | None = threading.get_ident()

    def match(self, text: str) -> bool:
        return self.thread == threading.get_ident() and bool(re.match(self.pattern, text))


@contextmanager
def ignoring(category: type[Warning] = Warning, message: str = "") -> Iterator[None]:
    """Ignore the warnings of this thread whose text starts with the pattern `message`."""
    pattern, filters = _InThisThread(message), warnings.filters
    entry: Any = ("ignore", pattern, category, None, 0)
    filters.insert(0, entry)  # type: ignore[attr-defined]
    try:
        yield
    finally:
        pattern.thread = None  # a library in another thread may have copied the list meanwhile
        for each in (filters, warnings.filters):
            with suppress(ValueError):
                each.remove(entry)  # type: ignore[attr-defined]
