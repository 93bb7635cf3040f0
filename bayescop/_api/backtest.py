"""Rolling out-of-sample tests of VaR and ES."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayescop._api.backtest_result import Backtest
from bayescop._api.forecasters import ModelForecaster, forecasters, usual_missing
from bayescop._data.anomalies import data_warnings
from bayescop._data.checks import FEWEST_DATES
from bayescop._data.table import returns_table
from bayescop._estimation import methods
from bayescop._estimation.options import TIME_LIMIT, checked_options
from bayescop._evaluation.backtesting.checkpoint import Checkpoint
from bayescop._evaluation.backtesting.protocol import Design
from bayescop._evaluation.backtesting.run import first_origin, run_backtest
from bayescop._evaluation.backtesting.window_warnings import backtest_warnings
from bayescop._posterior.forecasts import risk_request
from bayescop._posterior.storage import PathLike
from bayescop._support.arguments import resolve_seed, whole_number
from bayescop._support.errors import DataWarning, warn
from bayescop._support.executors import check_executor

_FEWEST_PATHS = 64


def backtest(
    models: Any,
    returns: Any,
    weights: Any = None,
    levels: float | Sequence[float] = (0.01, 0.05),
    window: int = 1000,
    refit_every: int | None = 250,
    method: str | Mapping[str, str] | None = None,
    seed: int | None = None,
    *,
    horizon: int = 1,
    value: float | None = None,
    positions: Any = None,
    units: str | None = None,
    kind: str = "log",
    missing: str | None = None,
    regressors: Any = None,
    expanding: bool = False,
    start: Any = None,
    refit: str | Mapping[str, str] = "all",
    paths: int | None = None,
    draws: int | None = None,
    chains: int = 4,
    tune: int | None = None,
    target_accept: float | None = None,
    cores: int | None = None,
    time_limit: float | None = TIME_LIMIT,
    checkpoint: PathLike | None = None,
    executor: Any = None,
    progress: bool = True,
) -> Backtest:
    """Forecast VaR and ES for each date from the dates before it, and record what happened.

    Between refits, a model's draws are filtered forward through the new returns. Where a fit
    fails or does not converge, the last good one carries on, and `Backtest.windows` says so.

    Parameters
    ----------
    models : mapping
        A `Model`, `MGARCH`, `Margin` or baseline by name, or a single one. A `Margin` is fitted
        to the portfolio's own returns. A `Combination` averages the others' forecasts.
    returns : pandas.DataFrame or pandas.Series
        Returns by ascending date.
    weights, value, positions
        The portfolio, as for `Fit.risk`. It is restored at the start of each period.
    levels : float or sequence of float
        Tail probabilities. 0.99 is read as 0.01.
    window : int
        The number of dates in each fit.
    refit_every : int or None
        The number of dates between refits. With None there is one fit.
    method : str or mapping, optional
        The estimation method, or one by model name. Each model's default is that of its `fit`.
    seed : int, optional
        The same seed gives the same numbers, however the run is resumed or distributed.
    horizon : int
        The number of dates in each period. Periods do not overlap.
    units : {"decimal", "percent", "bp"}, optional
        Needed only if the returns before the first forecast leave it in doubt.
    kind : {"log", "simple"}
        Whether the returns are log or simple returns.
    missing : {"raise", "skip"}, optional
        Whether NaN is an error, or a gap. With gaps, an asset joins at the first refit whose
        window has enough of its returns, and leaves after 10 dates without one. Its share is cash
        meanwhile. A period in which over a tenth of the risk has no return is not scored.
        It is an error by default, unless ``recommended`` is among the models.
    regressors : pandas.DataFrame or mapping, optional
        As for `fit`, for all the models that name any. A forecast sees their values up to the
        close before its period. Within a longer period they are simulated.
    expanding : bool
        Whether each fit uses all earlier dates, of which there are at least `window`.
    start : date or row label, optional
        The first date to forecast; by default the one after the first window.
    refit : {"all", "margins"} or mapping
        With ``"margins"``, the dependence keeps its estimate or draws from the first window.
    paths : int, optional
        The number of scenarios for each forecast; by default it suits the smallest level.
    draws, chains, tune, target_accept, cores
        The options of each fit, as for `fit`. With an executor, `cores` is 1 by default.
    time_limit : float or None
        A run that is expected to take more seconds than this is refused at once. With a
        checkpoint or an executor, the limit applies only to each fit.
    checkpoint : str or path, optional
        A folder that keeps finished windows. The same call again resumes from it.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Where the windows run; by default here, one after another.
    progress : bool
        Whether to show progress, on standard error or in the notebook.

    Returns
    -------
    Backtest

    Raises
    ------
    DataError, SpecError
        If the data or an option is not usable, the checkpoint is from other data or settings,
        or no model gives any forecast.

    Warns
    -----
    ConvergenceWarning
        If any window failed or did not converge.
    DataWarning
        If the data would mislead a model, a window's fit is implausible, the limits on scenarios
        affected an ES, or gaps kept out an asset or many periods. See `Backtest.warnings`.

    Notes
    -----
    **A Margin** is fitted to the portfolio's returns per unit of gross exposure, which are simple
    returns if there is a short position. Beyond one step it compounds them, as if the portfolio
    were restored every date. Baselines use the window up to each forecast, whatever `refit_every`
    is.

    **Scenarios.** By default `paths` is the larger of 8,192 and 16 over the smallest level, rounded
    up to a power of 2. It is halved from a horizon of 20, and again from 40.

    **Windows that fail** or do not converge use the last good fit. Before there is one they use the
    last unconverged fit, or else have no forecasts. Models are ranked on the dates that all have.

    **Refitting the margins** fits them as if the assets were independent, and pairs their draws
    with the first window's draws of the dependence. That is not the posterior of any window: the
    uncertainty of the dependence never shrinks or moves. A dynamic copula still responds to new
    data. VEC and BEKK have no separate margins, and are refused.

    **Gaps.** To join, an asset needs returns on half of the window, but on at least 30 dates and at
    most 100. One that has left is held again from the date after its returns resume, unless a refit
    has passed. Its risk is its holding's size times its standard deviation in the window. A closed
    market is not scored as a zero, because that would make every VaR look cautious. Baselines and a
    `Margin` use the dates on which at most a tenth of the portfolio's risk is missing, and give a
    missing asset the others' mean move in standard deviations. So after a late listing, historical
    simulation may rest on as few as 100 dates.

    **Checkpoints** from other data or settings are refused. Without a `seed`, the
    folder's own is used. Only the calling process writes there, so a cluster needs no shared disk.

    Examples
    --------
    >>> models = {"bayes": Model(), "ewma": baselines.RiskMetrics()}  # doctest: +SKIP
    >>> backtest(models, returns, levels=[0.01, 0.05], seed=1).summary()  # doctest: +SKIP
    """
    check_executor(executor)
    asked = checked_options(
        draws=draws,
        chains=chains,
        tune=tune,
        target_accept=target_accept,
        cores=cores,
        time_limit=time_limit,
    )
    options = replace(asked, cores=1) if cores is None and executor is not None else asked
    table = returns_table(
        returns, units, kind, usual_missing(models) if missing is None else missing
    )
    if missing is None and not np.isnan(table.values).any():
        table = replace(table, missing="raise")  # which spares the work of allowing for gaps
    entries = forecasters(models, method, refit, options, len(table.assets))
    estimated = [each for each in entries.values() if isinstance(each, ModelForecaster)]
    methods.warn_of_unused(asked, [each.method for each in estimated])
    # Baselines take zeros as they come, so those are a fault unless every model allows for them.
    allowed = [each.specification._with_zeros(table) for each in estimated]
    about_data = data_warnings(table, frozenset.intersection(*allowed or [frozenset()]))
    for warning in about_data:  # before a long run, which such faults may spoil
        warn(warning, DataWarning)
    window = whole_number("window", window, least=FEWEST_DATES)
    first = first_origin(table, window, start, whole_number("horizon", horizon))
    # Even the units are read from the past alone.
    request = risk_request(table.window(0, first), weights, levels, horizon, value, positions)
    wanted = [x for each in estimated for x in each._regressors(table.assets, request.portfolio)]
    table = replace(table, units=request.units).with_regressors(regressors, wanted)
    folder = None if checkpoint is None else Checkpoint(checkpoint)
    design = Design(
        portfolio=request.portfolio,
        levels=tuple(request.levels),
        horizon=request.horizon,
        window=window,
        expanding=bool(expanding),
        refit_every=None if refit_every is None else whole_number("refit_every", refit_every),
        first_origin=first,
        paths=None if paths is None else whole_number("paths", paths, _FEWEST_PATHS),
        seed=resolve_seed(folder.seed if seed is None and folder else seed),
    )
    limit = time_limit if folder is None and executor is None else None
    record = run_backtest(entries, table, design, executor, folder, limit, progress)
    facts = {"units_inferred": units is None, "data_warnings": about_data}
    record = replace(record, settings={**record.settings, **facts})
    for each in backtest_warnings(record):
        if str(each) not in about_data:
            warn(str(each), type(each))
    return Backtest(record)
