"""How many factors a sample calls for."""

from __future__ import annotations

import numpy as np

from bayescop._model.process import rank_scores

_MOST, _ROUNDS = 40, 6


def most_factors(order: int) -> int:
    """Return the most factors that are ever chosen for this many assets."""
    return max(min(_MOST, order // 3), 1)


def factor_count(data: np.ndarray) -> int:
    """Count the eigenvalues of the ranks' correlations that noise alone would not reach.

    Noise of the variance v reaches v (1 + √(d / T))² (Marchenko and Pastur 1967). Each round first
    divides every asset by what the last round's factors left of it, so that all have the same v.
    The count errs on the high side, which the prior forgives.
    """
    scores = rank_scores(data)
    order, dates = len(scores), np.isfinite(scores).sum(axis=1).mean()
    most = max(min(most_factors(order), int(dates) // 5), 1)
    x = np.nan_to_num(scores) / np.sqrt(np.nansum(scores**2, axis=1, keepdims=True))
    square, unique = x @ x.T, np.ones(order)
    for _ in range(_ROUNDS):
        sizes, axes = np.linalg.eigh(square / np.sqrt(np.outer(unique, unique)))
        sizes, axes = sizes[::-1], axes[:, ::-1]
        left = np.cumsum(sizes[::-1])[::-1] / np.arange(order, 0, -1)
        count = min(int(np.argmin(sizes > left * (1 + np.sqrt(order / dates)) ** 2)), most)
        common = unique * (np.square(axes[:, :count]) @ (sizes[:count] - left[count]))
        unique = np.maximum(1 - common, 0.05)
    return min(count + count // 4 + 1, most)
