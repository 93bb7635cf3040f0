"""Tests of which forecasts have the lower loss."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from bayescop._evaluation.statistics.long_run import bandwidth, long_run_covariance
from bayescop._evaluation.statistics.samples import aligned, as_table
from bayescop._support.arguments import probability, resolve_seed, whole_number
from bayescop._support.errors import DataError, SpecError

LEAST_DAYS = 10


def diebold_mariano(first: ArrayLike, second: ArrayLike, *, lags: int | None = None) -> pd.Series:
    """Test whether two forecasts have the same expected loss.

    Parameters
    ----------
    first, second : Series or array
        The two models' losses on the same dates, at least 10 of them.
    lags : int, optional
        The lags in the Newey–West variance; by default ⌊4 (T / 100)^(2/9)⌋. Raise it if the
        forecast periods overlap.

    Returns
    -------
    Series
        ``difference``, the mean of first − second; ``statistic``, which is negative when the
        first is better; and the two-sided ``p_value``. Identical losses have a p-value of 1.

    See Also
    --------
    var_losses : The losses of VaR and ES forecasts.
    """
    one, other = aligned(first=first, second=second).to_numpy().T
    days = len(one)
    if days < LEAST_DAYS:
        raise DataError(f"The losses need at least {LEAST_DAYS} dates, but have {days}.")
    lags = bandwidth(lags, days)
    gap = _constant_gap(one, other)
    if gap is None:
        variance = long_run_covariance(one - other, lags).item() / (days - 1)
        statistic = (one - other).mean() / math.sqrt(variance)
    else:
        statistic = math.copysign(math.inf, gap) if gap else 0.0
    p_value = 2 * special.stdtr(days - 1, -abs(statistic))
    return pd.Series(
        {"difference": (one - other).mean(), "statistic": statistic, "p_value": p_value}
    )


def model_confidence_set(
    losses: pd.DataFrame,
    *,
    confidence: float = 0.9,
    resamples: int = 2000,
    block_size: int | None = None,
    seed: int | None = 0,
) -> pd.DataFrame:
    """Find the models that cannot be told from the best one (Hansen, Lunde and Nason).

    Parameters
    ----------
    losses : DataFrame
        One column of losses per model and one row per date, at least 10 of them.
    confidence : float, default 0.9
        The chance that the set holds the best model.
    resamples : int, default 2000
        The number of resamples of the stationary bootstrap.
    block_size : int, optional
        Its mean block length; by default √T.
    seed : int or None, default 0
        Seeds the bootstrap.

    Returns
    -------
    DataFrame
        By model, best first: the mean ``loss``, ``p_value``, and ``included``. Models with
        identical losses share one p-value.
    """
    from arch.bootstrap import MCS

    table = as_table("losses", losses, LEAST_DAYS)
    size = round(1 - probability("confidence", confidence), 12)
    resamples, seed = whole_number("resamples", resamples), resolve_seed(seed)
    if block_size is not None and whole_number("block_size", block_size) > len(table):
        raise SpecError(f"block_size={block_size} is more than the {len(table)} dates.")

    means = table.mean()
    best_first = np.argsort(means.to_numpy(), kind="stable")
    values = table.to_numpy()[:, best_first]
    distinct, stand_ins = _distinct_columns(values)
    tested = np.ones(len(distinct))
    if len(distinct) > 1:
        test = MCS(values[:, distinct], size, reps=resamples, block_size=block_size, seed=seed)
        test.compute()
        tested = test.pvalues["Pvalue"].sort_index().to_numpy()
    p_values = np.array([0.0 if each is None else tested[each] for each in stand_ins])
    result = means.iloc[best_first].rename_axis("model").to_frame("loss")
    return result.assign(p_value=p_values, included=p_values >= size)


def _distinct_columns(values: np.ndarray) -> tuple[list[int], list[int | None]]:
    """Pick columns whose differences vary, as the bootstrap divides by their spread.

    The columns come best first. Also returns, for each, which of the picks it repeats, or None if
    it is worse than one of them by the same amount on every date.
    """
    distinct: list[int] = []
    stand_ins: list[int | None] = []
    for position, column in enumerate(values.T):
        for pick, earlier in enumerate(distinct):
            gap = _constant_gap(column, values[:, earlier])
            if gap is not None:
                stand_ins.append(None if gap else pick)
                break
        else:
            stand_ins.append(len(distinct))
            distinct.append(position)
    return distinct, stand_ins


def _constant_gap(one: np.ndarray, other: np.ndarray) -> float | None:
    """Return one − other if, rounding aside, it is the same on every date."""
    rounding = 1e-12 * max(np.abs(one).max(), np.abs(other).max())
    gaps = one - other
    if np.ptp(gaps) > rounding:
        return None
    return float(gaps.mean()) if abs(gaps.mean()) > rounding else 0.0
