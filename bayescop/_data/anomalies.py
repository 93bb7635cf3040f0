"""Patterns in a table that would mislead a model. They are pointed out, and never repaired."""

from __future__ import annotations

import calendar
from collections.abc import Iterator
from functools import lru_cache
from itertools import compress

import numpy as np
import pandas as pd

from bayescop._data.checks import CASH_CURE, memory, show_date
from bayescop._data.findings import Fault, Finding, summarised
from bayescop._data.jumps import jumps, long_gap, usual_size
from bayescop._data.table import UNIFORM, Table
from bayescop._data.units import SCALES, evident_units, units_warnings
from bayescop._support.errors import DataWarning, warn

_MARK = (
    'Mark those dates as missing with read_returns(..., missing="keep", mark_stale=True) '
    '(--mark-stale), and fit with missing="skip".'
)
CASH = Fault("that it accrues like cash", f"If it is cash, drop it; {CASH_CURE}.")
FILLED = Fault("its filled dates", f"A model takes a filled price for a calm market. {_MARK}")
STALE = Fault("its stale prices", f"A model takes a stale price for a calm market. {_MARK}")
STEADY = Fault(
    "its stale or interpolated prices",
    'A model takes those for a calm market. Set those returns to NaN, and fit with missing="skip".',
)
ZEROS = Fault(
    "its many zeros",
    "A continuous distribution narrows to fit them, and understates the risk. Give days without a "
    "trade their own probability with Margin(zeros=True), or use less frequent returns.",
)
TIES = Fault(
    "its many equal values",
    "A continuous distribution cannot fit them. If they stand for days without a trade, fit the "
    'returns as they were with Margin(zeros=True), or mark them as NaN for missing="skip".',
)
JUMPS = Fault(
    "that jump",
    'If such a return is an error, correct it, or mark it as NaN and fit with missing="skip".',
)
LEVELS = Fault("that it is a level", "Give its returns, or drop it if it is interest on cash.")

STALE_RUN, _STALE_END = 10, 5
_FREQUENT = 0.2
_LATELY, _YEAR = 60, 250


def warn_of_anomalies(table: Table, with_zeros: frozenset[str] = frozenset()) -> None:
    """Give each of the `data_warnings` as a `DataWarning`."""
    for warning in data_warnings(table, with_zeros):
        warn(warning, DataWarning)


def data_warnings(table: Table, with_zeros: frozenset[str] = frozenset()) -> list[str]:
    """Word what is amiss in a table. The assets `with_zeros` have a model for days of no trade."""
    findings = column_findings(table, with_zeros)
    warnings = summarised(findings)
    if table.kind == UNIFORM:
        return warnings
    explained = {each.asset for each in findings if each.fault is FILLED}
    warnings += _holidays(table) if set(table.assets) - explained else []
    if table.missing == "raise" and (gap := long_gap(table.dates)):
        warnings.append(
            f"The data has no date between {show_date(gap[0])} and {show_date(gap[1])}. A model "
            "takes those as consecutive: add the dates between them, use only the later ones, or "
            'accept the gap with missing="skip".'
        )
    return units_warnings(table.values, table.assets, table.dates, table.units) + warnings


def seldom_traded(table: Table, share: float) -> frozenset[str]:
    """Return the assets with over this share of zeros, unless those are stale or filled prices."""
    zeros, counts = (table.values == 0).sum(axis=1), np.isfinite(table.values).sum(axis=1)
    candidates = frozenset(compress(table.assets, zeros > share * counts))
    faults: dict[str, list[Fault]] = {asset: [] for asset in candidates}
    for finding in column_findings(table, frozenset()) if candidates else ():
        faults.get(finding.asset, []).append(finding.fault)
    return frozenset(
        asset for asset, own in faults.items() if ZEROS in own or not {STALE, FILLED} & set(own)
    )


@lru_cache(maxsize=2)  # a fit asks before it estimates, and again after
def column_findings(table: Table, with_zeros: frozenset[str]) -> tuple[Finding, ...]:
    """Look at each column on the dates that it has. Its likeliest cause of trouble comes first."""
    units = table.kind != UNIFORM and (table.units or evident_units(table.values, table.dates))
    weekdays = np.asarray(getattr(table.dates, "day_of_week", np.zeros(len(table), int)))
    findings = []
    for asset, row in zip(table.assets, table.values, strict=True):
        seen = ~np.isnan(row)
        row, dates = (row, table.dates) if seen.all() else (row[seen], table.dates[seen])
        found = [] if table.kind == UNIFORM else list(_drift(row))
        if not found and row.any():
            found += _repeats(row, dates, weekdays[seen])
            if asset in with_zeros:  # that allows for zeros by chance, but not for runs or weekends
                trades = row != 0
                found = [each for each in found if each[1] is not ZEROS]
                found = found or list(_repeats(row[trades], dates[trades], weekdays[seen][trades]))
        if table.kind != UNIFORM:
            scale = SCALES[units] if units else None
            if scale and table.kind == "simple":
                row = scale * np.log1p(np.maximum(row / scale, 1e-9 - 1))
            found += [(text, JUMPS) for text in jumps(row, dates, show_date, scale)[:2]]
        findings += [Finding(asset, *each) for each in found]
    return tuple(findings)


