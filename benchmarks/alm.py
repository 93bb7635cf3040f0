"""10,000 scenarios of 15 years for 10 asset classes: seconds, and under 1 GB."""

from benchmarks.common import run_alone

# Ten stocks stand in for asset classes: no package ships that many, and the work is the same.
STUDY = """
import time
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

import bayescop as bc
from bayescop import applications as app

file = Path(find_spec("skfolio").origin).parent / "datasets/data/sp500_dataset.csv.gz"
prices = pd.read_csv(file, index_col=0, parse_dates=True).iloc[:, :10]
history = np.log(prices.resample("ME").last()).diff().loc["2002":"2018-11"]
rates = bc.datasets.rates()


def timed(what, work):
    start = time.perf_counter()
    result = work()
    print(f"{what:<52} {time.perf_counter() - start:>10.2f} s")
    return result


economy = timed(
    "fit the posterior, with rates and inflation",
    lambda: app.fit_economy(history, rates["AAA"], rates["inflation"], seed=1, progress=False),
)
economy.simulate(1, 10, seed=1)  # compiles
scenarios = timed("10,000 scenarios of 15 years, 10 assets", lambda: economy.simulate(seed=1))
owed = app.Liabilities(cash_flows=[0.0] * 15 + [1.0] * 45)
mixes = app.graded_mixes(history.columns, history.columns[0])
projection = timed(
    "project 5 mixes, rebalanced monthly",
    lambda: app.project_coverage(scenarios, owed, mixes, coverage=1.5, rebalance="monthly"),
)
timed("advise a mix", lambda: projection.advise(0.3))
timed("repeat with a multivariate normal, and compare", projection.compare_with_normal)
"""

if __name__ == "__main__":
    times, memory = run_alone(STUDY)
    print(times)
    print(f"{'peak memory of the whole process':<52} {memory:>10.2f} GB  target 1")
