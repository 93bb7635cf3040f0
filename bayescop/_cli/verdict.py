"""An exit status of its own for a result that should not be trusted, which a scheduler can see."""

from __future__ import annotations

from collections.abc import Sized
from typing import Annotated

import typer

from bayescop._cli.groups import option
from bayescop._cli.output import say

_DOUBTFUL = 3

Strict = Annotated[
    bool,
    option(
        "Output",
        None,
        f"Exit with status {_DOUBTFUL} if the result has a warning, as when the fit has not "
        "converged. Files are still written.",
        "--strict",
    ),
]


def conclude(strict: bool, warnings: Sized) -> None:
    """End a command that has delivered its result."""
    if strict and (count := len(warnings)):
        say(f"Exit status {_DOUBTFUL}: the result has {count} warning{'s' * (count > 1)}.")
        raise typer.Exit(_DOUBTFUL)
