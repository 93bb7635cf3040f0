"""An estimate from a trace that PyMC made, matched by label."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayescop._data.table import Table
from bayescop._engine import ops
from bayescop._engine.graph import Array, Traced, traced
from bayescop._engine.program import Program
from bayescop._estimation.estimate import FROM_PYMC, Estimate
from bayescop._estimation.nuts import convergence
from bayescop._model.likelihood import Likelihood, log_density
from bayescop._model.variables import Variable, group_parameters, observed_name
from bayescop._parameters.names import full_name, label_of, reversed_pair, split_name
from bayescop._parameters.parameter import Parameter, Stage
from bayescop._parameters.resolvers import Resolver
from bayescop._posterior.containers import VECTOR
from bayescop._support.errors import DataError, SpecError
from bayescop._support.lazy import xr

REFERENCE, REFERENCE_DIM = "reference_point", "reference"
"""Some values of the parameters and their log-likelihood, by which a trace's model is known."""

_HEIGHT = "log-likelihood"
_MOST_CHECKED = 200
# The names of the statistics that a fit keeps, in ArviZ and then in nutpie.
_STATISTICS = {
    "diverging": (),
    "energy": (),
    "lp": ("logp",),
    "n_steps": (),
    "tree_depth": ("depth",),
    "step_size": (),
}


def reference_point(likelihood: Likelihood) -> dict[str, float]:
    """Return valid values by name, and the log-likelihood there."""
    values = likelihood.starts(bayesian=True)[0].values
    return {**values, _HEIGHT: _height(likelihood, [values[name] for name in likelihood.names])}


class Trace:
    """The groups of an InferenceData or a DataTree, without the prefix of a named model."""

    def __init__(self, container: Any, model: str = "") -> None:
        if isinstance(container, xr.Dataset):
            container = {"posterior": container}
        self._container, self._prefix = container, f"{model}::" if model else ""
        self.posterior = self.group("posterior")
        if not {"chain", "draw"} <= set(self.posterior.dims):
            raise SpecError(
                "The trace must be what pm.sample returns, with a posterior by chain and draw, "
                f"not this {type(container).__name__}."
            )
        self.shape = self.posterior.sizes["chain"], self.posterior.sizes["draw"]
        if not min(self.shape):
            raise SpecError("The trace holds no draws.")
        self.constants = self.group("constant_data")

    def group(self, name: str) -> xr.Dataset:
        """Return a group, which is empty if there is none."""
        try:
            found = self._container[name]
        except (KeyError, TypeError, IndexError):
            return xr.Dataset()
        found = found.to_dataset() if isinstance(found, xr.DataTree) else found
        if not isinstance(found, xr.Dataset):
            return xr.Dataset()
        own = {
            k: k.removeprefix(self._prefix) for k in map(str, found) if k.startswith(self._prefix)
        }
        shadowed = [name for key, name in own.items() if key != name and name in found]
        return found.drop_vars(shadowed).rename({k: v for k, v in own.items() if k != v})

    def __contains__(self, stem: object) -> bool:
        return stem in self.posterior.data_vars or stem in self.constants.data_vars

    def names(self) -> Iterator[str]:
        """Yield what may be parameters' names, from which a vine's order can be told."""
        for stem, variable in self.posterior.data_vars.items():
            if variable.ndim == 3 and variable.dims[-1] in variable.coords:
                labels = variable[variable.dims[-1]].to_numpy()
                yield from (full_name(str(stem), x) for x in labels if isinstance(x, str))

    def draws_of(self, stem: str, variable: Variable, assets: Sequence[str]) -> np.ndarray:
        """Return chains by draws by the variable's labels. One value stands for all of them."""
        found = self.posterior[stem] if stem in self.posterior.data_vars else self.constants[stem]
        found = found.transpose("chain", "draw", ..., missing_dims="ignore")
        dims = [dim for dim in found.dims if dim not in ("chain", "draw")]
        if len(dims) == 1 and not variable.dim and found.sizes[dims[0]] == 1:
            found, dims = found.squeeze(dims[0]), []  # pm.Data's numbers arrive as vectors
        values = found.to_numpy().astype(float)
        if not dims:
            values = values[..., None]
        elif len(dims) == 2 and variable.dim == "pair":
            rows, columns = (np.array(_places(stem, found[dim], assets)) for dim in dims)
            if not np.allclose(values[..., rows, columns], 1):
                raise SpecError(f"{stem} is not a correlation matrix in the trace.")
            first, second = np.triu_indices(len(assets), 1)
            values = values[..., rows[first], columns[second]]
        elif len(dims) == 1 and variable.dim:
            values = values[..., _places(stem, found[dims[0]], variable.labels, variable.dim)]
        else:
            wanted = f"the dim {variable.dim!r}" if variable.dim else "no dims"
            raise SpecError(f"{stem} has the dims {tuple(dims)} in the trace, but needs {wanted}.")
        return np.broadcast_to(values, (*self.shape, len(variable.positions)))


