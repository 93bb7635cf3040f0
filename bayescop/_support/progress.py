"""Progress on standard error or in a notebook: bars on a terminal, and otherwise lines."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from bayescop._support.process_state import shared_by_threads

_LONGEST_SILENCE = 10.0  # seconds
_MOST_COUNTS = 20


class _Latest:
    """The phase that was last announced, and how far it has come."""

    label, detail, began, spoken = "", "", 0.0, 0.0


@contextmanager
def progress_bar(
    label: str, total: int, show: bool, counting: str = ""
) -> Iterator[Callable[[int], None]]:
    """Yield a function that takes how much of `total` is done, which is 0 if there is no telling.

    Without a terminal, the steps get lines of their own if `counting` says what they are.
    """
    if not show:
        yield lambda done: None
        return
    console = _console()
    if console.is_jupyter:
        yield from _notebook_bar(label, total)
    elif not console.is_terminal:
        with reassuring():
            yield _lines(label, total, counting)
    else:
        from rich import progress as rich

        columns = *rich.Progress.get_default_columns()[:3], rich.TimeElapsedColumn()
        with rich.Progress(*columns, console=console, transient=True) as bar:
            task = bar.add_task(label, total=total or None)
            yield lambda done: bar.update(task, completed=done)


def say(message: str) -> None:
    """Print one line about what is going on."""
    _console().print(message, markup=False, highlight=False, soft_wrap=True)
    heard(message)


def heard(line: str) -> None:
    """Note a line that was printed. One that ends in an ellipsis begins a phase."""
    _Latest.spoken = time.monotonic()
    if line.endswith("…"):
        _Latest.label, _Latest.detail, _Latest.began = line[:-1], "", _Latest.spoken


@shared_by_threads
@contextmanager
def reassuring() -> Iterator[None]:
    """Without a terminal, say how long the latest phase has run, whenever it falls silent."""
    ended = threading.Event()

    def watch() -> None:
        while not ended.wait(_LONGEST_SILENCE / 4):
            now = time.monotonic()
            if _Latest.label and now - _Latest.spoken >= _LONGEST_SILENCE:
                _Latest.spoken = now
                with suppress(OSError, ValueError):  # the stream may have been closed
                    sys.stderr.write(
                        f"{_Latest.label}: {_Latest.detail}{now - _Latest.began:.0f} s so far.\n"
                    )

    watcher = threading.Thread(target=watch, daemon=True)
    if sys.stderr is not None and not sys.stderr.isatty():
        watcher.start()
    try:
        yield
    finally:
        ended.set()
        _Latest.label = ""


def _lines(label: str, total: int, counting: str) -> Callable[[int], None]:
    say(f"{label}…")
    printed = 0

    def update(done: int) -> None:
        nonlocal printed
        _Latest.detail = f"{100 * done // total}%, "
        if counting and _MOST_COUNTS * done // total > printed:
            printed = _MOST_COUNTS * done // total
            say(f"{label}: {done:,} of {total:,} {counting}.")

    return update


def _console() -> Any:
    from rich.console import Console

    return Console(stderr=True)


def _notebook_bar(label: str, total: int) -> Iterator[Callable[[int], None]]:
    # Rich needs ipywidgets to redraw in a notebook; a plain <progress> element needs nothing.
    from html import escape

    from IPython.display import HTML, display

    handle, shown = display(HTML(""), display_id=True), -1

    def update(done: int) -> None:
        nonlocal shown
        if (percent := 100 * done // total) != shown and handle is not None:
            shown = percent
            bar = f'<progress value="{percent}" max="100"></progress>'
            handle.update(HTML(f"{escape(label)} {bar} {percent}%"))

    if not total and handle is not None:
        handle.update(HTML(f"{escape(label)} <progress></progress>"))
    try:
        yield update
    finally:
        if handle is not None:
            handle.update(HTML(""))
