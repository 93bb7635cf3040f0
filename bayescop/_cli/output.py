"""Where results go: standard output for results, standard error for all else, and files."""

from __future__ import annotations

import glob
import os
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from bayescop._cli.groups import option
from bayescop._support.errors import DataWarning, SpecError
from bayescop._support.progress import heard

if TYPE_CHECKING:
    from bayescop._report.blocks import Block

_HEADING = "Output"
Writer = Callable[[Path], object]

SavePath = Annotated[
    Path | None,
    option(_HEADING, "FILE.nc", "Save the result, for --fit or bayescop.load.", "--save"),
]


def say(message: str) -> None:
    """Print one line on standard error."""
    line = " ".join(message.splitlines())
    line = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in line)
    print(line, file=sys.stderr)
    heard(line)


@contextmanager
def overheard() -> Iterator[list[str]]:
    """Yield a list that gathers the warnings about data which are shown meanwhile."""
    gathered, show = [], warnings.showwarning

    def gather(message: Warning | str, *location: Any, **rest: Any) -> None:
        if isinstance(message, DataWarning):
            gathered.append(str(message))
        show(message, *location, **rest)

    warnings.showwarning = gather
    try:
        yield gathered
    finally:
        warnings.showwarning = show


@dataclass(frozen=True)
class Output:
    """The forms in which a command's result is wanted."""

    report: Annotated[
        Path | None, option(_HEADING, "FILE.html", "Write a report that works offline.")
    ] = None
    csv: Annotated[Path | None, option(_HEADING, "FILE.csv", "Write the table as CSV.")] = None
    json: Annotated[bool, option(_HEADING, None, "Print JSON in place of text.", "--json")] = False

    def check(self, inputs: Iterable[str | Path | None] = (), **others: Path | None) -> None:
        """Refuse, before any work, files that cannot be written or would destroy an input.

        `others` are the command's own output files, by option.
        """
        given = [os.path.expanduser(path) for path in inputs if path]
        matched = [match for pattern in given for match in glob.glob(pattern)]
        taken = {Path(path).resolve(): "an input" for path in given + matched}
        for name, path in {"report": self.report, "csv": self.csv, **others}.items():
            if path is None:
                continue
            target = path.expanduser().resolve()
            if fault := _fault(target) or (target in taken and f"it is also {taken[target]}"):
                raise SpecError(f"Cannot write --{name} {path}: {fault}.")
            taken[target] = f"the file of --{name}"

    def deliver(
        self, blocks: Iterable[Block], payload: Mapping[str, Any], table: Any, report: Writer
    ) -> None:
        """Print `blocks` as text or `payload` as JSON; write `table` as CSV, and the report."""
        from bayescop._report.export import as_json, write_csv
        from bayescop._report.terminal import as_text

        write(self.csv, lambda path: write_csv(table, path))
        with suppress(BrokenPipeError):  # a reader such as `head` must not cost the report
            print(as_json(payload) if self.json else as_text(blocks), flush=True)
        if self.report:
            say("Drawing the report…")
        write(self.report, report)


def write(path: Path | None, writer: Writer) -> None:
    """Write a file if it was asked for, and say so."""
    if path is not None:
        writer(path)
        say(f"Wrote {path}.")


def _fault(target: Path) -> str:
    if target.is_dir():
        return "it is a folder"
    if target.exists() and not target.is_file():
        return "it is not an ordinary file"
    if not target.parent.is_dir():
        return f"the folder {target.parent} does not exist"
    return "" if os.access(target.parent, os.W_OK) else "its folder is read-only"
