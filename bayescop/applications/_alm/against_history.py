"""Which of two ways of simulating is nearer to history."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

EQUAL_WEIGHTS = "equal weights"
_COLUMNS = ["history", "copula", "normal", "wilcoxon_p", "t_p"]


def skewness(values: np.ndarray) -> float:
    """Return the third standardised moment, which is 0 for a constant."""
    gaps = values - values.mean()
    squares = gaps * gaps
    return float((squares * gaps).mean() / squares.mean() ** 1.5) if np.ptp(values) else 0.0


def paired_tests(smaller: np.ndarray, larger: np.ndarray) -> tuple[float, float]:
    """Return Wilcoxon's two-sided p-value, and the t test's that the first has the lower mean."""
    from scipy import stats

    if len(smaller) < 2 or not np.isfinite([smaller, larger]).all():
        return np.nan, np.nan
    if np.allclose(smaller, larger, rtol=1e-4, atol=1e-12):  # only rounding is left to test
        return 1.0, 0.5
    one_sided = stats.ttest_rel(smaller, larger, alternative="less")
    return float(stats.wilcoxon(smaller, larger).pvalue), float(one_sided.pvalue)


def labelled_samples(
    history: pd.DataFrame, copula: np.ndarray, normal: np.ndarray, seed: int
) -> xr.Dataset:
    """Return the samples that `against_history` compares."""
    resampled = history.to_numpy()[_bootstrap(history, copula, seed)]
    samples = {"history": resampled, "copula": copula, "normal": normal}
    dims = ("asset", "sample", "month")
    arrays = {name: (dims, np.array(_with_equal_weights(each))) for name, each in samples.items()}
    return xr.Dataset(arrays, {"asset": [*history, EQUAL_WEIGHTS]})


def _bootstrap(history: pd.DataFrame, like: np.ndarray, seed: int) -> np.ndarray:
    return np.random.default_rng([3, seed]).integers(len(history), size=like.shape[:2])


def against_history(
    history: pd.DataFrame, copula: np.ndarray, normal: np.ndarray, seed: int
) -> pd.DataFrame:
    """Compare samples by months by assets of log returns with bootstrap samples of history."""
    picks = _bootstrap(history, copula, seed)
    by_asset = zip(*map(_with_equal_weights, (history.to_numpy(), copula, normal)), strict=True)
    tables = [_one_asset(seen, picks, *simulated) for seen, *simulated in by_asset]
    return pd.concat(tables, keys=[*history, EQUAL_WEIGHTS], names=["asset", "statistic"])


def _with_equal_weights(returns: np.ndarray) -> list[np.ndarray]:
    return [*np.moveaxis(returns, -1, 0), np.log(np.exp(returns).mean(axis=-1))]


def _one_asset(seen: np.ndarray, picks: np.ndarray, *simulated: np.ndarray) -> pd.DataFrame:
    shapes: dict[str, Any] = {"worst": np.min, "best": np.max, "skewness": skewness}
    rows = {
        name: [*(statistic(each) for each in (seen, *simulated)), np.nan, np.nan]
        for name, statistic in shapes.items()
    }
    errors = np.sort(simulated) - np.sort(seen[picks])
    distances = {"rmse": np.sqrt((errors**2).mean(axis=-1)), "mae": np.abs(errors).mean(axis=-1)}
    for name, both in distances.items():
        rows[name] = [np.nan, *both.mean(axis=-1), *paired_tests(*both)]
    return pd.DataFrame.from_dict(rows, orient="index", columns=_COLUMNS)
