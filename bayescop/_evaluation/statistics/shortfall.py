"""Tests of expected shortfall, on the `severities`: loss over ES on each date with a breach."""

from __future__ import annotations

import math

import numpy as np

from bayescop._evaluation.statistics.outcome import Outcome, undefined

LEAST_BREACHES = 5
_DRAWS_AT_ONCE = 500_000


def mcneil_frey(severities: np.ndarray, resamples: int, rng: np.random.Generator) -> Outcome:
    """Test by a studentised bootstrap whether losses beyond the VaR exceed the ES on average.

    The statistic is the t ratio of the residuals (ES − loss) / ES: negative when ES is too low.
    """
    n = len(severities)
    if n < LEAST_BREACHES:
        return undefined(f"the bootstrap needs at least {LEAST_BREACHES} breaches")
    if np.ptp(severities) <= 1e-12 * np.abs(severities).max():
        return undefined("every breach is the same multiple of its ES")
    residuals = 1 - severities
    ratio = residuals.mean() / residuals.std(ddof=1)
    centred = residuals - residuals.mean()
    as_low = 0
    for batch in np.array_split(np.arange(resamples), math.ceil(resamples * n / _DRAWS_AT_ONCE)):
        drawn = rng.choice(centred, size=(len(batch), n))
        # Multiplied out, because a resample may repeat one value and have no spread.
        as_low += int((drawn.mean(axis=1) <= ratio * drawn.std(axis=1, ddof=1)).sum())
    return Outcome(float(ratio * math.sqrt(n)), (1 + as_low) / (1 + resamples))


def acerbi_szekely(
    severities: np.ndarray, days: int, level: float, resamples: int, rng: np.random.Generator
) -> Outcome:
    """Test the number and the size of breaches together by Z2, negative when risk is understated.

    The forecast distributions are not at hand, so the null is simulated from what is: a binomial
    number of breaches, with the observed severities rescaled to their proper mean of 1.
    """
    statistic = float(1 - severities.sum() / (days * level))
    if severities.sum() <= 0:
        return Outcome(statistic, 1.0)
    pool = severities / severities.mean()
    totals = np.array(
        [
            pool[rng.integers(len(pool), size=count)].sum()
            for count in rng.binomial(days, level, size=resamples)
        ]
    )
    return Outcome(statistic, (1 + int((totals >= severities.sum()).sum())) / (1 + resamples))
