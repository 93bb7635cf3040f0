"""VaR and ES of a sample of losses."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np


def largest(losses: np.ndarray, count: int) -> np.ndarray:
    """Return the `count` largest losses along the last axis, in descending order."""
    count = min(count, losses.shape[-1])
    return np.sort(np.partition(losses, -count, axis=-1)[..., -count:], axis=-1)[..., ::-1]


def tail_size(size: int, levels: Sequence[float]) -> int:
    """Return how many of the largest losses in a sample decide its VaR and ES."""
    return int(max(levels) * size) + 2


def var_and_es(losses: np.ndarray, levels: Sequence[float], size: int | None = None) -> np.ndarray:
    """Return the upper quantile and the mean beyond it, as 2 by levels by any leading axes.

    The losses may be only some of a sample of a greater `size`, if they include its tail.
    """
    size = size or losses.shape[-1]
    tail = largest(losses, tail_size(size, levels))
    results = []
    for level in levels:
        # The k-th largest loss stands for the tail probability (k − ½)/size.
        below, share = divmod(max(level * size - 0.5, 0.0), 1)
        pair = tail[..., int(below)], tail[..., min(int(below) + 1, size - 1)]
        weights = np.clip(level * size - np.arange(tail.shape[-1]), 0, 1)
        results.append([pair[0] + share * (pair[1] - pair[0]), tail @ weights / weights.sum()])
    return np.swapaxes(results, 0, 1)


def weighted_var_and_es(
    losses: np.ndarray, weights: np.ndarray, levels: Sequence[float]
) -> np.ndarray:
    """Like `var_and_es` for one sample, in which each loss has a positive weight."""
    order = np.argsort(-losses)
    return ranked_var_and_es(losses[order], weights[order] / weights.sum(), levels)


def ranked_var_and_es(losses: np.ndarray, mass: np.ndarray, levels: Sequence[float]) -> np.ndarray:
    """Like `weighted_var_and_es`, for losses in descending order whose `mass` adds up to 1."""
    es = [(mass_within(mass, level) * losses).sum() / level for level in levels]
    return np.array([np.interp(levels, np.cumsum(mass) - mass / 2, losses), es])


def mass_within(mass: np.ndarray, level: float) -> np.ndarray:
    """Return how much of each ranked loss's probability lies in the tail."""
    return np.clip(level - (np.cumsum(mass) - mass), 0, mass)


def smoothed_tail_size(size: int, levels: Sequence[float]) -> int:
    """Return `tail_size` for `smoothed_var_and_es`."""
    return min(int(1.5 * max(levels) * size) + 2, size)


def smoothed_var_and_es(
    losses: np.ndarray, levels: Sequence[float], size: int | None = None
) -> np.ndarray:
    """Like `var_and_es`, but averaging the order statistics around the quantile.

    That is a little biased, but it responds smoothly when the losses move. Leading axes stay first.
    """
    weights = _smoothing_weights(size or losses.shape[-1], tuple(levels))
    return (weights @ largest(losses, weights.shape[-1])[..., None, :, None])[..., 0]


@lru_cache(maxsize=8)
def _smoothing_weights(size: int, levels: tuple[float, ...]) -> np.ndarray:
    ranks = np.arange(smoothed_tail_size(size, levels)) + 0.5
    expected = np.array(levels)[:, None] * size
    around = np.maximum(np.maximum(expected / 2, 1) - np.abs(ranks - expected), 0)
    weights = np.array([around, np.clip(expected - ranks + 0.5, 0, 1)])
    return weights / weights.sum(axis=-1, keepdims=True)
