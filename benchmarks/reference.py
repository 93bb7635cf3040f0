"""The reference job, against JAX and multiarch: five stocks, 2,000 days, GJR-t margins, t DCC."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import bayescop as bc
from benchmarks.common import REFERENCE_MODEL, best_time, gradient_time, run_alone, show, stocks
from benchmarks.plain_jax import dcc_gradient

WHOLE_FIT = """
from benchmarks.common import REFERENCE_MODEL, stocks
REFERENCE_MODEL.fit(stocks(), seed=1, progress=False).risk(seed=1)
"""


def against_peers() -> None:
    """Time the gradient, two-step ML and NUTS, each beside its peer."""
    import multiarch

    returns = stocks()
    peer = multiarch.DCC(100 * returns, vol="gjr", dist="t", copula="t")
    jax_time = best_time(dcc_gradient(returns.to_numpy()), repeats=50)
    show(
        "one gradient / JAX, plain DCC",
        gradient_time(REFERENCE_MODEL, returns),
        jax_time,
        "≤ 0.125",
    )

    peer_time = best_time(peer.fit, repeats=2)
    ours = best_time(lambda: REFERENCE_MODEL.fit(returns, "ifm").summary())
    show("two-step ML with standard errors / multiarch", ours, peer_time, "≤ 0.2")
    ours = best_time(lambda: REFERENCE_MODEL.fit(returns, "ifm"))
    show(
        "two-step ML without them / multiarch", ours, best_time(lambda: peer.fit(se=None)), "≤ 0.2"
    )

    fit = effective_draws(returns, peer.fit)
    row = fit.risk(seed=1).loc[0.01]
    seconds, error = best_time(lambda: fit.risk(seed=1)), row["VaR_mcse"] / row["VaR"]
    print(f"one-day risk with intervals: {seconds:.2f} s, Monte Carlo error {error:.2%} of 1% VaR")


def effective_draws(returns: pd.DataFrame, peer: Callable[[], Any]) -> bc.Fit:
    """Time NUTS and the peer by turns. The least ESS varies by seed, so print medians of five."""
    REFERENCE_MODEL.fit(returns, seed=0, progress=False)  # compiles
    runs = []
    for seed in range(1, 6):
        start = time.perf_counter()
        peer()
        middle = time.perf_counter()
        fit = REFERENCE_MODEL.fit(returns, seed=seed, progress=False)
        seconds = time.perf_counter() - middle
        costs = 1000 * seconds / fit.summary()[["ess_bulk", "ess_tail"]].min()
        runs.append({"peer": middle - start, "fit": seconds, "converged": fit.converged, **costs})
    table = pd.DataFrame(runs)
    typical = table.median()
    print(f"NUTS by default: {typical['fit']:.1f} s, all converged: {table['converged'].all()}")
    for kind in ("bulk", "tail"):
        what = f"1,000 effective draws, {kind} / multiarch"
        show(what, typical[f"ess_{kind}"], typical["peer"], "≤ 1")
    return fit


def time_the_command(what: str, *arguments: str) -> None:
    """Time `bayescop risk` with an empty kernel cache, and then with the filled one."""
    with tempfile.TemporaryDirectory() as cache:
        for which in ("first", "repeated"):
            start = time.perf_counter()
            subprocess.run(
                [sys.executable, "-m", "bayescop", "risk", "--seed", "1", *arguments],
                env={**os.environ, "BAYESCOP_CACHE": cache},
                capture_output=True,
                check=True,
            )
            print(f"{which} bayescop risk on {what}: {time.perf_counter() - start:.0f} s")


def whole_processes() -> None:
    """Measure a fit's memory, and the command line."""
    print(f"peak memory of a fit and its risk: {run_alone(WHOLE_FIT)[1]:.2f} GB")
    with tempfile.TemporaryDirectory() as folder:
        prices, model = f"{folder}/prices.csv", f"{folder}/model.toml"
        (100 * np.exp(stocks(days=2001).cumsum())).to_csv(prices)
        REFERENCE_MODEL.to_toml(model)
        time_the_command("the reference job", prices, "--model", model)
    time_the_command("the bundled data")


if __name__ == "__main__":
    against_peers()
    whole_processes()
