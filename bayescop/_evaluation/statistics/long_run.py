"""The covariance of a mean when its terms are autocorrelated."""

from __future__ import annotations

import numpy as np

from bayescop._support.arguments import whole_number
from bayescop._support.errors import SpecError


def bandwidth(lags: int | None, days: int) -> int:
    """Check a number of lags, or choose ⌊4 (T / 100)^(2/9)⌋ as Newey and West do."""
    if lags is None:
        return int(4 * (days / 100) ** (2 / 9))
    if whole_number("lags", lags, least=0) >= days:
        raise SpecError(f"lags={lags} must be less than the {days} dates.")
    return int(lags)


def long_run_covariance(terms: np.ndarray, lags: int) -> np.ndarray:
    """Estimate T times the covariance of the column means, with Bartlett weights."""
    from statsmodels.stats.sandwich_covariance import S_hac_simple

    return S_hac_simple(terms - terms.mean(axis=0), nlags=lags) / len(terms)
