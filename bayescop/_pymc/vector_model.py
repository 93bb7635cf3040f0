"""A likelihood and its priors as a PyMC model with a tiny graph."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np
import pymc as pm
from pymc.logprob.transforms import Transform

from bayescop._data.table import Table
from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows, Traced
from bayescop._estimation.ml.modes import joint_mode
from bayescop._estimation.nuts.prior import Whitened, prior_draws
from bayescop._model.likelihood import Likelihood
from bayescop._model.variables import group_parameters
from bayescop._parameters.bijections import Bijection
from bayescop._parameters.parameter import Chart, Parameter
from bayescop._parameters.resolvers import FromCoordinates, Resolver
from bayescop._posterior.containers import VECTOR, VECTOR_DIM
from bayescop._pymc.sample import Sample
from bayescop._pymc.tensor_ops import Call, Differentiable, Linked, Source, Tensor
from bayescop._support.errors import SpecError
from bayescop._support.threads import single_threaded_blas

_PRIOR_POOL = 2000


def pymc_model(likelihood: Likelihood, table: Table) -> pm.Model:
    """Build the model: one free vector, the named parameters as functions of it, and the data.

    The vector holds the parameters themselves, so a trace means the same under a model of any
    data. Only its transform, which whitens it for the sampler, depends on this data.
    """
    if not likelihood.outline.free:
        raise SpecError("Every parameter is fixed, so there is nothing to sample: use fix.")
    with single_threaded_blas():
        whitened = Whitened.at_mode(likelihood, joint_mode)
    mode = whitened.objective.values(whitened.centre)
    variables = group_parameters(likelihood.names, table.assets)
    names = [likelihood.names[i] for variable in variables.values() for i in variable.positions]
    coords = {
        "date": table.dates,
        "asset": list(table.assets),
        VECTOR_DIM: likelihood.free_names,
        **{variable.dim: variable.labels for variable in variables.values() if variable.dim},
    }
    with pm.Model(coords=coords) as model:
        prior = _Prior(likelihood, mode)
        vector = model.register_rv(
            prior.variable(),
            VECTOR,
            dims=(VECTOR_DIM,),
            default_transform=_Whitening(whitened, prior),
        )
        values = _apply(Linked(partial(_values, likelihood, names)), vector, (len(names),))
        named, first = {}, 0
        for stem, variable in variables.items():
            own = values[first : first + len(variable.positions)] if variable.dim else values[first]
            named[stem] = pm.Deterministic(stem, own, dims=variable.dim)
            first += len(variable.positions)
        # The data depends on the named variables themselves, so that `pm.do` can replace them.
        Sample(likelihood, table, mode).register(model, named)
    return model


def _apply(formula: Linked, vector: Tensor, shape: tuple[int, ...]) -> Tensor:
    return Differentiable(formula)(vector[:, None]).reshape(shape)


class _FromVector(FromCoordinates):
    """Each free parameter is its own coordinate, so the prior is truncated and has no Jacobian."""

    def __init__(self, likelihood: Likelihood, vector: Traced) -> None:
        super().__init__((), bayesian=True)
        self._given = dict(zip(likelihood.free_names, vector, strict=True))
        likelihood.declare(self)

    def scalar(self, parameter: Parameter) -> Array:
        if parameter.fixed is not None:
            return super().scalar(parameter)
        value = self.values[parameter.name] = self._given[parameter.name]
        chart = Chart(parameter, bayesian=True)
        self.require((value >= chart.lower) * (value <= chart.upper), "", parameter.stage)
        self._add_prior(parameter, value)
        return value

    def joint(self, parameters: list[Parameter], bijection: Bijection) -> Rows:
        return Resolver.joint(self, parameters, bijection)


def _values(likelihood: Likelihood, names: Sequence[str], vector: Traced) -> Array:
    values = _FromVector(likelihood, vector).values
    return ops.stack(values[name] for name in names)


def _log_prior(likelihood: Likelihood, vector: Traced) -> Array:
    resolver = _FromVector(likelihood, vector)
    return ops.total(
        ops.stack([0.0, *(term for _, term in resolver.constraints + resolver.log_prior)])
    )


class _Prior(Source):
    """The joint prior of the free parameters. Its log-density omits a constant."""

    name = "JointPrior"
    parameter_ndims = ()

    def __init__(self, likelihood: Likelihood, mode: np.ndarray) -> None:
        self._free = [likelihood.names.index(name) for name in likelihood.free_names]
        self._likelihood, self._mode, self.event_shape = likelihood, mode, (len(self._free),)
        self._log_density = Linked(partial(_log_prior, likelihood))

    def logp(self, value: Tensor, *parameters: Tensor) -> Tensor:
        return _apply(self._log_density, value, ())

    def draws(self, seed: Tensor, batch: Sequence[Tensor], *parameters: Tensor) -> Tensor:
        return Call(self._draw)(seed[None, None])

    def typical(self, *parameters: Tensor) -> np.ndarray:
        return self._mode[self._free]

    def _draw(self, seed: np.ndarray) -> list[np.ndarray]:
        return [np.random.default_rng(int(seed.item())).choice(self._pool, size=1)]

    @cached_property
    def _pool(self) -> np.ndarray:
        """Draws to choose from: PyMC asks for one at a time, and NUTS cannot restart for each."""
        return prior_draws(self._likelihood, _PRIOR_POOL, seed=0)[:, self._free]


class _Whitening(Transform):
    """Maps the valid region onto variables that are nearly standard normal under the posterior."""

    name = "whitened"
    ndim_supp = 1

    def __init__(self, whitened: Whitened, prior: _Prior) -> None:
        self._whitened, self._prior = whitened, prior
        self._values, self._log_density = Linked(whitened.free_values), Linked(whitened.log_prior)

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return Call(self._locate)(value[None]).reshape(self._prior.event_shape)

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return _apply(self._values, value, self._prior.event_shape)

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        """Return the log-ratio of the prior's two densities, which is the Jacobian's."""
        return _apply(self._log_density, value, ()) - self._prior.logp(self.backward(value))

    def _locate(self, row: np.ndarray) -> list[np.ndarray]:
        return [self._whitened.locate(row[0])[None]]
