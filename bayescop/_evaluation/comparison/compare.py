"""Scoring fits of the same data by one criterion, and ranking them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from bayescop._data.checks import FEWEST_DATES, show_date
from bayescop._data.table import Table
from bayescop._estimation.estimate import FROM_PYMC
from bayescop._estimation.options import Options
from bayescop._evaluation.comparison import criteria
from bayescop._evaluation.comparison.criteria import Score
from bayescop._evaluation.comparison.future_out import (
    earliest_start,
    expected_seconds,
    leave_future_out,
)
from bayescop._evaluation.comparison.ranking import ranking
from bayescop._evaluation.refits import Fitter, check_time
from bayescop._posterior.importance import GREATEST_PARETO_K
from bayescop._posterior.records import FitRecord
from bayescop._support.arguments import is_number
from bayescop._support.errors import DataError, SpecError
from bayescop._support.progress import progress_bar

CRITERIA: dict[str, Any] = {
    "loo": criteria.loo,
    "waic": criteria.waic,
    "lfo": leave_future_out,
    "aic": criteria.aic,
    "bic": criteria.bic,
}
_AT_A_POINT = ("aic", "bic")


@dataclass(frozen=True, eq=False)
class ComparisonRecord:
    """The ranking, the terms of its elpd by date and model, and the fits, best first."""

    table: pd.DataFrame
    pointwise: pd.DataFrame
    fits: Mapping[str, FitRecord]


def compare_fits(
    fits: Mapping[str, FitRecord],
    criterion: str,
    start: Any,
    refit_above: float,
    options: Options,
    fitter: Fitter,
) -> ComparisonRecord:
    """Rank fits. The last four arguments are for leave-future-out."""
    check_same_data(fits)
    for name, fit in fits.items():
        _check_scorable(name, fit, criterion)
    _check_same_measure(fits)
    first, known = next(iter(fits.values())), 0
    dates = first.table.dates[: first.estimate.likelihood.estimation_length]
    if criterion == "lfo":
        known = _once_listed(first.table.window(0, len(dates)), _dates_before(start, dates), start)
        scores = _future_scores(fits, known, refit_above, options, fitter)
    elif start is not None or refit_above != GREATEST_PARETO_K:
        raise SpecError(f'start and refit_above are for criterion="lfo", not {criterion!r}.')
    else:
        scorer = CRITERIA[criterion]
        scores = {name: scorer(fit.estimate.as_sampled()) for name, fit in fits.items()}
    return _tabulate(fits, scores, criterion, dates[known:][first.estimate.informative[known:]])


def check_same_data(fits: Mapping[str, FitRecord]) -> None:
    """Raise `DataError` unless all the fits hold the same table."""
    (first_name, first), *others = fits.items()
    for name, fit in others:
        if not fit.table.same_as(first.table):
            raise DataError(
                f"{first_name!r} and {name!r} are fits of different data "
                f"({_difference(first, fit)}): fit both to the same table."
            )
    lengths = {name: fit.estimate.likelihood.estimation_length for name, fit in fits.items()}
    for name, length in lengths.items():
        if length != lengths[first_name]:
            raise DataError(
                f"{first_name!r} and {name!r} were estimated on different data (the first "
                f"{lengths[first_name]} and {length} dates): fit both to the same table."
            )


def _difference(first: FitRecord, second: FitRecord) -> str:
    tables = a, b = first.table, second.table
    if a.kind != b.kind:
        return f"their kinds are {a.kind} and {b.kind}"
    if not a.dates.equals(b.dates):
        spans = (
            f"{len(t)} from {show_date(t.dates[0])} to {show_date(t.dates[-1])}" for t in tables
        )
        return "their dates are " + ", and ".join(spans)
    if set(a.assets) != set(b.assets):
        return f"their columns are {list(a.assets)} and {list(b.assets)}"
    return "their values or units differ"


def _check_scorable(name: str, fit: FitRecord, criterion: str) -> None:
    if reason := fit.estimate.likelihood.process.incomparable():
        raise SpecError(f"{name!r} cannot be compared: {reason.rstrip('.')}.")
    if criterion not in _AT_A_POINT and not fit.estimate.bayesian:
        raise SpecError(
            f"{criterion.upper()} needs a posterior, but {name!r} is a point estimate "
            f'({fit.estimate.method}): use criterion="aic" or "bic", or fit with method="nuts".'
        )
    if criterion == "lfo" and fit.estimate.method == FROM_PYMC:
        raise SpecError(
            f"LFO refits a model, and {name!r} is only a trace: declare its priors in a function "
            'and fit Model(priors=function), or use criterion="loo".'
        )


def _check_same_measure(fits: Mapping[str, FitRecord]) -> None:
    """Refuse to set one model's probability of a zero return against another's density there."""
    atoms = {}
    for name, fit in fits.items():
        likelihood = fit.estimate.likelihood
        idle = (~likelihood.scored & (likelihood.data == 0)).any(axis=1)
        atoms[name] = set(itertools.compress(likelihood.assets, idle))
    for one, other in itertools.permutations(atoms, 2):
        for asset in sorted(atoms[one] - atoms[other]):
            raise SpecError(
                f"{one!r} and {other!r} cannot be compared: the first gives the zero returns of "
                f"{asset or 'the series'} a probability, with zeros=True, and the second a "
                "density. Give both the same zeros, or compare them by backtest."
            )


def _once_listed(table: Table, known: int, start: Any) -> int:
    """Put off LFO's default start until every asset can be estimated, or refuse an earlier one."""
    earliest, asset = earliest_start(table)
    if known >= earliest or not np.isnan(table.values).any():
        return known
    if start is None and earliest < len(table):
        return earliest
    raise DataError(
        f"Leave-future-out needs {FEWEST_DATES} returns of each asset before its start, and "
        f"{asset!r} has them only by {show_date(table.dates[earliest - 1])}: start later, leave "
        'it out, or use criterion="loo".'
    )


