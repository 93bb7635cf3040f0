"""Draws from the prior: the product of the parameters' priors, within the model's valid region."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayescop._engine import ops
from bayescop._engine.graph import Array, Traced
from bayescop._engine.program import Program
from bayescop._estimation.ml.optimiser import Optimum, maximise
from bayescop._estimation.nuts.chains import Settings, run_chains
from bayescop._estimation.nuts.rival_modes import laplace_covariance
from bayescop._model.likelihood import Likelihood
from bayescop._model.objective import Objective, Trace
from bayescop._parameters.priors import is_proper
from bayescop._support.errors import SpecError
from bayescop._support.threads import available_cores

_CHAINS, _TUNE = 2, 400


@dataclass(frozen=True, eq=False)
class Whitened:
    """Variables z for which the coordinates are centre + root z. It can be pickled."""

    likelihood: Likelihood
    centre: np.ndarray
    root: np.ndarray

    @classmethod
    def at_mode(cls, likelihood: Likelihood, find: Callable[[Objective], Optimum]) -> Whitened:
        """Make z roughly standard normal under the density whose mode `find` returns."""
        mode = find(Objective(likelihood, bayesian=True))
        return cls(likelihood, mode.point, np.linalg.cholesky(laplace_covariance(mode)))

    def __reduce__(self) -> tuple[Any, ...]:
        return Whitened, (self.likelihood, self.centre, self.root)

    @cached_property
    def objective(self) -> Objective:
        """The objective whose coordinates these are."""
        return Objective(self.likelihood, bayesian=True)

    def log_prior(self, z: Traced) -> Array:
        """Return the log-density of z, up to a constant."""
        return self._trace(z).penalty(None)

    def free_values(self, z: Traced) -> Array:
        """Return the column of the free parameters' values."""
        values = self._trace(z).values
        return ops.stack(values[name] for name in self.likelihood.free_names)

    def locate(self, free_values: np.ndarray) -> np.ndarray:
        """Return the z of a vector of the free parameters' values."""
        given = dict(zip(self.likelihood.free_names, free_values, strict=True))
        values = np.array([given.get(name, np.nan) for name in self.likelihood.names])
        return np.linalg.solve(self.root, self.objective.locate(values) - self.centre)

    def _trace(self, z: Traced) -> Trace:
        return self.objective.trace(self.centre[:, None] + ops.matmul(self.root, z))


def prior_draws(likelihood: Likelihood, count: int, seed: int, thinning: int = 8) -> np.ndarray:
    """Return `count` draws by `likelihood.names`, which by default are nearly independent.

    Truncation to the valid region ties the parameters together, so they cannot be drawn one by
    one. Thinned NUTS does it, and is quick because no data is involved.
    """
    size = len(likelihood.outline.free)
    if not size or not count:
        return Objective(likelihood, bayesian=True).values(np.empty((count, size)))
    check_proper(likelihood, likelihood.free_names)
    whitened, z = Whitened.at_mode(likelihood, _prior_mode), Traced(size)
    program = Program([z], [whitened.log_prior(z)], gradient=True)
    settings = Settings(thinning * math.ceil(count / _CHAINS), _TUNE, target_accept=0.9)
    seeds = np.random.SeedSequence(seed).spawn(_CHAINS)
    points = run_chains(program, settings, seeds, available_cores()).points
    kept = points[:, thinning - 1 :: thinning].reshape(-1, size)[:count]
    return whitened.objective.values(whitened.centre + kept @ whitened.root.T)


def _prior_mode(objective: Objective) -> Optimum:
    function = objective.prior_program().value_and_gradient
    return maximise(function, objective.starts[0], objective.box)


def check_proper(likelihood: Likelihood, names: Collection[str]) -> None:
    """Raise `SpecError` if one of these parameters has an improper prior."""
    outline = likelihood.outline
    for parameter, bounded in zip(outline.free, outline.bounded, strict=True):
        if parameter.name in names and not bounded and not is_proper(parameter.prior):
            if parameter.name.startswith("_"):
                raise SpecError("The prior of a Copula with factors cannot be drawn from.")
            raise SpecError(
                f"{parameter.name} has the improper prior {parameter.prior}, which cannot be "
                "drawn from: give it a proper one."
            )
