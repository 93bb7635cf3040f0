"""The day's risk as a whole process: python -m benchmarks.start_up EARLIER_CHECKOUT.

`bayescop risk --fit` adds a date to a saved fit of the reference stocks. Each checkout makes its
own fit. Processor time is shown too, as it depends less on what else is running.
"""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import show, stocks


def timed(checkout: Path, folder: str, command: str) -> tuple[float, float]:
    """Return the seconds and the processor seconds of one command."""
    environment = {**os.environ, "PYTHONPATH": str(checkout.resolve())}
    line, before = [sys.executable, "-m", "bayescop", *command.split()], os.times()
    subprocess.run(line, cwd=folder, env=environment, check=True, capture_output=True)
    _, _, user, system, elapsed = np.subtract(os.times(), before)
    return elapsed, user + system


def main() -> None:
    """Time this checkout and an earlier one in turn, and keep the best of each."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("earlier", type=Path, help="a checkout of the release to compare with")
    checkouts = [Path(__file__).parents[1], parser.parse_args().earlier]
    prices = 100 * np.exp(stocks(days=2002).cumsum())
    with tempfile.TemporaryDirectory() as folder:
        prices[:-1].to_csv(Path(folder, "old.csv"))
        prices.to_csv(Path(folder, "new.csv"))
        for i, checkout in enumerate(checkouts):
            timed(checkout, folder, f"fit old.csv --seed 1 --save {i}.nc")
        runs = [
            [timed(each, folder, f"risk new.csv --fit {i}.nc") for i, each in enumerate(checkouts)]
            for _ in range(4)
        ]
    for what, times in zip(("elapsed", "processor time"), np.min(runs, axis=0).T, strict=True):
        show(f"risk --fit, {what}", *times, "0.5")


if __name__ == "__main__":
    main()
