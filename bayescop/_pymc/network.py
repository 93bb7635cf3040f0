"""A model's joint prior as a directed graph, whose nodes become PyMC's free variables.

A node is usually one stem. Its parents are the stems on which its range or its prior depends,
and, if there are any, the shape parameters of the same part.
Stems that depend on each other, such as `ar1` and `ar2`, share a node.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from graphlib import TopologicalSorter
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from bayescop._engine import ops
from bayescop._engine.graph import Array, Traced, ancestry
from bayescop._model.likelihood import Likelihood
from bayescop._model.variables import group_parameters
from bayescop._parameters.names import split_name
from bayescop._pymc.declared import Declared, Key

Columns = Mapping[str, Traced]
"""A traced column for each stem, with a row for each of its parameters."""


class Node(NamedTuple):
    """One free variable.

    Attributes
    ----------
    names
        Its entries: every parameter of its `stems`, even one that is fixed or derived.
    free
        The entries that have a coordinate.
    terms
        Its part of the joint prior.
    """

    stems: list[str]
    names: list[str]
    free: list[str]
    terms: list[Key]
    parents: list[str]


class Network:
    """The `nodes` of a likelihood's prior, parents first, when some stems are `given`."""

    def __init__(self, likelihood: Likelihood, given: Collection[str] = ()) -> None:
        self.likelihood, self.given = likelihood, list(given)
        self.variables = group_parameters(likelihood.names, likelihood.assets)
        self.members = {
            stem: [likelihood.names[i] for i in variable.positions]
            for stem, variable in self.variables.items()
        }
        self.shapes = {
            stem: (len(variable.positions),) if variable.dim else ()
            for stem, variable in self.variables.items()
        }
        self.starts = {name: np.float64(x) for name, x in likelihood.outline.values.items()}
        self._given_names = self.names_of(given)
        self._free = [p.name for p in likelihood.outline.free if p.name not in self._given_names]
        self.nodes = self._find_nodes()

    def names_of(self, stems: Iterable[str]) -> list[str]:
        """List the parameters of some stems."""
        return [name for stem in stems for name in self.members[stem]]

    def columns(self) -> dict[str, Traced]:
        """Return a new column for each stem."""
        return {stem: Traced(len(names)) for stem, names in self.members.items()}

    def declare(self, columns: Columns, coordinates: Mapping[str, Array] | None = None) -> Declared:
        """Trace the declarations, with each parameter from `coordinates` or else from `columns`."""
        values = {
            name: row
            for stem, names in self.members.items()
            for name, row in zip(names, columns[stem], strict=True)
        }
        return Declared(self.likelihood, values, self._given_names, coordinates)

    def declare_numbers(self, stems: Sequence[str], arrays: Iterable[np.ndarray]) -> Declared:
        """Declare in plain numbers, with every other stem at its start."""
        numbers = np.concatenate([np.ravel(each) for each in arrays])
        values = self.starts | dict(zip(self.names_of(stems), numbers, strict=True))
        return Declared(self.likelihood, values, self._given_names)

    def node_of(self, stem: str) -> Node | None:
        """Return the node that holds a stem, unless it is given, fixed or derived."""
        return next((node for node in self.nodes if stem in node.stems), None)

    def _find_nodes(self) -> list[Node]:
        columns = self.columns()
        declared = self.declare(columns)
        stems = list(dict.fromkeys(split_name(name)[0] for name in self._free))
        terms: dict[str, list[Key]] = {stem: [] for stem in stems}
        for key, term in declared.log_prior.items():
            # A term of no free parameter in particular goes to the last that it depends on.
            read = [split_name(str(key))[0]] if key in self._free else stems_read([term], columns)
            for owner in [stem for stem in stems if stem in read][-1:]:
                terms[owner].append(key)

        def node(own: list[str]) -> Node:
            free = [name for name in self.names_of(own) if name in self._free]
            keys = [key for stem in own for key in terms[stem]]
            regions = (declared.regions[name][0] for name in free if name in declared.regions)
            together = {name for names in regions for name in names}
            moved = self.declare(columns, {name: Traced() for name in {*free, *together}})
            outputs = [moved.values[name] for name in self.names_of(own)] + moved.log_jacobian
            read = stems_read([*outputs, *(declared.log_prior[key] for key in keys)], columns)
            needed = {*read, *(split_name(name)[0] for name in together)} - set(own)
            parents = [stem for stem in self.members if stem in needed]
            return Node(own, self.names_of(own), free, keys, parents)

        alone = [node([stem]) for stem in stems]
        edges = np.array([[stem in each.parents for stem in stems] for each in alone], ndmin=2)
        cycles = connected_components(edges, connection="strong")[1].tolist() if stems else []
        cycle_of = dict(zip(stems, cycles, strict=True))
        nodes = {}
        for cycle in dict.fromkeys(cycles):
            own = [stem for stem in self.members if cycle_of.get(stem) == cycle]
            nodes[cycle] = node(own) if len(own) > 1 else alone[stems.index(own[0])]
        earlier = {k: [cycle_of[s] for s in n.parents if s in cycle_of] for k, n in nodes.items()}
        ordered = [nodes[cycle] for cycle in TopologicalSorter(earlier).static_order()]
        return [self._after_shapes(each, ordered, declared) for each in ordered]

    def _after_shapes(self, node: Node, nodes: list[Node], declared: Declared) -> Node:
        """Give a node that has parents the shape parameters of its part as well.

        Its prior may ignore them, but its transform needs them: `omega` and a t's `nu` are
        correlated enough in the posterior to double the cost of sampling.
        """
        stages = {declared.parameters[name].stage for name in node.free}
        parents = set(node.parents)
        for root in [each for each in nodes if node.parents and not each.parents]:
            first = declared.parameters[root.free[0]]
            if first.stage in stages and first.limits:
                parents.update(root.stems)
        return node._replace(parents=[stem for stem in self.members if stem in parents])


def stems_read(outputs: Iterable[Array], columns: Columns) -> list[str]:
    """List the stems from whose columns some outputs are computed."""
    results = [output for output in outputs if isinstance(output, Traced)]
    used = results + [value for node in ancestry(results) for value in node.inputs]
    serials = {value.base.serial for value in used}
    return [stem for stem, column in columns.items() if column.base.serial in serials]


def total(terms: Iterable[Array]) -> Array:
    """Add up the rows of some terms, of which there may be none."""
    return ops.total(ops.stack([0.0, *terms]))
