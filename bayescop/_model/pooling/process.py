"""A joint model whose margins are pooled, overall or within groups."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

from bayescop._model.joint import JointProcess
from bayescop._model.margins.margin import MarginProcess
from bayescop._model.margins.means import ZeroMean
from bayescop._model.pooling.typical import SPREAD, TYPICAL, TypicalMargin
from bayescop._model.process import Filter, Process
from bayescop._parameters.hierarchy import PooledSpace, Population, Site
from bayescop._parameters.names import full_name, label_of, split_name
from bayescop._parameters.priors import Settings
from bayescop._parameters.space import Space
from bayescop._support.errors import SpecError

COMMON = "common"
"""The stage in which the centres and spreads are declared. No term of the likelihood has it."""

Populations = Sequence[Mapping[str, Population]]
"""The populations of each pool, by stem."""


class Pool(NamedTuple):
    """A group of assets. `members` names, for each pooled stem, the parameters by asset number."""

    label: str | None
    assets: list[int]
    typical: TypicalMargin
    members: dict[str, dict[int, str]]

    def holds(self, asset: int) -> bool:
        """Tell whether any parameter of an asset is pooled here."""
        return any(asset in names for names in self.members.values())

    def label_of(self, asset: int) -> str | None:
        """Return the label of an asset's parameters, if any of them is pooled here."""
        names = (own[asset] for own in self.members.values() if asset in own)
        return split_name(next(names, ""))[1]


@dataclass(frozen=True, eq=False)
class PooledProcess(JointProcess):
    """Margins in pools, and their dependence. `PooledSpace` explains `sites` and `starts`."""

    pools: tuple[Pool, ...] = ()
    sites: Mapping[str, Site] = field(default_factory=dict)
    starts: Mapping[str, float] = field(default_factory=dict)

    def declare(self, space: Space) -> Filter:
        populations = self.declare_common(space)
        sites = {name: self.sites.get(name, Site()) for name in self.pooled_names()}
        return self.given(populations, sites).declare(space)

    def declare_common(self, space: Space) -> Populations:
        """Declare the centres and the spreads."""
        space = PooledSpace(**_fields(space, Space), starts=self.starts)
        space = space.with_priors(self._priors(common=True)).within(stage=COMMON)
        return [
            pool.typical.declare(space.within(label=pool.label), pool.members)
            for pool in self.pools
        ]

    def given(self, populations: Populations, sites: Mapping[str, Site]) -> JointProcess:
        """Return the model in which the populations are known."""
        margins, starts = list(self.margins), self._starts_by_label()
        for pool, by_stem in zip(self.pools, populations, strict=True):
            for i in pool.assets:
                own = {stem: by_stem[stem] for stem, names in pool.members.items() if i in names}
                hierarchy = {"populations": own, "sites": sites, "starts": starts[pool.label_of(i)]}
                margin = _fields(margins[i], MarginProcess)
                margins[i] = _Member(**margin, hierarchy=hierarchy)
        changes: dict[str, Any] = {"margins": tuple(margins), "priors": self._priors(common=False)}
        return JointProcess(**_fields(self, JointProcess) | changes)

    def pooled_names(self) -> list[str]:
        """Name the parameters that are drawn from a population."""
        return [
            name for pool in self.pools for own in pool.members.values() for name in own.values()
        ]

    def check_method(self, method: str) -> None:
        if method not in ("nuts", "two-stage", "pymc"):
            raise SpecError(
                f"pooled is a prior, and method={method!r} ignores priors: use "
                'method="nuts" or "two-stage", or leave pooled out.'
            )
        super().check_method(method)

    def _starts_by_label(self) -> Mapping[str | None, dict[str, float]]:
        """Split the starts, so that a margin that goes to another process takes only its own."""
        starts: dict[str | None, dict[str, float]] = defaultdict(dict)
        for name, start in self.starts.items():
            starts[split_name(name)[1]][name] = start
        return starts

    def _priors(self, common: bool) -> Settings:
        stems = {
            kind + stem for p in self.pools for stem in p.members for kind in (TYPICAL, SPREAD)
        }
        return tuple(each for each in self.priors if (split_name(each[0])[0] in stems) == common)


@dataclass(frozen=True, eq=False)
class _Member(MarginProcess):
    """A margin in a pool. `hierarchy` holds the fields of its `PooledSpace`."""

    hierarchy: Mapping[str, Any] = field(default_factory=dict)

    def declare(self, space: Space) -> Any:
        return super().declare(PooledSpace(**_fields(space, Space), **self.hierarchy))


def pool_margins(
    joint: JointProcess, assets: Sequence[str], groups: Sequence[str | None]
) -> Process:
    """Pool the margins within each group. An asset that is alone in its group keeps its priors."""
    numbers: dict[str | None, list[int]] = {}
    for i, group in enumerate(groups):
        numbers.setdefault(group, []).append(i)
    pools = [_pool(joint, assets, group, own) for group, own in numbers.items() if len(own) > 1]
    kept = tuple(pool for pool in pools if pool.members)
    return PooledProcess(**_fields(joint, JointProcess), pools=kept) if kept else joint


def _pool(joint: JointProcess, assets: Sequence[str], group: str | None, own: list[int]) -> Pool:
    first = joint.margins[own[0]]
    for i in own:
        _check_poolable(joint.margins[i], first, assets[i], assets[own[0]])
    settings = {i: dict(joint.margins[i].priors) | dict(joint.priors) for i in own}
    shared = tuple(
        (name, setting)
        for name, setting in settings[own[0]].items()
        if all(each.get(name) == setting for each in settings.values())
    )
    typical = TypicalMargin(
        MarginProcess(
            ZeroMean(), first.volatility, first.innovation, priors=shared, spillover=first.spillover
        )
    )

    def is_left_to_us(i: int, stem: str) -> bool:
        return settings[i].keys().isdisjoint([stem, full_name(stem, label_of(assets[i]))])

    members = {
        stem: {
            i: full_name(stem, label_of(assets[i]))
            for i in own
            if all(is_left_to_us(i, each) for each in typical.region_of(stem))
        }
        for stem in typical.widths
    }
    label = None if group is None else label_of(group)
    return Pool(label, own, typical, {k: names for k, names in members.items() if len(names) > 1})


def _check_poolable(margin: MarginProcess, first: MarginProcess, asset: str, other: str) -> None:
    if not margin.innovation.parametric:
        name = type(margin.innovation).__name__.lower()
        raise SpecError(
            f"pooled needs a likelihood, which the semi-parametric innovation {name!r} lacks: "
            f"use a parametric one, or give {asset!r} a group of its own."
        )
    for part in ("volatility", "innovation"):
        ours, theirs = getattr(margin, part), getattr(first, part)
        if type(ours) is not type(theirs) or vars(ours) != vars(theirs):
            raise SpecError(
                f"{other!r} and {asset!r} cannot be pooled, because they differ in their {part}: "
                "put them in different groups with pooled={asset: group}."
            )


def _fields(instance: Any, cls: Any) -> dict[str, Any]:
    return {each.name: getattr(instance, each.name) for each in fields(cls)}
