"""The reference job, against JAX and multiarch: five stocks, 2,000 days, GJR-t margins, t DCC.

python -m benchmarks.reference [FILE:COLUMN,COLUMN,…] times only the effective draws, on other data.
"""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from typing import Any

import pandas as pd

import bayescop as bc
from bayescop._support.process_state import ignoring
from benchmarks.catalogue import read
from benchmarks.common import REFERENCE_MODEL, best_time, gradient_time, run_alone, show, stocks
from benchmarks.plain_jax import dcc_gradient

WHOLE_FIT = """
from benchmarks.common import REFERENCE_MODEL, stocks
REFERENCE_MODEL.fit(stocks(), seed=1, progress=False).risk(seed=1)
"""


def peer_of(returns: pd.DataFrame) -> Any:
    """Return multiarch's model."""
    import multiarch

    return multiarch.DCC(100 * returns, vol="gjr", dist="t", copula="t")


def against_peers() -> None:
    """Time the gradient, two-step ML and NUTS, each beside its peer."""
    returns = stocks()
    peer = peer_of(returns)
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
    with ignoring(bc.ConvergenceWarning):
        REFERENCE_MODEL.fit(returns, seed=0, draws=10, tune=10, progress=False)  # compiles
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
        show(what, typical[f"ess_{kind}"], typical["peer"], "≤ 0.5")
    return fit


def on_other_data(source: str) -> None:
    """Time the effective draws on the last 2,000 weekdays of some columns of a file."""
    returns = read(f"={source}", 2000)[1]
    effective_draws(returns, peer_of(returns).fit)


if __name__ == "__main__":
    if sys.argv[1:]:
        on_other_data(sys.argv[1])
    else:
        against_peers()
        print(f"peak memory of a fit and its risk: {run_alone(WHOLE_FIT)[1]:.2f} GB")