def from_trace(likelihood: Likelihood, table: Table, trace: Trace) -> Estimate:
    """Read the draws of a likelihood's parameters, check them, and keep the other variables."""
    variables = group_parameters(likelihood.names, likelihood.assets)
    needed = {split_name(name)[0] for name in likelihood.free_names}
    if missing := [stem for stem in variables if stem in needed and stem not in trace]:
        raise SpecError(
            f"The trace lacks {', '.join(missing)}: it is not of this specification, or some "
            f"variables were left out. It has {', '.join(map(str, trace.posterior)) or 'none'}."
        )
    given = np.full((*trace.shape, len(likelihood.names)), np.nan)
    for stem, variable in variables.items():
        if stem in trace:
            given[..., variable.positions] = trace.draws_of(stem, variable, likelihood.assets)
    _check_data(trace.group("observed_data").get(observed_name(likelihood)), table)
    _check_reference(likelihood, trace.constants.get(REFERENCE))
    draws = _completed(likelihood, given)
    others = _other_variables(trace.posterior, [*variables, VECTOR])
    statistics = _statistics(trace)
    problems = _problems(likelihood, draws, others, statistics)
    return Estimate(likelihood, FROM_PYMC, draws, problems, statistics, {FROM_PYMC: True}, others)


def _places(stem: str, axis: xr.DataArray, labels: Sequence[str], dim: str = "") -> list[int]:
    theirs = [str(label) for label in axis.to_numpy().tolist()]
    place = {label: i for i, label in enumerate(theirs)}
    if dim == "pair":
        place = {reversed_pair(label): i for label, i in place.items()} | place
    if len(theirs) != len(labels) or any(label not in place for label in labels):
        raise SpecError(
            f"{stem} has the labels {', '.join(theirs[:12])} in the trace, but the data and the "
            f"specification give {', '.join(labels[:12])}. A trace is matched by label."
        )
    return [place[label] for label in labels]


def _check_data(seen: xr.DataArray | None, table: Table) -> None:
    if seen is None or "asset" not in seen.dims or seen.ndim != 2:
        return
    values = seen.transpose("asset", ...).to_numpy()[
        _places("The data", seen["asset"], table.assets)
    ]
    if values.shape != table.values.shape:
        raise DataError(
            f"The trace was sampled on {values.shape[1]} dates, but the data has {len(table)}. "
            "Pass the data that was observed, and add later dates with update."
        )
    if not np.allclose(values, table.values, rtol=1e-6, atol=0, equal_nan=True):
        raise DataError("The trace was sampled on other values than these, or in other units.")


def _check_reference(likelihood: Likelihood, reference: xr.DataArray | None) -> None:
    """Many models share their parameters' names, so compare the likelihoods themselves."""
    if reference is None or _HEIGHT not in reference[reference.dims[0]]:
        return
    known = dict(zip(reference[reference.dims[0]].values, reference.values.tolist(), strict=True))
    for name in list(known):
        stem, label = split_name(name)
        known.setdefault(full_name(stem, label and reversed_pair(label)), known[name])
    starts = likelihood.outline.values
    ours = _height(likelihood, [known.get(name, starts[name]) for name in likelihood.names])
    if not np.isclose(ours, known[_HEIGHT], rtol=1e-7, atol=1e-4, equal_nan=True):
        raise SpecError(
            "The trace is of another likelihood than this specification's on this data. Call "
            "from_trace on the specification whose observe was sampled, with the same data."
        )


def _height(likelihood: Likelihood, values: Sequence[float]) -> float:
    terms = likelihood.program(log_density)(np.array(values))[0]
    return float(np.broadcast_to(terms, (1, likelihood.length)).sum())


