"""What a PyMC model may give a specification."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping

import numpy as np
import pandas as pd

from bayescop._engine.graph import Array, is_traced
from bayescop._model.likelihood import Likelihood
from bayescop._parameters.names import split_name
from bayescop._parameters.parameter import number
from bayescop._parameters.priors import FLAT, Prior
from bayescop._pymc.network import Network, stems_read
from bayescop._support.errors import SpecError, unknown

Binder = Callable[[Mapping[str, Prior]], Likelihood]
"""From some further `priors`, by full name, to the specification's likelihood with them."""


def with_alternatives(bind: Binder, plain: Likelihood, stems: Collection[str]) -> Likelihood:
    """Return the likelihood written in terms of these stems, if any is only an alternative."""
    names = [name for name in plain.outline.alternatives if split_name(name)[0] in stems]
    return _flat(bind, names) if names else plain


def leaving_to_user(bind: Binder, plain: Likelihood, stems: Collection[str]) -> Likelihood:
    """Return the likelihood without priors for these stems, or say why they cannot be given."""
    known = [n for n in [*plain.names, *plain.outline.alternatives] if not n.startswith("_")]
    for stem in stems:
        if stem not in (choices := dict.fromkeys(split_name(name)[0] for name in known)):
            raise SpecError(unknown("parameter", stem, choices))
    names = [name for name in known if split_name(name)[0] in stems]
    outline = with_alternatives(bind, plain, stems).outline
    free = {split_name(parameter.name)[0] for parameter in outline.free}
    for name in names:
        stem, fixed = split_name(name)[0], outline.parameters[name].fixed
        if fixed is not None:
            raise SpecError(f"{stem} is given, but priors fixes {name} at {fixed:g}: drop one.")
        if stem not in free:
            raise SpecError(f"{stem} follows from {outline.instead[name]}, so it cannot be given.")
    return _flat(bind, names) if names else plain


def _flat(bind: Binder, names: list[str]) -> Likelihood:
    # A full name beats any prior that the parameter has, and a bare stem reaches its pool.
    return bind(dict.fromkeys([*names, *(split_name(name)[0] for name in names)], FLAT))


def list_stems(bind: Binder) -> pd.DataFrame:
    """Tabulate the stems that may be given, the usual ones first."""
    plain = bind({})
    stems = {split_name(name)[0] for name in plain.outline.alternatives}
    rows = _rows(plain)
    for stem, row in _rows(with_alternatives(bind, plain, stems)).items():
        rows.setdefault(stem, row)
    columns = ["dims", "shape", "lower", "upper", "depends_on", "rule"]
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="stem"), columns)


def _rows(likelihood: Likelihood) -> dict[str, tuple[object, ...]]:
    network = Network(likelihood)
    rows: dict[str, tuple[object, ...]] = {}
    columns = network.columns()
    declared = network.declare(columns)
    for stem, names in network.members.items():
        parameters = [declared.parameters[name] for name in names]
        if not network.node_of(stem) or any(each.fixed is not None for each in parameters):
            continue
        free = [each for each in parameters if each.name in likelihood.free_names]
        lower, upper = [each.lower for each in free], [each.upper for each in free]
        others = tuple(each for each in stems_read(lower + upper, columns) if each != stem)
        rule, dim = free[0].rule, network.variables[stem].dim
        if len((region := declared.regions.get(free[0].name, [()]))[0]) > 1:
            rule = f"together they must {region[1].rule}"  # type: ignore[misc,union-attr]
        ends = _end(lower, min), _end(upper, max)
        rows[stem] = (dim,) if dim else (), network.shapes[stem], *ends, others, rule
    return rows


def _end(bounds: list[Array], widest: Callable[..., float]) -> float:
    numbers = [number(bound) for bound in bounds if not is_traced(bound)]
    return widest(numbers) if numbers else np.nan
