"""A model refitted on a window that moves through the data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from bayescop._api.specifications.accessors import fit_table
from bayescop._api.specifications.base import Specification
from bayescop._api.specifications.editing import without_assets
from bayescop._api.specifications.margin import Margin
from bayescop._api.specifications.model import Model
from bayescop._data.anomalies import warn_of_anomalies
from bayescop._data.checks import FEWEST_DATES
from bayescop._data.table import UNIFORM, Table
from bayescop._estimation import methods
from bayescop._estimation.options import TIME_LIMIT, Options, checked_options
from bayescop._evaluation.moving_window import MovingWindow, check_feasible, fit_windows, windows_of
from bayescop._posterior import forecasts
from bayescop._posterior.records import FitRecord
from bayescop._support.arguments import whole_number
from bayescop._support.errors import (
    DataError,
    SpecError,
    choose,
)
from bayescop._support.executors import check_executor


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
    missing: str = "raise",
    regressors: Any = None,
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
    method, units, kind, regressors
        As for `Model.fit`.
    missing : {"raise", "skip"}
        With gaps, a window has the assets that a refit of `backtest` would have. The others'
        parameters and τ are NaN, and their share of the portfolio is cash. Automatic choices are
        made again for each new set of assets.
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
        If an estimate is in doubt, an asset is left out, or limits on scenarios affected an ES.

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
    table = model._table(data, units, kind, missing, regressors)
    if window > len(table):
        raise DataError(f"window={window} is longer than the data, which has {len(table)} dates.")
    warn_of_anomalies(table, model._with_zeros(table))
    options = checked_options(
        seed=seed, cores=None if executor is None else 1, time_limit=time_limit
    )
    request = None
    if table.kind != UNIFORM or any(each is not None for each in (weights, value, positions)):
        request = forecasts.risk_request(
            table, weights, levels, horizon, value, positions, paths, options.seed
        )
        table = replace(table, units=request.units)

    windows = windows_of(table, window, step, 1 if isinstance(model, (Model, Margin)) else 2)
    models: dict[tuple[str, ...], Specification] = {}
    for each in windows:
        if each.assets not in models:
            absent = set(table.assets) - set(each.assets)
            models[each.assets] = without_assets(model, absent)._resolved(each)
    if executor is None:
        fullest = max(windows, key=lambda each: len(each.assets))
        process = models[fullest.assets]._process(fullest.assets)
        check_feasible(process, fullest, len(windows), method, options)
    fit = partial(_fit, models, method, options)
    return fit_windows(fit, table.assets, windows, request, executor, progress)


def _fit(
    models: Mapping[tuple[str, ...], Specification], method: str, options: Options, table: Table
) -> FitRecord:
    return fit_table(models[table.assets], table, method, options)
