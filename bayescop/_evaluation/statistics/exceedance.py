"""Correlations in joint falls and joint rises, and the test of whether they differ."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from bayescop._evaluation.statistics.long_run import bandwidth, long_run_covariance
from bayescop._evaluation.statistics.samples import as_varying_table
from bayescop._evaluation.statistics.whitening import standardise
from bayescop._support.arguments import is_number
from bayescop._support.errors import SpecError

LEAST_EXCEEDANCES = 10
_MARGIN = 1e-12  # keeps perfectly correlated or tied exceedances finite


class _Corner(NamedTuple):
    """The dates on which both assets pass a threshold, and their standardised returns."""

    inside: np.ndarray
    points: np.ndarray
    correlation: float


def hong_tu_zhou(
    returns: ArrayLike,
    thresholds: Sequence[float] = (0, 0.5, 1, 1.5),
    *,
    lags: int | None = None,
    robust: bool = True,
    missing: str = "raise",
) -> pd.DataFrame:
    """Test, for each pair of assets, whether they are as correlated in falls as in rises.

    Parameters
    ----------
    returns : DataFrame or array
        One column per asset: returns or standardised residuals.
    thresholds : sequence of float, default (0, 0.5, 1, 1.5)
        How many standard deviations both assets must be from their means. A pair leaves out a
        threshold that it passes on fewer than 10 dates in either direction.
    lags : int, optional
        The lags in the Newey–West covariance; by default ⌊4 (T / 100)^(2/9)⌋.
    robust : bool, default True
        Compare Fisher's transforms of the correlations, with a jackknife covariance and an F
        law. False gives Hong, Tu and Zhou's own χ² statistic, which rejects far too seldom
        when a pair is strongly correlated.
    missing : {"raise", "skip"}
        Whether NaN is an error, or a gap. Each pair then uses the dates that both have.

    Returns
    -------
    DataFrame
        By pair of assets: ``statistic``, ``df``, ``p_value``; ``lower`` and ``upper``, the
        correlations in falls and in rises, averaged over the thresholds; and ``notes``, which
        lists any threshold that was left out.

    See Also
    --------
    exceedance_correlations : The correlations at each threshold.

    Notes
    -----
    A small p-value with ``lower`` above ``upper`` speaks for dependence in the lower tail, as in a
    Clayton or survival Gumbel copula. The p-values are not adjusted for the number of pairs.
    """
    table, cuts = _read(returns, thresholds, missing)
    bandwidth(lags, len(table))  # refuses a bad value, whatever the pairs
    rows = {names: _test_pair(pair, cuts, lags, robust) for names, pair in _pairs(table)}
    return _by_pair(rows, ["first", "second"])


def exceedance_correlations(
    returns: ArrayLike, thresholds: Sequence[float] = (0, 0.5, 1, 1.5), *, missing: str = "raise"
) -> pd.DataFrame:
    """Correlate each pair of assets on the dates when both fall, or both rise, past a threshold.

    Parameters
    ----------
    returns, thresholds, missing
        As for `hong_tu_zhou`.

    Returns
    -------
    DataFrame
        By pair and threshold: the correlations ``lower`` and ``upper``, and the numbers of dates
        behind them, ``lower_days`` and ``upper_days``. Fewer than 10 dates give NaN.
    """
    table, cuts = _read(returns, thresholds, missing)
    rows = {}
    for names, pair in _pairs(table):
        for cut in cuts:
            lower, upper = _corner(-pair, cut), _corner(pair, cut)
            rows[*names, cut] = {
                "lower": lower.correlation,
                "upper": upper.correlation,
                "lower_days": len(lower.points),
                "upper_days": len(upper.points),
            }
    return _by_pair(rows, ["first", "second", "threshold"])


def _read(returns: ArrayLike, thresholds: Any, missing: str) -> tuple[pd.DataFrame, list[float]]:
    cuts = list(np.ravel(np.array(thresholds, dtype=object)))
    if not cuts or not all(is_number(cut) and 0 <= cut < math.inf for cut in cuts):
        raise SpecError(
            f"thresholds must be numbers of standard deviations, 0 or more, not {thresholds!r}."
        )
    table = as_varying_table("returns", returns, 2 * LEAST_EXCEEDANCES, columns=2, missing=missing)
    return table, sorted(set(map(float, cuts)))


def _pairs(table: pd.DataFrame) -> Iterator[tuple[tuple[Any, Any], np.ndarray]]:
    values = table.to_numpy()
    for i, j in combinations(range(table.shape[1]), 2):
        pair = values[:, [i, j]][np.isfinite(values[:, i] + values[:, j])]
        varies = len(pair) and np.ptp(pair, axis=0).all()
        yield (table.columns[i], table.columns[j]), standardise(pair) if varies else pair[:0]


def _by_pair(rows: dict[Any, dict[str, Any]], names: list[str]) -> pd.DataFrame:
    return pd.DataFrame(list(rows.values()), index=pd.MultiIndex.from_tuples(rows, names=names))


def _corner(pair: np.ndarray, cut: float) -> _Corner:
    inside = pair.min(axis=1) > cut
    points = pair[inside]
    if len(points) < LEAST_EXCEEDANCES or not np.ptp(points, axis=0).all():
        return _Corner(inside, points, math.nan)
    points = standardise(points)
    return _Corner(inside, points, float(points.prod(axis=1).mean()))


def _test_pair(
    pair: np.ndarray, cuts: list[float], lags: int | None, robust: bool
) -> dict[str, Any]:
    used, left_out = [], []
    for cut in cuts:
        lower, upper = _corner(-pair, cut), _corner(pair, cut)
        if math.isnan(lower.correlation + upper.correlation):
            left_out.append(f"{cut:g}")
        else:
            used.append((lower, upper))
    too_few = f"too few joint exceedances at {', '.join(left_out)}"
    if not used:
        numbers = dict.fromkeys(["statistic", "df", "p_value", "lower", "upper"], math.nan)
        return numbers | {"df": 0, "notes": f"undefined: {too_few}"}

    lags = bandwidth(None, len(pair)) if lags is None else min(lags, len(pair) - 1)
    statistic, df = _wald(used, _jackknife if robust else _mean_product, lags)
    # The sparsest corner limits how well the covariance is known.
    fewest = min(len(corner.points) for corner in used[-1])
    p_value = special.fdtrc(df, fewest, statistic / df) if robust else special.chdtrc(df, statistic)
    return {
        "statistic": statistic,
        "df": df,
        "p_value": p_value,
        "lower": np.mean([lower.correlation for lower, _ in used]),
        "upper": np.mean([upper.correlation for _, upper in used]),
        "notes": f"left out: {too_few}" if left_out else "",
    }


def _wald(
    corners: list[tuple[_Corner, _Corner]],
    estimator: Callable[[_Corner], tuple[float, np.ndarray]],
    lags: int,
) -> tuple[float, int]:
    """Return the statistic for equal estimates on both sides, and its degrees of freedom."""
    days = len(corners[0][0].inside)
    gaps, terms = np.zeros(len(corners)), np.zeros((days, len(corners)))
    for column, sides in enumerate(corners):
        for sign, corner in zip((-1, 1), sides, strict=True):
            estimate, influence = estimator(corner)
            gaps[column] += sign * estimate
            terms[corner.inside, column] = sign * influence / corner.inside.mean()
    # Two thresholds that pick the same dates count as one.
    solved, _, rank, _ = np.linalg.lstsq(long_run_covariance(terms, lags), gaps, rcond=1e-10)
    return float(days * gaps @ solved), max(int(rank), 1)


def _mean_product(corner: _Corner) -> tuple[float, np.ndarray]:
    """Return the correlation and each date's influence, were the means and variances known."""
    return corner.correlation, corner.points.prod(axis=1) - corner.correlation


def _jackknife(corner: _Corner) -> tuple[float, np.ndarray]:
    """Return Fisher's transform of the correlation, and the effect of leaving out each date."""
    others = len(corner.points) - 1
    covariances = corner.correlation - corner.points.prod(axis=1) / others
    variances = np.maximum(1 - corner.points**2 / others, _MARGIN)
    without = _fisher(covariances / np.sqrt(variances.prod(axis=1)))
    return float(_fisher(corner.correlation)), others * (without.mean() - without)


def _fisher(correlation: float | np.ndarray) -> np.ndarray:
    return np.arctanh(np.clip(correlation, _MARGIN - 1, 1 - _MARGIN))
