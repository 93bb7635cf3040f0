"""Run every speed benchmark, one after another. Run nothing else meanwhile."""

import subprocess
import sys

for name in (
    "reference",
    "margins",
    "dependence",
    "skewness",
    "recommended",
    "multivariate",
    "gaps",
    "in_pymc",
    "backtest",
    "long_backtest",
    "stress",
    "alm",
):
    print(f"\n== {name}", flush=True)
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)
