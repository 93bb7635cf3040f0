"""What is held, and what it loses in a scenario."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import filterfalse
from typing import Any, ClassVar

import numpy as np

from bayescop._data.frames import as_labelled
from bayescop._data.units import SCALES
from bayescop._risk.scenarios import GREATEST_GROWTH
from bayescop._support.arguments import is_number
from bayescop._support.errors import SpecError, unknown


@dataclass(frozen=True)
class Portfolio:
    """Each asset's loss per unit fall of its price, in money or in the data's units.

    `cash` holds the riskless positions by name, on the same scale. They never lose or earn.
    """

    exposures: np.ndarray
    in_money: bool
    cash: Mapping[str, float] = field(default_factory=dict)

    thread_safe: ClassVar[bool] = True
    """Whether `losses` may run in any thread."""

    @property
    def greatest_losses(self) -> np.ndarray:
        """The most that each holding can lose in a scenario."""
        return np.maximum(self.exposures, (1 - GREATEST_GROWTH) * self.exposures)

    @property
    def long_only(self) -> bool:
        """Whether no risky asset is sold short, so that the loss has a bound."""
        return bool((self.exposures >= 0).all())

    def by_name(self, assets: Sequence[str]) -> dict[str, float]:
        """Return every holding, with cash last."""
        return dict(zip(assets, self.exposures.tolist(), strict=True)) | dict(self.cash)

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
        return _holding("positions", positions, assets, 1.0, in_money=True)
    if value is not None and not (is_number(value) and 0 < value < np.inf):
        raise SpecError(f"value must be a positive amount of money, not {value!r}.")
    shares = np.full(len(assets), 1 / len(assets)) if weights is None else weights
    return _holding("weights", shares, assets, value or SCALES[units], in_money=value is not None)


def is_cash(name: str) -> bool:
    """Tell whether a name that is not a column stands for cash. "Bitcoin Cash" does not."""
    return name.strip().casefold() == "cash"


def _holding(
    what: str, given: Any, assets: Sequence[str], scale: float, in_money: bool
) -> Portfolio:
    cash = _amounts(what, given, assets)
    exposures = np.array([cash.pop(asset, 0.0) for asset in assets])
    if not exposures.any():
        raise SpecError(f"{what} are all zero{' but for cash' * bool(cash)}: there is no risk.")
    return Portfolio(exposures * scale, in_money, {name: x * scale for name, x in cash.items()})


def _amounts(what: str, given: Any, assets: Sequence[str]) -> dict[str, float]:
    """Read a mapping by asset or name of cash, or one number for each asset."""
    given = as_labelled(given)
    if hasattr(given, "items"):
        named = {str(name): amount for name, amount in given.items()}
        if len(named) < len(given):
            raise SpecError(f"{what} names an asset twice.")
        for name in filterfalse(is_cash, named.keys() - set(assets)):
            message = unknown(f"asset in {what}", name, assets)
            raise SpecError(f'{message} A riskless position is named "cash".')
    else:
        listed = list(np.ravel(np.array(given, dtype=object)))
        if len(listed) != len(assets):
            raise SpecError(
                f"{what} has {len(listed)} entries, but there are {len(assets)} assets."
            )
        named = dict(zip(assets, listed, strict=True))
    for asset, amount in named.items():
        if not is_number(amount) or not np.isfinite(amount):
            raise SpecError(f"{what} for {asset!r} must be a finite number, not {amount!r}.")
    return {name: float(amount) for name, amount in named.items()}
