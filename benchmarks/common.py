"""The reference job, and the timing and printing that the benchmarks share."""

from __future__ import annotations

import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import bayescop as bc
from bayescop._estimation.estimate import bind
from bayescop._model.objective import Objective

REFERENCE_STOCKS = ["JPM", "XOM", "MSFT", "JNJ", "WMT"]
REFERENCE_MODEL = bc.Model(bc.Margin(innovation="t"), bc.Copula("t", "dcc", targeting=True))


def stocks(assets: int = 5, days: int = 2000) -> pd.DataFrame:
    """Return skfolio's last daily log returns: the reference five, and then others."""
    from skfolio.datasets import load_sp500_dataset

    prices = load_sp500_dataset()
    order = REFERENCE_STOCKS + [name for name in prices if name not in REFERENCE_STOCKS]
    return np.log(prices[order[:assets]]).diff().iloc[-days:]


def best_time(work: Callable[[], Any], repeats: int = 5) -> float:
    """Return the shortest of several runs in seconds, after one that compiles."""
    work()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def gradient_time(model: Any, returns: pd.DataFrame) -> float:
    """Return the seconds that one log-posterior and its gradient take."""
    table = model._table(returns, None, "log", "skip")
    objective = Objective(bind(model._resolved(table)._process(table.assets), table), bayesian=True)
    program, point = objective.program(), objective.starts[0]
    return best_time(lambda: program(point), repeats=300)


def show(what: str, ours: float, peer: float, target: str) -> None:
    """Print a time beside its peer's from the same run, and their ratio."""
    print(f"{what:<52} {ours:>10.4g} s {peer:>10.4g} s  ratio {ours / peer:<7.3f} target {target}")


def run_alone(script: str) -> tuple[str, float]:
    """Run a script in a new process, and return what it prints and its peak memory in GB."""
    # The kernel's own high-water mark, unlike ru_maxrss, is not inherited from this process.
    peak = "\nprint(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    command = [sys.executable, "-c", script + peak]
    *lines, kilobytes = subprocess.check_output(command, text=True).splitlines()
    return "\n".join(lines), int(kilobytes) / 1e6
