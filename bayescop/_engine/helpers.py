"""Functions that kernels may call. Marking one costs nothing: numba is imported only to compile.

A signature is text such as ``"array, int -> float"``. Its kinds are ``float``, ``int``, ``lanes``,
the pointers ``doubles`` and ``integers``, ``none``, a tuple such as ``3 floats``, ``array`` or
``any`` for an argument as it comes, and ``same`` for a result like the first argument.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import update_wrapper
from typing import Any

HELPERS: list[Helper] = []


class Helper:
    """A function that numba compiles or, if it has a `signature`, one that writes its own code."""

    def __init__(
        self, function: Callable[..., Any], inline: bool = True, signature: str = ""
    ) -> None:
        update_wrapper(self, function)
        self.function, self.inline, self.signature = function, inline, signature
        HELPERS.append(self)

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)


def compiled(function: Callable[..., Any]) -> Any:
    """Compile a loop over arrays, allowing its sums to be reordered so that they vectorise."""
    return Helper(function, inline=False)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a scalar function in the order written, for inlining into vectorised loops."""
    return Helper(function)


def primitive(signature: str) -> Callable[[Callable[..., Any]], Any]:
    """Let kernels call a function of `values.Value`s, whose instructions go where it is called."""
    return lambda function: Helper(function, signature=signature)
