"""From open-high-low-close files to a table of daily variances."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayescop._data.checks import listed
from bayescop._data.reading.assets import Asset, when
from bayescop._data.reading.joining import join
from bayescop._data.reading.meanings import History
from bayescop._data.reading.options import quoted
from bayescop._data.reading.quotes import ESTIMATORS, Estimator, daily_quotes, days_of, variances
from bayescop._data.reading.read import Reading, labelled, read_files
from bayescop._data.reading.sources import Location
from bayescop._support.errors import DataError, DataWarning, choose, warn
from bayescop._support.process_state import ignoring

_MOST_WARNINGS = 10


def read_ranges(
    paths: Location | Iterable[Location],
    columns: str | Iterable[str] | None = None,
    *,
    estimator: str = "garman-klass",
    **options: Any,
) -> pd.DataFrame:
    """Read each day's variance from its open, high, low and close, for use as a regressor.

    Garman and Klass's estimate is ½ log²(H/L) − (2 log 2 − 1) log²(C/O), and Parkinson's is
    log²(H/L) / (4 log 2). Both leave out the move overnight. They take the close that is on the
    same basis as the high and low, so splits and dividends do not affect them.

    Parameters
    ----------
    paths, columns
        As for `read_returns`.
    estimator : {"garman-klass", "parkinson"}
        Parkinson's needs no open.
    **options
        Any other arguments of `read_returns`.

    Returns
    -------
    pandas.DataFrame
        Variances of decimal returns, with the dates, assets and gaps that `read_returns` gives for
        the same arguments. Where a return spans several of an asset's days, theirs are added up.
        A faulty bar gives NaN.

    Raises
    ------
    DataError
        If an asset lacks a column that the estimator needs, or most of its bars are faulty.

    Warns
    -----
    DataWarning
        For missing quotes, a high below the low, an open or close more than 0.1% outside the
        range, and a range of zero. None is repaired.

    Examples
    --------
    >>> import io
    >>> file = io.StringIO('''Date,Open,High,Low,Close
    ... 2024-01-02,100,101,99,100
    ... 2024-01-03,100,103,99,101''')
    >>> read_ranges(file).iloc[:, 0].round(6).tolist()
    [0.000746]
    """
    formula = choose("estimator", estimator, ESTIMATORS)
    reading = read_files(paths, columns, True, **options)
    remarks: list[str] = []
    days = [_daily(asset, formula, remarks) for asset in reading.assets]
    spans = _days_spanned(reading, days)
    ranges = pd.DataFrame(
        {name: _added_up(own, spans[name]) for name, own in zip(spans, days, strict=True)}
    )
    if len(remarks) > _MOST_WARNINGS:
        remarks[_MOST_WARNINGS:] = [
            f"{len(remarks) - _MOST_WARNINGS:,} more faults are not listed."
        ]
    for remark in remarks:
        warn(remark, DataWarning)
    ranges = labelled(ranges)
    ranges.attrs["note"] = f"{formula.title} variances of {listed(ranges.columns)}."
    return ranges


def _daily(asset: Asset, estimator: Estimator, remarks: list[str]) -> pd.Series:
    """Return the variance on each date on which the asset has a value, and note any faults."""
    whose = f"{asset.file}: {asset.name!r}"
    if lacking := [x for x in estimator.fields if not all(x in own for own in asset.quotes)]:
        remedy = "Ranges need columns such as Open, High, Low and Close"
        remedy = 'Use estimator="parkinson"' if lacking == ["open"] else remedy
        raise DataError(f"{whose} has no column for {quoted(lacking)}. {remedy}.")
    priced = days_of(asset.values.index).unique()
    values, faults = variances(daily_quotes(asset.quotes).reindex(priced), estimator)
    faults["a range of zero"] = values == 0
    for fault, marked in faults.items():
        dates = (
            f"{marked.sum():,} of {len(priced):,} dates ({listed(map(when, priced[marked]), 3)})"
        )
        if fault != "a range of zero" and marked.mean() > 0.5:
            other = ' or use estimator="parkinson"' * ("open" in fault)
            raise DataError(f"{whose} has {fault} on {dates}. Check its columns{other}.")
        if marked.any():
            result = "0" if fault == "a range of zero" else "NaN"
            remarks.append(f"{whose} has {fault} on {dates}, whose variance is {result}.")
    return values


def _days_spanned(reading: Reading, days: list[pd.Series]) -> pd.DataFrame:
    """Count the asset's own days within each return, by joining counts as the prices were."""

    def counts(history: History, own: pd.Series) -> History:
        places = 1.0 + own.index.get_indexer(history.values.index)
        values = np.ones(len(places)) if history.kind == "returns" else places
        return replace(history, values=pd.Series(values, history.values.index))

    histories = list(map(counts, reading.histories, days))
    with ignoring(DataWarning):  # the prices' own join has warned
        spans = join(histories, reading.missing, reading.calendar, [])[0]
    return spans.loc[reading.returns.index]


def _added_up(daily: pd.Series, spans: pd.Series) -> pd.Series:
    values, ends = daily.to_numpy(), daily.index.get_indexer(spans.index) + 1
    sums = np.where(spans == 1, values[ends - 1], np.nan)
    for row in np.flatnonzero(spans > 1):
        sums[row] = values[ends[row] - int(spans.iloc[row]) : ends[row]].sum()
    return pd.Series(sums, spans.index)
