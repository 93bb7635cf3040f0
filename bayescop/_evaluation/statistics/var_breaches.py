"""Tests on the sequence of VaR breaches. `hits` is a boolean array in date order."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from bayescop._evaluation.statistics.outcome import Outcome, chi_square, undefined
from bayescop._evaluation.statistics.residuals import ljung_box

LJUNG_BOX_LAGS = 5
DYNAMIC_QUANTILE_LAGS = 4


def kupiec(hits: np.ndarray, level: float) -> Outcome:
    """Test the number of breaches by the likelihood ratio."""
    counts = np.bincount(hits, minlength=2)
    return chi_square(_deviance(counts, len(hits) * np.array([1 - level, level])), 1)


def independence(hits: np.ndarray) -> Outcome:
    """Test whether a breach changes the chance of one on the next date (Christoffersen)."""
    if reason := _one_sided(hits):
        return undefined(reason)
    transitions = np.bincount(2 * hits[:-1] + hits[1:], minlength=4).reshape(2, 2)
    origins = transitions.sum(axis=1)
    if not origins.all():
        return undefined(f"no date follows {'a breach' if origins[0] else 'a date without breach'}")
    expected = np.outer(origins, transitions.sum(axis=0)) / origins.sum()
    return chi_square(_deviance(transitions, expected), 1)


def conditional_coverage(hits: np.ndarray, level: float) -> Outcome:
    """Test the number of breaches and their independence together (Christoffersen)."""
    timing = independence(hits)
    # Where independence cannot be tested, a Markov chain fits no better: its ratio is 1.
    return chi_square(kupiec(hits, level).statistic + (0 if timing.reason else timing.statistic), 2)


def hit_autocorrelation(hits: np.ndarray) -> Outcome:
    """Apply the Ljung–Box test to the breaches."""
    if reason := _one_sided(hits):
        return undefined(reason)
    return ljung_box(hits.astype(float), LJUNG_BOX_LAGS)


def means_test(hits: np.ndarray, level: float) -> Outcome:
    """Compare the breach rate with the level, in units of its own standard error."""
    if reason := _one_sided(hits):
        return undefined(reason)
    statistic = float(math.sqrt(len(hits)) * (hits.mean() - level) / hits.std())
    return Outcome(statistic, float(2 * special.ndtr(-abs(statistic))))


def dynamic_quantile(hits: np.ndarray, var: np.ndarray, level: float) -> Outcome:
    """Test whether earlier breaches or the VaR itself predict a breach (Engle and Manganelli)."""
    lags = DYNAMIC_QUANTILE_LAGS
    if len(hits) <= 2 * lags + 2:
        return undefined(f"it needs more than {2 * lags + 2} dates")
    windows = np.lib.stride_tricks.sliding_window_view(hits - level, lags + 1)
    unit_free = var[lags:] / (np.abs(var).max() or 1.0)
    design = np.column_stack([np.ones(len(windows)), windows[:, :-1], unit_free])
    # A constant VaR or an absence of breaches repeats the intercept, and costs degrees of freedom.
    slopes, _, rank, _ = np.linalg.lstsq(design, windows[:, -1], rcond=1e-10)
    fitted = design @ slopes
    return chi_square(fitted @ fitted / (level * (1 - level)), int(rank))


def traffic_light(hits: np.ndarray, level: float) -> str:
    """Return the Basel zone, by the chance that a right model has at most this many breaches."""
    at_most = special.bdtr(int(hits.sum()), len(hits), level)
    # In a very short sample even no breach has a cumulative probability above 95%.
    if at_most < 0.95 or not hits.any():
        return "green"
    return "yellow" if at_most < 0.9999 else "red"


def _deviance(counts: np.ndarray, expected: np.ndarray) -> float:
    """Return twice the log-likelihood ratio of observed to expected counts, with 0 log 0 = 0."""
    return 2 * special.rel_entr(counts, expected).sum()


def _one_sided(hits: np.ndarray) -> str:
    if not hits.any():
        return "there is no breach"
    return "every date is a breach" if hits.all() else ""