def _dates_before(start: Any, dates: pd.Index) -> int:
    """Read LFO's `start` as a number of dates."""
    if start is None:
        return len(dates) // 2
    if isinstance(start, Integral) and not isinstance(start, bool):
        count = int(start)
    elif isinstance(dates, pd.DatetimeIndex) and not is_number(start):
        try:
            count = int(dates.searchsorted(pd.Timestamp(start)))
        except (TypeError, ValueError) as error:
            raise SpecError(f"start must be a date or a number of dates, not {start!r}.") from error
    else:
        raise SpecError(f"start must be a whole number of dates, not {start!r}.")
    if not 0 < count < len(dates):
        raise SpecError(f"start={start!r} must leave some of the {len(dates)} dates on each side.")
    return count


def _future_scores(
    fits: Mapping[str, FitRecord], start: int, refit_above: float, options: Options, fitter: Fitter
) -> dict[str, Score]:
    if not is_number(refit_above) or math.isnan(refit_above) or refit_above > 1:
        raise SpecError(f"refit_above must be a Pareto k of at most 1, not {refit_above!r}.")
    check_time(
        "Leave-future-out",
        sum(expected_seconds(fit.estimate, start, refit_above) for fit in fits.values()),
        options.time_limit,
        'Use a later start, refit_above=0.7 or criterion="loo"',
    )
    scores = {}
    for number, (name, fit) in enumerate(fits.items(), start=1):
        title = f"Refitting model {number} of {len(fits)}"
        count = fit.estimate.likelihood.estimation_length - start
        with progress_bar(title, count, options.progress) as report:
            scores[name] = leave_future_out(fit, fitter, start, refit_above, options.seed, report)
    return scores


def _tabulate(
    fits: Mapping[str, FitRecord], scores: Mapping[str, Score], criterion: str, dates: pd.Index
) -> ComparisonRecord:
    notes = []
    for name, score in scores.items():
        if not np.isfinite(score.elpd).all():
            date = show_date(dates[np.isfinite(score.elpd).argmin()])
            raise DataError(f"{name!r} has no finite log-density on {date}: leave that model out.")
        if problems := fits[name].estimate.problems:
            notes.append(f"{name!r} has not converged, so its rank is in doubt: {problems[0]}.")
        notes += [f"{name!r} {warning}." for warning in score.warnings]
    stacked = criterion not in _AT_A_POINT
    result = ranking(scores, stacked)
    if not stacked:
        result.insert(1, criterion, -2 * result["elpd"])
    result["converged"] = [not fits[name].estimate.problems for name in result.index]
    result["warning"] = [bool(scores[name].warnings) for name in result.index]
    pointwise = pd.DataFrame({name: scores[name].elpd for name in result.index}, dates)
    result.attrs.update(criterion=criterion, dates=len(dates), notes=notes)
    return ComparisonRecord(result, pointwise, {name: fits[name] for name in result.index})
