"""Rough guesses at regimes' correlations, from which the search for a maximum sets out.

The likelihood has a maximum for each way in which the dates fall into lasting spells, and they can
be far apart in height. So the dates are split in several ways.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from bayescop._linalg.matrices import power

_SPELL = 20
_OF_THE_WHOLE = 0.1


def regime_correlations(sample: np.ndarray, count: int) -> np.ndarray:
    """Return correlations by split, regime and pair, with regimes in rising order of their mean."""
    return _regime_correlations(sample.tobytes(), len(sample), count)


@lru_cache(maxsize=16)
def _regime_correlations(content: bytes, order: int, count: int) -> np.ndarray:
    x, pairs = np.frombuffer(content).reshape(order, -1), np.triu_indices(order, 1)
    whole = 0.99 * np.corrcoef(x) + 0.01 * np.eye(order)
    z, dates = power(whole, -0.5) @ x, np.arange(x.shape[1])
    # The blocks' covariances differ most along their first principal component.
    blocks = np.array_split(z, max(len(dates) // _SPELL, count), axis=1)
    moments = np.array([(each @ each.T).ravel() / each.shape[1] for each in blocks])
    contrast = np.linalg.svd(moments - moments.mean(axis=0), full_matrices=False)[2][0]
    signals = [
        _smoothed((z * (contrast.reshape(order, order) @ z)).sum(axis=0)),
        _smoothed(x.sum(axis=0) ** 2) / _smoothed((x * x).sum(axis=0) + 1e-9),
        dates,
    ]

    def correlations(own: np.ndarray) -> np.ndarray:
        square = x[:, own] @ x[:, own].T + _OF_THE_WHOLE * len(own) * whole
        return (square / np.sqrt(np.outer(np.diag(square), np.diag(square))))[pairs]

    splits = (np.array_split(np.argsort(signal), count) for signal in signals)
    return np.array([sorted(map(correlations, split), key=np.mean) for split in splits])


def _smoothed(x: np.ndarray) -> np.ndarray:
    return np.convolve(x, np.ones(min(_SPELL, len(x))), "same")
