"""Choosing a few hundred draws that stand for a few thousand."""

from __future__ import annotations

import numpy as np

DRAWS = 256
_DRAWS_FOR_MANY, _MANY_ASSETS = 64, 100


def draws_for(assets: int) -> int:
    """Return the most draws that are filtered forward. With many assets each one is costly."""
    return DRAWS if assets <= _MANY_ASSETS else _DRAWS_FOR_MANY


def balanced_subset(
    draws: np.ndarray, count: int = DRAWS, judged: np.ndarray | bool = True
) -> np.ndarray:
    """Return `count` rows, with nearly the means and variances of them all in `judged` columns.

    Taking every k-th draw would leave an error of 1/√count standard deviations in each mean.
    Here the draws are halved repeatedly, keeping from each pair the one that best cancels the
    error so far. Both of a pair are equally likely to stay, so the tails are not cut.
    """
    if len(draws) <= count:
        return draws
    varying = draws[:, (np.ptp(draws, axis=0) > 0) & judged]
    scores = (varying - varying.mean(axis=0)) / varying.std(axis=0)
    # An error in a mean moves a forecast more than the same error in a variance.
    features = np.hstack([scores, scores**2 / 4])
    size = count << int(np.ceil(np.log2(len(draws) / count)))
    kept = np.random.default_rng(0).permutation(np.arange(size) * len(draws) // size)
    error = np.zeros(features.shape[1])
    while len(kept) > count:
        pairs = kept.reshape(-1, 2)
        kept = pairs[:, 0].copy()
        for i, (one, other) in enumerate(pairs):
            gap = (features[one] - features[other]) / (2 * len(pairs))
            if (error * gap).sum() > 0:
                kept[i], gap = other, -gap
            error += gap
    return draws[kept]
