"""Transforms under which the named variables are nearly independent standard normals.

PyMC adapts only a scale for each coordinate, and a transform can see only its variable's parents.
So each node's coordinates are a bent linear function of its own unconstrained values and of its
parents', fitted to a pilot run. The posterior is exact however poor that fit is.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows
from bayescop._engine.program import Program
from bayescop._estimation.nuts.driver import approximate_posterior
from bayescop._model.likelihood import Likelihood
from bayescop._pymc.declared import Declared
from bayescop._pymc.network import Network, Node
from bayescop._support.threads import single_threaded_blas

_DRAWS = 6000
_BEND_WIDTH = 2.0
_GREATEST_BEND = 0.8


class Bend(NamedTuple):
    """x = centre + scale · bent(y), where bent is a hyperbola with slopes 1 ± bend. All columns."""

    centre: np.ndarray
    scale: np.ndarray
    bend: np.ndarray

    @classmethod
    def matching(cls, x: np.ndarray) -> Bend:
        """Take y = −2, 0 and 2 to the quantiles of each row at which a normal has those values."""
        low, centre, high = np.quantile(x, ndtr([-2.0, 0.0, 2.0]), axis=1, keepdims=True)
        scale = (high - low) / 4
        bend = (high + low - 2 * centre) / (2 * scale * (np.hypot(2, _BEND_WIDTH) - _BEND_WIDTH))
        return cls(centre, scale, np.clip(bend, -_GREATEST_BEND, _GREATEST_BEND))

    def __call__(self, y: Array) -> tuple[Rows, Array]:
        """Return x, and the log of each row's slope, up to a constant."""
        radius = np.sqrt(y * y + _BEND_WIDTH**2)
        bent = y + self.bend * (radius - _BEND_WIDTH)
        return self.centre + self.scale * bent, np.log1p(self.bend * y / radius)

    def inverse(self, x: Array) -> Any:
        """Return y."""
        shifted, flat = (x - self.centre) / self.scale + self.bend * _BEND_WIDTH, 1 - self.bend**2
        return (shifted - self.bend * np.sqrt(shifted * shifted + flat * _BEND_WIDTH**2)) / flat


class Conditional(NamedTuple):
    """A node's coordinates, as own(slopes y + root z), where y straightens its `predictors`'."""

    own: Bend
    root: np.ndarray
    predictors: list[str]
    theirs: Bend
    slopes: np.ndarray

    def coordinates(self, z: Array, parents: Declared) -> tuple[Rows, Array]:
        """Return the coordinates, and the terms of their log-Jacobian up to a constant."""
        return self.own(ops.matmul(self.root, z) + self._mean(parents))

    def locate(self, coordinates: np.ndarray, parents: Declared) -> np.ndarray:
        """Return the z of a column of coordinates."""
        return np.linalg.solve(self.root, self.own.inverse(coordinates) - self._mean(parents))

    def _mean(self, parents: Declared) -> Array:
        if not self.predictors:
            return 0.0
        x = ops.stack(parents.coordinate_of(name) for name in self.predictors)
        return ops.matmul(self.slopes, self.theirs.inverse(x))


class Guide:
    """Fits each node's `Conditional` when it is first needed.

    `pilot` is the network's likelihood with default priors for the stems that are given.
    """

    def __init__(self, network: Network, pilot: Likelihood) -> None:
        self._network, self._pilot = network, pilot

    def __getitem__(self, node: Node) -> Conditional:
        return self._conditionals[node.stems[0]]

    @cached_property
    def _conditionals(self) -> dict[str, Conditional]:
        network, columns = self._network, self._network.columns()
        declared = network.declare(columns)
        scalars = [n for node in network.nodes for n in node.free if n not in declared.regions]
        with single_threaded_blas():
            coordinates, values = approximate_posterior(self._pilot, _DRAWS)
        # A range that leaves room for a given stem has other coordinates than in the pilot.
        outputs = ops.stack([0.0, *map(declared.coordinate_of, scalars)])
        program = Program(list(columns.values()), [outputs])
        points = np.transpose([values[name] for name in network.names_of(columns)])
        found = np.array([program(point)[0][1:, 0].copy() for point in points])
        for name, x in zip(scalars, found.T, strict=True):
            coordinates[name] = np.where(np.isfinite(x), x, coordinates[name])
        return {
            node.stems[0]: _regress(coordinates, node.free, self._predictors(node, scalars))
            for node in network.nodes
        }

    def _predictors(self, node: Node, scalars: list[str]) -> list[str]:
        """List the parents' entries whose coordinates follow from what the node can see."""
        return [
            name
            for other in self._network.nodes
            if {*other.stems, *other.parents} <= set(node.parents)
            for name in other.free
            if name in scalars
        ]


def _regress(draws: Mapping[str, np.ndarray], own: list[str], predictors: list[str]) -> Conditional:
    x, count = np.array([draws[name] for name in predictors + own]), len(predictors)
    bend = Bend.matching(x)
    y = bend.inverse(x)
    root = np.linalg.cholesky(y @ y.T / y.shape[1] + 1e-9 * np.eye(len(y)))
    slopes = np.linalg.solve(root[:count, :count].T, root[count:, :count].T).T
    theirs, ours = (Bend(*(each[part] for each in bend)) for part in np.s_[:count, count:])
    return Conditional(ours, root[count:, count:], predictors, theirs, slopes)
