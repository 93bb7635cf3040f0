"""Variants of a specification, made by going through its fields and those of its parts."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

from bayescop._api.prior_function import PriorFunction
from bayescop._api.specifications.base import Spec, Specification
from bayescop._api.specifications.margin import Margin
from bayescop._api.specifications.model import Model
from bayescop._parameters.names import assets_in, split_name
from bayescop._support.errors import SpecError


def with_zeros(model: Any) -> Model | Margin:
    """Give every margin a probability of no trade."""
    return _with_margins(model, "A probability of no trade", zeros=True)


def with_variance_regressors(model: Any, names: Sequence[str]) -> Model | Margin:
    """Put some regressors in every margin's variance."""
    return _with_margins(model, "A regressor", variance_regressors=names)


def _with_margins(model: Any, what: str, **changes: Any) -> Model | Margin:
    if isinstance(model, Margin):
        return replace(model, **changes)
    if not isinstance(model, Model) or isinstance(model.margins, str):
        raise SpecError(
            f"{what} needs a Model with its margins given, such as t-dcc: "
            'not an MGARCH, and not margins="auto".'
        )
    if isinstance(model.margins, Margin):
        return replace(model, margins=replace(model.margins, **changes))
    return replace(model, margins={a: replace(m, **changes) for a, m in model.margins.items()})


def with_pooling(model: Any) -> Model:
    """Pool the margins, unless the model has its own groups."""
    if not isinstance(model, Model):
        raise SpecError(
            f"Pooling needs a Model, such as t-dcc, and this is a {type(model).__name__}."
        )
    return replace(model, pooled=model.pooled or True)


def without_assets(specification: Spec, absent: Collection[str]) -> Spec:
    """Drop whatever a specification says about some assets: margins, priors, groups and order."""
    if not absent:
        return specification

    def concerns(key: str, field: str) -> bool:
        labels = {"priors": split_name(key)[1] or "", "family": key}
        named = assets_in(labels[field]) if field in labels else [key]
        return any(asset in absent for asset in named)

    def edited(value: Any, field: str) -> Any:
        if isinstance(value, Specification):
            return without_assets(value, absent)
        if isinstance(value, PriorFunction):
            return value.with_settings(edited(dict(value), field))
        if isinstance(value, Mapping):
            return {k: edited(each, field) for k, each in value.items() if not concerns(k, field)}
        if type(value) is tuple:
            return tuple(edited(x, field) for x in value if field != "order" or x not in absent)
        return value

    names = [field.name for field in fields(specification)]  # type: ignore[arg-type]
    changes = {name: edited(getattr(specification, name), name) for name in names}
    return replace(specification, **changes)  # type: ignore[type-var]