class _Completing(Resolver):
    """Takes the free parameters from a draw, works out the rest, and notes whether it is valid."""

    estimating = False

    def __init__(self, given: Mapping[str, Array]) -> None:
        super().__init__(bayesian=False)
        self._given = given
        self.conditions: list[Array] = [1.0]

    def scalar(self, parameter: Parameter) -> Array:
        fixed = parameter.fixed
        value = self._given[parameter.name] if fixed is None else traced(fixed)
        self.conditions.append(parameter.contains(value))
        self.values[parameter.name] = value
        return value

    def require(self, condition: Array, message: str, stage: Stage) -> None:
        self.conditions.append(condition)


def _completed(likelihood: Likelihood, given: np.ndarray) -> np.ndarray:
    names, column = likelihood.names, Traced(len(likelihood.names))
    resolver = _Completing(dict(zip(names, column, strict=True)))
    likelihood.declare(resolver)
    outputs = ops.stack(resolver.values[name] for name in names), ops.stack(resolver.conditions)
    program, draws = Program([column], outputs), np.empty(given.shape)
    for chain, draw in np.ndindex(given.shape[:2]):
        values, conditions = program(given[chain, draw])
        draws[chain, draw] = values[:, 0]
        if not conditions.all():
            named = dict(zip(names, given[chain, draw].tolist(), strict=True))
            reasons = likelihood.locate(named, bayesian=False, margin=None).violations
            raise SpecError(f"Draw {draw} of chain {chain} is not valid: {''.join(reasons[:1])}")
    differing = ~(np.isnan(given) | np.isclose(given, draws, rtol=1e-5, atol=1e-6))
    for chain, draw, i in np.argwhere(differing)[:1]:
        raise SpecError(
            f"{names[i]} is {given[chain, draw, i]:g} in the trace, where this specification sets "
            f"it to {draws[chain, draw, i]:g}."
        )
    return draws


def _other_variables(posterior: xr.Dataset, ours: Sequence[str]) -> xr.Dataset:
    """Keep the user's variables. A name that ends in two underscores is a sampler's own."""
    kept = [
        name
        for name, variable in posterior.data_vars.items()
        if name not in ours
        and not str(name).endswith("__")
        and {"chain", "draw"} <= set(variable.dims)
    ]
    others = posterior[kept].transpose("chain", "draw", ..., missing_dims="ignore")
    return others.drop_vars(["chain", "draw"], errors="ignore").drop_attrs().copy(deep=True)


def _statistics(trace: Trace) -> dict[str, np.ndarray]:
    found, stats = {}, trace.group("sample_stats")
    for name, aliases in _STATISTICS.items():
        for each in [stats[k] for k in (name, *aliases) if k in stats][:1]:
            values = each.transpose("chain", "draw", ...).to_numpy()
            if name == "diverging":  # a compound step has a statistic for each of its methods
                values = np.asarray(values.reshape(*values.shape[:2], -1).any(axis=2))
            if values.shape == trace.shape:
                found[name] = values.copy()
    return found


def _problems(
    likelihood: Likelihood, draws: np.ndarray, others: xr.Dataset, stats: Mapping[str, np.ndarray]
) -> tuple[str, ...]:
    chains = {name: draws[..., likelihood.names.index(name)] for name in likelihood.free_names}
    # Hamiltonian steps move every variable at once, so one that stays put was given as a number.
    moving = {name: x for name, x in chains.items() if np.ptp(x)}
    chains = moving if moving and "diverging" in stats else chains
    for name, variable in others.data_vars.items():
        if variable.dtype.kind != "f":
            continue
        flat = variable.to_numpy().reshape(*draws.shape[:2], -1)
        for i in range(0, flat.shape[2], 1 + flat.shape[2] // _MOST_CHECKED):
            if np.isfinite(flat[..., i]).all() and np.ptp(flat[..., i]) > _noise(flat[..., i]):
                chains[_entry_name(str(name), variable, i)] = flat[..., i]
    if not chains:
        return ()
    diagnostics = convergence.diagnose(np.stack(list(chains.values()), axis=-1), list(chains))
    return convergence.problems(diagnostics, stats.get("diverging", np.zeros(0, dtype=bool)))


def _noise(x: np.ndarray) -> float:
    """Return how much a constant, such as a correlation matrix's diagonal, varies by rounding."""
    return 1e-12 * float(np.abs(x).max())


def _entry_name(name: str, variable: xr.DataArray, flat_index: int) -> str:
    places = np.unravel_index(flat_index, variable.shape[2:]) if variable.ndim > 2 else ()
    axes: list[pd.Index] = [variable.get_index(dim) for dim in variable.dims[2:]]
    labels = [str(axis[i]) for axis, i in zip(axes, places, strict=True)]
    return full_name(name, label_of(*labels) if labels else None)
