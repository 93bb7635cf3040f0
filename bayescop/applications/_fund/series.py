"""A fund's and its factors' series, joined into one table of returns."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayescop._data import checks
from bayescop._data.table import returns_table
from bayescop._data.units import SCALES
from bayescop._support.errors import DataError, DataWarning, SpecError, choose, unknown, warn
from bayescop.applications._inputs import decimal_log_returns

KINDS = dict.fromkeys(("prices", "log", "simple"))
_NOTABLE_LOSS_OF_DATES = 0.2


def as_frame(data: Any, name: str) -> pd.DataFrame:
    """Check a series or table that may have gaps. An unnamed series is called `name`."""
    values, columns, dates = checks.unpack(data)
    checks.check_dates(dates)
    return pd.DataFrame(values.T, dates, [column or name for column in columns])


def read_groups(factors: Any) -> dict[str, pd.DataFrame]:
    """Check the candidates of each group."""
    if not isinstance(factors, Mapping) or not factors:
        raise SpecError('factors must map groups to their series: {"stocks": indices, …}.')
    return {str(group): as_frame(data, str(group)) for group, data in factors.items()}


def joined_returns(
    fund: pd.Series,
    factors: Iterable[pd.DataFrame],
    kinds: tuple[str, str],
    units: str | None,
    yields: Iterable[str],
    yield_units: str,
) -> pd.DataFrame:
    """Return decimal log returns between the dates that all series have, the fund's first.

    Levels are joined before returns are taken, so that a holiday in one series loses no move.
    """
    for kind in kinds:
        choose("kind", kind, KINDS)
    scale = choose("yield_units", yield_units, SCALES)
    candidates = [column for group in factors for _, column in group.items()]
    names = [str(each.name) for each in (fund, *candidates)]
    for name in {name for name in names if names.count(name) > 1}:
        raise DataError(f"Two series are called {name!r}: a factor belongs to one group only.")
    for name in set(yields) - set(names[1:]):
        raise SpecError(unknown("factor in yields", name, names[1:]))
    if len({isinstance(each.index, pd.DatetimeIndex) for each in (fund, *candidates)}) > 1:
        raise DataError("Either the fund and all its factors have dates, or none does.")

    assets = [each for each in candidates if each.name not in yields]
    for each in (fund, *assets):
        if each.isna().all():
            raise DataError(f"Column {each.name!r} is empty.")
    units = units or _evident_units(([fund], assets), kinds)
    rates = [-each.dropna() / scale for each in candidates if each.name in yields]
    levels = [*_levels([fund], kinds[0], units), *_levels(assets, kinds[1], units), *rates]
    common = pd.concat(levels, axis=1, join="inner").sort_index()[names]
    checks.check_length(max(len(common) - 1, 0), len(names))
    _warn_of_lost_dates(levels, common.index)
    returns = common.diff()
    if "prices" not in kinds and not rates and len({each.index[0] for each in levels}) == 1:
        returns.iloc[0] = common.iloc[0]  # returns that start together need no earlier level
    return returns.dropna()


def _levels(series: list[pd.Series], kind: str, units: str | None) -> list[pd.Series]:
    """Return each series' log level, up to a constant."""
    if kind == "prices":
        return [_log_prices(each.dropna()) for each in series]
    return [decimal_log_returns(_span(each), units, kind).iloc[:, 0].cumsum() for each in series]


def _span(series: pd.Series) -> pd.Series:
    return series.loc[series.first_valid_index() : series.last_valid_index()]


def _evident_units(sides: Iterable[list[pd.Series]], kinds: tuple[str, str]) -> str | None:
    """Infer units from the wildest series, since a calm one in percent could pass for decimals."""
    found = [
        returns_table(max(series, key=pd.Series.std).dropna(), None, kind).resolved_units()
        for series, kind in zip(sides, kinds, strict=True)
        if series and kind != "prices"
    ]
    if len(set(found)) > 1:
        raise DataError(
            f"The fund's returns look like {found[0]} returns, but the factors' like {found[1]} "
            "ones: give them all in the same units, and state units."
        )
    return found[0] if found else None


def _log_prices(prices: pd.Series) -> pd.Series:
    bad = ~(np.isfinite(prices) & (prices > 0))
    if bad.any():
        raise DataError(
            f"Column {prices.name!r} is {prices[bad].iloc[0]:g} at "
            f"{checks.show_date(bad.idxmax())}, which is not a price. For returns give kind or "
            'factor_kind as "log" or "simple", and list yields and spreads in yields.'
        )
    return np.log(prices)


def _warn_of_lost_dates(levels: list[pd.Series], common: pd.Index) -> None:
    own = levels[0].loc[common[0] : common[-1]].index
    if len(common) < (1 - _NOTABLE_LOSS_OF_DATES) * len(own):
        sparsest = min(levels, key=lambda each: own.isin(each.index).sum())
        warn(
            f"Only {len(common)} of the fund's {len(own)} dates are in every factor, so a step is "
            f"longer than the fund's. The sparsest is {sparsest.name!r}.",
            DataWarning,
        )
