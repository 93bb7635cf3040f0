"""Matching regressors to the returns by date. Nothing here fills, shifts or rescales them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayescop._data.checks import listed, show_date
from bayescop._data.regressors.given import (
    Columns,
    check_all_used,
    columns_of,
    is_nothing,
    resolved,
)
from bayescop._data.regressors.series import NO_REGRESSORS, Regressor, Regressors
from bayescop._support.errors import DataError, DataWarning, SpecError, unknown, warn

Gaps = Mapping[str, np.ndarray]
"""For each asset, the dates on which it has no return."""

_FAR_ABOVE, _FAR_BELOW = 20.0, 0.1


def aligned(given: Any, wanted: Sequence[Regressor], dates: pd.Index, gaps: Gaps) -> Regressors:
    """Return the regressors that a model wants. Rows before and after the dates are ignored."""
    if is_nothing(given):
        _check_none_wanted(wanted, "")
        return NO_REGRESSORS
    columns = columns_of(given, wanted)
    series = resolved(columns, wanted)
    check_all_used(columns, wanted)
    values = np.array([_on_dates(each, columns, dates, gaps, dates[0]) for each in series])
    for each, row in zip(series, values, strict=True):
        if np.nanmax(row) - np.nanmin(row) <= 1e-12 * np.nanmax(np.abs(row)):
            raise DataError(
                f"The regressor {each.column!r} is constant, so it explains nothing: leave it out."
            )
    return Regressors(series, values)


def continued(
    held: Regressors, known: pd.Index, given: Any, dates: pd.Index, gaps: Gaps
) -> Regressors:
    """Return the regressors with later `dates` added. Rows on the `known` dates must agree."""
    if is_nothing(given):
        _check_none_wanted(held.series if len(dates) else (), " of the new dates")
        return held
    columns = columns_of(given, held.series)
    rows = []
    for each, old in zip(held.series, held.values, strict=True):
        if each.column not in columns:
            raise DataError(unknown("regressor", each.column, columns))
        _check_overlap(each, pd.Series(old, known), columns[each.column])
        rows.append(_on_dates(each, columns, dates, gaps, known[-1]))
        _warn_of_other_scale(each, old, rows[-1])
    check_all_used(columns, held.series)
    return Regressors(held.series, np.hstack([held.values, np.array(rows)]))


def future_path(held: Regressors, last: Any, given: Any, steps: int) -> np.ndarray:
    """Return values for the closes of `steps` later dates, with NaN for a series not given."""
    columns = columns_of(given, held.series)
    path = np.full((len(held), steps), np.nan)
    for each, row, old in zip(held.series, path, held.values, strict=True):
        if (cells := columns.get(each.column)) is None:
            continue
        name = f"The path of the regressor {each.column!r}"
        dated = isinstance(getattr(cells, "index", None), pd.DatetimeIndex)
        if dated and isinstance(last, pd.Timestamp) and (cells.index <= last).any():  # type: ignore[union-attr]
            raise DataError(f"{name} must start after {show_date(last)}, which the fit holds.")
        if np.ndim(cells) and len(cells) < steps:
            raise DataError(
                f"{name} has {len(cells)} values, and horizon={steps + 1} needs {steps}: one for "
                "the close of each step but the last."
            )
        row[:] = np.asarray(cells)[:steps] if np.ndim(cells) else cells
        if not np.isfinite(row).all():
            raise DataError(
                f"{name} is missing or infinite at step {np.isfinite(row).argmin() + 1}."
            )
        _check_sign(each, row, [f"step {n + 1}" for n in range(steps)])
        _warn_of_other_scale(each, old, row)
    return path


def check_columns(given: Any, held: Sequence[Regressor]) -> None:
    """Refuse a path for a regressor that is not among those held."""
    known = dict.fromkeys(each.column for each in held)
    for column in () if given is None else columns_of(given, held):
        if column not in known:
            raise SpecError(unknown("regressor", column, known))


def path_note(held: Sequence[Regressor], given: Any) -> str:
    """Say where any regressors come from after the first step of a forecast."""
    columns = () if given is None else columns_of(given, held)
    names: dict[str, dict[str, None]] = {}
    for each in held:
        names.setdefault("as given" if each.column in columns else "simulated", {})[each.name] = (
            None
        )
    parts = " or ".join(f"{how} ({listed(own)})" for how, own in names.items())
    return parts and f" After the first step the regressors are {parts}."


def shared_out(given: Any, holders: Mapping[str, Regressors]) -> dict[str, Any]:
    """Split what is given to several fits into what each of them uses, or None."""
    if is_nothing(given):
        return dict.fromkeys(holders)
    wanted = [each for held in holders.values() for each in held.series]
    columns = columns_of(given, wanted)
    check_all_used(columns, wanted)
    return {
        name: {column: columns[column] for column in held.columns if column in columns} or None
        for name, held in holders.items()
    }


def _check_none_wanted(wanted: Sequence[Regressor], which: str) -> None:
    if names := dict.fromkeys(repr(each.name) for each in wanted):
        raise SpecError(
            f"The model has the regressor {listed(names)}: pass the values{which} as regressors=, "
            "with each date's row as it was known at that date's close."
        )


def _on_dates(
    series: Regressor, columns: Columns, dates: pd.Index, gaps: Gaps, since: Any
) -> np.ndarray:
    cells, name = columns[series.column], f"The regressor {series.column!r}"
    if not len(dates):
        return np.empty(0)
    if not isinstance(cells, pd.Series):
        if np.shape(cells) != (len(dates),):
            raise DataError(
                f"{name} has no dates, and {np.size(cells):,} values for {len(dates):,} returns: "
                "give a Series with the returns' index."
            )
        cells = pd.Series(cells, dates)
    if isinstance(cells.index, pd.DatetimeIndex) != isinstance(dates, pd.DatetimeIndex):
        raise DataError(f"{name} must be indexed as the returns are, by date or not.")
    row = cells.reindex(dates).to_numpy()
    excused = gaps[series.asset] if series.asset else np.all(list(gaps.values()), axis=0)
    _check_complete(name, cells.dropna().index, dates, np.isnan(row) & ~excused)
    if np.isinf(row).any():
        raise DataError(f"{name} is infinite at {show_date(dates[np.isinf(row).argmax()])}.")
    if len(extra := cells.loc[since : dates[-1]].dropna().index.difference([since, *dates])):
        raise DataError(
            f"{name} is on another calendar: it has {len(extra):,} dates that the returns pass "
            f"over ({listed(map(show_date, extra), 3)}). If its value on the returns' own dates is "
            "what you mean, pass regressors.reindex(returns.index)."
        )
    _check_sign(series, row, map(show_date, dates))
    return row


def _check_complete(name: str, own: pd.Index, dates: pd.Index, missing: np.ndarray) -> None:
    if not missing.any():
        return
    lacking = dates[missing]
    if not len(own):
        remedy = "It has no values at all."
    elif lacking[0] < own[0] or lacking[-1] > own[-1] or missing.mean() > 0.5:
        remedy = (
            f"It runs from {show_date(own[0])} to {show_date(own[-1])}: keep to the dates that "
            "both have. Do not lag or shift it, which the model does."
        )
    else:
        remedy = (
            "If its last known value is what you mean, pass "
            'regressors.ffill().reindex(returns.index, method="ffill") (--carry-forward).'
        )
    raise DataError(
        f"{name} is missing on {len(lacking):,} of the returns' dates "
        f"({listed(map(show_date, lacking), 3)}). {remedy}"
    )


def _check_sign(series: Regressor, row: np.ndarray, places: Any) -> None:
    if series.nonnegative and (negative := row < 0).any():
        raise DataError(
            f"The regressor {series.column!r} is negative ({row[negative][0]:g}) at "
            f"{list(places)[negative.argmax()]}, which could make a variance negative: square "
            'it, or use volatility="egarch".'
        )


def _check_overlap(series: Regressor, held: pd.Series, cells: pd.Series | np.ndarray) -> None:
    if not isinstance(cells, pd.Series) or cells.index.dtype.kind != held.index.dtype.kind:
        return
    differs = (cells.reindex(held.index) - held).abs() > 1e-3 * held.std()
    for date in held.index[differs][:1]:
        raise DataError(
            f"The regressor {series.column!r} at {show_date(date)} differs from the value that the "
            f"fit holds, {held[date]:g}. Check its units, and give later dates only, or refit."
        )


def _warn_of_other_scale(series: Regressor, old: np.ndarray, new: np.ndarray) -> None:
    old, new = (np.abs(row[~np.isnan(row)]) for row in (old, new))
    if not new.any():
        return
    too_small = series.nonnegative and new.max() < _FAR_BELOW * np.quantile(old, 0.05)
    if too_small or np.median(new) > _FAR_ABOVE * old.max():
        warn(
            f"The new values of the regressor {series.column!r} are about {np.median(new):.3g}, "
            f"and those that the fit holds about {np.median(old):.3g}: check their units.",
            DataWarning,
        )
