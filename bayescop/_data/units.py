"""Whether returns are decimals, percentages or basis points, judged by yearly volatilities."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayescop._data.checks import column_name, listed
from bayescop._support.errors import DataError

SCALES = {"decimal": 1.0, "percent": 100.0, "bp": 1e4}

# Yearly volatilities as decimals. Beyond the inner pair lie only pegs and the wildest coins.
_ABSURDLY_CALM, _CALM, _WILD, _ABSURDLY_WILD = 2e-4, 5e-3, 3.0, 10.0
_FEWEST_TO_JUDGE = 20
_STATE = 'units="decimal" if 1% is written 0.01, "percent" if it is 1, or "bp" if it is 100'
_POINTS = "Changes in a price or in index points are not returns: give read_returns the prices."


def periods_per_year(dates: pd.Index) -> float | None:
    """Return how often returns are observed, if they have dates."""
    if not isinstance(dates, pd.DatetimeIndex) or len(dates) < 2:
        return None
    return (len(dates) - 1) / ((dates[-1] - dates[0]) / pd.Timedelta(days=365.25))


def spreads(values: np.ndarray) -> np.ndarray:
    """Return each row's standard deviation, with a crash or bad tick cut to about ten of them."""
    result = np.zeros(len(values))
    for i, row in enumerate(values):
        row = row[~np.isnan(row)]
        if len(sizes := np.abs(row[row != 0])):
            rank = int(0.95 * (len(sizes) - 1))
            reach = 5 * np.partition(sizes, rank)[rank]
            result[i] = row.clip(-reach, reach).std()
    return result


def _yearly(spread: np.ndarray, dates: pd.Index, if_undated: int) -> np.ndarray:
    return spread * np.sqrt(periods_per_year(dates) or if_undated)


def evident_units(values: np.ndarray, dates: pd.Index) -> str | None:
    """Return the units under which the yearly volatilities are plausible, if only one is.

    Read as decimals, they are plausible below 90% for the calmest asset and 250% for all. Read as
    percentages, the calmest lies between 0.5% and 200%, and the wildest between 3% and 400%.
    Undated returns are taken as daily for upper limits and as weekly for lower ones.
    """
    spread = spreads(values[np.isfinite(values).sum(axis=1) > 1])  # some may not be listed yet
    if not len(spread):
        return None
    high, low = _yearly(spread, dates, 252), _yearly(spread, dates, 52)
    if high.min() < 0.9 and high.max() < 2.5:
        return "decimal"
    if low.min() > 0.5 and low.max() > 3 and high.min() < 200 and high.max() < 400:
        return "percent"
    return None


def infer_units(values: np.ndarray, dates: pd.Index) -> str:
    """Return the evident units, or raise `DataError`."""
    if units := evident_units(values, dates):
        return units
    spread = spreads(values)
    size = " to ".join(dict.fromkeys(f"{each:.3g}" for each in (spread.min(), spread.max())))
    raise DataError(
        f"A standard deviation of {size} does not settle the returns' units: fit them with "
        f"{_STATE}. {_POINTS}"
    )


def check_units(values: np.ndarray, assets: Sequence[str], dates: pd.Index, units: str) -> None:
    """Refuse stated units under which no asset could have these returns."""
    yearly = _yearly(spreads(values), dates, 252) / SCALES[units]
    too_calm = units != "decimal" and yearly.max() < _ABSURDLY_CALM
    if len(dates) >= _FEWEST_TO_JUDGE and (too_calm or yearly.max() > _ABSURDLY_WILD):
        raise DataError(f"{_reading(assets, yearly, yearly.argmax(), units)} {_POINTS}")


def units_warnings(
    values: np.ndarray, assets: Sequence[str], dates: pd.Index, stated: str | None
) -> list[str]:
    """Say so if the units are possible but unlikely, for all the columns or for some."""
    units = stated or evident_units(values, dates)
    if units is None or len(dates) < _FEWEST_TO_JUDGE:
        return []
    spread = spreads(values) / SCALES[units]
    high, low = _yearly(spread, dates, 252), _yearly(spread, dates, 52)
    if low.max() > _WILD or (not stated and low.min() > 1):
        return [f"{_reading(assets, low, low.argmax(), units)} {_POINTS}"]
    if units == "decimal":
        return []
    if high.max() < _CALM:
        return [_reading(assets, high, high.argmax(), units)]
    calm = np.flatnonzero(
        (high < _CALM) & ((values < 0).sum(axis=1) > 0.2 * np.isfinite(values).sum(axis=1))
    )
    if len(calm) and high.max() > 20 * high[calm].min():
        names = listed(repr(assets[i]) for i in calm.tolist())
        return [f"In {units}, {names} would hardly move: do all columns have the same units?"]
    return []


def _reading(assets: Sequence[str], yearly: np.ndarray, at: Any, units: str) -> str:
    percent = f"{yearly[at]:,.0%}" if yearly[at] > 0.1 else f"{100 * yearly[at]:.2g}%"
    return (
        f"{column_name(assets[at])} has a volatility of {percent} a year if its units are "
        f"{units!r}, which is hard to believe. State {_STATE}."
    )


def record_units(returns: pd.DataFrame) -> None:
    """Mark returns as decimals. pandas keeps `attrs` through ``100 * returns``, so add sizes."""
    sizes = zip(map(str, returns), spreads(returns.to_numpy().T), strict=True)
    # As text, because pandas copies `attrs` deeply at every step.
    text = json.dumps({name: float(f"{size:.2g}") for name, size in sizes}, ensure_ascii=False)
    returns.attrs.update(units="decimal", sizes=text)


def known_units(
    data: Any, values: np.ndarray, assets: Sequence[str], dates: pd.Index, stated: str | None
) -> str | None:
    """Return the stated units, or else those in `attrs` if the numbers still bear them out."""
    attrs = getattr(data, "attrs", {})
    if not isinstance(recorded := attrs.get("units"), str) or recorded not in SCALES:
        return stated
    spread = spreads(values)
    wildest = _yearly(spread, dates, 252).max() / SCALES[recorded]
    growth = _growth(attrs, spread, assets) if recorded == "decimal" else None
    if stated:
        if stated != recorded and growth is not None and (abs(growth - 1) < 0.5).all():
            raise DataError(
                f"read_returns has already turned these returns into decimals, so units={stated!r} "
                "would misstate their risk: leave units out. To say what a file holds, give units "
                "to read_returns."
            )
        return stated
    if growth is None:
        plausible = _CALM < wildest < _WILD or evident_units(values, dates) == recorded
        return recorded if plausible else None
    for units, scale in SCALES.items():
        if ((scale / 3 < growth) & (growth < 3 * scale)).all():
            return units
    return recorded if (growth <= 10).all() and wildest < _ABSURDLY_WILD else None


def _growth(attrs: Any, spread: np.ndarray, assets: Sequence[str]) -> np.ndarray | None:
    """Return each column's size as a multiple of the recorded one, or of the nearest if renamed."""
    try:
        sizes = {name: float(size) for name, size in json.loads(attrs["sizes"]).items() if size}
    except (AttributeError, KeyError, TypeError, ValueError):
        return None
    if not sizes:
        return None
    nearest = spread.clip(min(sizes.values()), max(sizes.values()))
    return spread / [sizes.get(*each) for each in zip(assets, nearest, strict=True)]
