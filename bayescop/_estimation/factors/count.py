"""How many factors a sample calls for."""

from __future__ import annotations

import numpy as np

from bayescop._model.process import rank_scores

_MOST = 40


def most_factors(order: int) -> int:
    """Return the most factors that are ever chosen for this many assets."""
    return max(min(_MOST, order // 3), 1)


def factor_count(data: np.ndarray) -> int:
    """Count the eigenvalues of the ranks' correlations that noise alone would not reach.

    Noise of the variance v reaches v (1 + √(d / T))² (Marchenko and Pastur 1967), and v is what
    the factors counted so far leave. The count errs on the high side, which the prior forgives.
    """
    scores = rank_scores(data)
    order, dates = len(scores), np.isfinite(scores).sum(axis=1).mean()
    x = np.nan_to_num(scores) / np.sqrt(np.nansum(scores**2, axis=1, keepdims=True))
    sizes = np.linalg.eigvalsh(x @ x.T)[::-1]
    left = np.cumsum(sizes[::-1])[::-1] / np.arange(order, 0, -1)
    signal = sizes > left * (1 + np.sqrt(order / dates)) ** 2
    count = int(np.argmin(signal))
    return max(min(count + count // 4 + 1, most_factors(order), int(dates) // 5), 1)
