"""What is held, and what it loses in a scenario."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayescop._data.frames import as_labelled
from bayescop._data.units import SCALES
from bayescop._support.arguments import is_number
from bayescop._support.errors import SpecError, unknown


@dataclass(frozen=True)
class Portfolio:
    """Each asset's loss per unit fall of its price, in money or in the data's units."""

    exposures: np.ndarray
    in_money: bool

    def losses(self, growth: np.ndarray) -> np.ndarray:
        """Return the loss for each column of the assets' decimal simple returns."""
        return -np.einsum("a,a...->...", self.exposures, growth)


def portfolio(
    assets: Sequence[str], units: str, weights: Any = None, value: Any = None, positions: Any = None
) -> Portfolio:
    """Read weights and a value, or positions in money. Weights are never rescaled."""
    if positions is not None:
        if weights is not None or value is not None:
            raise SpecError("Give positions, which are money, or weights and a value: not both.")
        return Portfolio(_amounts("positions", positions, assets), in_money=True)
    shares = np.full(len(assets), 1 / len(assets))
    if weights is not None:
        shares = _amounts("weights", weights, assets)
    if value is None:
        return Portfolio(shares * SCALES[units], in_money=False)
    if not is_number(value) or not 0 < value < np.inf:
        raise SpecError(f"value must be a positive amount of money, not {value!r}.")
    return Portfolio(shares * value, in_money=True)


def _amounts(what: str, given: Any, assets: Sequence[str]) -> np.ndarray:
    """Read a mapping by asset, in which an absent asset is 0, or one number for each asset."""
    given = as_labelled(given)
    if hasattr(given, "items"):
        named = {str(name): amount for name, amount in given.items()}
        if len(named) < len(given):
            raise SpecError(f"{what} names an asset twice.")
        for name in named.keys() - set(assets):
            raise SpecError(unknown(f"asset in {what}", name, assets))
        listed = [named.get(asset, 0.0) for asset in assets]
    else:
        listed = list(np.ravel(np.array(given, dtype=object)))
        if len(listed) != len(assets):
            raise SpecError(
                f"{what} has {len(listed)} entries, but there are {len(assets)} assets."
            )
    for asset, amount in zip(assets, listed, strict=True):
        if not is_number(amount) or not np.isfinite(amount):
            raise SpecError(f"{what} for {asset!r} must be a finite number, not {amount!r}.")
    if not any(listed):
        raise SpecError(f"{what} are all zero, so there is no portfolio.")
    return np.array(listed, dtype=float)
