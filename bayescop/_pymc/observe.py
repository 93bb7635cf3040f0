"""A likelihood attached to the user's own PyMC model."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayescop._data.table import Table
from bayescop._engine import ops
from bayescop._engine.graph import Array, Traced
from bayescop._estimation.pooling.approximation import guided
from bayescop._model.variables import Variable, group_parameters, observed_name
from bayescop._posterior.traces import REFERENCE, REFERENCE_DIM, reference_point
from bayescop._pymc.free_variables import NodePrior
from bayescop._pymc.given import as_stem, check_coords, check_numbers
from bayescop._pymc.guide import Guide
from bayescop._pymc.native_ops import Native
from bayescop._pymc.network import Network, Node, stems_read
from bayescop._pymc.sample import Sample
from bayescop._pymc.stems import Binder, leaving_to_user, with_alternatives
from bayescop._pymc.tensor_ops import Tensor
from bayescop._support.errors import SpecError

Declarer = Callable[[Any], Mapping[str, Any]]


def coords_of(variables: Mapping[str, Variable], table: Table) -> dict[str, Sequence[Any]]:
    """Return the labels of every dim that the data and these variables have."""
    own = {variable.dim: variable.labels for variable in variables.values() if variable.dim}
    return {"date": table.dates, "asset": list(table.assets), **own}


def new_model(bind: Binder, table: Table, function: Declarer | None) -> pm.Model:
    """Return a model of its own, even inside the context of another."""
    with pm.Model(model=None) as model:
        observe(bind, table, {}, function)
    return model


def observe(
    bind: Binder, table: Table, given: Mapping[str, Any], function: Declarer | None = None
) -> Tensor:
    """Add the parameters and the data to the model on the context stack.

    A `function` of the data declares variables there first, and gives further stems.
    """
    model = pm.Model.get_context(error_if_none=False)
    if model is None:
        raise SpecError("observe adds to a PyMC model: call it inside `with pm.Model():`.")
    plain = bind({})
    if function is not None:
        _add_coords(model, coords_of(group_parameters(plain.names, table.assets), table))
        declared = function(table.frame())
        for stem in sorted(declared.keys() & given.keys()):
            raise SpecError(f"{stem} is given to observe, and by the function in priors as well.")
        given = {**declared, **given}
    likelihood = leaving_to_user(bind, plain, given)
    outline = Network(likelihood, given)
    coords = coords_of(outline.variables, table)
    check_coords(model, coords)
    tensors = {
        stem: as_stem(model, stem, value, outline.variables[stem], len(table.assets))
        for stem, value in given.items()
    }
    _check_names(model, outline, given)
    check_numbers(outline, tensors)

    network = Network(guided(likelihood), given)
    pilot = guided(with_alternatives(bind, plain, given)) if given else network.likelihood
    _add_coords(model, coords)
    for stem, value in given.items():
        tensors[stem] = _record(model, network, stem, value, tensors[stem])
    guide = Guide(network, pilot)
    for node in network.nodes:
        tensors |= _add_free(model, network, node, guide, tensors)
    tensors |= _add_derived(network, tensors)

    reference = reference_point(plain)
    model.add_coord(model.name_for(REFERENCE_DIM), list(reference))
    pm.Data(REFERENCE, np.array(list(reference.values())), dims=model.name_for(REFERENCE_DIM))
    typical = np.array([reference[name] for name in plain.names])
    return Sample(plain, table, typical).register(model, tensors)


def _add_coords(model: pm.Model, coords: Mapping[str, Sequence[Any]]) -> None:
    check_coords(model, coords)
    for dim, labels in coords.items():
        if dim not in model.coords:
            model.add_coord(dim, labels)
        elif model.coords[dim] is None:
            model.set_dim(dim, len(labels), coord_values=labels)


def _check_names(model: pm.Model, network: Network, given: Mapping[str, Any]) -> None:
    """Make sure that each name means the parameter and nothing else: a trace is read by name."""
    if model.name_for(name := observed_name(network.likelihood)) in model.named_vars:
        raise SpecError(
            f"The model has a variable {name!r} already. To observe several data sets, put each "
            'inside its own `with pm.Model(name="..."):`.'
        )
    for stem in network.members:
        existing = model.named_vars.get(model.name_for(stem))
        if existing is not None and existing is not given.get(stem):
            raise SpecError(
                f"The model has a variable {stem!r}, which is the name of a parameter: pass it as "
                f"it is, with {stem}={stem}, or call it something else."
            )


def _record(model: pm.Model, network: Network, stem: str, value: Any, tensor: Tensor) -> Tensor:
    """Make sure that a trace will hold a given stem under its name, with labels."""
    dim, name = network.variables[stem].dim, model.name_for(stem)
    if name not in model.named_vars:
        return pm.Deterministic(stem, tensor, dims=dim)
    if value.ndim and not any(model.named_vars_to_dims.get(name, ())):
        model.named_vars_to_dims[name] = (dim,) if value.ndim == 1 else ("asset", "other_asset")
        if value.ndim == 2:
            model.add_coord("other_asset", model.coords["asset"])
    return tensor


def _add_free(
    model: pm.Model, network: Network, node: Node, guide: Guide, tensors: Mapping[str, Tensor]
) -> dict[str, Tensor]:
    prior, name = NodePrior(network, node, guide), "_".join(node.stems)
    variable = prior.variable(*(tensors[stem] for stem in node.parents))
    register = partial(model.register_rv, variable, name, default_transform=prior.transform)
    if len(node.stems) == 1:
        dim = network.variables[name].dim
        return {name: register(dims=dim and (dim,))}
    model.add_coord(f"{name}_label", node.names)
    joined, found, first = register(dims=(f"{name}_label",)), {}, 0
    for stem in node.stems:
        own = joined[first : (first := first + len(network.members[stem]))]
        dim = network.variables[stem].dim
        found[stem] = pm.Deterministic(stem, own if dim else own[0], dims=dim)
    return found


def _add_derived(network: Network, tensors: Mapping[str, Tensor]) -> dict[str, Tensor]:
    """Add the stems that are fixed, or functions of others, as Deterministics."""
    found, columns = {}, network.columns()
    for stem in [stem for stem in network.members if stem not in tensors]:
        formula, shape = partial(_values_of, network, stem), network.shapes[stem]
        if reads := stems_read(formula(columns), columns):
            (value,) = Native(formula, network.shapes, reads, [shape])(*map(tensors.get, reads))
        else:
            value = pt.constant(
                np.reshape([network.starts[n] for n in network.members[stem]], shape)
            )
        found[stem] = pm.Deterministic(stem, value, dims=network.variables[stem].dim)
    return found


def _values_of(network: Network, stem: str, columns: Mapping[str, Traced]) -> list[Array]:
    values = network.declare(columns).values
    return [ops.stack(values[name] for name in network.members[stem])]
