"""The wait as users feel it: python -m benchmarks.start_up EARLIER_CHECKOUT.

Whole processes of this checkout and an earlier one take turns, and the best of each counts. Each
is copied and compiled to bytecode, as when it is installed, and starts with no kernels. Compiling
is the first `bayescop risk` less a repeated one. `risk --fit` adds a date to the checkout's own
fit of the reference stocks. Processor time is shown too, as it depends less on what else runs.
"""

from __future__ import annotations

import argparse
import compileall
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import show, stocks


class Installed:
    """A checkout in a folder of its own, with its own cache of kernels."""

    def __init__(self, checkout: Path, folder: Path) -> None:
        self.folder = folder
        for part in ("bayescop", "models"):
            shutil.copytree(checkout / part, folder / part)
        compileall.compile_dir(folder / "bayescop", quiet=1, force=True)

    def timed(self, *arguments: object) -> np.ndarray:
        """Return the seconds and the processor seconds of one command."""
        settings = {"PYTHONPATH": str(self.folder), "BAYESCOP_CACHE": str(self.folder / "kernels")}
        line, before = [sys.executable, "-m", "bayescop", *map(str, arguments)], os.times()
        ended = subprocess.run(
            line, cwd=self.folder, env=os.environ | settings, capture_output=True, text=True
        )
        _, _, user, system, elapsed = np.subtract(os.times(), before)
        if ended.returncode:
            raise SystemExit(f"{line} failed in {self.folder}:\n{ended.stderr}")
        return np.array([elapsed, user + system])


def best(both: list[Installed], repeats: int, *arguments: object) -> np.ndarray:
    """Return the best times of a command: a row for each checkout."""
    return np.min([[each.timed(*arguments) for each in both] for _ in range(repeats)], axis=0)


def report(what: str, times: np.ndarray) -> None:
    """Print both kinds of time, beside the earlier checkout's."""
    show(what, *times[:, 0], "0.5")
    show("    its processor time", *times[:, 1], "none")
    sys.stdout.flush()


def main() -> None:
    """Print the four ratios."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("earlier", type=Path, help="a checkout of the release to compare with")
    parser.add_argument("--prices", type=Path, help="a file to use in place of the bundled data")
    parser.add_argument("--repeats", type=int, default=2, help="runs of each long command")
    options = parser.parse_args()
    risk = ["risk", *([options.prices.resolve()] if options.prices else []), "--seed", 1]
    with tempfile.TemporaryDirectory() as name:
        folder, checkouts = Path(name), [Path(__file__).parents[1], options.earlier]
        both = [Installed(each, folder / str(i)) for i, each in enumerate(checkouts)]
        first, repeated = best(both, 1, *risk), best(both, options.repeats, *risk)
        report("repeated risk", repeated)
        report("compiling on first use", first - repeated)
        # The first report compiles a few more kernels, so there must be a second.
        report("risk --report", best(both, max(options.repeats, 2), *risk, "--report", "risk.html"))

        prices = 100 * np.exp(stocks(days=2002).cumsum())
        prices[:-1].to_csv(folder / "old.csv")
        prices.to_csv(folder / "new.csv")
        best(both, 1, "fit", folder / "old.csv", "--seed", 1, "--save", "fit.nc")
        report("risk --fit", best(both, 5, "risk", folder / "new.csv", "--fit", "fit.nc"))


if __name__ == "__main__":
    main()
