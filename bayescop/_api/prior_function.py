"""Priors that a function declares in PyMC, as a specification holds them."""

from __future__ import annotations

import hashlib
import inspect
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from types import CodeType
from typing import Any

import numpy as np
import pandas as pd

from bayescop._parameters.priors import Settings, as_prior, freeze_priors, is_variable_factory
from bayescop._support.errors import SpecError

Declarer = Callable[[pd.DataFrame], Mapping[str, Any]]
"""Declares PyMC variables, given the data, and returns an expression for each of some stems."""

Priors = Mapping[str, Any] | Declarer | None
"""What a specification's `priors` may be."""

_DEEPEST_CALL = 3


@dataclass(frozen=True, repr=False)
class PriorFunction(Mapping[str, Any]):
    """A function that declares priors. As a mapping, it is the plain `settings` beside them.

    A saved file keeps only the `name`, so the `function` of a fit that was loaded is None.
    """

    function: Declarer | None
    name: str
    settings: Settings = ()

    def __getitem__(self, key: str) -> Any:
        return dict(self.settings)[key]

    def __iter__(self) -> Iterator[str]:
        return (name for name, _ in self.settings)

    def __len__(self) -> int:
        return len(self.settings)

    def __bool__(self) -> bool:
        return True

    def __repr__(self) -> str:
        # A backtest's checkpoint knows its models by this text, so it changes if the code does.
        code = hashlib.sha256(_describe(self.function, _DEEPEST_CALL).encode()).hexdigest()[:8]
        text = f"<function {self.name}, {'not saved' if self.function is None else code}>"
        return f"{text} | {dict(self.settings)}" if self.settings else text

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle  # a pool's own pickle cannot send a notebook's function to its workers

        return _unpickled, (cloudpickle.dumps(self.function), self.name, self.settings)

    def __call__(self, returns: pd.DataFrame) -> Mapping[str, Any]:
        self.check_present()
        given = self.function(returns)  # type: ignore[misc]
        if not isinstance(given, Mapping) or not all(isinstance(stem, str) for stem in given):
            raise SpecError(
                f'{self.name} must return its priors by stem, such as {{"nu": 2 + excess}}, not '
                f"{given!r}."
            )
        return given

    def check_present(self) -> None:
        """Raise `SpecError` if the function was left behind by saving."""
        if self.function is None:
            raise SpecError(
                f"This model's priors came from the function {self.name}, and a saved file holds "
                "no code. To fit it again, use dataclasses.replace(fit.model, priors=function)."
            )

    def with_settings(self, priors: Mapping[str, Any]) -> PriorFunction:
        """Return the same function beside other plain settings."""
        return replace(self, settings=freeze_priors(priors))


def as_prior_function(priors: Any) -> PriorFunction | None:
    """Wrap a `priors` argument if it needs PyMC: a function, or objects that create variables."""
    if isinstance(priors, PriorFunction):
        return priors
    if not isinstance(priors, Mapping):
        if not callable(priors) or isinstance(priors, type) or is_variable_factory(priors):
            return None
        return PriorFunction(priors, getattr(priors, "__name__", type(priors).__name__))
    factories = {k: v for k, v in priors.items() if is_variable_factory(v) and not as_prior(v)}
    if not factories:
        return None
    plain = freeze_priors({k: v for k, v in priors.items() if k not in factories})
    name = f"that creates {', '.join(map(str, factories))}"
    return PriorFunction(partial(_create_variables, factories), name, plain)


def _create_variables(factories: Mapping[str, Any], returns: pd.DataFrame) -> dict[str, Any]:
    return {stem: factory.create_variable(stem) for stem, factory in factories.items()}


def _unpickled(function: bytes, name: str, settings: Settings) -> PriorFunction:
    import cloudpickle

    return PriorFunction(cloudpickle.loads(function), name, settings)


def _describe(value: Any, depth: int) -> str:
    """Spell out a function's code and the values that it refers to, without any address."""
    parts: Any = None
    if isinstance(value, CodeType):
        parts = value.co_code, value.co_names, *value.co_consts
    elif isinstance(value, partial):
        parts = value.func, value.args, value.keywords
    elif inspect.isfunction(value) and depth:
        parts, depth = [value.__code__, value.__defaults__, value.__kwdefaults__], depth - 1
        with suppress(ValueError):  # it refers to a variable that has no value yet
            parts += inspect.getclosurevars(value)[:2]
    elif isinstance(value, (list, tuple)):
        parts = value
    elif isinstance(value, (set, frozenset)):
        parts = sorted(value, key=repr)
    elif isinstance(value, Mapping):
        parts = sorted(value.items(), key=lambda item: str(item[0]))
    elif isinstance(value, (np.ndarray, pd.Series, pd.DataFrame)):
        return str(np.asarray(value).tolist())
    elif inspect.ismodule(value):
        return value.__name__
    elif depth and inspect.ismethod(value):
        parts, depth = (value.__func__, value.__self__), depth - 1
    elif depth and type(value).__repr__ is object.__repr__:
        call = inspect.getattr_static(type(value), "__call__", None)
        parts, depth = (type(value).__name__, call, getattr(value, "__dict__", None)), depth - 1
    if parts is None:
        return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value))
    return f"({', '.join(_describe(part, depth) for part in parts)})"
