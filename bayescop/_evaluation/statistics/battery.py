"""Every backtest of one series of VaR and ES forecasts, as one row."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayescop._data.checks import show_date
from bayescop._evaluation.statistics import losses, shortfall, var_breaches
from bayescop._evaluation.statistics.coverage import errors_by_period
from bayescop._evaluation.statistics.forecasts import Forecasts, read_forecasts
from bayescop._evaluation.statistics.outcome import Outcome, as_entries, undefined
from bayescop._evaluation.statistics.verdict import verdict
from bayescop._support.arguments import probability, resolve_seed, whole_number

_PERIODS = 3


def var_tests(
    realised: ArrayLike,
    var: ArrayLike,
    level: float,
    es: ArrayLike | None = None,
    *,
    significance: float = 0.05,
    resamples: int = 2000,
    seed: int | None = 0,
) -> pd.Series:
    """Backtest VaR and ES forecasts against the returns that followed.

    Parameters
    ----------
    realised : Series or array
        The portfolio's returns, so a loss is negative. They must be in date order, and their
        periods must not overlap.
    var : Series, array or float
        The VaR forecast for each of those dates, as a positive loss in the same units. Series
        must have the same index; arrays are matched by position.
    level : float
        The tail probability. 0.99 is read as 0.01.
    es : Series, array or float, optional
        The ES forecast for each date, as a positive loss.
    significance : float, default 0.05
        The p-value below which the verdict counts a test as failed.
    resamples : int, default 2000
        The number of resamples in the two ES tests.
    seed : int or None, default 0
        Seeds those resamples.

    Returns
    -------
    Series
        - Counts: ``days``, ``breaches``, ``expected``, ``rate``, ``traffic_light``, and
          ``period_error``, the mean of ``|breaches − expected|`` over three sub-periods.
        - Tests, each with its p-value as ``…_p``: ``kupiec``, ``christoffersen`` (conditional
          coverage), ``independence``, ``ljung_box``, ``means``, ``dynamic_quantile``,
          ``mcneil_frey`` and ``z2``.
        - Sizes: ``largest_excess`` (loss − VaR), and ``es_residual_mean`` and
          ``es_residual_min`` (ES − loss, over the breaches).
        - Mean losses: ``pinball`` and ``fz0``.
        - Text: ``verdict``, and ``notes``, which says why each NaN is undefined.

    Raises
    ------
    DataError
        If the inputs are not aligned, have gaps, or give VaR or ES as negative numbers.

    Notes
    -----
    A loss equal to the VaR is no breach. Losses passed in place of returns cannot be detected.

    The verdict has a sentence each on the number of breaches, their timing and their size, and
    warns if fewer than five are expected or the units seem to differ.

    The exact null law of ``z2`` needs each date's whole forecast distribution. In its place, a
    binomial number of breaches takes sizes that are resampled from the observed ratios of loss to
    ES, rescaled to a mean of 1. ``mcneil_frey`` needs five breaches.

    Examples
    --------
    >>> realised = [-0.03] * 7 + [0.001] * 743
    >>> round(var_tests(realised, var=0.02, level=0.01)["kupiec_p"], 4)
    0.8528
    """
    return backtest_row(
        read_forecasts(realised, var, level, es),
        probability("significance", significance),
        whole_number("resamples", resamples),
        resolve_seed(seed),
    )


def backtest_row(
    forecasts: Forecasts, significance: float = 0.05, resamples: int = 2000, seed: int = 0
) -> pd.Series:
    """Return the row of `var_tests` for forecasts that need no checking."""
    hits, level = forecasts.hits, forecasts.level
    no_es = _why_no_es(forecasts)
    tests = {
        "kupiec": var_breaches.kupiec(hits, level),
        "christoffersen": var_breaches.conditional_coverage(hits, level),
        "independence": var_breaches.independence(hits),
        "ljung_box": var_breaches.hit_autocorrelation(hits),
        "means": var_breaches.means_test(hits, level),
        "dynamic_quantile": var_breaches.dynamic_quantile(hits, forecasts.var, level),
        **_es_tests(forecasts, no_es, resamples, np.random.default_rng(seed)),
    }
    sizes = _breach_sizes(forecasts)
    row: dict[str, Any] = {
        "days": len(hits),
        "breaches": int(hits.sum()),
        "expected": len(hits) * level,
        "rate": float(hits.mean()),
        "traffic_light": var_breaches.traffic_light(hits, level),
        "period_error": float(
            errors_by_period(forecasts, min(_PERIODS, len(hits)))["error"].mean()
        ),
        **as_entries(tests),
        **sizes,
        "pinball": float(losses.pinball(forecasts).mean()),
        "fz0": float(losses.fz0(forecasts).mean()),
    }
    no_size = no_es if hits.any() else "there is no breach"
    reasons = {name: test.reason for name, test in tests.items()}
    reasons |= {name: no_size for name, size in sizes.items() if math.isnan(size)}
    row["verdict"] = verdict(forecasts, tests, significance)
    row["notes"] = _notes(reasons | {"fz0": no_es})
    return pd.Series(row, dtype=object)


def _why_no_es(forecasts: Forecasts) -> str:
    if forecasts.es is None:
        return "no ES forecasts were given"
    gains = forecasts.dates[forecasts.es <= 0]
    return f"the ES at {show_date(gains[0])} is not positive" if len(gains) else ""


def _es_tests(
    forecasts: Forecasts, no_es: str, resamples: int, rng: np.random.Generator
) -> dict[str, Outcome]:
    if forecasts.es is None or no_es:
        return dict.fromkeys(["mcneil_frey", "z2"], undefined(no_es))
    severities = (-forecasts.realised / forecasts.es)[forecasts.hits]
    days = len(forecasts.dates)
    return {
        "mcneil_frey": shortfall.mcneil_frey(severities, resamples, rng),
        "z2": shortfall.acerbi_szekely(severities, days, forecasts.level, resamples, rng),
    }


def _breach_sizes(forecasts: Forecasts) -> dict[str, float]:
    sizes = dict.fromkeys(["largest_excess", "es_residual_mean", "es_residual_min"], math.nan)
    if forecasts.hits.any():
        sizes["largest_excess"] = float(forecasts.excess.max())
        if forecasts.es is not None:
            residuals = (forecasts.realised + forecasts.es)[forecasts.hits]
            sizes["es_residual_mean"] = float(residuals.mean())
            sizes["es_residual_min"] = float(residuals.min())
    return sizes


def _notes(reasons: dict[str, str]) -> str:
    names = defaultdict(list)
    for name, reason in reasons.items():
        if reason:
            names[reason].append(name)
    return " ".join(f"{', '.join(names[reason])}: undefined, as {reason}." for reason in names)
