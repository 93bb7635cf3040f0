"""A backtest from start to finish: checks, the run, and its tables."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from bayescop._data.checks import show_date
from bayescop._data.table import Table
from bayescop._data.units import SCALES
from bayescop._evaluation.backtesting import tables
from bayescop._evaluation.backtesting.checkpoint import Checkpoint
from bayescop._evaluation.backtesting.combination import Combination
from bayescop._evaluation.backtesting.engine import Engine
from bayescop._evaluation.backtesting.protocol import Design, Forecaster
from bayescop._evaluation.backtesting.record import BacktestRecord
from bayescop._evaluation.backtesting.roster import schedule
from bayescop._evaluation.backtesting.window_warnings import check_forecasts
from bayescop._evaluation.refits import check_time
from bayescop._support.arguments import whole_number
from bayescop._support.errors import DataError, SpecError
from bayescop._support.progress import progress_bar


def run_backtest(
    models: Mapping[str, Forecaster | Combination],
    table: Table,
    design: Design,
    executor: Any,
    folder: Checkpoint | None,
    time_limit: float | None,
    progress: bool,
) -> BacktestRecord:
    """Run every forecaster through every window, unless that would exceed `time_limit`."""
    entries = {name: each for name, each in models.items() if isinstance(each, Forecaster)}
    combinations = {
        name: each._among(name, entries)
        for name, each in models.items()
        if isinstance(each, Combination)
    }
    rosters = schedule(table, design)
    windows, fullest = list(rosters), max(rosters, key=lambda each: rosters[each].modelled.sum())
    sample, own = rosters[fullest].narrowed(table.window(fullest.start, fullest.stop), design)
    for forecaster in entries.values():
        forecaster._check(sample, own)
    if time_limit is not None:
        check_time(
            f"A backtest of {len(windows):,} windows",
            sum(forecaster._seconds(sample, own, windows) for forecaster in entries.values()),
            time_limit,
            'Use a larger refit_every or method="ifm", or run it with a checkpoint or an executor',
        )
    settings = _settings(entries, table, design)
    if folder:
        folder.claim(table, settings)  # without the combinations, which may change between runs
    described = settings["models"] | {name: c._describe() for name, c in combinations.items()}
    settings["models"] = {name: described[name] for name in models}

    with progress_bar("Backtesting", len(entries) * len(windows), progress, "refits") as report:
        engine = Engine(list(entries.values()), table, design, executor, folder, report)
        outcomes = dict(zip(entries, engine.run(), strict=True))
    record = tables.tabulate(outcomes, combinations, rosters, table, design, settings)
    check_forecasts(record)
    return record


def first_origin(table: Table, window: int, start: Any, horizon: int) -> int:
    """Return the row of the first forecast."""
    first = window if start is None else _row_from(table.dates, start)
    if first < window:
        raise DataError(
            f"Only {first} dates come before start={start!r}, and window={window} needs more: "
            "start later, or shorten the window."
        )
    if first + horizon > len(table):
        cause = f"window={window}" if start is None else f"start={start!r}"
        raise DataError(
            f"{cause} leaves nothing to forecast at horizon={horizon}: the data has {len(table)} "
            f"dates, to {show_date(table.dates[-1])}."
        )
    return first


def _row_from(dates: pd.Index, start: Any) -> int:
    """Return the first row on or after a date."""
    if not isinstance(dates, pd.DatetimeIndex):
        return int(dates.searchsorted(whole_number("start", start, least=int(dates[0]))))
    try:
        date = pd.NaT if pd.api.types.is_number(start) else pd.Timestamp(start)
    except (TypeError, ValueError):
        date = pd.NaT
    if date is pd.NaT:
        raise SpecError(f'start must be a date, such as "2020-01-31", not {start!r}.')
    return int((dates < date.tz_localize(None)).sum())


def _settings(entries: Mapping[str, Forecaster], table: Table, design: Design) -> dict[str, Any]:
    """Return all that decides the numbers, apart from the data, as plain numbers and text."""
    in_money = design.portfolio.in_money
    scale = 1.0 if in_money else SCALES[table.resolved_units()]
    return {
        "models": {name: forecaster._describe() for name, forecaster in entries.items()},
        "holdings": {name: x / scale for name, x in design.portfolio.by_name(table.assets).items()},
        "units": "money" if in_money else table.units,
        "data_units": table.units,
        "kind": table.kind,
        **({"missing": "skip"} if table.missing == "skip" else {}),
        "levels": list(design.levels),
        "horizon": design.horizon,
        "window": design.window,
        "expanding": design.expanding,
        "refit_every": design.refit_every,
        "start": show_date(table.dates[design.first_origin]),
        "paths": design.paths,
        "seed": design.seed,
    }
