"""Distances between an empirical distribution function and a model's."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from bayescop._evaluation.statistics.outcome import Outcome, undefined


def distances(scores: np.ndarray) -> dict[str, float]:
    """Return `ks`, `aks`, `ad` and `aad` from the normal scores Φ⁻¹(F(x)) of a sample."""
    ordered = np.sort(scores)
    # F(1 − F) from the nearer tail, where 1 − F would round to 0. The floor, met beyond 37
    # standard deviations, keeps the weighted distances finite.
    tail = np.maximum(special.ndtr(-np.abs(ordered)), np.finfo(float).tiny)
    return summarise_gaps(_gaps(ordered), tail)


def summarise_gaps(gaps: np.ndarray, cdf: np.ndarray) -> dict[str, float]:
    """Return the largest and the mean gap, plain and over √(F(1 − F))."""
    weighted = gaps / np.sqrt(cdf * (1 - cdf))
    return {
        "ks": float(gaps.max()),
        "aks": float(gaps.mean()),
        "ad": float(weighted.max()),
        "aad": float(weighted.mean()),
    }


def empirical_distances(sample_cdf: np.ndarray, model_cdf: np.ndarray) -> dict[str, float]:
    """Return the four distances with the sample's own F_n, a count over T + 1, as the weight.

    No observation can then weigh more than √T, however unlikely the model finds it.
    """
    own = sample_cdf * len(sample_cdf) / (len(sample_cdf) + 1)
    return summarise_gaps(np.abs(own - model_cdf), own)


def kolmogorov_smirnov(scores: np.ndarray) -> Outcome:
    """Test whether normal scores are standard normal, which is to say that F is right."""
    distance = float(_gaps(np.sort(scores)).max())
    if math.isnan(distance):
        return undefined("some transforms are missing")
    n = len(scores)
    scaled = math.sqrt(n) * distance
    # Two terms in 1/√n bring the limit law within 0.001 of the exact one from 50 points on,
    # which takes milliseconds to evaluate.
    corrected = scaled + 1 / (6 * math.sqrt(n)) + (scaled - 1) / (4 * n)
    return Outcome(distance, float(special.kolmogorov(corrected)))


def _gaps(ordered: np.ndarray) -> np.ndarray:
    """Return |F_n − F| at each point, on the farther side of F_n's step: both tails count alike."""
    n = len(ordered)
    return np.abs(np.arange(0.5, n) / n - special.ndtr(ordered)) + 0.5 / n
