"""A model refitted on a window that moves through the data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayescop._api.specifications.base import Specification
from bayescop._data.checks import FEWEST_DATES, show_date
from bayescop._data.table import UNIFORM, Table
from bayescop._estimation import methods
from bayescop._estimation.estimate import bind
from bayescop._estimation.options import TIME_LIMIT, Options, checked_options
from bayescop._evaluation.refits import check_time, fit_seconds
from bayescop._parameters.names import pair_labels
from bayescop._posterior import forecasts
from bayescop._support.arguments import whole_number
from bayescop._support.errors import (
    ConvergenceWarning,
    DataError,
    DataWarning,
    SpecError,
    choose,
    warn,
)
from bayescop._support.executors import check_executor, map_with_progress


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
    tau: np.ndarray
    risk: pd.DataFrame | None
    converged: bool
    doubt: str
    limits: str


def moving_window(
    model: Specification,
    data: Any,
    window: int = 250,
    step: int = 20,
    *,
    method: str = "ml",
    weights: Any = None,
    levels: float | Sequence[float] = (0.01, 0.05),
    horizon: int = 1,
    value: float | None = None,
    positions: Any = None,
    paths: int = 2**16,
    units: str | None = None,
    kind: str = "log",
    seed: int | None = None,
    executor: Any = None,
    progress: bool = True,
    time_limit: float | None = TIME_LIMIT,
) -> MovingWindow:
    """Refit a model on each window of the data, to see its parameters and its VaR move.

    Parameters
    ----------
    model : Model, Copula or any other specification
        Usually one with a static copula. Automatic choices are made once, on the first window.
    data : pandas.DataFrame
        Returns, or uniforms for a dependence part on its own.
    window : int
        The number of dates in each fit.
    step : int
        The number of dates from one window to the next. The last window ends with the data.
    method, units, kind
        As for `Model.fit`.
    weights, levels, horizon, value, positions, paths
        As for `Fit.risk`.
    seed : int, optional
        Every window uses the same random numbers, so that noise does not move the VaR.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Runs the fits side by side.
    progress : bool
        Whether to show progress.
    time_limit : float or None
        Fits that are expected to take more seconds than this in all are refused at once. With an
        executor, the limit applies only to each fit.

    Returns
    -------
    MovingWindow
        With the tables ``params``, ``tau``, ``risk`` and ``converged``.

    Warns
    -----
    ConvergenceWarning
        If some window's fit has not converged.
    DataWarning
        If an estimate is in doubt, or the limits on scenarios affected an ES.

    Examples
    --------
    >>> path = moving_window(Model(dependence=Copula("t")), returns, window=500)  # doctest: +SKIP
    >>> path.risk["VaR"].unstack()  # doctest: +SKIP
    """
    if not isinstance(model, Specification):
        raise SpecError(f"model must be a specification, such as a Model, not {model!r}.")
    choose("method", method, methods.METHODS)
    check_executor(executor)
    window, step = whole_number("window", window, FEWEST_DATES), whole_number("step", step)
    table = model._table(data, units, kind)
    if window > len(table):
        raise DataError(f"window={window} is longer than the data, which has {len(table)} dates.")
    options = checked_options(
        seed=seed, cores=None if executor is None else 1, time_limit=time_limit
    )
    request = None
    if table.kind != UNIFORM or any(each is not None for each in (weights, value, positions)):
        request = forecasts.risk_request(
            table, weights, levels, horizon, value, positions, paths, options.seed
        )
        table = replace(table, units=request.units)

    ends = range(len(table), window - 1, -step)[::-1]
    windows = [table.window(end - window, end) for end in ends]
    windows[0].check_estimable()
    model = model._resolved(windows[0])
    if executor is None:
        likelihood = bind(model._process(table.assets), windows[0])
        likelihood.process.check_method(method)
        seconds = len(windows) * fit_seconds(likelihood, method, options)
        remedy = 'Use a larger step, method="ifm" or an executor'
        check_time(f"Fitting {len(windows):,} windows", seconds, time_limit, remedy)
    refit = partial(_refit, model, method, options, request)
    outcomes = map_with_progress(refit, windows, executor, "Fitting windows", progress)
    dates = table.dates[np.array(ends) - 1]
    _warn(outcomes, dates)
    return MovingWindow(
        params=pd.DataFrame([each.params for each in outcomes], dates),
        tau=pd.DataFrame([each.tau for each in outcomes], dates, pair_labels(table.assets)),
        risk=None if request is None else _joined([each.risk for each in outcomes], dates, request),
        converged=pd.Series([each.converged for each in outcomes], dates, name="converged"),
    )


def _refit(
    model: Specification,
    method: str,
    options: Options,
    request: forecasts.Request | None,
    table: Table,
) -> _Outcome:
    try:
        fit = model._fit(table, method, options)
    except DataError as error:
        raise DataError(f"In the window up to {show_date(table.dates[-1])}: {error}") from None
    estimate, tau = fit._estimate, np.empty(len(pair_labels(table.assets)))
    if len(tau):
        program = estimate.likelihood.program(lambda law, data: law.dependence("tau"))
        tau[:] = program(estimate.values)[0][:, -1]
    risk, limits = None, ""
    if request is not None:
        losses = forecasts.predict(estimate, table, request)
        risk, limits = losses.table(0.9), forecasts.limits_notice(losses.limited_share(), request)
    return _Outcome(fit.params, tau, risk, fit.converged, next(iter(estimate.doubts()), ""), limits)


def _joined(tables: list[Any], dates: pd.Index, request: forecasts.Request) -> pd.DataFrame:
    risk = pd.concat(tables, keys=dates)
    risk.attrs = {"units": request.loss_units, "horizon": request.horizon, "seed": request.seed}
    return risk


def _warn(outcomes: list[_Outcome], dates: pd.Index) -> None:
    """Give each kind of warning once, in the words of the first window that it concerns."""
    unconverged = "the fit has not converged: see converged."
    for messages, category in (
        ([each.doubt for each in outcomes], DataWarning),
        ([each.limits for each in outcomes], DataWarning),
        (["" if each.converged else unconverged for each in outcomes], ConvergenceWarning),
    ):
        if concerned := [number for number, message in enumerate(messages) if message]:
            warn(
                f"In {len(concerned)} of {len(outcomes)} windows, the first ending "
                f"{show_date(dates[concerned[0]])}: {messages[concerned[0]]}",
                category,
            )
