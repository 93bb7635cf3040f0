"""How many factors a sample calls for."""

from __future__ import annotations

import numpy as np

from bayescop._model.process import rank_scores

_MOST, _ROUNDS = 40, 4


def most_factors(order: int) -> int:
    """Return the most factors that are ever chosen for this many assets."""
    return max(min(_MOST, order // 3), 1)


def factor_count(data: np.ndarray) -> int:
    """Count the eigenvalues of the ranks' correlations that noise alone would not reach.

    Noise of the variance v reaches v (1 + √(d / T))² (Marchenko and Pastur 1967). Each round first
    scales every asset and date by what the last round's factors left, so that all have the same v.
    The count errs on the high side, which the prior forgives.
    """
    scores = rank_scores(data)
    order, dates = len(scores), np.isfinite(scores).sum(axis=1).mean()
    most = max(min(most_factors(order), int(dates) // 5), 1)
    seen = np.isfinite(scores)
    x = residuals = np.nan_to_num(scores)
    for _ in range(_ROUNDS):
        x = _evened(x, residuals, seen)
        sizes, axes = np.linalg.eigh(x @ x.T)
        sizes, axes, taken = sizes[::-1], axes[:, ::-1], np.arange(most)
        left = (
            (sizes.sum() - np.r_[0, sizes.cumsum()][:most]) / (order - taken) / (1 - taken / dates)
        )
        count = int(np.cumprod(sizes[:most] > left * (1 + np.sqrt(order / dates)) ** 2).sum())
        # Each asset's residual leaves out its own pull on the factors.
        leverage = np.minimum(np.square(axes[:, :count]).sum(axis=1, keepdims=True), 0.9)
        residuals = seen * (x - axes[:, :count] @ (axes[:, :count].T @ x)) / (1 - leverage)
    return min(count + count // 4 + 1, most)


def _evened(x: np.ndarray, residuals: np.ndarray, seen: np.ndarray) -> np.ndarray:
    for axis in (1, 0):
        # Ten typical values beside its own keep a short row or column from dominating.
        squares, typical = np.square(residuals), np.square(residuals[seen]).mean()
        own = squares.sum(axis, keepdims=True) + 10 * typical
        spread = np.sqrt(own / (seen.sum(axis, keepdims=True) + 10))
        x, residuals = x / spread, residuals / spread
    return x
