"""The reference job, against JAX and multiarch: five stocks, 2,000 days, GJR-t margins, t DCC."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time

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

    fit = REFERENCE_MODEL.fit(returns, seed=1, progress=False)
    seconds = best_time(lambda: REFERENCE_MODEL.fit(returns, seed=1, progress=False), repeats=1)
    print(f"NUTS with default settings: {seconds:.1f} s, converged: {fit.converged}")
    for kind in ("bulk", "tail"):
        least = fit.summary()[f"ess_{kind}"].min()
        what = f"1,000 effective draws, {kind} / multiarch"
        show(what, 1000 * seconds / least, peer_time, "≤ 1")

    row = fit.risk(seed=1).loc[0.01]
    seconds, error = best_time(lambda: fit.risk(seed=1)), row["VaR_mcse"] / row["VaR"]
    print(f"one-day risk with intervals: {seconds:.2f} s, Monte Carlo error {error:.2%} of 1% VaR")


def whole_processes() -> None:
    """Measure a fit's memory, and the command line with an empty and a filled kernel cache."""
    print(f"peak memory of a fit and its risk: {run_alone(WHOLE_FIT)[1]:.2f} GB")
    with tempfile.TemporaryDirectory() as cache:
        for which in ("first", "repeated"):
            start = time.perf_counter()
            subprocess.run(
                [sys.executable, "-m", "bayescop", "risk", "--seed", "1"],
                env={**os.environ, "BAYESCOP_CACHE": cache},
                capture_output=True,
                check=True,
            )
            print(f"{which} bayescop risk: {time.perf_counter() - start:.0f} s")


if __name__ == "__main__":
    against_peers()
    whole_processes()
