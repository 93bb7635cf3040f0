"""The league's portfolios. Those that are set aside had no part in the design of any model."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import bayescop as bc
from benchmarks.common import REFERENCE_STOCKS, stocks

WINDOWS = (1000, 250)
Reader = Callable[[Path], pd.DataFrame]


class Portfolio(NamedTuple):
    """How to read the returns from the folder of data, and how they are held and refitted."""

    read: Reader
    aside: bool
    weights: list[float] | None = None
    days: int = 2500
    refit_every: int = 250

    def returns(self, folder: Path) -> pd.DataFrame:
        """Return the last dates: those to forecast, and the longest window before them."""
        return self.read(folder).iloc[-self.days - max(WINDOWS) :]


def _file(name: str, columns: str | None = None, kind: str = "prices", **options: Any) -> Reader:
    return lambda folder: bc.read_returns(
        folder / name, kind, columns and columns.split(), **options
    )


def _stocks(names: list[str]) -> Reader:
    return lambda folder: stocks(20, 8000)[names]


def _currencies(folder: Path) -> pd.DataFrame:
    prices = pd.read_csv(folder / "fx_oanda_daily.csv", index_col=0, parse_dates=True)
    return np.log(prices[prices.index.dayofweek < 5]).diff().dropna()


_INDICES = "indices_daily_levels.csv"
PORTFOLIOS = {
    "western indices": Portfolio(_file(_INDICES, "SP500 EURSTOXX FTSE"), aside=False),
    "5 stocks": Portfolio(_stocks(REFERENCE_STOCKS), aside=False),
    "stock and bond funds": Portfolio(
        _file("etf_daily_returns.csv", "SPY EFA IEF TLT LQD", "simple"), aside=False
    ),
    "currencies": Portfolio(_currencies, aside=False),
    "long-short stocks": Portfolio(
        _stocks(["JPM", "XOM", "KO", "BAC", "CVX", "PEP"]),
        aside=False,
        weights=[1 / 3] * 3 + [-1 / 3] * 3,
    ),
    "world indices": Portfolio(_file(_INDICES, "SP500 DAX NIKKEI HSI"), aside=True),
    "6 other stocks": Portfolio(
        _file("dji10_daily_logret.csv", "AA AXP BA CAT DD DIS", "log"), aside=True
    ),
    "stocks, bonds, gold, oil": Portfolio(
        _file(
            "us_stock_yields_commod_daily.csv",
            "SP500 ZCB_10y GOLD OIL_Brent",
            duration={"ZCB_10y": 10},
        ),
        aside=True,
    ),
    "coins": Portfolio(_file("crypto_daily_prices.csv", missing="keep"), aside=True, days=1250),
    "50 stocks with gaps": Portfolio(
        _file("eurostoxx50_daily_prices.csv.gz", missing="keep", mark_stale=True),
        aside=True,
        days=2000,
        refit_every=500,
    ),
}
