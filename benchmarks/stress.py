"""What a one-step stress test with intervals costs beside plain risk, in processor time."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import bayescop as bc
from benchmarks.common import show, stocks


def processor_time(work: Callable[[], Any]) -> float:
    """Return the seconds that a second run takes, over all threads."""
    work()
    start = time.process_time()
    work()
    return time.process_time() - start


def main() -> None:
    """Print the ratios for a value, a range, and both at once."""
    events = {
        "a value": {"JPM": -0.1},
        "a range": {"JPM": (None, -0.05)},
        "a value and a range": {"JPM": -0.1, "XOM": (None, -0.05)},
    }
    for assets in (2, 5):
        fit = bc.Model().fit(stocks(assets, 1000), seed=1, progress=False)
        plain = processor_time(partial(fit.risk, seed=1))
        for name, given in events.items():
            stressed = processor_time(partial(fit.risk, seed=1, given=given))
            show(f"{assets} assets given {name}, against plain risk", stressed, plain, "≤ 2")


if __name__ == "__main__":
    main()
