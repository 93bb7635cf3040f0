"""Candidate asset mixes, and how each grows."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayescop._data.frames import as_pandas
from bayescop._support.errors import SpecError, unknown
from bayescop.applications._alm.history import MONTHS
from bayescop.applications._inputs import by_asset, decimal

REBALANCING = {"monthly": 1, "quarterly": 3, "yearly": MONTHS, "never": None}


def graded_mixes(
    assets: Iterable[str], safe: str, shares: Sequence[float] = (0.0, 0.1, 0.2, 0.3, 0.4)
) -> pd.DataFrame:
    """Build mixes that hold more and more of a safe asset, and the others in equal parts.

    Parameters
    ----------
    assets : iterable of str
        The asset classes, such as a DataFrame's columns.
    safe : str
        The one whose share rises.
    shares : sequence of float
        Its share in each mix. The default gives the five mixes of van der Lans (2011).

    Returns
    -------
    pandas.DataFrame
        Weights by mix and asset.

    Examples
    --------
    >>> graded_mixes(["stocks", "bonds"], "bonds", [0.4]).loc["40% bonds"].tolist()
    [0.6, 0.4]
    """
    names = [str(asset) for asset in assets]
    if safe not in names:
        raise SpecError(unknown("safe asset", safe, names))
    if len(names) < 2:
        raise SpecError("Graded mixes need a second asset beside the safe one.")
    rows = {}
    for share in (decimal("a share", each, 0, 1) for each in np.ravel(shares).tolist()):
        rest = (1 - share) / (len(names) - 1)
        rows[f"{100 * share:.4g}% {safe}"] = [share if a == safe else rest for a in names]
    return pd.DataFrame.from_dict(rows, orient="index", columns=names).rename_axis("mix")


def read_mixes(mixes: Any, assets: Sequence[str]) -> pd.DataFrame:
    """Read weights by mix and asset. One mapping of weights is one mix."""
    mixes = as_pandas(mixes)
    if isinstance(mixes, pd.DataFrame):
        if not mixes.index.is_unique:
            raise SpecError("Two mixes have the same name.")
        mixes = dict(mixes.iterrows())
    if not isinstance(mixes, (Mapping, pd.Series)) or not len(mixes):
        raise SpecError('mixes must name weights: {"cautious": {"bonds": 0.7, "stocks": 0.3}}.')
    if not any(hasattr(weights, "items") for _, weights in mixes.items()):
        mixes = {"mix": mixes}
    rows = {}
    for name, given in mixes.items():
        weights = by_asset(f"the mix {name!r}", given, assets, -5, 5)
        if abs((total := sum(weights.values())) - 1) > 1e-6:
            raise SpecError(f"The weights of the mix {name!r} add up to {total:.7g}, not 1.")
        rows[str(name)] = [weights.get(asset, 0.0) for asset in assets]
    return pd.DataFrame.from_dict(rows, orient="index", columns=assets).rename_axis("mix")


def yearly_growth(returns: np.ndarray, weights: np.ndarray, interval: int | None) -> np.ndarray:
    """Return each year's gross return, mixes by paths by years, rebalanced every so many months.

    A mix with borrowed money can lose everything. It is then worth 0 for good.
    """
    paths, months, _ = returns.shape
    step = interval or MONTHS
    growth = np.ones((len(weights), paths, months // MONTHS))
    prices, worth = np.ones((paths, weights.shape[1])), np.ones((len(weights), paths))
    for first in range(0, months, step):
        prices = prices * np.exp(returns[:, first : first + step].sum(axis=1))
        before, worth = worth, np.maximum(weights @ prices.T, 0) * (worth > 0)
        growth[..., first // MONTHS] *= worth / np.where(before > 0, before, 1)
        if interval:
            prices, worth = np.ones_like(prices), np.sign(worth)
    return growth
