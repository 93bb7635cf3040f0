"""A Bayesian backtest against separate fits to its windows, and its memory against its length.

python -m benchmarks.backtest [--model NAME] [--every DAYS] [--separate N]
"""

from __future__ import annotations

import argparse
import gc
import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import bayescop as bc
from benchmarks.common import REFERENCE_MODEL, show, stocks

WINDOW, REFITS = 1000, 20
SHARED: dict[str, Any] = {"seed": 1, "progress": False}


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


def against_separate_fits(model: Any, every: int, separate: int) -> None:
    """Time the whole backtest, forecasts and all. Some of the windows' own fits stand for all."""
    returns = stocks(5, WINDOW + REFITS * every)
    run(model, returns.iloc[: WINDOW + 1], every, draws=10, chains=1, tune=10)  # compiles
    starts = every * np.linspace(0, REFITS - 1, separate).round().astype(int)

    def fits(starts: np.ndarray) -> list[tuple[float, float]]:
        return [timed(partial(model.fit, returns.iloc[i : i + WINDOW], **SHARED)) for i in starts]

    # Half before and half after, in case the machine drifts.
    results, before = [], fits(starts[::2])
    backtest = timed(lambda: results.append(run(model, returns, every)))
    alone = REFITS * np.mean(before + fits(starts[1::2]), axis=0)
    for clock, ours, theirs in zip(("elapsed", "processor"), backtest, alone, strict=True):
        show(f"{REFITS} refits / {REFITS} separate fits, {clock} time", ours, theirs, "≤ 0.5")
    print(f"windows: {results[0].windows['status'].value_counts().to_dict()}")


def memory() -> None:
    """Print the peaks of a short backtest and a long one, whose chains give all the draws used."""
    returns, options = stocks(5, WINDOW + 750), {"draws": 256, "chains": 1, "tune": 30}
    short, long = (
        peak_megabytes(partial(run, REFERENCE_MODEL, returns.iloc[: WINDOW + days], 150, **options))
        for days in (150, 750)
    )
    print(f"peak memory: {short:.1f} MB for 150 days, {long:.1f} MB for 750")


def run(model: Any, returns: pd.DataFrame, every: int, **options: Any) -> bc.Backtest:
    """Backtest one model."""
    return bc.backtest(model, returns, window=WINDOW, refit_every=every, **SHARED, **options)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", help="of the catalogue; by default the reference job's")
    parser.add_argument("--every", type=int, default=20, help="days between refits")
    parser.add_argument("--separate", type=int, default=6, help="windows to fit on their own")
    parser.add_argument("--no-memory", action="store_true")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", bc.ConvergenceWarning)
    chosen = bc.Model.named(arguments.model) if arguments.model else REFERENCE_MODEL
    against_separate_fits(chosen, arguments.every, arguments.separate)
    if not arguments.no_memory:
        memory()
