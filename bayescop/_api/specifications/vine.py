"""The specification of a D-vine."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bayescop._api.prior_function import Priors
from bayescop._api.specifications.base import Dependence
from bayescop._api.specifications.copula import Copula
from bayescop._api.specifications.frozen import FrozenMapping
from bayescop._data.table import Table
from bayescop._estimation import vine_selection
from bayescop._estimation.estimate import model_data
from bayescop._model.dependence.dynamics import Dynamics
from bayescop._model.dependence.families import Family
from bayescop._model.dependence.vine.process import VineProcess
from bayescop._model.dependence.vine.structure import Edge, edges, labels_in, spelled_order
from bayescop._model.process import Process
from bayescop._support.arguments import whole_number
from bayescop._support.errors import SpecError, unknown

_AUTO, _BY_PARAMETER = "auto", "parameter"
_INDEPENDENCE = "independence"
_PAIR = ("A", "B")


@dataclass(frozen=True)
class Vine(Dependence):
    """A D-vine: a copula for each pair of assets, given the assets between them in an order.

    It is usable wherever a `Copula` is. Parameters are named by edge, with the assets in the
    vine's order: ``rho[A,B]``, ``theta[A,C|B]``.

    Parameters
    ----------
    family : str, Copula, sequence or mapping
        The pairs' copula: a family's name, a `Copula` for a rotation, or ``"auto"`` to take each
        edge's best by BIC. One serves every edge. A sequence has one for each edge, tree by
        tree, or an entry for each tree, which may itself be a sequence by edge. A mapping has
        one for each edge by label, such as ``"A,C|B"``.
    dynamics : {"dcc", "adcc"}, optional
        Gives each pair a recursion of its own, unless it is independent or its `Copula` has one.
    order : sequence of str or "parameter", optional
        The columns, in the order of the first tree. By default it is the order that the names
        of the first tree's edges spell, if `family`, `priors` or the `params` of `fix` has them
        all. Otherwise it is the one that maximises Σ|τ| between neighbours.
        ``"parameter"`` fits the family to each pair instead, and grows the order from the pair
        with the strongest parameter, which for a t copula is the least ``copula_nu``.
    truncate : int, optional
        The number of trees to keep. The deeper ones are independent.
    priors : mapping or function, optional
        A `Prior`, or a number that fixes it, for one edge or, without a label, for all.

    Notes
    -----
    ``"auto"`` fits tree by tree, and chooses among independence, Gaussian, t, Frank, and the two
    rotations each of Clayton and Gumbel that have the pair's sign. A rotation of 90 reflects the
    first asset of an edge's label, and 270 the second.

    The best order is found exactly for up to 15 assets, and by a local search beyond. In a `Model`,
    order and families are chosen from the margins' residuals, and `Fit.model` holds them.

    Examples
    --------
    >>> dynamic = Vine("t", dynamics="dcc")
    >>> given = Vine([["t", Copula("gumbel", rotation=180)], "frank"], order=["A", "B", "C"])
    """

    family: str | Family | Copula | Sequence[Any] | Mapping[str, Any]
    dynamics: str | Dynamics | None = None
    order: Sequence[str] | None = None
    truncate: int | None = None
    priors: Priors = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(family=_frozen(self.family))
        if self.truncate is not None:
            self._set(truncate=whole_number("truncate", self.truncate))
        if isinstance(self.order, str) and self.order == _BY_PARAMETER:
            if len(set(_entries(self.family))) > 1 or _AUTO in _entries(self.family):
                raise SpecError('order="parameter" needs one family for every edge.')
        elif self.order is not None:
            if isinstance(self.order, (str, set, frozenset)) or not np.iterable(self.order):
                raise SpecError(
                    f'order must be a list of the columns\' names or "parameter": {self.order!r}.'
                )
            self._set(order=tuple(map(str, self.order)))
        self._pair("gaussian" if _entries(self.family) else None)
        for entry in _entries(self.family):
            self._pair("gaussian" if entry == _AUTO else entry)
        if isinstance(self.order, tuple):
            if len(set(self.order)) < max(len(self.order), 2):
                raise SpecError(f"order must name two or more columns, once each: {self.order}.")
            self._by_edge(self.order)

    def _dependence(self, assets: tuple[str, ...]) -> VineProcess:
        order = self._order(assets)
        pairs = {
            e: self._pair(entry)._dependence(_PAIR) for e, entry in self._by_edge(order).items()
        }
        return VineProcess(tuple(map(assets.index, order)), pairs, self._settings())

    def _needs_data(self) -> bool:
        return not isinstance(self.order, tuple) or _AUTO in _entries(self.family)

    def _guided_by(self, names: Iterable[str], assets: tuple[str, ...]) -> Self:
        if isinstance(self.order, tuple) or len(assets) < 2:
            return self
        own = list(self.family) if isinstance(self.family, Mapping) else []
        order = spelled_order([*own, *labels_in([*names, *dict(self._settings())])], assets)
        return self if order is None else replace(self, order=order)

    def _resolved(self, table: Table) -> Self:
        vine = self._guided_by((), table.assets)
        if not vine._needs_data() or len(table.assets) < 2:
            return vine
        if not isinstance(vine.order, tuple):
            vine = replace(vine, order=[table.assets[i] for i in vine._best_order(table)])
        return vine._with_best_families(table) if vine._needs_data() else vine

    def _best_order(self, table: Table) -> list[int]:
        if self.order is None:
            return vine_selection.best_order(table.values)
        pair = self._pair(_entries(self.family)[0])
        static = Copula(pair.family, rotation=pair.rotation)._dependence(_PAIR)
        return vine_selection.order_by_parameter(model_data(table), static)

    def _with_best_families(self, table: Table) -> Self:
        order = self._order(table.assets)
        entries = self._by_edge(order)

        def candidates(edge: Edge, positive: bool) -> list[tuple[Any, Process]]:
            offered = _candidates(positive) if entries[edge] == _AUTO else [entries[edge]]
            return [(each, self._pair(each)._dependence(_PAIR)) for each in offered]

        scores = model_data(table)[[table.assets.index(asset) for asset in order]]
        chosen = vine_selection.best_pairs(scores, max(entries).tree + 1, candidates)
        return replace(self, family={edge.label(order): each for edge, each in chosen.items()})

    def _order(self, assets: tuple[str, ...]) -> tuple[str, ...]:
        order = self.order if isinstance(self.order, tuple) else assets
        for name in sorted(set(order) - set(assets)):
            raise SpecError(unknown("column in order", name, assets))
        for name in sorted(set(assets) - set(order)):
            raise SpecError(f"order leaves out the column {name!r}: it must name every column.")
        return order

    def _by_edge(self, order: Sequence[str]) -> dict[Edge, Any]:
        """Return each edge's entry of `family`."""
        kept = edges(len(order), self.truncate or len(order))
        if isinstance(self.family, Mapping):
            return _by_label(self.family, {edge.label(order): edge for edge in kept})
        if isinstance(self.family, tuple):
            return _by_position(self.family, kept)
        return dict.fromkeys(kept, self.family)

    def _pair(self, entry: Any) -> Copula:
        if not isinstance(entry, (str, Family, Copula)):
            raise SpecError(f'A pair must be a family\'s name, a Copula or "auto", not {entry!r}.')
        pair = entry if isinstance(entry, Copula) else Copula(entry)
        if pair.regressors or pair.contagion:
            name = "regressors" if pair.regressors else "contagion"
            raise SpecError(f"A vine's pairs take no {name}: use a Copula or a Mixture.")
        if not pair._family().joins_vines:
            raise SpecError(
                f"The {pair.family} copula cannot be a pair in a Vine, as its conditional "
                'distributions have no closed form: use it on all the assets, or use "t" pairs.'
            )
        if pair.dynamics is None and pair.family != _INDEPENDENCE:
            pair = replace(pair, dynamics=self.dynamics)
        if pair.dynamics in ("gdcc", "agdcc"):
            raise SpecError(f'A vine\'s pairs take "dcc" or "adcc", not {pair.dynamics!r}.')
        return pair


