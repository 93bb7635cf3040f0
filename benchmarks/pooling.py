"""Whether pooling forecasts real stocks better: python -m benchmarks.pooling [--assets N].

Each year since 2002 gets its own random choice among skfolio's 20 stocks. The default model is
fitted to the 250 days before it, with and without pooling, and scored on the year's returns.
"""

from __future__ import annotations

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy import stats

import bayescop as bc
from benchmarks.common import stocks

DAYS, YEARS = 250, 21


def gain(earlier: pd.DataFrame, later: pd.DataFrame, method: str, seed: int) -> float:
    """Return the mean log score of the pooled model, less that of the unpooled one."""
    options = {"units": "decimal", "draws": 300, "chains": 2, "seed": seed, "progress": False}
    fits = [bc.Model(pooled=pooled).fit(earlier, method, **options) for pooled in (True, False)]
    pooled, alone = (fit.log_predictive(later) for fit in fits)
    return float((pooled - alone).mean())


def study(assets: int, method: str, years: int) -> None:
    """Print each year's gain, and their mean with its standard error."""
    returns, gains = stocks(20, DAYS * (YEARS + 1)), []
    for year in range(years):
        chosen = returns.iloc[DAYS * year : DAYS * (year + 2)]
        chosen = chosen.sample(assets, axis=1, random_state=year)
        gains.append(gain(chosen.iloc[:DAYS], chosen.iloc[DAYS:], method, year))
        print(f"from {chosen.index[DAYS]:%Y-%m-%d}: {gains[-1]:+.4f}", flush=True)
    print(
        f"{assets} stocks by {method}: pooling adds {np.mean(gains):+.4f} a day "
        f"(standard error {stats.sem(gains):.4f}, median {np.median(gains):+.4f}), "
        f"and wins in {np.sum(np.array(gains) > 0)} of {years} years"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--assets", type=int, default=5)
    parser.add_argument("--method", default="nuts")
    parser.add_argument("--years", type=int, default=YEARS, choices=range(2, YEARS + 1))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", bc.ConvergenceWarning)  # the chains are short
    warnings.simplefilter("ignore", bc.DataWarning)
    study(arguments.assets, arguments.method, arguments.years)
