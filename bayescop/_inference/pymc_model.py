"""A likelihood and its priors as a PyMC model with a tiny graph."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayescop._data.table import UNIFORM, Table
from bayescop._errors import SpecError
from bayescop._inference.modes import joint_mode
from bayescop._inference.observations import Observations
from bayescop._inference.prior import Whitened, prior_coordinates
from bayescop._inference.tensor_ops import Call, Differentiable, Linked, Source, Tensor
from bayescop._model.likelihood import Likelihood
from bayescop._model.variables import group_parameters, observed_name
from bayescop._numerics import ops
from bayescop._numerics.graph import Array, Traced
from bayescop._risk.scenarios import step_limits
from bayescop._threads import single_threaded_blas

_PRIOR_POOL = 2000


def pymc_model(likelihood: Likelihood, table: Table) -> pm.Model:
    """Build the model: one free vector, the named parameters as functions of it, and the data.

    The free vector is whitened at the posterior mode, so PyMC's default settings suit it.
    """
    if not likelihood.outline.free:
        raise SpecError("Every parameter is fixed, so there is nothing to sample: use fix.")
    with single_threaded_blas():
        whitened = Whitened.at_mode(likelihood, joint_mode)
    variables = group_parameters(likelihood.names, table.assets)
    order = [position for variable in variables.values() for position in variable.positions]
    coords = {
        "date": table.dates,
        "asset": list(table.assets),
        "coordinate": np.arange(len(whitened.centre)),
        **{variable.dim: variable.labels for variable in variables.values() if variable.dim},
    }
    with pm.Model(coords=coords) as model:
        z = model.register_rv(_Prior(whitened).variable(), "coordinates", dims=("coordinate",))
        values = Differentiable(Linked(partial(_ordered_values, whitened, order)))(z[:, None])
        values, named, first = values.reshape((len(order),)), [], 0
        for stem, variable in variables.items():
            own = values[first : first + len(variable.positions)] if variable.dim else values[first]
            named.append(pt.atleast_1d(pm.Deterministic(stem, own, dims=variable.dim)))
            first += len(variable.positions)
        # The data depends on the named variables themselves, so that `pm.do` can replace them.
        joined = pt.concatenate(named)
        source = _observations(whitened, table, [likelihood.names[i] for i in order])
        data = source.variable(joined if len(order) > 1 else joined[0], size=(len(table),))
        observed, name = table.values.T.copy(), observed_name(likelihood)
        model.register_rv(data, name, observed=observed, dims=("date", "asset"))
    return model


def _ordered_values(whitened: Whitened, order: Sequence[int], z: Traced) -> Array:
    return ops.take(whitened.values(z), order)


def _observations(whitened: Whitened, table: Table, names: Sequence[str]) -> Observations:
    likelihood, uniforms = whitened.likelihood, table.kind == UNIFORM
    limits = step_limits(likelihood, whitened.objective.values(whitened.centre))
    return Observations("Process", likelihood, [names], (len(table.assets),), uniforms, limits)


class _Prior(Source):
    """The joint prior of the whitened coordinates. Its log-density omits a constant."""

    name = "JointPrior"
    parameter_ndims = ()

    def __init__(self, whitened: Whitened) -> None:
        self._whitened, self.event_shape = whitened, whitened.centre.shape

    def logp(self, value: Tensor, *parameters: Tensor) -> Tensor:
        return Differentiable(Linked(self._whitened.log_prior))(value[:, None]).reshape(())

    def draws(self, seed: Tensor, batch: Sequence[Tensor], *parameters: Tensor) -> Tensor:
        return Call(self._draw)(seed[None, None])

    def typical(self) -> float:
        return 0.0

    def _draw(self, seed: np.ndarray) -> list[np.ndarray]:
        return [np.random.default_rng(int(seed.item())).choice(self._pool, size=1)]

    @cached_property
    def _pool(self) -> np.ndarray:
        """Draws to choose from: PyMC asks for one at a time, and NUTS cannot restart for each."""
        whitened = self._whitened
        coordinates = prior_coordinates(whitened.likelihood, _PRIOR_POOL, seed=0)
        return np.linalg.solve(whitened.root, (coordinates - whitened.centre).T).T.copy()
