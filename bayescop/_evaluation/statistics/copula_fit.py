"""How far a copula is from the data."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import special

from bayescop._evaluation.statistics.distances import (
    distances,
    empirical_distances,
    kolmogorov_smirnov,
    summarise_gaps,
)
from bayescop._support.errors import DataError

_COMPARISONS_AT_ONCE = 250_000


def chi_square_scores(scores: np.ndarray) -> np.ndarray:
    """Reduce Rosenblatt-transformed normal scores (dates, assets) to one normal score per date.

    Under the right copula each date's sum of squares is χ² with one degree of freedom per asset.
    """
    df, squares = scores.shape[1], (scores**2).sum(axis=1)
    below, above = special.chdtr(df, squares), special.chdtrc(df, squares)
    return np.where(below < above, special.ndtri(below), -special.ndtri(above))


def rosenblatt_distances(scores: np.ndarray) -> dict[str, float]:
    """Return `ks`, `aks`, `ad`, `aad` and `ks_p` between the sums of squares and their χ² law."""
    reduced = chi_square_scores(scores)
    return distances(reduced) | {"ks_p": kolmogorov_smirnov(reduced).p_value}


def copula_distances(data: np.ndarray, model_sample: np.ndarray) -> dict[str, float]:
    """Return `ks`, `aks`, `ad` and `aad` between two empirical copulas, at the data's points.

    Both have one column per asset. Only their ranks count, so they may be returns, uniforms or
    normal scores, and of different lengths.
    """
    if data.shape[1] != model_sample.shape[1]:
        raise DataError(
            f"The data has {data.shape[1]} columns but the sample has {model_sample.shape[1]}."
        )
    points = _ranks(data)
    model = empirical_cdf(_ranks(model_sample), points)
    # A finite sample cannot tell a probability from 0 or 1 more finely than this.
    resolution = 1 / (len(model_sample) + 1)
    gaps = np.abs(empirical_cdf(points, points) - model)
    return summarise_gaps(gaps, model.clip(resolution, 1 - resolution))


def empirical_rosenblatt_distances(scores: np.ndarray) -> dict[str, float]:
    """Return Grziska's distances (4.57 to 4.60) of the sums of squares, without his factor √T."""
    squares = np.sort((scores**2).sum(axis=1))
    below = np.searchsorted(squares, squares, side="right") / len(squares)
    return empirical_distances(below, special.chdtr(scores.shape[1], squares))


def empirical_joint_distances(data: np.ndarray, model_sample: np.ndarray) -> dict[str, float]:
    """Return Kvašňáková's distances (2.4, 2.5) of two joint laws, which the margins enter too."""
    return empirical_distances(empirical_cdf(data, data), empirical_cdf(model_sample, data))


def empirical_cdf(sample: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return the share of the sample's rows that lie at or below each point in every column."""
    columns = np.ascontiguousarray(sample.T)
    step = max(1, _COMPARISONS_AT_ONCE // len(sample))
    counts: list[int] = []
    for start in range(0, len(points), step):
        block = points[start : start + step]
        below = np.ones((len(block), len(sample)), dtype=bool)
        for column, bounds in zip(columns, block.T, strict=True):
            below &= column <= bounds[:, None]
        counts.extend(map(np.count_nonzero, below))
    return np.array(counts) / len(sample)


def _ranks(sample: np.ndarray) -> np.ndarray:
    if np.isnan(sample).any():
        raise DataError("An empirical copula cannot be formed from missing values.")
    return pd.DataFrame(sample).rank().to_numpy() / (len(sample) + 1)
