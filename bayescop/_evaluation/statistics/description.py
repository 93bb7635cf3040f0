"""A first look at returns: their moments, and the tests that motivate a GARCH model."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayescop._evaluation.statistics import residuals
from bayescop._evaluation.statistics.outcome import Outcome, as_entries, undefined
from bayescop._evaluation.statistics.samples import as_varying_table
from bayescop._support.arguments import whole_number


def describe(returns: ArrayLike, *, lags: int = 10, missing: str = "raise") -> pd.DataFrame:
    """Summarise each series of returns, and test it for normality, a unit root and memory.

    Parameters
    ----------
    returns : DataFrame, Series or array
        One column per asset, in date order.
    lags : int, default 10
        The lags in the Ljung–Box and ARCH-LM tests. There must be 2 × lags + 10 dates.
    missing : {"raise", "skip"}
        Whether NaN is an error, or a gap. Each asset's returns are then taken as consecutive.

    Returns
    -------
    DataFrame
        By asset, also for a single series: ``count``, ``mean``, ``sd``, ``min``, ``median``,
        ``max``, ``skewness`` and ``kurtosis`` (3 for a normal law), in the units of the data and
        not annualised. Then the tests, each with its p-value as ``…_p``: ``jarque_bera``,
        ``adf``, ``ljung_box``, ``ljung_box_squared`` and ``arch_lm``. The last two use squared
        deviations from the mean.

    Raises
    ------
    DataError
        If a column is constant, too short, not numeric, or has a gap that is not skipped.
    """
    lags = whole_number("lags", lags)
    table = as_varying_table("returns", returns, least=2 * lags + 10, missing=missing)
    rows = [_describe_series(series.dropna().to_numpy(), lags) for _, series in table.items()]
    return pd.DataFrame(rows, index=table.columns).rename_axis(
        ["asset"] if table.columns.nlevels == 1 else table.columns.names
    )


def _describe_series(x: np.ndarray, lags: int) -> dict[str, float]:
    skewness, kurtosis = residuals.skewness_and_kurtosis(x)
    z = (x - x.mean()) / x.std()
    tests = {
        "jarque_bera": residuals.jarque_bera(z),
        "adf": _dickey_fuller(z),
        "ljung_box": residuals.ljung_box(z, lags),
        "ljung_box_squared": residuals.ljung_box(z * z, lags),
        "arch_lm": residuals.arch_lm(z, lags),
    }
    return {
        "count": len(x),
        "mean": x.mean(),
        "sd": x.std(ddof=1),
        "min": x.min(),
        "median": float(np.median(x)),
        "max": x.max(),
        "skewness": skewness,
        "kurtosis": kurtosis,
        **as_entries(tests),
    }


def _dickey_fuller(x: np.ndarray) -> Outcome:
    """Test for a unit root, with a constant and with the lags that AIC prefers."""
    from arch.unitroot import ADF
    from arch.utility.exceptions import InfeasibleTestException
    from statsmodels.tsa.adfvalues import mackinnonp

    try:
        statistic = float(ADF(x, trend="c", method="aic").stat)
    except InfeasibleTestException:
        return undefined("the series follows exactly from its own lags")
    # statsmodels' p-value, which most readers will compare with; arch's differs slightly.
    return Outcome(statistic, float(mackinnonp(statistic, regression="c")))
