"""Growth with days and assets: python -m benchmarks.scale [WEEKLY_RETURNS.csv].

Each job runs in a new process, so that its peak memory is its own.
"""

from __future__ import annotations

import sys
import time
from typing import Any

import numpy as np
import pandas as pd

import bayescop as bc
from benchmarks.common import REFERENCE_MODEL, run_alone

TARGETED = bc.Model(dependence=bc.Copula("t", "dcc", targeting=True))


def simulated(assets: int, days: int) -> pd.DataFrame:
    """Simulate one path of a t-DCC model with GJR-t margins and correlations near 0.4."""
    random = np.random.default_rng(0)
    template = 0.008 * (random.normal(size=(2000, assets)) + 0.8 * random.normal(size=(2000, 1)))
    params = {"mu": 3e-4, "omega": 3e-6, "alpha": 0.03, "gamma": 0.08, "beta": 0.9, "nu": 7.0}
    params |= {"copula_nu": 10.0, "dcc_a": 0.01, "dcc_b": 0.97}
    path = REFERENCE_MODEL.fix(template, params).simulate(days, paths=1, seed=0)[0]
    return pd.DataFrame(path.to_numpy())


def job(model: Any, returns: pd.DataFrame, method: str) -> None:
    """Fit, take the risk and the average correlation's band, and print the time."""
    model.fit(returns.iloc[:200, :3], method, draws=10, progress=False).risk()  # compiles
    start = time.perf_counter()
    fit = model.fit(returns, method, seed=1, progress=False)
    fit.risk(seed=1)
    fit.dependence(average=True)
    print(f"{time.perf_counter() - start:.1f} s, converged: {fit.converged}")


if __name__ == "__main__":
    jobs = {
        "5 simulated assets, 2,000 days": "REFERENCE_MODEL, simulated(5, 2000), 'nuts'",
        "5 simulated assets, 20,000 days": "REFERENCE_MODEL, simulated(5, 20000), 'nuts'",
        "12 stocks, 1,826 days": "bc.Model(), stocks(12, 1826), 'nuts'",
        "50 simulated assets, 1,000 days, two-stage": "TARGETED, simulated(50, 1000), 'two-stage'",
    }
    for path in sys.argv[1:]:
        jobs[f"{path}, two-stage"] = f"TARGETED, bc.read_returns({path!r}), 'two-stage'"
    prelude = "import warnings; warnings.simplefilter('ignore'); from benchmarks.scale import *\n"
    prelude += "from benchmarks.common import stocks\n"
    for title, arguments in jobs.items():
        printed, gigabytes = run_alone(f"{prelude}job({arguments})")
        print(f"{title}: {printed}, {gigabytes:.2f} GB", flush=True)
