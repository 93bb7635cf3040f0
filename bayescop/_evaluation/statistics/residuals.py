"""Tests on one series of standardised residuals, light enough for a selection grid.

Nothing here checks its input or raises: a series that cannot be tested gives NaN.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from bayescop._evaluation.statistics.distances import kolmogorov_smirnov
from bayescop._evaluation.statistics.outcome import Outcome, as_entries, chi_square, undefined

_NO_VARIATION = undefined("the series is constant or not finite")
_TOO_SHORT = undefined("there are too few dates for this many lags")


def residual_tests(
    z: np.ndarray, scores: np.ndarray, lags: int = 10, arma_terms: int = 0
) -> dict[str, float]:
    """Test standardised residuals `z` and their normal scores Φ⁻¹(F(z)).

    Returns `ljung_box`, `ljung_box_squared`, `arch_lm`, `jarque_bera` and `ks`, each with its
    p-value as `…_p`. The `arma_terms` estimated AR and MA coefficients cost the Ljung–Box test
    on `z` one degree of freedom each.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        outcomes = {
            "ljung_box": ljung_box(z, lags, arma_terms),
            "ljung_box_squared": ljung_box(z * z, lags),
            "arch_lm": arch_lm(z, lags),
            "jarque_bera": jarque_bera(z),
            "ks": kolmogorov_smirnov(scores),
        }
    return as_entries(outcomes)


def autocorrelations(x: np.ndarray, lags: int) -> np.ndarray:
    """Return the sample autocorrelations at lags 1 to `lags`."""
    if not _varies(x):
        return np.full(lags, np.nan)
    centred = x - x.mean()
    covariances = np.correlate(np.concatenate([centred, np.zeros(lags)]), centred)
    return covariances[1:] / covariances[0]


def ljung_box(x: np.ndarray, lags: int, fitted: int = 0) -> Outcome:
    """Test for autocorrelation up to `lags`, after `fitted` coefficients were estimated."""
    n = len(x)
    if n <= lags:
        return _TOO_SHORT
    if lags <= fitted:
        return undefined("there are no more lags than fitted coefficients")
    weighted = (autocorrelations(x, lags) ** 2 / (n - np.arange(1, lags + 1))).sum()
    return chi_square(n * (n + 2) * weighted, lags - fitted) if weighted >= 0 else _NO_VARIATION


def arch_lm(x: np.ndarray, lags: int) -> Outcome:
    """Test for ARCH by Engle's n R², from the regression of x² on its own lags."""
    n = len(x) - lags
    if n <= lags + 1:
        return _TOO_SHORT
    squares = x * x
    if not (_varies(squares[lags:]) and np.isfinite(squares[:lags]).all()):
        return _NO_VARIATION
    squares = squares / squares.max()
    rows = np.array([squares[lags - lag : lags - lag + n] for lag in range(lags + 1)])
    rows -= rows.mean(axis=1, keepdims=True)
    gram = rows @ rows.T
    slopes = np.linalg.lstsq(gram[1:, 1:], gram[0, 1:])[0]
    return chi_square(n * (slopes @ gram[0, 1:]) / gram[0, 0], lags)


def skewness_and_kurtosis(x: np.ndarray) -> tuple[float, float]:
    """Return the third and fourth standardised moments: 0 and 3 for a normal law."""
    centred = x - x.mean()
    squares = centred * centred
    variance = squares.mean()
    return squares @ centred / len(x) / variance**1.5, squares @ squares / len(x) / variance**2


def jarque_bera(x: np.ndarray) -> Outcome:
    """Test for normal skewness and kurtosis."""
    if not _varies(x):
        return _NO_VARIATION
    skewness, kurtosis = skewness_and_kurtosis(x)
    return chi_square(len(x) / 6 * (skewness**2 + (kurtosis - 3) ** 2 / 4), 2)


def transform_correlograms(scores: np.ndarray, lags: int = 20) -> tuple[np.ndarray, float]:
    """Return the autocorrelations of the first four powers of u − ū, where u = Φ(scores).

    They have shape (4, lags), and come with the half-width of their 95% band for independent u.
    """
    u = special.ndtr(scores)
    correlograms = [autocorrelations((u - u.mean()) ** power, lags) for power in (1, 2, 3, 4)]
    return np.array(correlograms), float(special.ndtri(0.975)) / math.sqrt(len(u))


def _varies(x: np.ndarray) -> bool:
    return bool(0 < x.max() - x.min() < math.inf)
