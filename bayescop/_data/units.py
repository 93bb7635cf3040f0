"""Whether returns are decimals or percentages."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayescop._support.errors import DataError

SCALES = {"decimal": 1.0, "percent": 100.0}


def periods_per_year(dates: pd.Index) -> float | None:
    """Return how often returns are observed, if they have dates."""
    if not isinstance(dates, pd.DatetimeIndex):
        return None
    return (len(dates) - 1) / ((dates[-1] - dates[0]) / pd.Timedelta(days=365.25))


def infer_units(values: np.ndarray, dates: pd.Index) -> str:
    """Return the units under which the yearly volatilities are plausible, if only one is.

    Read as decimals, they are plausible below 90% for the calmest asset and 250% for all.
    Read as percentages, above 3% for the wildest asset and 0.5% for all. Undated returns are
    taken as daily for the first test and as weekly for the second.
    """
    spread, frequency = np.nanstd(values, axis=1), periods_per_year(dates)
    yearly = spread * np.sqrt(frequency or 252)
    if yearly.min() < 0.9 and yearly.max() < 2.5:
        return "decimal"
    yearly = spread * np.sqrt(frequency or 52)
    if yearly.max() > 3 and yearly.min() > 0.5:
        return "percent"
    raise DataError(
        f"Returns with standard deviations from {spread.min():.3g} to {spread.max():.3g} could be "
        'decimals or percentages: fit them with units="decimal" or units="percent".'
    )
