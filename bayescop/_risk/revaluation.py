"""Positions that are not linear, priced by the user's own function."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayescop._data.checks import listed
from bayescop._data.units import SCALES
from bayescop._risk.portfolio import Portfolio
from bayescop._support.errors import SpecError


@dataclass(frozen=True)
class Revalued(Portfolio):
    """Whatever a `function` of simple returns in `units` prices. Any asset may matter to it."""

    function: Callable[[pd.DataFrame], Any] = field(kw_only=True)
    assets: pd.Index = field(kw_only=True)
    units: str = field(kw_only=True)

    thread_safe = False

    @property
    def greatest_losses(self) -> np.ndarray:
        return np.full(len(self.assets), np.inf)

    @property
    def long_only(self) -> bool:
        return False

    def losses(self, growth: np.ndarray) -> np.ndarray:
        # The frame is the function's own, to keep or to change.
        frame = pd.DataFrame(growth.T * SCALES[self.units], columns=self.assets.copy(), copy=False)
        profits = _one_each(self.function(frame), growth.shape[1])
        if (bad := ~np.isfinite(profits)).any():
            first = bad.argmax()
            moves = sorted(
                zip(self.assets, growth[:, first], strict=True), key=lambda x: -abs(x[1])
            )
            where = listed(
                f"{name or 'the return'} = {x * SCALES[self.units]:.4g}" for name, x in moves
            )
            raise SpecError(
                f"revalue gave {profits[first]} for {bad.sum():,} of {len(bad):,} scenarios, such "
                f"as {where}. It must price every scenario, from simple returns in {self.units} "
                "units."
            )
        return -profits


def revalued(function: Any, assets: Sequence[str], units: str, *holdings: Any) -> Revalued:
    """Check the argument `revalue`, which takes the place of any other `holdings`."""
    if not callable(function):
        raise SpecError(
            f"revalue must be a function from a table of returns to profits, not {function!r}."
        )
    if any(each is not None for each in holdings):
        raise SpecError(
            "revalue prices the whole portfolio, so it takes no weights, value or positions: add "
            "their profit within the function."
        )
    names = pd.Index(assets)
    return Revalued(np.ones(len(names)), True, function=function, assets=names, units=units)


def _one_each(result: Any, count: int) -> np.ndarray:
    """Return a profit for each of `count` scenarios, in their order."""
    if isinstance(result, (pd.Series, pd.DataFrame)) and not result.index.is_monotonic_increasing:
        # Rows that were shuffled still have the scenarios' numbers.
        result = result.sort_index() if result.index.dtype.kind == "i" else result
    try:
        profits = np.asarray(result.filled(np.nan) if np.ma.isMaskedArray(result) else result)
        if result is None or profits.dtype.kind not in "iufO":
            raise TypeError
        profits = profits.astype(float)
    except (TypeError, ValueError):
        kind = getattr(result, "dtype", type(result).__name__)
        raise SpecError(f"revalue must return real numbers, the profits, not {kind}.") from None
    if profits.shape not in ((count,), (count, 1)):
        raise SpecError(
            f"revalue must return one profit for each row, in the shape ({count},), but it gave "
            f"the shape {profits.shape}. Add up several positions with .sum(axis=1)."
        )
    return profits.reshape(count)
