"""The observed variable of a whole specification, whose data is linked into its program."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.basic import Constant

from bayescop._data.table import UNIFORM, Table
from bayescop._engine import ops
from bayescop._engine.graph import Array, Traced, traced
from bayescop._model.likelihood import Likelihood
from bayescop._model.variables import observed_name
from bayescop._parameters.parameter import Parameter
from bayescop._pymc.native_ops import Native
from bayescop._pymc.network import Network, stems_read
from bayescop._pymc.observations import Checked, Observations
from bayescop._pymc.tensor_ops import Tensor
from bayescop._risk.scenarios import step_limits
from bayescop._support.errors import SpecError

_ROUNDING = 1e-6


class _Valid(Checked):
    """Accepts what `fix` accepts. So weights, whose last is derived, must add up to 1."""

    estimating = False

    def derived(self, parameter: Parameter, value: Array, instead: str) -> None:
        super().derived(parameter, value, instead)
        if parameter.name in self._given:
            self.valid = self.valid * (np.abs(value - self._given[parameter.name]) < _ROUNDING)


class Sample(Observations):
    """A table of data, given a tensor for each stem on which its likelihood depends.

    `typical` values of the parameters set the limits of a simulated step.
    """

    def __init__(self, likelihood: Likelihood, table: Table, typical: np.ndarray) -> None:
        network, self._data = Network(likelihood), table.values.T.copy()
        columns = network.columns()
        values = {
            n: row for s, x in columns.items() for n, row in zip(network.members[s], x, strict=True)
        }
        self._stems = stems_read([_log_density(likelihood, _Valid(values))], columns)
        # The likelihood has no use for a hierarchy's upper level, which may even be absent.
        unread = network.names_of(stem for stem in columns if stem not in self._stems)
        self._resting = {n: network.starts[n] for n in unread if n in likelihood.free_names}
        groups = [network.members[stem] for stem in self._stems]
        uniforms, limits = table.kind == UNIFORM, step_limits(likelihood, typical)
        super().__init__("Process", likelihood, groups, (len(table.assets),), uniforms, limits)
        shapes = {s: (len(g),) * (len(g) > 1) for s, g in zip(self._stems, groups, strict=True)}
        self._linked = Native(self._own_terms, shapes, self._stems, [(len(table),)])

    def register(self, model: pm.Model, tensors: Mapping[str, Tensor]) -> Tensor:
        """Add the observed variable to a model."""
        pairs = zip(self._stems, self.parameter_ndims, strict=True)
        parameters = [tensors[s] if ndim == tensors[s].ndim else tensors[s][0] for s, ndim in pairs]
        variable = self.variable(*parameters, size=(len(self._data),))
        # PyMC would try to impute the gaps of an array, but it leaves a tensor alone.
        name, data = observed_name(self._likelihood), pt.constant(self._data)
        return model.register_rv(variable, name, observed=data, dims=("date", "asset"))

    def logp(self, value: Tensor, *parameters: Tensor) -> Tensor:
        own = isinstance(value, Constant) and np.array_equal(value.data, self._data, equal_nan=True)
        if own and parameters and [each.ndim for each in parameters] == self.parameter_ndims:
            return self._linked(*parameters)[0]
        if np.isnan(value.data if isinstance(value, Constant) else self._data).any():
            raise SpecError("Gaps are part of the model: build it again for other data with gaps.")
        return super().logp(value, *parameters)

    def _resolver(self, values: Mapping[str, Array]) -> Checked:
        return _Valid({name: traced(x) for name, x in self._resting.items()} | dict(values))

    def _own_terms(self, columns: Mapping[str, Traced]) -> list[Array]:
        pairs = zip(self._groups, map(columns.__getitem__, self._stems), strict=True)
        values = {name: row for names, x in pairs for name, row in zip(names, x, strict=True)}
        resolver = self._resolver(values)
        terms = _log_density(self._likelihood, resolver) + np.zeros((1, len(self._data)))
        return [ops.where(resolver.valid, terms, -np.inf)]


def _log_density(likelihood: Likelihood, resolver: Checked) -> Array:
    data = traced(likelihood.filled)
    return likelihood.declare(resolver)(data, likelihood.history()).log_density(data)
