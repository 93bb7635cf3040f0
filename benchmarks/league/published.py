"""Patton, Ziegel and Chen's (2019) S&P 500 table: python -m benchmarks.league.published LEVELS.csv.

The parameters are from 1990 to 1999, and the mean FZ0 is over 2000 to 2016. The file needs daily
levels named SP500 from December 1989. The arch package supplies those after its end.
"""

from __future__ import annotations

import sys

import numpy as np
import pandas as pd
from arch.data import sp500

import bayescop as bc
from benchmarks.league.tables import markdown

LEVELS = [0.05, 0.025]
ROWS = {
    "250-day history": (bc.baselines.HistoricalSimulation(), [0.959, 1.164]),
    "normal GARCH": (bc.Margin("constant", "garch", "normal"), [0.876, 1.089]),
    "skew t GARCH": (bc.Margin("constant", "garch", "skewt"), [0.866, 1.043]),
    "recommended, against their best": (bc.Model.named("recommended"), [0.853, 1.020]),
}


def percent_log_returns(path: str) -> pd.Series:
    """Return the index's returns from 1990 to 2016."""
    early = bc.read_returns(path, "prices", "SP500")["SP500"]
    late = np.log(sp500.load()["Adj Close"]).diff()
    return 100 * pd.concat([early, late[late.index > early.index[-1]]]).loc["1990":"2016"]


def mean_losses(model: object, returns: pd.Series) -> list[float]:
    """Return the mean FZ0 at each level."""
    before = len(returns.loc[:"1999"])
    test = bc.backtest(
        model,
        returns,
        levels=LEVELS,
        window=250 if isinstance(model, bc.baselines.HistoricalSimulation) else before,
        refit_every=None,
        method="ml" if isinstance(model, bc.Margin) else None,
        seed=1,
        units="percent",
        kind="simple",  # so that the loss is minus the log return, as theirs is
        start=returns.index[before],
        progress=False,
    )
    return [test.losses(level=level).mean().item() for level in LEVELS]


if __name__ == "__main__":
    returns, rows = percent_log_returns(sys.argv[1]), {}
    for name, (model, published) in ROWS.items():
        pairs = zip(mean_losses(model, returns), published, strict=True)
        rows[name] = [f"{figure:.3f}" for pair in pairs for figure in pair]
    columns = [f"{level:.1%}, {who}" for level in LEVELS for who in ("here", "published")]
    print(markdown(pd.DataFrame(rows, columns).T.rename_axis("model")))
