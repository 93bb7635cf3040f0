"""Whether new returns continue the old ones. A crash does; prices and other units do not."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayescop._data.checks import column_name, listed, show_date
from bayescop._data.units import SCALES, evident_units, spreads
from bayescop._support.errors import DataError, DataWarning, warn

UNUSUAL = 20
"""How many standard deviations make a new return remarkable."""

_SEVERAL = 5
_QUESTION = "are they prices, or in other units?"


def check_continuation(held: pd.DataFrame, new: pd.DataFrame, units: str | None) -> None:
    """Require new returns that a market could have made, and point out a gap before them."""
    values = held.to_numpy().T
    usual, units = spreads(values), units or evident_units(values, held.index)
    scale = SCALES[units] if units else 100 * usual.max()
    only_gains = not (new <= 0).any(axis=None)
    ratios = {}
    for asset, size, row in zip(held, usual, new.to_numpy().T, strict=True):
        if not len(row := row[~np.isnan(row)]) or not size:
            continue
        ratio = np.median(np.abs(row)) / size
        if _is_impossible(row / scale, ratio, only_gains):
            raise DataError(
                f"{column_name(asset)} has new values {ratio:.3g} times the usual size: {_QUESTION}"
            )
        if len(row) >= _SEVERAL:
            ratios[asset] = ratio
    if small := [repr(asset) for asset, ratio in ratios.items() if 0 < ratio < 0.02]:
        names = f" of {listed(small)}" if held.columns[0] else ""
        warn(f"The new values{names} are under 2% of the usual size: {_QUESTION}", DataWarning)
    elif _is_tiny(new.to_numpy() / usual.clip(1e-300)):
        warn(f"Every new value is under 3% of the usual size: {_QUESTION}", DataWarning)
    _warn_of_gap(held.index, new.index)


def _is_impossible(decimals: np.ndarray, ratio: float, only_gains: bool) -> bool:
    """Judge by the size of the moves themselves: beside a peg's past, any move is enormous."""
    if ratio <= UNUSUAL:
        return False
    if len(decimals) >= _SEVERAL:
        level = decimals.min() > 0 and decimals.mean() > 10 * decimals.std()
        return bool(level or np.median(np.abs(decimals)) > 0.1)
    # A price can all but vanish in a day, but it does not grow 20-fold, nor do all prices treble.
    all_treble = only_gains and decimals.min() > 0.9 and ratio > 50
    return bool(all_treble or decimals.max() > 3 or decimals.min() < -12)


def _is_tiny(standardised: np.ndarray) -> bool:
    """Tell whether even a date or two, of several assets, are too calm for chance."""
    sizes = np.abs(standardised[np.abs(standardised) > 0])
    return len(sizes) >= 3 and bool(sizes.max() < 0.03)


def _warn_of_gap(held: pd.Index, new: pd.Index) -> None:
    if isinstance(held, pd.DatetimeIndex):
        longest = (held[1:] - held[:-1]).max()
        if new[0] - held[-1] > max(1.5 * longest, pd.Timedelta(days=5)):
            warn(
                f"The fit ends at {show_date(held[-1])} and the new returns start at "
                f"{show_date(new[0])}: the dates between them are missing.",
                DataWarning,
            )
