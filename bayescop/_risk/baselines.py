"""The formulas of the simple risk measures against which models are judged."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri


def normal_var_and_es(mean: float, variance: float, levels: Sequence[float]) -> np.ndarray:
    """Return the VaR and ES of a normal gain, as 2 by levels."""
    quantiles = -ndtri(levels)
    tail_means = np.exp(-(quantiles**2) / 2) / np.sqrt(2 * np.pi) / levels
    return np.sqrt(variance) * np.array([quantiles, tail_means]) - mean
