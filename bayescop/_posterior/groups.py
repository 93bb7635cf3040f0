"""Groups of assets: the user's own, or else clusters of their correlations."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayescop._data.checks import listed
from bayescop._data.frames import as_labelled
from bayescop._posterior.records import FitRecord
from bayescop._support.errors import SpecError

_MOST_CLUSTERS, _MEMBERS_IN_A_NAME = 12, 3


def groups_of(fit: FitRecord, groups: Any) -> dict[str, str] | None:
    """Read a mapping from asset to group. By default it is the one that pools the margins."""
    assets, pooled = fit.table.assets, getattr(fit.model, "pooled", None)
    if groups is None:
        if not isinstance(pooled, Mapping):
            return None
        return {asset: str(pooled.get(asset, "Other")) for asset in assets}
    if not hasattr(groups := as_labelled(groups), "items"):
        raise SpecError('groups must map each asset to its group, as in {"XOM": "Energy"}.')
    given = {str(asset): str(group) for asset, group in groups.items() if not pd.isna(group)}
    if absent := [repr(asset) for asset in assets if asset not in given]:
        raise SpecError(f"groups lacks {listed(absent)}: give every asset one.")
    return {asset: given[asset] for asset in assets}


def grouped(correlation: pd.DataFrame, groups: dict[str, str] | None = None) -> pd.Series:
    """Return each asset's group, in an order that puts like assets side by side.

    Without `groups` they are Ward's clusters, each named after its most typical members.
    """
    from scipy.cluster import hierarchy

    # This is the Euclidean distance between two standardised returns, as Ward's method needs.
    distances = np.sqrt(np.maximum(2 - 2 * correlation.to_numpy(), 0))
    tree = hierarchy.linkage(distances[np.triu_indices(len(distances), 1)], "ward")
    if groups is None:
        count = min(round(math.sqrt(len(distances))), _MOST_CLUSTERS)
        clusters = pd.Series(hierarchy.fcluster(tree, count, "maxclust"), correlation.index)
        members = clusters.groupby(clusters).groups
        labels = clusters.map({k: _name(correlation.loc[x, x]) for k, x in members.items()})
    else:
        labels = pd.Series(groups)[correlation.index]
    labels = labels.iloc[hierarchy.leaves_list(tree)]
    return labels.iloc[np.argsort(pd.factorize(labels)[0], kind="stable")]


def _name(block: pd.DataFrame) -> str:
    typical = block.sum().nlargest(_MEMBERS_IN_A_NAME).index
    return ", ".join(typical) + ", …" * (len(block) > len(typical))
