"""Comparing fits of the same data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from bayescop._api.fit import Fit, record_of
from bayescop._api.specifications.accessors import fit_table
from bayescop._api.specifications.recommended import choosing_anew
from bayescop._estimation.options import TIME_LIMIT, checked_options
from bayescop._evaluation.comparison.compare import CRITERIA, ComparisonRecord, compare_fits
from bayescop._posterior.importance import GREATEST_PARETO_K
from bayescop._posterior.records import FitRecord
from bayescop._posterior.storage import PathLike
from bayescop._support.errors import ConvergenceWarning, SpecError, choose, warn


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

        write_comparison_report(comparison_record(self), path)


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
        In LFO, ``recommended`` makes its choices again at each refit, except of the assets
        whose zeros have a probability. Any other model keeps the margins or vine that it chose.
    start : int or date, optional
        For LFO: the first date to predict, or the number of dates before it; by default half,
        or as many as it takes for every asset to have 30 returns.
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

    Notes
    -----
    Only the estimation sample is scored, and the fits must share its dates, columns, values and
    units. Semi-parametric margins have no likelihood, and are refused. So are two fits of which
    only one has ``zeros=True`` for an asset with zero returns, since a probability cannot be set
    against a density.

    ``attrs["notes"]`` has a sentence for each doubtful score. LFO refits with the fit's own method,
    draws and chains, but keeps the choices that it made from its whole sample, such as
    ``margins="auto"`` or a vine's order. Only ``recommended`` chooses anew.

    Examples
    --------
    >>> compare({"dynamic": fit, "static": other}, criterion="loo")  # doctest: +SKIP
    """
    choose("criterion", criterion, CRITERIA)
    named = named_fits(fits)
    options = checked_options(seed=seed, progress=progress, time_limit=time_limit)
    records = records_of(named)
    if criterion == "lfo":
        records = {name: choosing_anew(fit) for name, fit in records.items()}
    record = compare_fits(records, criterion, start, refit_above, options, fit_table)
    result = Comparison(record.table)
    result.attrs.update(record.table.attrs)
    result.pointwise, result.fits = record.pointwise, {name: named[name] for name in result.index}
    for note in result.attrs["notes"]:
        warn(note, ConvergenceWarning)
    return result


def comparison_record(comparison: Comparison) -> ComparisonRecord:
    """Return the plain record behind a comparison, for the packages that build on this one."""
    return ComparisonRecord(comparison, comparison.pointwise, records_of(comparison.fits))


def records_of(fits: Mapping[str, Fit]) -> dict[str, FitRecord]:
    """Return the fits' plain records, by name."""
    return {name: record_of(fit) for name, fit in fits.items()}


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