def _drift(row: np.ndarray) -> Iterator[tuple[str, Fault]]:
    rises, falls = np.count_nonzero(row > 0), np.count_nonzero(row < 0)
    if rises + falls >= 20 and min(rises, falls) < 0.02 * (rises + falls):
        never = "hardly ever" if min(rises, falls) else "never"
        move = "falls" if rises > falls else "rises"
        yield f"{never} {move}, like accruing cash, which can distort the whole model.", CASH
    elif memory(row) > 0.97:
        yield "moves like a level, not like returns.", LEVELS


def _repeats(row: np.ndarray, dates: pd.Index, weekdays: np.ndarray) -> Iterator[tuple[str, Fault]]:
    """Find filled days of the week, frequent zeros or other ties, and stale runs."""
    usual = usual_size(row)
    # Rounding leaves a zero a little off, and centring or an excess return moves it.
    values, counts = np.unique(np.round(row / usual, 7), return_counts=True)
    commonest = values[counts.argmax()] if counts.max() > 2 else 0.0
    tied = np.abs(row / usual - commonest) < 1e-6
    what = "zero" if commonest == 0 else f"{commonest * usual:.3g}"

    if len(closed := _closed_days(tied, weekdays)):
        days = " and ".join(f"{calendar.day_name[day]}s" for day in closed)
        yield f"is {what} on {days}: prices carried over weekends?", STEADY if commonest else FILLED
        kept = ~np.isin(weekdays, closed)
        row, dates, tied = row[kept], dates[kept], tied[kept]

    starts, lengths = _steady_runs(row, usual)
    outside = np.ones(len(row), bool)
    for start, length in zip(starts, lengths, strict=True):
        outside[start : start + length] = length < STALE_RUN
    if tied.mean() > 0.75 and np.count_nonzero(lengths >= STALE_RUN) >= 5:
        outside[:] = True  # such runs are the rule, as for a monthly price in a daily table
    counted, fault = tied[outside], TIES if commonest else ZEROS
    share, lately = (each.sum() / max(len(each), 1) for each in (counted, counted[-_LATELY:]))
    if share >= _FREQUENT and counted.sum() >= 10:
        yield f"is exactly {what} on {tied.mean():.0%} of its dates.", fault
    elif lately >= 2 * _FREQUENT and len(counted) > _LATELY:
        yield f"is exactly {what} on {lately:.0%} of its last {_LATELY} dates.", fault
    elif len(counted) > _YEAR:
        totals = np.cumsum(counted)
        if (most := (totals[_YEAR:] - totals[:-_YEAR]) / _YEAR).max() >= 1.5 * _FREQUENT:
            end = show_date(dates[outside][_YEAR + most.argmax()])
            yield f"is exactly {what} on {most.max():.0%} of the {_YEAR} dates to {end}.", fault
    yield from _stale_run(row, dates, starts, lengths, share)


def _closed_days(tied: np.ndarray, weekdays: np.ndarray) -> np.ndarray:
    """Return the one or two days of the week on which, unlike the others, nothing happens."""
    each_day, tied_each_day = np.bincount(weekdays), np.bincount(weekdays, tied)
    closed = (each_day >= 5) & (tied_each_day >= 0.9 * each_day)
    others = tied[~closed[weekdays]]
    return np.flatnonzero(closed & (closed.sum() <= 2 and others.sum() < 0.6 * len(others)))


def _stale_run(
    row: np.ndarray, dates: pd.Index, starts: np.ndarray, lengths: np.ndarray, share: float
) -> Iterator[tuple[str, Fault]]:
    """Describe the worst run that chance does not explain, given the `share` of ties."""
    last = starts + lengths == len(row)  # there even a short run matters: it lowers the forecast
    by_chance = share**lengths * np.where(last, 1, len(row))
    stale = (last | (lengths >= STALE_RUN)) & (by_chance < 1e-4)
    if stale.any():
        pick = -1 if (stale & last).any() else np.argmax(lengths * stale)
        start, length = starts[pick], lengths[pick]
        still = row[start + 1] == 0
        does = "does not move" if still else "repeats one return"
        others = f" (one of {stale.sum()} such runs)" if stale.sum() > 1 else ""
        span = f"from {show_date(dates[start])} to {show_date(dates[start + length - 1])}"
        fault = STALE if still and length >= STALE_RUN else STEADY
        yield f"{does} for {length:,} dates, {span}{others}: a stale price?", fault


def _steady_runs(row: np.ndarray, usual: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the starts and lengths of runs of one return, as a stale or interpolated price has."""
    steady = np.abs(np.diff(row)) < 2e-3 * usual
    edges = np.flatnonzero(np.diff(np.r_[False, steady, False]))
    starts, lengths = edges[::2], edges[1::2] - edges[::2] + 1
    return starts[lengths >= _STALE_END], lengths[lengths >= _STALE_END]


def _holidays(table: Table) -> list[str]:
    """Say so if all assets stand still together far more often than chance explains."""
    still = table.values == 0
    idle = (still | np.isnan(table.values)).all(axis=0) & (still.sum(axis=0) > 1)
    if idle.sum() < 5 or idle.mean() <= max(0.005, 4 * still.mean(axis=1).prod()):
        return []
    return [
        f"Every return is exactly zero on {idle.sum():,} dates, first on "
        f"{show_date(table.dates[idle][0])}. If those are holidays, they overstate dependence and "
        "can keep a mixture from converging. Drop them with read_returns(drop_holidays=True) "
        "(--drop-holidays), or returns[(returns.abs() > 0).any(axis=1)]; or mark each market's "
        'own with mark_stale=True and missing="keep", and fit with missing="skip".'
    ]
