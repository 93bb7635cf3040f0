"""Checks of multivariate normality."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from bayescop._evaluation.statistics.outcome import chi_square_summary
from bayescop._evaluation.statistics.residuals import skewness_and_kurtosis
from bayescop._evaluation.statistics.samples import as_complete_table
from bayescop._evaluation.statistics.whitening import whiten


def doornik_hansen(data: ArrayLike, *, missing: str = "raise") -> pd.Series:
    """Test for multivariate normality, by the skewness and kurtosis of the decorrelated columns.

    Parameters
    ----------
    data : DataFrame, Series or array
        One column per variable, and at least 8 independent rows.
    missing : {"raise", "skip"}
        Whether NaN is an error, or a gap. Only the rows that have every column then count.

    Returns
    -------
    Series
        ``statistic``, its degrees of freedom ``df`` (two per column), and ``p_value``. A small
        p-value rejects normality.
    """
    white = whiten("data", as_complete_table("data", data, least=8, missing=missing))
    n, statistic = len(white), 0.0
    for column in white.T:
        skewness, kurtosis = skewness_and_kurtosis(column)
        statistic += _skewness_score(skewness, n) ** 2 + _kurtosis_score(skewness, kurtosis, n) ** 2
    return chi_square_summary(statistic, 2 * white.shape[1])


def mahalanobis(data: ArrayLike, *, missing: str = "raise") -> pd.DataFrame:
    """Pair each row's squared Mahalanobis distance with the χ² quantile of its rank.

    For multivariate normal data, a plot of one against the other follows the diagonal.

    Parameters
    ----------
    data : DataFrame or array
        One column per variable.
    missing : {"raise", "skip"}
        Whether NaN is an error, or a gap. Only the rows that have every column then count.

    Returns
    -------
    DataFrame
        By row, from the nearest to the farthest: ``squared_distance`` from the sample mean under
        the sample covariance, and ``chi_square``, the quantile at (rank − ½) / T.
    """
    table = as_complete_table("data", data, least=2, missing=missing)
    days, assets = table.shape
    squares = (whiten("data", table) ** 2).sum(axis=1) * (days - 1) / days
    ordered = pd.Series(squares, index=table.index).sort_values().to_frame("squared_distance")
    return ordered.assign(chi_square=special.chdtri(assets, 1 - np.arange(0.5, days) / days))


def _skewness_score(skewness: float, n: int) -> float:
    """Make the sample skewness standard normal, by D'Agostino's transformation."""
    beta = 3 * (n**2 + 27 * n - 70) * (n + 1) * (n + 3) / ((n - 2) * (n + 5) * (n + 7) * (n + 9))
    omega_squared = math.sqrt(2 * (beta - 1)) - 1
    scaled = skewness * math.sqrt((omega_squared - 1) * (n + 1) * (n + 3) / (12 * (n - 2)))
    return math.asinh(scaled) / math.sqrt(math.log(omega_squared) / 2)


def _kurtosis_score(skewness: float, kurtosis: float, n: int) -> float:
    """Make the sample kurtosis standard normal: given the skewness it is nearly gamma."""
    common = (n + 5) * (n + 7) / ((n - 3) * (n + 1) * (n**2 + 15 * n - 4))
    intercept = common * (n - 2) * (n**2 + 27 * n - 70) / 6
    slope = common * (n - 7) * (n**2 + 2 * n - 5) / 6
    rate = common * (n**3 + 37 * n**2 + 11 * n - 313) / 12
    shape = intercept + slope * skewness**2
    gamma = rate * (kurtosis - 1 - skewness**2)
    # Wilson and Hilferty's cube root takes a gamma variable to a normal one.
    return (math.cbrt(gamma / shape) - 1 + 1 / (9 * shape)) * math.sqrt(9 * shape)
