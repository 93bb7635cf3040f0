"""Comparing fits of the same data."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from bayescop._api.fit import Fit
from bayescop._data.checks import show_date
from bayescop._estimation.options import TIME_LIMIT, Options, checked_options
from bayescop._evaluation.comparison import criteria
from bayescop._evaluation.comparison.criteria import Score
from bayescop._evaluation.comparison.future_out import expected_seconds, leave_future_out
from bayescop._evaluation.comparison.ranking import ranking
from bayescop._evaluation.refits import check_time
from bayescop._posterior.importance import GREATEST_PARETO_K
from bayescop._posterior.storage import PathLike
from bayescop._support.arguments import is_number
from bayescop._support.errors import ConvergenceWarning, DataError, SpecError, choose, warn
from bayescop._support.progress import progress_bar

_CRITERIA: dict[str, Any] = {
    "loo": criteria.loo,
    "waic": criteria.waic,
    "lfo": leave_future_out,
    "aic": criteria.aic,
    "bic": criteria.bic,
}
_AT_A_POINT = ("aic", "bic")


class Comparison(pd.DataFrame):
    """The table that `compare` returns. Anything derived from it is a plain DataFrame.

    Attributes
    ----------
    pointwise : pandas.DataFrame
        The terms of `elpd`, by date and model.
    fits : dict
        The fits, by name.
    """

    _metadata = ["pointwise", "fits"]  # noqa: RUF012
    pointwise: pd.DataFrame
    fits: dict[str, Fit]

    def report(self, path: PathLike) -> None:
        """Write the comparison as one HTML file that works offline.

        Parameters
        ----------
        path : str or path
            The file to write.
        """
        from bayescop._report.comparison_report import write_comparison_report

        write_comparison_report(self, path)


def compare(
    fits: Mapping[str, Fit] | Sequence[Fit],
    criterion: str = "loo",
    *,
    start: Any = None,
    refit_above: float = GREATEST_PARETO_K,
    seed: int | None = None,
    progress: bool = True,
    time_limit: float | None = TIME_LIMIT,
) -> Comparison:
    """Rank fits of the same data by how well they predict each date from the dates before it.

    Parameters
    ----------
    fits : mapping or sequence of Fit
        Fits by name. Those in a sequence are named ``model 1``, ``model 2``, ….
    criterion : {"loo", "waic", "lfo", "aic", "bic"}
        Leave-one-out, WAIC and leave-future-out need posteriors. AIC and BIC take any fit.
    start : int or date, optional
        For LFO: the first date to predict, or the number of dates before it; by default half.
    refit_above : float
        For LFO: the Pareto k above which a model is fitted again. ``-inf`` refits at every date.
    seed : int, optional
        For LFO: the same seed gives the same refits.
    progress : bool
        For LFO: whether to show progress.
    time_limit : float or None
        For LFO: refits that are expected to take more seconds than this are refused at once.

    Returns
    -------
    Comparison
        A DataFrame by model, best first: ``rank``; ``elpd``, the expected log predictive density,
        and its ``se``; ``elpd_diff`` from the best, and its ``diff_se``; ``p``, the number of
        parameters, counted or effective; ``weight``; the greatest ``pareto_k``; ``converged``;
        and ``warning``. LFO adds ``refits``. AIC and BIC add ``aic`` or ``bic``, which is
        −2 ``elpd``, and have weights ∝ exp(``elpd``) in place of stacking weights.

    Raises
    ------
    DataError
        If the fits are of different data.
    SpecError
        If the criterion does not suit a fit.

    Warns
    -----
    ConvergenceWarning
        If a fit has not converged, or its score is unreliable.

    Examples
    --------
    >>> compare({"dynamic": fit, "static": other}, criterion="loo")  # doctest: +SKIP
    """
    scorer = choose("criterion", criterion, _CRITERIA)
    named = named_fits(fits)
    check_same_data(named)
    for name, fit in named.items():
        _check_scorable(name, fit, criterion)
    first = next(iter(named.values()))
    dates = first._table.dates[: first._estimate.likelihood.estimation_length]
    if criterion == "lfo":
        known = _dates_before(start, dates)
        options = checked_options(seed=seed, progress=progress, time_limit=time_limit)
        dates, scores = dates[known:], _future_scores(named, known, refit_above, options)
    elif start is not None or refit_above != GREATEST_PARETO_K:
        raise SpecError(f'start and refit_above are for criterion="lfo", not {criterion!r}.')
    else:
        scores = {name: scorer(fit._estimate.as_sampled()) for name, fit in named.items()}
    result = _tabulate(named, scores, criterion, dates)
    for note in result.attrs["notes"]:
        warn(note, ConvergenceWarning)
    return result


def named_fits(fits: Any) -> dict[str, Fit]:
    """Check a mapping or sequence of fits."""
    if isinstance(fits, (list, tuple)):
        fits = {f"model {number}": fit for number, fit in enumerate(fits, start=1)}
    if not isinstance(fits, Mapping) or not fits:
        raise SpecError('Give fits by name, such as {"dynamic": fit, "static": other}, or a list.')
    named = {str(name): fit for name, fit in fits.items()}
    if len(named) < len(fits):
        raise SpecError("Two of the fits have the same name.")
    for name, fit in named.items():
        if not isinstance(fit, Fit):
            raise SpecError(f"{name!r} is a {type(fit).__name__}, not a fit: call its fit method.")
    return named


def check_same_data(fits: Mapping[str, Fit]) -> None:
    """Raise `DataError` unless all the fits hold the same table."""
    (first_name, first), *others = fits.items()
    for name, fit in others:
        if not fit._table.same_as(first._table):
            raise DataError(
                f"{first_name!r} and {name!r} are fits of different data "
                f"({_difference(first, fit)}): fit both to the same table."
            )
    lengths = {name: fit._estimate.likelihood.estimation_length for name, fit in fits.items()}
    for name, length in lengths.items():
        if length != lengths[first_name]:
            raise DataError(
                f"{first_name!r} and {name!r} were estimated on different data (the first "
                f"{lengths[first_name]} and {length} dates): fit both to the same table."
            )


def _difference(first: Fit, second: Fit) -> str:
    tables = a, b = first._table, second._table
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


def _check_scorable(name: str, fit: Fit, criterion: str) -> None:
    if reason := fit._estimate.likelihood.process.incomparable():
        raise SpecError(f"{name!r} cannot be compared: {reason.rstrip('.')}.")
    if criterion not in _AT_A_POINT and not fit._estimate.bayesian:
        raise SpecError(
            f"{criterion.upper()} needs a posterior, but {name!r} is a point estimate "
            f'({fit.method}): use criterion="aic" or "bic", or fit with method="nuts".'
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
    fits: Mapping[str, Fit], start: int, refit_above: float, options: Options
) -> dict[str, Score]:
    if not is_number(refit_above) or math.isnan(refit_above) or refit_above > 1:
        raise SpecError(f"refit_above must be a Pareto k of at most 1, not {refit_above!r}.")
    check_time(
        "Leave-future-out",
        sum(expected_seconds(fit._estimate, start, refit_above) for fit in fits.values()),
        options.time_limit,
        'Use a later start, refit_above=0.7 or criterion="loo"',
    )
    scores = {}
    for number, (name, fit) in enumerate(fits.items(), start=1):
        estimate, title = fit._estimate.as_sampled(), f"Refitting model {number} of {len(fits)}"
        count = estimate.likelihood.estimation_length - start
        with progress_bar(title, count, options.progress) as report:
            scores[name] = leave_future_out(
                estimate, fit._table, start, refit_above, options.seed, report
            )
    return scores


def _tabulate(
    fits: Mapping[str, Fit], scores: Mapping[str, Score], criterion: str, dates: pd.Index
) -> Comparison:
    notes = []
    for name, score in scores.items():
        if not np.isfinite(score.elpd).all():
            date = show_date(dates[np.isfinite(score.elpd).argmin()])
            raise DataError(f"{name!r} has no finite log-density on {date}: leave that model out.")
        if problems := fits[name]._estimate.problems:
            notes.append(f"{name!r} has not converged, so its rank is in doubt: {problems[0]}.")
        notes += [f"{name!r} {warning}." for warning in score.warnings]
    stacked = criterion not in _AT_A_POINT
    result = Comparison(ranking(scores, stacked))
    if not stacked:
        result.insert(1, criterion, -2 * result["elpd"])
    result["converged"] = [fits[name].converged for name in result.index]
    result["warning"] = [bool(scores[name].warnings) for name in result.index]
    result.fits = {name: fits[name] for name in result.index}
    result.pointwise = pd.DataFrame({name: scores[name].elpd for name in result.index}, dates)
    result.attrs.update(criterion=criterion, dates=len(dates), notes=notes)
    return result
