"""Running the league, one saved backtest at a time, so that it can stop and resume."""

from __future__ import annotations

import time
import warnings
from pathlib import Path
from typing import NamedTuple

import pandas as pd

import bayescop as bc
from benchmarks.league.entrants import entrant
from benchmarks.league.portfolios import PORTFOLIOS, WINDOWS

LEVELS = (0.01, 0.025, 0.05)
HORIZONS = (1, 10)
_PATHS = 2048


class Match(NamedTuple):
    """One model's backtest on one portfolio."""

    portfolio: str
    window: int
    horizon: int
    model: str

    def folder(self, results: Path) -> Path:
        """Return where the model's fits and forecasts are kept."""
        return results / self.portfolio / str(self.window) / self.model

    def path(self, results: Path) -> Path:
        """Return the file of its forecasts."""
        return self.folder(results) / f"horizon-{self.horizon}.csv"


def play(match: Match, data: Path, results: Path) -> None:
    """Run a backtest, unless its forecasts are there already."""
    if match.path(results).exists():
        return
    portfolio, started = PORTFOLIOS[match.portfolio], time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of jumps in the data, which all the models share
        returns = portfolio.returns(data)
        test = bc.backtest(
            {match.model: entrant(match.model, returns.shape[1], match.folder(results))},
            returns,
            portfolio.weights,
            LEVELS,
            match.window,
            portfolio.refit_every,
            seed=1,
            horizon=match.horizon,
            units="decimal",
            missing="skip" if returns.isna().any(axis=None) else "raise",
            start=returns.index[max(WINDOWS)],
            paths=_PATHS,
            time_limit=None,
            progress=False,
        )
    match.folder(results).mkdir(parents=True, exist_ok=True)
    draft = match.path(results).with_suffix(".draft")
    test.forecasts.to_csv(draft, index=False)
    draft.replace(match.path(results))
    failed = test.windows.query("status != 'ok'")["message"].tolist()
    print(*match, f"{time.process_time() - started:.0f} s", *failed, sep=" | ", flush=True)


def scored(matches: list[Match], results: Path) -> pd.DataFrame:
    """Return the finished matches' FZ0, averaged over the levels, and breaches of the 1% VaR."""
    tables = {}
    for match in matches:
        if match.path(results).exists():
            forecasts = pd.read_csv(match.path(results), index_col="date", parse_dates=True)
            by_level = dict(list(forecasts.dropna().groupby("level")))
            losses = [
                bc.var_losses(each["realised"], each["VaR"], level, each["ES"])["fz0"]
                for level, each in by_level.items()
            ]
            breach = by_level[0.01]["breach"].astype(float)
            tables[match] = pd.DataFrame({"fz0": sum(losses) / len(losses), "breach": breach})
    return pd.concat(tables, names=[*Match._fields, "date"])
