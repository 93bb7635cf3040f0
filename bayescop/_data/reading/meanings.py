"""From an asset's numbers to a series that can be joined and differenced."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayescop._data.reading.assets import Asset, when
from bayescop._data.reading.kinds import check_prices, durations, find_kind
from bayescop._data.reading.options import PER_UNIT, Options, option
from bayescop._data.reading.units import compounding, return_units, yield_units
from bayescop._support.errors import DataError


@dataclass(frozen=True)
class History:
    """An asset's log returns, or levels whose differences are its log returns."""

    name: str
    kind: str  # "prices", "yields" or "returns"
    values: pd.Series
    description: str

    def returns(self) -> pd.Series:
        """Return the log returns on the asset's own calendar."""
        if self.kind == "returns":
            return self.values
        return pd.Series(np.diff(self.values.to_numpy()), self.values.index[1:])


def interpret(assets: list[Asset], options: Options, notes: list[str]) -> list[History]:
    """Give each asset its meaning; the assets of one file are judged together."""
    years = durations(assets, options)
    groups = defaultdict(list)
    for asset in assets:
        groups[asset.file, asset.name in years].append(asset)
    histories: dict[str, History] = {}
    for (_, are_yields), group in groups.items():
        kind = "yields" if are_yields else find_kind(group, options)
        for asset in group:
            # A factor of 1,000 in all of an asset's prices leaves its returns as they are.
            if asset.ambiguity and kind != "prices":
                raise DataError(asset.ambiguity)
        if kind == "prices":
            found = [_from_prices(asset, notes) for asset in group]
        elif kind == "yields":
            units = yield_units(group, options)
            found = [
                _from_yields(each, units[each.name], years[each.name], notes) for each in group
            ]
        else:
            units = return_units(group, options)
            found = [_from_returns(asset, units[asset.name], options) for asset in group]
        histories |= {history.name: history for history in found}
    only_prices = all(history.kind == "prices" for history in histories.values())
    if only_prices and options.kind == "auto" and options.units not in (None, "decimal"):
        raise DataError(
            f"{assets[0].file} seems to hold prices, but units is for returns and yields. Leave "
            f"units out, or pass {option('kind', 'yields')} with {option('duration', 7)}."
        )
    return [histories[asset.name] for asset in assets]


def _source(asset: Asset) -> str:
    return asset.file if asset.header == asset.name else f"{asset.file}, column {asset.header!r}"


def _from_prices(asset: Asset, notes: list[str]) -> History:
    check_prices(asset)
    prices = last_of_each_day(asset, notes)
    levels = pd.Series(np.log(prices.to_numpy()), prices.index)
    return History(asset.name, "prices", levels, f"prices ({_source(asset)})")


def _from_yields(asset: Asset, units: str, years: float, notes: list[str]) -> History:
    levels = -years * last_of_each_day(asset, notes) / PER_UNIT[units]
    description = f"yields in {units} with duration {years:g} ({_source(asset)})"
    return History(asset.name, "yields", levels, description)


def _from_returns(asset: Asset, units: str, options: Options) -> History:
    returns = _by_day(asset) / PER_UNIT[units]
    for day in returns.index[returns.index.duplicated()][:1]:
        raise DataError(
            f"{asset.file}: {asset.name!r} has several returns on {when(day)}. "
            "Give one for each date, or give prices."
        )
    kind, assumed = compounding(asset, units, options)
    if kind == "simple":
        for day in returns.index[returns <= -1][:1]:
            raise DataError(
                f"{asset.file}: {asset.name!r} has a simple return of {returns[day]:.0%} on "
                f"{when(day)}, which leaves a price of zero or less. Correct it or leave the cell "
                "empty, or check units (--units)."
            )
        returns = np.log1p(returns)
    description = f"{kind} returns in {units} ({_source(asset)})"
    if assumed:
        other = "simple" if kind == "log" else "log"
        description += f"; pass {option('kind', other)} if they are {other} returns"
    return History(asset.name, "returns", returns, description)


def _by_day(asset: Asset) -> pd.Series:
    if not asset.dated:
        return asset.values
    times = asset.values.index.to_numpy()
    days = times.astype("datetime64[D]").astype(times.dtype)
    return asset.values if (days == times).all() else asset.values.set_axis(days)


def last_of_each_day(asset: Asset, notes: list[str]) -> pd.Series:
    """Return an asset's numbers by date."""
    values = _by_day(asset)
    if values.index.is_unique:
        return values
    notes.append(f"Took the last of several times on one date in {asset.file}.")
    return values[~values.index.duplicated(keep="last")]
