"""The quantile function of the gamma distribution, for simulation."""

from __future__ import annotations

import numpy as np
from scipy.special import gammainccinv, gammaincinv, ndtr

from bayescop._engine.numpy_kernel import numpy_kernel


@numpy_kernel(lambda score, shape: [score], work=lambda score, shape: 500 * score[1])
def from_score(score: np.ndarray, shape: np.ndarray, out: np.ndarray) -> None:
    """Return the values of a gamma with unit scale that have these normal scores."""
    upper = score > 0
    out[upper] = gammainccinv(shape.item(), ndtr(-score[upper]))
    out[~upper] = gammaincinv(shape.item(), ndtr(score[~upper]))
