"""What a Bayesian backtest costs beside one fit, and how its memory depends on its length."""

from __future__ import annotations

import gc
import time
import tracemalloc
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

import bayescop as bc
from benchmarks.common import REFERENCE_MODEL, show, stocks

WINDOW, DAYS, REFITS = 1000, 750, 5


def timed(work: Callable[[], Any]) -> tuple[float, float]:
    """Return the seconds on the clock and on the processors."""
    start = time.perf_counter(), time.process_time()
    work()
    return time.perf_counter() - start[0], time.process_time() - start[1]


def peak_megabytes(work: Callable[[], Any]) -> float:
    """Return the most memory that Python and NumPy held at once, beyond what they had."""
    gc.collect()
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    """Print the ratios of time and of memory."""
    returns = stocks(5, WINDOW + DAYS)
    shared: dict[str, Any] = {"seed": 1, "progress": False}

    def run(days: int, **options: Any) -> bc.Backtest:
        data, every = returns.iloc[: WINDOW + days], DAYS // REFITS
        return bc.backtest(REFERENCE_MODEL, data, refit_every=every, **shared, **options)

    run(1, draws=10, chains=1, tune=10)  # compiles and imports
    # One fit before and one after, on the first and last windows, in case the machine drifts.
    before = timed(lambda: REFERENCE_MODEL.fit(returns.iloc[:WINDOW], **shared))
    backtest = timed(lambda: run(DAYS))
    after = timed(lambda: REFERENCE_MODEL.fit(returns.iloc[-WINDOW:], **shared))
    fit = np.mean([before, after], axis=0)
    for clock, ours, single in zip(("elapsed", "processor"), backtest, fit, strict=True):
        show(f"{DAYS} days, {REFITS} refits / one fit, {clock} time", ours, single, "≤ 8")

    # Short chains still give the forecasts all the draws that they use.
    short, long = (
        peak_megabytes(lambda days=days: run(days, draws=256, chains=1, tune=30))
        for days in (DAYS // REFITS, DAYS)
    )
    print(f"peak memory: {short:.1f} MB for {DAYS // REFITS} days, {long:.1f} MB for {DAYS}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", bc.ConvergenceWarning)
    main()
