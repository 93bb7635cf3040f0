"""Specifications as plain nested tables, for TOML and for saved files.

An object is a table of its fields, with its class under ``type``. Only classes that exist
already are looked up, so reading a file never imports or runs anything that it names.
"""

from __future__ import annotations

import dataclasses
import sys
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bayescop._api.prior_function import PriorFunction
from bayescop._model.dependence.dynamics.base import Dynamics
from bayescop._model.dependence.families.base import Family
from bayescop._model.margins.innovations.base import Innovation
from bayescop._model.margins.means import Mean
from bayescop._model.margins.volatility.base import Volatility
from bayescop._parameters.priors import Prior
from bayescop._support.errors import SpecError, unknown

_USER = "user:"
_FUNCTION = "<function>"
# In these fields `type` may be left out.
_USUAL_TYPES = {
    "margins": "Margin",
    "dependence": "Copula",
    "components": "Copula",
    "errors": "Copula",
}


class Encodable:
    """A dataclass that can be written as a table."""


_BASES = (Encodable, Mean, Volatility, Innovation, Family, Dynamics)


def encode(value: Any) -> Any:
    """Turn a specification into dictionaries, lists, numbers and text."""
    if isinstance(value, Prior):
        return {"distribution": value.distribution, **value.arguments}
    if isinstance(value, PriorFunction):
        return {_FUNCTION: value.name, **encode(dict(value))}
    if isinstance(value, _BASES):
        if not dataclasses.is_dataclass(value) and vars(value):
            raise SpecError(f"{type(value).__name__} must be a dataclass to be saved.")
        fields = {name: getattr(value, name) for name in _field_names(type(value))}
        kept = {k: encode(v) for k, v in fields.items() if not _goes_unsaid(type(value), k, v)}
        return {"type": _type_name(type(value)), **kept}
    if isinstance(value, Mapping):
        return {name: encode(each) for name, each in value.items()}
    if isinstance(value, (list, tuple)):
        return [encode(each) for each in value]
    if isinstance(value, (str, int, float, np.generic)):
        return value.item() if isinstance(value, np.generic) else value
    raise SpecError(f"{value!r} cannot be saved: a part's fields must be numbers or text.")


def decode(table: Mapping[str, Any], usual_type: str = "Model") -> Any:
    """Undo `encode`."""
    fields = dict(table)
    cls = _find_class(fields.pop("type", usual_type))
    known = _field_names(cls)
    for name in fields.keys() - set(known):
        raise SpecError(unknown(f"option of {cls.__name__}", name, known))
    decoded = {name: _decode_field(name, value) for name, value in fields.items()}
    try:
        return cls(**decoded)
    except TypeError as error:
        raise SpecError(f"This {cls.__name__} is incomplete or malformed: {error}.") from error


def _decode_field(name: str, value: Any) -> Any:
    if isinstance(value, list):
        return tuple(_decode_field(name, each) for each in value)
    if not isinstance(value, dict) or name == "pooled":
        return value
    if name == "priors":
        priors = {key: _decode_prior(key, each) for key, each in value.items() if key != _FUNCTION}
        if _FUNCTION in value:
            return PriorFunction(None, str(value[_FUNCTION])).with_settings(priors)
        return priors
    if isinstance(value.get("type"), str) or (name in _USUAL_TYPES and not _is_by_asset(value)):
        return decode(value, _USUAL_TYPES.get(name, ""))
    return {key: _decode_field(name, each) for key, each in value.items()}


def _is_by_asset(table: dict[str, Any]) -> bool:
    """Tell a table of specifications by asset from a single one that has only sub-tables."""
    parts = table.keys() <= {"priors", "mean", "volatility", "innovation"}
    own = all(isinstance(v, dict) and v.get("type") != "Margin" for v in table.values())
    return not (parts and own) and all(isinstance(each, dict) for each in table.values())


def _decode_prior(name: str, value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    if "distribution" not in value:
        raise SpecError(
            f"The prior of {name!r} needs a distribution; quote a name with a dot in it."
        )
    return Prior(**value)


def _goes_unsaid(cls: type, name: str, value: Any) -> bool:
    """Tell whether a field is empty, and would be so again if it were left out."""
    return value is None or (_is_empty(name, value) and _is_empty(name, getattr(cls, name, None)))


def _is_empty(name: str, value: Any) -> bool:
    if name.endswith("regressors"):
        return not value
    if name == "asymmetry":
        return value == "losses"
    switches = ("pooled", "zeros", "spillover", "lagged_means", "contagion")
    return name in ("priors", *switches) and not value


def _field_names(cls: type) -> list[str]:
    return (
        [f.name for f in dataclasses.fields(cls) if f.init] if dataclasses.is_dataclass(cls) else []
    )


def _type_name(cls: type) -> str:
    return ("" if cls.__module__.startswith("bayescop.") else _USER) + cls.__name__


def _find_class(name: Any) -> type:
    if isinstance(name, str) and name in sys.modules["bayescop"].__all__:
        getattr(sys.modules["bayescop"], name)  # public classes are imported on first use
    classes = {_type_name(cls): cls for base in _BASES for cls in _descendants(base)}
    if isinstance(name, str) and name in classes:
        return classes[name]
    if str(name).startswith(_USER):
        raise SpecError(
            f"Define or import your class {name.removeprefix(_USER)} before loading this."
        )
    raise SpecError(unknown("type", name, classes))


def _descendants(cls: type) -> Iterator[type]:
    child: type
    for child in cls.__subclasses__():
        if not getattr(child, "__abstractmethods__", None):
            yield child
        yield from _descendants(child)
