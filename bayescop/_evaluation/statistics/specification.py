"""Tests of what a multivariate model has left in its residuals."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayescop._evaluation.statistics.outcome import chi_square_summary
from bayescop._evaluation.statistics.samples import as_complete_table
from bayescop._evaluation.statistics.whitening import standardise, whiten
from bayescop._support.arguments import whole_number
from bayescop._support.errors import DataError

_USUAL_MEAN_SQUARE = (0.25, 4.0)


def hosking(
    residuals: ArrayLike, *, lags: int = 10, fitted: int = 0, missing: str = "raise"
) -> pd.Series:
    """Test for auto- and cross-correlation, by Hosking's multivariate portmanteau statistic.

    It is T² Σ_k tr(C_k' C_0⁻¹ C_k C_0⁻¹) / (T − k), with C_k the autocovariances at lag k.

    Parameters
    ----------
    residuals : DataFrame or array
        One column per asset. Their squares test the volatility instead of the mean.
    lags : int, default 10
        The number of lags. There must be 2 × lags + 10 dates.
    fitted : int, default 0
        The number of estimated AR and MA coefficients, of all the assets together.
    missing : {"raise", "skip"}
        Whether NaN is an error, or a gap. Only the rows that have every column then count.

    Returns
    -------
    Series
        ``statistic``, ``df`` (d² lags − fitted) and ``p_value``. A small p-value says that some
        asset's past predicts some asset's residual.
    """
    lags, fitted = whole_number("lags", lags), whole_number("fitted", fitted, least=0)
    z = whiten("residuals", as_complete_table("residuals", residuals, 2 * lags + 10, 1, missing))
    days, assets = z.shape
    whole_number("lags", lags, least=fitted // assets**2 + 1)
    statistic = sum(np.square(z[k:].T @ z[:-k]).sum() / (days - k) for k in range(1, lags + 1))
    return chi_square_summary(statistic, assets**2 * lags - fitted)


def ling_li(residuals: ArrayLike, *, lags: int = 10, missing: str = "raise") -> pd.Series:
    """Test for multivariate ARCH that a model has missed, after Ling and Li.

    The statistic is T Σ_k R_k², where R_k is the autocorrelation of z'z about d, its mean under
    the model. It makes no allowance for estimated parameters, so it rejects too seldom.

    Parameters
    ----------
    residuals : DataFrame or array
        The uncorrelated errors z: a fit's ``residuals("whitened")`` or ``residuals("rosenblatt")``.
    lags : int, default 10
        The number of lags. There must be 2 × lags + 10 dates.
    missing : {"raise", "skip"}
        Whether NaN is an error, or a gap. Only the rows that have every column then count.

    Returns
    -------
    Series
        ``statistic``, ``df`` and ``p_value``. A small p-value speaks against the model of H.
    """
    lags = whole_number("lags", lags)
    squares = as_complete_table("residuals", residuals, 2 * lags + 10, 1, missing).to_numpy() ** 2
    if not _USUAL_MEAN_SQUARE[0] < squares.mean() < _USUAL_MEAN_SQUARE[1]:
        raise DataError(
            f"residuals must have a variance near 1, not {squares.mean():.3g}: give a fit's "
            'residuals("whitened"), and not returns.'
        )
    excess = (squares - 1).sum(axis=1)
    products = np.array([excess[k:] @ excess[:-k] for k in range(1, lags + 1)])
    return chi_square_summary(len(excess) * np.square(products / (excess @ excess)).sum(), lags)


def white(residuals: ArrayLike, *, lags: int = 1, missing: str = "raise") -> pd.DataFrame:
    """Test whether each asset's variance depends on the assets' past residuals, after White.

    The squared residual is regressed on every asset's lagged residuals, their squares and their
    products. Unlike the ARCH-LM test, it therefore sees leverage and spillovers.

    Parameters
    ----------
    residuals : DataFrame, Series or array
        One column per asset.
    lags : int, default 1
        The number of lags. There must be five dates for each term of the regression.
    missing : {"raise", "skip"}
        Whether NaN is an error, or a gap. Only the rows that have every column then count.

    Returns
    -------
    DataFrame
        By asset: ``statistic``, which is T R², ``df`` and ``p_value``.
    """
    from statsmodels.stats.diagnostic import het_white

    lags = whole_number("lags", lags)
    table = as_complete_table("residuals", residuals, 2 * lags + 10, 1, missing)
    count = lags * table.shape[1]
    if len(table) < 5 * (terms := count * (count + 3) // 2):
        raise DataError(
            f"White's test has {terms:,} terms here, which need {5 * terms:,} dates, and there are "
            f"{len(table):,}: give fewer assets or lags."
        )
    # The terms span the same space after whitening, and the regression is better conditioned.
    z = whiten("residuals", table)
    past = np.hstack([np.ones((len(z) - lags, 1)), *(z[lags - k : -k] for k in range(1, lags + 1))])
    rows = [chi_square_summary(het_white(x[lags:], past)[0], terms) for x in standardise(table).T]
    return pd.DataFrame(rows, table.columns.to_flat_index().rename("asset"))
