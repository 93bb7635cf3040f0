"""Checks of the inputs that both applications take."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayescop._data.frames import as_labelled
from bayescop._data.table import returns_table
from bayescop._data.units import SCALES
from bayescop._support.arguments import is_number
from bayescop._support.errors import SpecError, unknown

_NO_GAPS = (
    'Fund and Economy cannot skip gaps, unlike Model.fit with missing="skip". Join the prices on '
    'their common dates, as read_returns(missing="drop") does'
)


def decimal_log_returns(data: Any, units: str | None, kind: str) -> pd.DataFrame:
    """Check returns of any units and kind, and convert them."""
    table = returns_table(data, units, kind, "skip")
    table.check_cells(np.isnan(table.values), "is missing", _NO_GAPS)
    scale = SCALES[table.resolved_units()]
    if kind == "log":
        return table.frame() / scale
    table.check_cells(table.values <= -scale, "is a total loss", "check units and kind")
    return np.log1p(table.frame() / scale)


def number(name: str, value: Any, least: float, most: float = np.inf, hint: str = "") -> float:
    """Return a finite number in a closed range, or raise `SpecError`."""
    if not is_number(value) or not (np.isfinite(value) and least <= value <= most):
        span = f"of at least {least:g}" if most == np.inf else f"from {least:g} to {most:g}"
        raise SpecError(f"{name} must be a number {span}, not {value!r}.{hint}")
    return float(value)


def decimal(name: str, value: Any, least: float, most: float) -> float:
    """Like `number`, for a rate or a ratio that someone may have written in percent."""
    return number(name, value, least, most, " Write decimals: 0.03 is 3%.")


def by_asset(
    name: str, given: Any, assets: Sequence[str] | None, least: float, most: float
) -> dict[str, float]:
    """Read a mapping from some of the assets, or from any if those are None, to decimals."""
    if given is None:
        return {}
    given = as_labelled(given)
    if not hasattr(given, "items"):
        raise SpecError(f"{name} must map asset names to numbers, not be {given!r}.")
    for asset, _ in given.items():
        if assets is not None and str(asset) not in assets:
            raise SpecError(unknown(f"asset in {name}", asset, assets))
    return {str(a): decimal(f"{name} for {a!r}", x, least, most) for a, x in given.items()}


def finite_array(name: str, given: Any) -> np.ndarray:
    """Return a copy as floats, or raise `SpecError` at the first entry that is not a number."""
    try:
        values = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise SpecError(f"{name} must hold numbers only, in rows of equal length.") from None
    if not np.isfinite(values).all():
        where = np.argwhere(~np.isfinite(np.atleast_1d(values)))[0].tolist()
        raise SpecError(f"{name} has a missing or infinite value at position {where}.")
    return values
