"""VaR and ES forecasts beside the returns that followed."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayescop._data.checks import show_date
from bayescop._evaluation.statistics.samples import aligned
from bayescop._support.arguments import probability, tail_levels
from bayescop._support.errors import DataError, DataWarning, warn


@dataclass(frozen=True)
class Forecasts:
    """Aligned, finite arrays. `var` and `es` are losses; `level` is the tail probability."""

    dates: pd.Index
    realised: np.ndarray
    var: np.ndarray
    level: float
    es: np.ndarray | None = None

    @property
    def hits(self) -> np.ndarray:
        """Mark the dates whose loss exceeded the VaR; a loss equal to it is no breach."""
        return self.realised < -self.var

    @property
    def excess(self) -> np.ndarray:
        """Return the loss beyond the VaR on each date, which is 0 without a breach."""
        return np.maximum(-self.realised - self.var, 0.0)


def tail_level(level: Any) -> float:
    """Read exactly one level as a tail probability."""
    return tail_levels(probability("level", level))[0]


def read_forecasts(realised: Any, var: Any, level: Any, es: Any = None) -> Forecasts:
    """Check forecasts made elsewhere: same dates, no gaps, and losses counted as positive."""
    level = tail_level(level)
    risk = {"var": var} if es is None else {"var": var, "es": es}
    table = aligned(realised=realised, **risk)
    for name in risk:
        _check_sign(name, table[name])
    if es is not None:
        too_low = table.index[table["es"] < table["var"] - 1e-9 * table["var"].abs()]
        if len(too_low):
            raise DataError(
                f"es is below var at {show_date(too_low[0])}, which cannot be: check that they "
                "are not swapped, and have the same level and units."
            )
    arrays = {name: column.to_numpy() for name, column in table.items()}
    return Forecasts(dates=table.index, level=level, **arrays)


def _check_sign(name: str, losses: pd.Series) -> None:
    gains = losses.index[losses < 0]
    if not len(gains):
        return
    found = (
        f"{name} is negative on {len(gains)} of {len(losses)} dates, first at {show_date(gains[0])}"
    )
    if 2 * len(gains) >= len(losses):
        raise DataError(f"{found}. VaR and ES are positive losses: pass -{name}.")
    warn(f"{found}. It is read there as the forecast of a gain.", DataWarning)
