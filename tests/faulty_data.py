"""Simulated returns, and the ways in which real tables spoil them."""

import numpy as np
import pandas as pd

DAYS = 1000
ROWS = np.arange(DAYS)


def simulated(seed=0, deviation=0.01, days=DAYS, name="Acme"):
    """Log returns of a GARCH(1, 1) with t(7) shocks and this long-run standard deviation."""
    returns = np.random.default_rng(seed).standard_t(7, days) * np.sqrt(5 / 7)
    variance = 1.0
    for t in range(days):
        returns[t] *= np.sqrt(variance)
        variance = 0.04 + 0.07 * returns[t] ** 2 + 0.89 * variance
    return pd.Series(deviation * returns, pd.bdate_range("2019-01-01", periods=days), name=name)


def quoted_on(returns, dates):
    """The returns of a price that is renewed only on some dates, when it catches up."""
    return returns.cumsum().where(dates).ffill().fillna(0).diff().fillna(0)


def seldom_traded(returns, zeros, seed=0):
    return quoted_on(returns, np.random.default_rng(seed).random(len(returns)) > zeros)


def stale(returns, start, stop):
    rows = np.arange(len(returns))
    return quoted_on(returns, (rows < start) | (rows >= stop))


def over_weekends(returns):
    return returns.cumsum().asfreq("D").ffill().diff().dropna()


def accruing(like, decimals=2):
    """The returns of a deposit whose balance is rounded."""
    balance = np.round(100 * 1.00012 ** np.arange(len(like) + 1), decimals)
    return pd.Series(np.diff(np.log(balance)), like.index, name="Deposit")
