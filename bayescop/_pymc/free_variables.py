"""A node of the joint prior as a PyMC random variable, with its transform."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from bayescop._engine import ops
from bayescop._engine.graph import Array, Traced
from bayescop._pymc.guide import Guide
from bayescop._pymc.native_ops import Native, Shape, as_doubles
from bayescop._pymc.network import Network, Node, total
from bayescop._pymc.prior_draws import PriorDraws
from bayescop._pymc.tensor_ops import Call, Source, Tensor

_OWN = ""
"""The name of the column of a node's own values, which no stem has."""


class NodePrior(Source):
    """A node's part of the joint prior. Its log-density omits a constant."""

    name = "Prior"

    def __init__(self, network: Network, node: Node, guide: Guide) -> None:
        self.parameter_ndims = [len(network.shapes[stem]) for stem in node.parents]
        self.event_shape = (len(node.names),) if node.stems[1:] else network.shapes[node.stems[0]]
        shapes, reads = network.shapes | {_OWN: self.event_shape}, [_OWN, *node.parents]
        self._log_density = Native(partial(_log_density, network, node), shapes, reads, [()])
        self._draws = PriorDraws(network, node)
        self.transform = _Whitening(network, node, guide, self.event_shape)

    def logp(self, value: Tensor, *parameters: Tensor) -> Tensor:
        return self._log_density(value, *parameters)[0]

    def draws(self, seed: Tensor, batch: Sequence[Tensor], *parameters: Tensor) -> Tensor:
        return Call(self._draws)(*map(pt.atleast_2d, (seed, *parameters)))

    def typical(self, *parameters: Tensor) -> Tensor:
        return self.transform.backward(np.zeros(self.transform.shape), None, None, *parameters)


class _Whitening(Transform):
    """Maps the range that a node's parents leave it onto nearly standard normal variables.

    Its methods get the random variable's inputs: a generator, a size, and then the parents.
    """

    name = "whitened"

    def __init__(self, network: Network, node: Node, guide: Guide, event_shape: Shape) -> None:
        self.ndim_supp = len(event_shape)
        self.shape: Shape = (len(node.free),) * len(event_shape)
        self._locate = partial(_locate, network, node, guide)
        shapes, reads = network.shapes | {_OWN: self.shape}, [_OWN, *node.parents]
        formula = partial(_constrained, network, node, guide)
        self._constrain = Native(formula, shapes, reads, [event_shape, ()])

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        located = Call(self._locate)(*map(pt.atleast_2d, (value, *inputs[2:])))
        return as_doubles(located.reshape(self.shape), self.shape)

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self._constrain(value, *inputs[2:])[0]

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self._constrain(value, *inputs[2:])[1]


def _log_density(network: Network, node: Node, columns: Mapping[str, Traced]) -> list[Array]:
    own, first = {}, 0
    for stem in node.stems:
        own[stem] = columns[_OWN][first : (first := first + len(network.members[stem]))]
    log_prior = network.declare({**columns, **own}).log_prior
    return [total(log_prior[key] for key in node.terms)]


def _constrained(
    network: Network, node: Node, guide: Guide, columns: Mapping[str, Traced]
) -> list[Array]:
    x, log_slopes = guide[node].coordinates(columns[_OWN], network.declare(columns))
    declared = network.declare(columns, dict(zip(node.free, x, strict=True)))
    values = ops.stack(declared.values[name] for name in node.names)
    return [values, total([log_slopes, *declared.log_jacobian])]


def _locate(network: Network, node: Node, guide: Guide, *arrays: np.ndarray) -> list[np.ndarray]:
    declared = network.declare_numbers(node.stems + node.parents, arrays)
    with np.errstate(all="ignore"):
        x = ops.stack(declared.coordinate_of(name) for name in node.free)
        return [guide[node].locate(np.asarray(x), declared)]
