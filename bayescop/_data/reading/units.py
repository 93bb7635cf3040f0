"""Deciding the units of returns and yields, and whether returns are log or simple."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from bayescop._data.reading.assets import Asset
from bayescop._data.reading.options import Options, option, quoted
from bayescop._support.errors import DataError, DataWarning, warn

# Daily standard deviations: 0.05 is 80% a year in decimals, and 0.15 is 2.4% a year in percent.
_MOST_IN_DECIMALS = 0.05
_LEAST_IN_PERCENT = 0.15

_PERCENT_NAME = re.compile(r"%|percent(?!_change)|(?<![a-z])pct(?![a-z]|_change)", re.IGNORECASE)
_LOG_NAME = re.compile(r"(?<![a-z])(log|ln)(?![a-z])|log_?ret|logarithm|continuously", re.I)
_SIMPLE_NAME = re.compile(r"simple|arithmetic|discrete|pct_?change", re.IGNORECASE)


def return_units(assets: list[Asset], options: Options) -> dict[str, str]:
    """Return the units of each of one file's returns."""
    units = {asset.name: "percent" for asset in assets if asset.percent_signs}
    if units and options.units not in (None, "percent") and len(units) == len(assets):
        raise DataError(
            f"{assets[0].file} has percent signs, but units is {options.units!r}: leave units out."
        )
    if bare := [asset for asset in assets if not asset.percent_signs]:
        shared = options.units or _documented_units(bare) or _evident_return_units(bare)
        units |= {asset.name: shared for asset in bare}
    return units


def _documented_units(assets: list[Asset]) -> str | None:
    """Follow the vendor, unless someone has evidently turned its decimals into percent."""
    units = assets[0].units
    rescaled = units == "decimal" and np.median([_daily_size(each) for each in assets]) > 0.3
    return None if rescaled else units


def _evident_return_units(assets: list[Asset]) -> str:
    sizes = pd.Series({asset.name: _daily_size(asset) for asset in assets})
    typical = sizes.quantile(0.5, interpolation="higher")
    called_percent = all(_PERCENT_NAME.search(asset.remarks) for asset in assets)
    if typical < _MOST_IN_DECIMALS and sizes.max() < 2 * _LEAST_IN_PERCENT and not called_percent:
        return "decimal"
    if typical > (_MOST_IN_DECIMALS if called_percent else _LEAST_IN_PERCENT) and typical < 15:
        swinging = [asset.name for asset in assets if (asset.values < 0).mean() > 0.2]
        if small := [name for name in swinging if sizes[name] < _MOST_IN_DECIMALS]:
            warn(
                f"{assets[0].file} was read in percent, but {quoted(small)} is small enough to be "
                "in decimals. Check that all its columns have the same units.",
                DataWarning,
            )
        return "percent"
    raise _unclear_units(assets, "returns")


def _daily_size(asset: Asset) -> float:
    """Estimate the standard deviation over one trading day, in a way that one jump cannot sway."""
    trading_days = 1.0
    if asset.dated and len(asset.values) > 1:
        gap = np.median(np.diff(asset.values.index.to_numpy()) / np.timedelta64(1, "D"))
        trading_days = max(1.0, gap * 5 / 7)
    sizes = asset.values.abs().to_numpy()
    return float(1.25 * np.minimum(sizes, np.quantile(sizes, 0.95)).mean() / np.sqrt(trading_days))


def yield_units(assets: list[Asset], options: Options) -> dict[str, str]:
    """Return the units of each of one file's yields."""
    units = {}
    highest = max(asset.values.abs().quantile(0.9) for asset in assets)
    for asset in assets:
        if asset.percent_signs:
            units[asset.name] = "percent"
        elif options.units:
            units[asset.name] = options.units
        elif 0.3 < highest < 30:
            units[asset.name] = "percent"
        else:  # 0.04 may be 4% or 0.04%, and 80 may be percent or basis points
            raise _unclear_units(assets, "yields")
    return units


def _unclear_units(assets: list[Asset], what: str) -> DataError:
    return DataError(
        f"{assets[0].file}: the size of the {what} in {quoted(asset.name for asset in assets)} "
        f"does not settle their units. Pass {option('units', 'decimal')} if 1% is written 0.01, "
        f"{option('units', 'percent')} if it is 1, or {option('units', 'bp')} if it is 100."
    )


def compounding(asset: Asset, units: str, options: Options) -> tuple[str, bool]:
    """Return 'log' or 'simple', and whether that is only assumed.

    The numbers cannot tell. Publishers give simple returns in percent, whereas decimals mostly
    come from a program that took logarithms.
    """
    if options.kind in ("log", "simple"):
        return options.kind, False
    if asset.units:
        return "simple", False
    for text in (asset.remarks, f"{asset.file} {asset.title}"):
        log, simple = bool(_LOG_NAME.search(text)), bool(_SIMPLE_NAME.search(text))
        if log != simple:
            return "log" if log else "simple", True
    return "log" if units == "decimal" and asset.field != "total return" else "simple", True
