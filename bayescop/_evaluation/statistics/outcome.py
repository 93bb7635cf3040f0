"""The result of one hypothesis test."""

from __future__ import annotations

import math
from typing import NamedTuple

import pandas as pd
from scipy import special


class Outcome(NamedTuple):
    """A statistic and its p-value, or two NaNs and the reason why there are none."""

    statistic: float
    p_value: float
    reason: str = ""


def undefined(reason: str) -> Outcome:
    """Return the outcome of a test that the data cannot support."""
    return Outcome(math.nan, math.nan, reason)


def chi_square(statistic: float, df: int) -> Outcome:
    """Refer a statistic to the upper tail of χ² with `df` degrees of freedom."""
    statistic = max(float(statistic), 0.0)  # rounding can leave a true zero just below it
    return Outcome(statistic, float(special.chdtrc(df, statistic)))


def chi_square_summary(statistic: float, df: int) -> pd.Series:
    """Report a χ² test to the user."""
    outcome = chi_square(statistic, df)
    return pd.Series({"statistic": outcome.statistic, "df": df, "p_value": outcome.p_value})


def as_entries(outcomes: dict[str, Outcome]) -> dict[str, float]:
    """Lay tests out as a row: the statistic under `name`, the p-value under `name_p`."""
    entries = {}
    for name, outcome in outcomes.items():
        entries[name], entries[f"{name}_p"] = outcome.statistic, outcome.p_value
    return entries
