"""Fit every catalogue entry by NUTS with default settings, and table convergence and time.

python -m benchmarks.catalogue NAME=FILE:COLUMN,COLUMN,… […] [--days N] [--models NAME…]
"""

from __future__ import annotations

import argparse
import time
import warnings

import pandas as pd

import bayescop as bc
from bayescop._api.specifications import catalogue


def outcome(name: str, returns: pd.DataFrame) -> str:
    """Fit one entry, and give its processor seconds and anything amiss."""
    model = bc.Model.named(name)
    start = time.process_time()
    try:
        fit = model.fit(returns, seed=1, progress=False)
    except (bc.SpecError, bc.DataError) as refusal:
        return f"refused: {refusal}"
    seconds, runs = time.process_time() - start, fit._estimate.record["runs"]
    notes = [f"run {runs}"] if runs > 1 else []
    notes += [f"{len(fit.draws):,} draws"] if len(fit.draws) > 2000 else []
    notes += ["warns"] if fit.warnings and fit.converged else []
    notes += [] if fit.converged else [f"**not converged** ({'; '.join(fit._estimate.problems)})"]
    return ", ".join([f"{seconds:.0f}", *notes])


def read(argument: str, days: int) -> tuple[str, pd.DataFrame]:
    """Read the last weekdays of some columns of a file."""
    title, _, source = argument.partition("=")
    path, _, columns = source.rpartition(":")
    returns = bc.read_returns(path, columns=columns.split(","), drop_holidays=True)
    # Some sources quote on weekends too; their returns belong to the following Monday.
    levels = returns.cumsum()[returns.index.day_of_week < 5]
    return title, levels.diff().iloc[1:].iloc[-days:]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sources", nargs="+")
    parser.add_argument("--days", type=int, default=1000)
    parser.add_argument("--models", nargs="*", default=list(catalogue.entries()))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")  # the table reports them
    data = dict(read(source, arguments.days) for source in arguments.sources)
    print(f"| model | {' | '.join(data)} |\n|{'---|' * (len(data) + 1)}")
    for entry in arguments.models:
        cells = [outcome(entry, returns) for returns in data.values()]
        print(f"| `{entry}` | {' | '.join(cells)} |", flush=True)