def _candidates(positive: bool) -> list[Any]:
    turns = (0, 180) if positive else (90, 270)
    one_sided = (
        Copula(family, rotation=turn) if turn else family
        for family in ("clayton", "gumbel")
        for turn in turns
    )
    return [_INDEPENDENCE, "gaussian", "t", "frank", *one_sided]


def _frozen(family: Any) -> Any:
    if isinstance(family, Mapping):
        return FrozenMapping(family)
    return tuple(map(_frozen, family)) if isinstance(family, (list, tuple)) else family


def _entries(family: Any) -> list[Any]:
    if isinstance(family, Mapping):
        return list(family.values())
    trees = family if isinstance(family, tuple) else (family,)
    return [each for tree in trees for each in (tree if isinstance(tree, tuple) else (tree,))]


def _by_label(family: Mapping[str, Any], labelled: Mapping[str, Edge]) -> dict[Edge, Any]:
    for label in family:
        if label not in labelled:
            raise SpecError(unknown("edge in family", label, labelled))
    for label in labelled:
        if label not in family:
            raise SpecError(f'family has no entry for the edge {label!r}: give one, or "auto".')
    return {edge: family[label] for label, edge in labelled.items()}


def _by_position(family: tuple[Any, ...], kept: list[Edge]) -> dict[Edge, Any]:
    depth = kept[-1].tree + 1
    if len(family) == len(kept) and not any(isinstance(each, tuple) for each in family):
        return dict(zip(kept, family, strict=True))
    if len(family) != depth:
        raise SpecError(
            f"family has {len(family)} entries, but the vine has {depth} trees and {len(kept)} "
            "edges: give one for each tree or for each edge."
        )
    entries: list[Any] = []
    for k, tree in enumerate(family):
        count = sum(edge.tree == k for edge in kept)
        if isinstance(tree, tuple) and len(tree) != count:
            raise SpecError(f"Tree {k + 1} has {count} edges, but family gives it {len(tree)}.")
        entries += tree if isinstance(tree, tuple) else [tree] * count
    return dict(zip(kept, entries, strict=True))
