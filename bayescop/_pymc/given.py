"""Checking the coordinates and tensors that a user's PyMC model brings."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from pytensor.compile.mode import Mode
from pytensor.graph.basic import Constant
from pytensor.graph.basic import Variable as Symbolic
from pytensor.graph.traversal import ancestors, graph_inputs

from bayescop._engine.graph import is_traced
from bayescop._model.variables import Variable
from bayescop._pymc.native_ops import as_doubles
from bayescop._pymc.network import Network
from bayescop._pymc.tensor_ops import Tensor
from bayescop._support.errors import SpecError


def check_coords(model: pm.Model, coords: Mapping[str, Sequence[Any]]) -> None:
    """Raise `SpecError` if the model has one of these dims already, with other labels."""
    for dim, ours in coords.items():
        if dim not in model.coords:
            continue
        theirs, length = model.coords[dim], int(model.dim_lengths[dim].eval(mode=_in_python()))
        if length != len(ours) or (theirs is not None and _texts(theirs) != _texts(ours)):
            found = f"{length} entries" if theirs is None else _shown(theirs)
            raise SpecError(
                f"The model's coordinate {dim!r} has {found}, but the data gives {_shown(ours)}: "
                "they must be the same, in the same order."
            )


def as_stem(model: pm.Model, stem: str, value: Any, variable: Variable, assets: int) -> Tensor:
    """Return what the user gave for a stem as a tensor of its shape, or raise `SpecError`."""
    labels, wanted = variable.labels, (len(variable.labels),) if variable.dim else ()
    if isinstance(value, (pd.Series, Mapping)):
        by_label = {str(label): each for label, each in value.items()}
        if set(by_label) != set(labels):
            raise SpecError(f"{stem} has {_shown(list(by_label))}, but needs {_shown(labels)}.")
        value = [by_label[label] for label in labels]
    try:
        # A variable of `pymc.dims` holds its plain tensor in `values`.
        plain = getattr(value, "values", value) if isinstance(value, Symbolic) else value
        tensor = pt.as_tensor(plain).astype("float64")
    except (TypeError, ValueError, NotImplementedError) as error:
        hint = " A bayescop Prior belongs in the specification's priors." * hasattr(
            value, "distribution"
        )
        raise SpecError(
            f"{stem} must be a PyTensor expression or numbers, not {value!r}.{hint}"
        ) from error
    _check_order(model, stem, tensor, labels)
    shape = _shape(tensor)
    if variable.dim == "pair" and shape == (assets, assets):
        _check_correlations(stem, tensor)
        return as_doubles(tensor[np.triu_indices(assets, 1)], wanted)
    if shape == wanted:
        return as_doubles(tensor, wanted)
    if shape:
        needed = f"{wanted}, along {variable.dim!r}, or is one number" if wanted else "()"
        raise SpecError(f"{stem} has the shape {shape}, but the model's has the shape {needed}.")
    return pt.full(wanted, tensor)


def check_numbers(network: Network, tensors: Mapping[str, Tensor]) -> None:
    """Raise `SpecError` if a stem is given as numbers that no other parameter can make valid."""
    columns = network.columns()
    parameters = network.declare(columns).parameters
    for stem, tensor in tensors.items():
        if not all(isinstance(each, Constant) for each in graph_inputs([tensor])):
            continue
        values = np.ravel(tensor.eval(mode=_in_python()))
        for name, value in zip(network.members[stem], values.tolist(), strict=True):
            own = parameters[name]
            lower, upper = own.lower, own.upper
            widest = replace(
                own,
                lower=-np.inf if is_traced(lower) else lower,
                upper=np.inf if is_traced(upper) else upper,
            )
            if not widest.contains(value):
                raise SpecError(widest.violation(value))


def _check_correlations(stem: str, matrix: Tensor) -> None:
    """Look at one draw, because a Cholesky factor or a covariance matrix has the same shape."""
    try:
        drawn = pm.draw(matrix, random_seed=0, mode=_in_python())
    except NotImplementedError:  # it has an improper prior
        return
    if not (np.allclose(drawn, drawn.T) and np.allclose(np.diag(drawn), 1)):
        raise SpecError(
            f"{stem} must be a correlation matrix: symmetric, with ones on its diagonal. If it is "
            "a Cholesky factor L, as PyMC 6's LKJCorr is, give L @ L.T."
        )


def _check_order(model: pm.Model, stem: str, tensor: Tensor, labels: list[str]) -> None:
    """Refuse an expression along a dim of the user's that has our labels in another order."""
    used = list(ancestors([tensor], blockers=model.basic_RVs))
    operations = [type(each.owner.op).__name__ for each in used if each.owner]
    if not tensor.ndim or any("Subtensor" in name for name in operations):
        return  # whoever indexes may have put them in order
    for each in used:
        for dim in model.named_vars_to_dims.get(each.name, ()):
            theirs = _texts(model.coords.get(dim) or ())
            if theirs != labels and sorted(theirs) == sorted(labels):
                raise SpecError(
                    f"{stem} is computed along {dim!r}, which has {_shown(theirs)}, but the data "
                    f"has them in the order {_shown(labels)}."
                )


def _shape(tensor: Tensor) -> tuple[int, ...]:
    if None not in tensor.type.shape:
        return tuple(tensor.type.shape)
    return tuple(map(int, tensor.shape.eval(mode=_in_python())))


def _in_python() -> Mode:
    return Mode(linker="py", optimizer="fast_compile")


def _texts(labels: Sequence[Any]) -> list[str]:
    return [
        str(pd.Timestamp(each).tz_localize(None) if _is_date(each) else each) for each in labels
    ]


def _is_date(label: Any) -> bool:
    return isinstance(label, np.datetime64) or hasattr(label, "toordinal")


def _shown(labels: Sequence[Any]) -> str:
    texts = _texts(labels)
    return ", ".join(texts) if len(texts) <= 8 else f"{len(texts)} from {texts[0]} to {texts[-1]}"
