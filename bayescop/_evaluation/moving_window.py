"""Fitting each window of the data, and collecting its parameters, τ and risk."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayescop._data.checks import listed, show_date
from bayescop._data.table import Table
from bayescop._estimation.estimate import bind
from bayescop._estimation.options import Options
from bayescop._evaluation.backtesting.roster import can_join, fewest_returns
from bayescop._evaluation.refits import check_time, fit_seconds
from bayescop._model.process import Process
from bayescop._parameters.names import pair_labels
from bayescop._posterior import forecasts
from bayescop._posterior.forecast_notes import limits_warning
from bayescop._posterior.plausibility.review import model_warnings
from bayescop._posterior.records import FitRecord
from bayescop._support.errors import (
    ConvergenceWarning,
    DataError,
    DataWarning,
    warn,
)
from bayescop._support.executors import map_with_progress


@dataclass(frozen=True, eq=False)
class MovingWindow:
    """What `moving_window` returns. A date is the last of its window, and nothing later is used.

    Attributes
    ----------
    params : pandas.DataFrame
        The estimates, by date and parameter.
    tau : pandas.DataFrame
        Kendall's τ at the estimates, by date and pair, which compares across families.
    risk : pandas.DataFrame or None
        The table of `Fit.risk` for the steps after each date, indexed by date and level. It is
        None for uniforms.
    converged : pandas.Series
        Whether each window's fit converged.
    """

    params: pd.DataFrame
    tau: pd.DataFrame
    risk: pd.DataFrame | None
    converged: pd.Series


class _Outcome(NamedTuple):
    params: pd.Series
    tau: pd.Series
    risk: pd.DataFrame | None
    converged: bool
    warning: str
    limits: str
    absent: str


def windows_of(table: Table, window: int, step: int, fewest_assets: int) -> list[Table]:
    """Cut out the windows, of which the last ends with the data, each with the assets it has."""
    ends = range(len(table), window - 1, -step)[::-1]
    windows = [table.window(end - window, end) for end in ends]
    if table.missing == "skip":
        narrowed = (each.select(np.flatnonzero(can_join(each, window))) for each in windows)
        if not (windows := [each for each in narrowed if len(each.assets) >= fewest_assets]):
            raise DataError(
                f"No window has enough assets with {fewest_returns(window)} returns: widen it."
            )
    windows[0].check_estimable()
    return windows


def check_feasible(
    process: Process, sample: Table, count: int, method: str, options: Options
) -> None:
    """Raise `SpecError` if the method does not suit the model, or the fits would take too long."""
    process.check_method(method)
    seconds = count * fit_seconds(bind(process, sample), method, options)
    remedy = 'Use a larger step, method="ifm" or an executor'
    check_time(f"Fitting {count:,} windows", seconds, options.time_limit, remedy)


def fit_windows(
    fitter: Callable[[Table], FitRecord],
    assets: tuple[str, ...],
    windows: Sequence[Table],
    request: forecasts.Request | None,
    executor: Any,
    progress: bool,
) -> MovingWindow:
    """Fit every window and, if there is a request, forecast from its end."""
    refit = partial(_refit, fitter, assets, request)
    outcomes = map_with_progress(refit, windows, executor, "Fitting windows", progress)
    dates = windows[0].dates[-1:].append([each.dates[-1:] for each in windows[1:]])
    _warn(outcomes, dates)
    return MovingWindow(
        params=pd.DataFrame([each.params for each in outcomes], dates),
        tau=pd.DataFrame([each.tau for each in outcomes], dates).reindex(
            columns=pair_labels(assets)
        ),
        risk=None if request is None else _joined([each.risk for each in outcomes], dates, request),
        converged=pd.Series([each.converged for each in outcomes], dates, name="converged"),
    )


def _refit(
    fitter: Callable[[Table], FitRecord],
    assets: tuple[str, ...],
    request: forecasts.Request | None,
    table: Table,
) -> _Outcome:
    try:
        fit = fitter(table)
    except DataError as error:
        raise DataError(f"In the window up to {show_date(table.dates[-1])}: {error}") from None
    estimate, tau = fit.estimate, np.empty(len(pair_labels(table.assets)))
    if len(tau):
        program = estimate.likelihood.program(lambda law, data: law.dependence("tau"))
        tau[:] = program(estimate.values)[0][:, -1]
    risk, limits = None, ""
    if request is not None:
        risk, limits = _risk(fit, request, np.isin(assets, table.assets))
    absent = listed(repr(asset) for asset in assets if asset not in table.assets)
    return _Outcome(
        fit.params,
        pd.Series(tau, pair_labels(table.assets)),
        risk,
        not estimate.problems,
        next(iter(model_warnings(estimate, table)), ""),
        limits,
        absent and f"there are too few returns to model {absent}. Any such holding counts as cash.",
    )


def _risk(fit: FitRecord, request: forecasts.Request, held: np.ndarray) -> tuple[pd.DataFrame, str]:
    portfolio = replace(request.portfolio, exposures=request.portfolio.exposures[held])
    if not portfolio.exposures.any():
        return pd.DataFrame(index=pd.Index(request.levels, name="level")), ""
    losses = forecasts.predict(
        [fit.estimate], [1.0], fit.table, request._replace(portfolio=portfolio)
    )
    return losses.table(0.9), limits_warning(losses.limited_share(), request)


def _joined(tables: list[Any], dates: pd.Index, request: forecasts.Request) -> pd.DataFrame:
    risk = pd.concat(tables, keys=dates)
    risk.attrs = {"units": request.loss_units, "horizon": request.horizon, "seed": request.seed}
    return risk


def _warn(outcomes: list[_Outcome], dates: pd.Index) -> None:
    """Give each kind of warning once, in the words of the first window that it concerns."""
    unconverged = "the fit has not converged: see converged."
    for messages, category in (
        ([each.warning for each in outcomes], DataWarning),
        ([each.absent for each in outcomes], DataWarning),
        ([each.limits for each in outcomes], DataWarning),
        (["" if each.converged else unconverged for each in outcomes], ConvergenceWarning),
    ):
        if concerned := [number for number, message in enumerate(messages) if message]:
            warn(
                f"In {len(concerned)} of {len(outcomes)} windows, the first ending "
                f"{show_date(dates[concerned[0]])}: {messages[concerned[0]]}",
                category,
            )
