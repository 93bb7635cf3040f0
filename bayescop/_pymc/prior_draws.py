"""Draws of one free variable from the joint prior, given its parents.

The joint prior is a product of densities, cut to the valid region. A `beta` near 1 leaves its
children little room, and is therefore rarer than its own density says. So a node is drawn by
NUTS together with its descendants, which is quick because no data is involved.
"""

from __future__ import annotations

import threading
from typing import Any

import numpy as np

from bayescop._engine import ops
from bayescop._engine.graph import Traced
from bayescop._engine.program import Program
from bayescop._estimation.nuts.chains import Settings, run_chains
from bayescop._estimation.nuts.prior import check_proper
from bayescop._pymc.network import Network, Node, total
from bayescop._support.errors import SpecError

_ONE_DRAW, _POOL, _THINNING = Settings(5, 60, 0.9), Settings(12_000, 500, 0.9), 4
_lock = threading.Lock()


class PriorDraws:
    """A function from a seed and the parents' values to a draw of a node."""

    def __init__(self, network: Network, node: Node) -> None:
        self._network, self._node = network, node
        self._programs: list[Program] = []
        self._pool = np.empty(0)

    def __reduce__(self) -> tuple[Any, ...]:
        return PriorDraws, (self._network, self._node)

    def __call__(self, seed: np.ndarray, *parents: np.ndarray) -> list[np.ndarray]:
        entropy = int(seed.item())
        with _lock:
            if not self._programs:
                self._link()
            for program in self._programs:
                for stem, values in zip(self._node.parents, parents, strict=True):
                    program.give(self._columns[stem], values.reshape(-1, 1))
            if parents:
                point = self._sample(_ONE_DRAW, entropy)[-1]
            else:
                if not self._pool.size:
                    self._pool = self._sample(_POOL, 0)[::_THINNING]
                point = np.random.default_rng(entropy).choice(self._pool)
            return [self._programs[1](point)[0].copy()]

    def _sample(self, settings: Settings, entropy: int) -> np.ndarray:
        density = self._programs[0]
        size = len(density.point)
        if not np.isfinite(density.value(np.zeros(size))):
            raise SpecError(
                f"{self._node.stems[0]} cannot be drawn: the values of "
                f"{', '.join(self._node.parents) or 'the fixed parameters'} leave it no room."
            )
        return run_chains(density, settings, [np.random.SeedSequence(entropy)], cores=1).points[0]

    def _link(self) -> None:
        network, node, company = self._network, self._node, self._company()
        free = [name for each in company for name in each.free]
        check_proper(network.likelihood, free)
        x, self._columns = Traced(len(free)), network.columns()
        declared = network.declare(self._columns, dict(zip(free, x, strict=True)))
        terms = [declared.log_prior[key] for each in company for key in each.terms]
        outputs = total([*terms, *declared.log_jacobian]), [declared.values[n] for n in node.names]
        given = {self._columns[stem]: 0.0 for stem in node.parents}
        self._programs = [
            Program([x], [outputs[0]], given, gradient=True),
            Program([x], [ops.stack(outputs[1])], given),
        ]

    def _company(self) -> list[Node]:
        """List the node, its descendants and their other ancestors, as far as they can be drawn."""
        node, held = self._node, set(self._node.parents)
        reachable, known, below = [], set(held), set(node.stems)
        for each in self._network.nodes:
            if held.isdisjoint(each.stems) and known.issuperset(each.parents):
                reachable.append(each)
                known.update(each.stems)
                if not below.isdisjoint(each.parents):
                    below.update(each.stems)
        for each in reversed(reachable):
            if below.issuperset(each.stems):
                below.update(each.parents)
        return [each for each in reachable if below.issuperset(each.stems)]
