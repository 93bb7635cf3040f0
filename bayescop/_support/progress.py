"""Progress bars on standard error, or in a notebook."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def progress_bar(label: str, total: int, show: bool) -> Iterator[Callable[[int], None]]:
    """Yield a function that takes how much of `total` is done."""
    if not show:
        yield lambda done: None
        return
    from rich import progress as rich

    console = _console()
    if console.is_jupyter:
        yield from _notebook_bar(label, total)
    elif not console.is_terminal:
        say(f"{label}…")
        yield lambda done: None
    else:
        columns = *rich.Progress.get_default_columns()[:3], rich.TimeElapsedColumn()
        with rich.Progress(*columns, console=console, transient=True) as bar:
            task = bar.add_task(label, total=total)
            yield lambda done: bar.update(task, completed=done)


def say(message: str) -> None:
    """Print one line about what is going on."""
    _console().print(message, markup=False, highlight=False, soft_wrap=True)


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

    try:
        yield update
    finally:
        if handle is not None:
            handle.update(HTML(""))
