"""Carrying a saved fit forward through a newer file."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

import bayescop as bc
from bayescop._api.fit import record_of
from bayescop._cli.inputs import Input
from bayescop._cli.output import say
from bayescop._cli.regressors import Regression
from bayescop._data.checks import listed, show_date
from bayescop._data.table import Table
from bayescop._data.units import SCALES
from bayescop._report.formats import counted, step_name
from bayescop._support.errors import DataError, DataWarning, warn


def updated(fit: bc.Fit, source: Input, regression: Regression) -> bc.Fit:
    """Filter a fit through a file's returns, whatever its own units and kind."""
    table = record_of(fit).table
    how = _as_fitted(source, table)
    returns = _read(source, table, how)
    new = (np.expm1(returns) if table.kind == "simple" else returns) * SCALES[
        table.resolved_units()
    ]
    if len(table.assets) == 1 == new.shape[1] and new.columns[0] != table.assets[0]:
        say(f"Taking {new.columns[0]!r} to be the fit's one asset, {table.assets[0]!r}.")
        new = new.set_axis(list(table.assets), axis=1)
    if not isinstance(new.index, pd.DatetimeIndex):
        new = _numbered_from_the_start(new, table)
    new = new.fillna(table.frame())  # a file that starts late lacks returns that the fit has
    if not table.regressors:
        regression.refuse_options()
    regressors = regression.read(table.regressors.series, source, new, **how)
    say("Filtering…")
    missing = "skip" if new.isna().any(axis=None) else None
    result = fit.update(new, missing=missing, regressors=regressors)
    added = len(record_of(result).table) - len(table)
    if not added:
        warn(
            f"The file has no date after {show_date(table.dates[-1])}, the fit's last.", DataWarning
        )
    else:
        _check_join(table.dates, new.index[0])
        say(
            f"Added {counted(added, 'date')}, up to {show_date(record_of(result).table.dates[-1])}."
        )
    return result


def _as_fitted(source: Input, table: Table) -> dict[str, Any]:
    """Keep gaps if the fit has any or the user asks, and then keep the fit's dates too."""
    if source.missing != "keep" and (source.missing, table.missing) != ("auto", "skip"):
        return {"missing": "drop" if source.missing == "auto" else source.missing}
    dated = isinstance(table.dates, pd.DatetimeIndex)
    return {"missing": "keep", "calendar": table.dates if dated else None}


def _read(source: Input, table: Table, how: dict[str, Any]) -> pd.DataFrame:
    returns = source.read(**how)
    # A delisted asset's column may be empty.
    if how["missing"] == "keep" and set(returns) < set(table.assets):
        absent = [asset for asset in table.assets if asset not in returns]
        say(f"The file has no values of {listed(map(repr, absent))}: taking them to be missing.")
        returns = returns.reindex(columns=list(table.assets))
    return returns


def _numbered_from_the_start(new: pd.DataFrame, table: Table) -> pd.DataFrame:
    """Without dates, only a file that repeats the fitted rows shows where the new ones begin."""
    if isinstance(table.dates, pd.DatetimeIndex):
        raise DataError("The fit has dates and the file has none: add a column of dates.")
    if len(new) < len(table):
        raise DataError(
            f"A file without dates must start with the fit's own {len(table):,} rows, "
            f"and this one has {len(new):,}."
        )
    later = table.dates[-1] + 1 + np.arange(len(new) - len(table))
    return new.set_axis(table.dates.append(pd.Index(later)))


def _check_join(dates: pd.Index, first: pd.Timestamp) -> None:
    """Warn if a return is lost, as when the file's first price follows the fit's last date."""
    last = dates[-1]
    if not isinstance(dates, pd.DatetimeIndex) or first <= last:
        return
    if step_name(dates) == "trading day" and (dates.day_of_week < 5).all():
        skipped = np.busday_count(last.date(), first.date()) > 1
    else:
        skipped = first - last > 1.5 * (dates[1:] - dates[:-1]).median()
    if skipped:
        warn(
            f"There is no return between {show_date(last)} and {show_date(first)}. Unless the "
            f"market was closed, start a file of prices at {show_date(last)} or earlier.",
            DataWarning,
        )
