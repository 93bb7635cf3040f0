"""Ten times the dates of a backtest, against the time and memory of the shorter one.

Times are of the processor, with the refits taken out, and with them the garbage collection that
follows a slow one. The returns are simulated from a fit.
"""

from __future__ import annotations

import time
import tracemalloc
import warnings
from typing import Any
from unittest import mock

import pandas as pd

import bayescop as bc
from bayescop._api.forecasters import ModelForecaster
from bayescop._evaluation.backtesting import engine
from benchmarks.common import show

WINDOW, FORECAST_DATES, PATHS = 1000, 640, 2048
SCHEDULES = {
    "one fit": {"refit_every": None},
    "expanding": {"refit_every": 320, "expanding": True},
}
SIMPLE = {
    "historical": bc.baselines.HistoricalSimulation(),
    "delta-normal": bc.baselines.DeltaNormal(),
    "RiskMetrics": bc.baselines.RiskMetrics(),
}
ENTRANTS: dict[str, Any] = {
    "t-dcc": bc.Model(),
    **SIMPLE,
    "filtered historical": bc.baselines.FilteredHistoricalSimulation(),
    "combination": {**SIMPLE, "all": bc.Combination()},
}


def simulated(dates: int) -> pd.DataFrame:
    """Return one long path of three assets."""
    fit = bc.Model().fit(bc.datasets.markets().iloc[-1000:], method="ifm", progress=False)
    path = fit.simulate(dates, paths=1, seed=1)[0].to_pandas()
    return path.set_axis(pd.bdate_range("1990-01-01", periods=dates)).rename_axis(columns=None)


def forecasting_time(models: Any, returns: pd.DataFrame, **options: Any) -> float:
    """Return the seconds of a backtest, less those of its refits."""
    in_refits = 0.0
    kind = ModelForecaster if isinstance(models, dict | bc.Model) else type(models)
    fit_window = kind._fit_window

    def timed(*arguments: Any, **named: Any) -> Any:
        nonlocal in_refits
        started = time.process_time()
        fitted = fit_window(*arguments, **named)
        in_refits += time.process_time() - started
        return fitted

    call = {"window": WINDOW, "method": "ifm", "paths": PATHS, "units": "decimal", "seed": 1}
    uncollected = mock.patch.object(engine, "_SECONDS_WORTH_COLLECTING", float("inf"))
    with mock.patch.object(kind, "_fit_window", timed), uncollected:
        start = time.process_time()
        bc.backtest(models, returns, **call, progress=False, **options)
        return time.process_time() - start - in_refits


def peak_megabytes(returns: pd.DataFrame) -> float:
    """Return the most memory that a model's backtest with one fit holds at once."""
    tracemalloc.start()
    forecasting_time(bc.Model(), returns, refit_every=None, horizon=10)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    """Print each forecaster's ratio on each schedule, at horizons of 1 and 10."""
    warnings.simplefilter("ignore")
    long = simulated(WINDOW + 10 * FORECAST_DATES)
    short = long.iloc[: WINDOW + FORECAST_DATES]
    for name, models in ENTRANTS.items():
        for horizon in (1, 10):
            forecasting_time(models, long.iloc[: WINDOW + 70], horizon=horizon)  # compiles
            for schedule, options in SCHEDULES.items():
                slow, quick = (
                    forecasting_time(models, x, horizon=horizon, **options) for x in (long, short)
                )
                show(f"{name}, {schedule}, horizon {horizon}", slow, quick, "≤ 12")
    print(f"Peak memory: {peak_megabytes(long):.0f} MB against {peak_megabytes(short):.0f} MB")


if __name__ == "__main__":
    main()
