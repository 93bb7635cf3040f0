"""Sparing the garbage collector: imports and traces make millions of objects that stay in use."""

from __future__ import annotations

import gc
from collections.abc import Iterator
from contextlib import contextmanager

from bayescop._support.process_state import collector_paused

_OBJECTS_BETWEEN_COLLECTIONS = 500_000


@contextmanager
def rare_collections() -> Iterator[None]:
    """Look for garbage seldom during a command."""
    thresholds = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        yield
    finally:
        gc.unfreeze()
        gc.set_threshold(*thresholds)


@contextmanager
def kept_to_the_end() -> Iterator[None]:
    """Never look for garbage among what is made here, until the command ends."""
    with collector_paused():
        yield
        gc.freeze()
