"""Lets commands share groups of options, which Typer on its own cannot."""

from __future__ import annotations

import dataclasses
import inspect
from collections.abc import Callable
from typing import Any

import typer


def add_command(app: typer.Typer, function: Callable[..., None]) -> None:
    """Add a command. A parameter whose type is a dataclass stands for that class's fields."""
    own = _parameters(function)
    groups = {p.name: p.annotation for p in own if dataclasses.is_dataclass(p.annotation)}
    members = {name: _parameters(group) for name, group in groups.items()}
    flat = [member for p in own for member in members.get(p.name, [p])]

    def command(**values: Any) -> None:
        built = {
            name: group(**{p.name: values.pop(p.name) for p in members[name]})  # type: ignore[operator]
            for name, group in groups.items()
        }
        function(**built, **values)

    vars(command)["__signature__"] = inspect.Signature(flat)
    command.__annotations__ = {p.name: p.annotation for p in flat}
    app.command(function.__name__, help=function.__doc__)(command)


def _parameters(function: Any) -> list[inspect.Parameter]:
    found = inspect.signature(function, eval_str=True).parameters.values()
    return [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in found]


def option(heading: str | None, metavar: str | None, text: str, *flags: str) -> Any:
    """Describe an option, for use in `Annotated`. The help lists it under `heading`."""
    return typer.Option(
        *flags, metavar=metavar, help=text, rich_help_panel=heading, show_default=False
    )
