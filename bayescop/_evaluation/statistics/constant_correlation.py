"""The test of whether correlations need dynamics."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayescop._evaluation.statistics.outcome import chi_square_summary
from bayescop._evaluation.statistics.samples import as_complete_table
from bayescop._evaluation.statistics.whitening import whiten
from bayescop._support.arguments import whole_number


def engle_sheppard(
    residuals: ArrayLike, *, lags: int = 5, robust: bool = True, missing: str = "raise"
) -> pd.Series:
    """Test whether the correlations of standardised residuals are constant.

    The residuals are decorrelated. Under the null, the product of any two of them then cannot be
    predicted from its own past; the test pools that autoregression over all pairs.

    Parameters
    ----------
    residuals : DataFrame or array
        One column per asset, each divided by its conditional volatility. Raw returns will not
        do: their volatility clustering can pass for moving correlation.
    lags : int, default 5
        The order of the autoregression. There must be 2 × lags + 10 dates.
    robust : bool, default True
        Use the score test with a variance that allows for fat tails and for dependence between
        the pairs on one date. False gives Engle and Sheppard's own least-squares statistic, on
        lags + 1 degrees of freedom.
    missing : {"raise", "skip"}
        Whether NaN is an error, or a gap. Only the rows that have every column then count.

    Returns
    -------
    Series
        ``statistic``, ``df`` and ``p_value``. A small p-value speaks for dynamic correlation.
    """
    lags = whole_number("lags", lags)
    table = as_complete_table("residuals", residuals, 2 * lags + 10, columns=2, missing=missing)
    white = whiten("residuals", table)
    first, second = np.triu_indices(white.shape[1], k=1)
    products = white[:, first] * white[:, second]
    present = products[lags:]
    past = [products[lags - lag : -lag] for lag in range(1, lags + 1)]
    if robust:
        return chi_square_summary(_score_statistic(present, past), lags)
    return chi_square_summary(_wald_statistic(present, past), lags + 1)


def _score_statistic(present: np.ndarray, past: list[np.ndarray]) -> float:
    # Whitening makes each product's mean exactly 0, so there is no intercept left to test.
    scores = np.column_stack([(present * lagged).sum(axis=1) for lagged in past])
    total = scores.sum(axis=0)
    return total @ np.linalg.pinv(scores.T @ scores) @ total


def _wald_statistic(present: np.ndarray, past: list[np.ndarray]) -> float:
    regressors = [np.ones_like(present), *past]
    gram = np.array([[np.vdot(one, other) for other in regressors] for one in regressors])
    moments = np.array([np.vdot(one, present) for one in regressors])
    explained = moments @ np.linalg.pinv(gram) @ moments
    return explained * (present.size - len(regressors)) / (np.vdot(present, present) - explained)
