"""Carrying a saved fit forward through a newer file."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

import bayescop as bc
from bayescop._api.fit import record_of
from bayescop._cli.inputs import Input
from bayescop._cli.memory import kept_to_the_end
from bayescop._cli.output import overheard, say
from bayescop._cli.regressors import Regression
from bayescop._data.checks import listed, match_columns, show_date
from bayescop._data.table import Table
from bayescop._data.units import SCALES
from bayescop._posterior.crashes import as_estimated
from bayescop._report.formats import counted, step_name
from bayescop._support.errors import DataError, DataWarning, warn


@kept_to_the_end()
def updated(
    fit: bc.Fit, source: Input, regression: Regression, reweight: bool, revise: bool = False
) -> tuple[bc.Fit, list[str]]:
    """Filter a fit through a file's returns, whatever its own units and kind.

    With `revise`, the file overrules what earlier updates added. Also return the doubts about how
    the new dates join the old, which the new fit's own warnings cannot show.
    """
    held = record_of(fit).table
    base = _as_estimated(fit) if revise else fit
    new, regressors, priced_from = _new_data(record_of(base).table, source, regression)
    first = new.index[0]
    if revise:
        new, regressors = _revision(held, new, regressors)
        reweight |= bool(record_of(fit).estimate.reweighting)
    say("Filtering and reweighting…" if reweight else "Filtering…")
    with overheard() as heard:
        missing = "skip" if new.isna().any(axis=None) or held.missing == "skip" else None
        result = base.update(new, reweight=reweight, missing=missing, regressors=regressors)
        if priced_from is None or pd.Timestamp(priced_from) > held.dates[-1]:
            _check_join(held.dates, first)
    last = show_date((table := record_of(result).table).dates[-1])
    if added := len(table) - len(held):
        say(f"Added {counted(added, 'date')}, up to {last}.")
    else:
        warn(f"The file has no date after {last}, the fit's last.", DataWarning)
    return result, [text for text in heard if text not in result.warnings]


def reweighted(fit: bc.Fit) -> bc.Fit:
    """Let the draws learn from the dates that the fit has been filtered through."""
    say("Reweighting…")
    return fit.update(fit.data.iloc[-1:], reweight=True)


def _new_data(
    table: Table, source: Input, regression: Regression
) -> tuple[pd.DataFrame, pd.DataFrame | None, str | None]:
    """Return returns and regressors as the table has them, and the date of the first prices."""
    how = _as_fitted(source, table)
    returns, scale = _read(source, table, how), SCALES[table.resolved_units()]
    new = (np.expm1(returns) if table.kind == "simple" else returns) * scale
    if len(table.assets) == 1 == new.shape[1] and new.columns[0] != table.assets[0]:
        say(f"Taking {new.columns[0]!r} to be the fit's one asset, {table.assets[0]!r}.")
        new = new.set_axis(list(table.assets), axis=1)
    if not isinstance(new.index, pd.DatetimeIndex):
        new = _numbered_from_the_start(new, table)
    elif not isinstance(table.dates, pd.DatetimeIndex):
        raise DataError("The file has dates and the fit has none: drop the column of dates.")
    new = new.fillna(table.frame())  # a file that starts late lacks returns that the fit has
    if not table.regressors:
        regression.refuse_options()
    regressors = regression.read(table.regressors.series, source, new, **how)
    return new, regressors, returns.attrs.get("priced_from")


def _as_estimated(fit: bc.Fit) -> bc.Fit:
    estimate = as_estimated(record_of(fit).estimate)
    return bc.Fit(fit.model, record_of(fit).table.window(0, estimate.likelihood.length), estimate)


def _revision(
    held: Table, new: pd.DataFrame, regressors: pd.DataFrame | None
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Put what the fit holds before the file's first returns, and say which returns change."""
    if new.index[-1] < held.dates[-1]:
        last = show_date(held.dates[-1])
        raise DataError(f"--revise needs a file that reaches {last}, the fit's last date.")
    old, before = held.frame(), held.dates < new.index[0]
    new = new.iloc[:, match_columns(tuple(new.columns), held.assets, labelled=True)]
    whole = pd.concat([old[before], new.where(new.notna().cummax(), old)])
    now, then = whole.loc[old.index[0] : old.index[-1]].align(old)
    changed = ~(((now - then).abs() <= 1e-3 * old.std()) | (now.isna() & then.isna()))
    if count := int(changed.to_numpy().sum()):
        since = show_date(changed.any(axis=1).idxmax())
        say(f"The file revises {counted(count, 'return')}, from {since} on.")
    if regressors is not None:
        regressors = pd.concat([held.regressors.frame(held.dates)[before], regressors])
    return whole, regressors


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
