"""The recommended model's default fit against t-dcc's: python -m benchmarks.recommended."""

from __future__ import annotations

import time

import pandas as pd

import bayescop as bc
from benchmarks.common import show, stocks

SIZES = ((2, 250), (5, 250), (3, 1000), (5, 1000))


def timed(name: str, returns: pd.DataFrame) -> float:
    """Return the seconds of one fit. It warns if it has not converged."""
    start = time.perf_counter()
    bc.Model.named(name).fit(returns, seed=1, progress=False)
    return time.perf_counter() - start


if __name__ == "__main__":
    for name in ("recommended", "t-dcc"):  # so that nothing below compiles
        timed(name, stocks(2, 100))
    for assets, days in SIZES:
        seconds = (timed(name, stocks(assets, days)) for name in ("recommended", "t-dcc"))
        show(f"{assets} stocks, {days:,} days", *seconds, "3")
