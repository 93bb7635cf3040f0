"""The choice of a mix under a limit on risk."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayescop._support.arguments import tail_levels
from bayescop._support.errors import SpecError, choose
from bayescop.applications._inputs import decimal

_MEASURES = {"VaR": "VaR", "ETL": "ETL", "ES": "ETL"}


@dataclass(frozen=True, eq=False)
class Advice:
    """The mix with the highest return among those that keep to a limit in every year.

    Attributes
    ----------
    mix : str or None
        Its name, or None if no mix keeps to the limit.
    table : pandas.DataFrame
        By mix: the compound yearly ``return``, the ``risk`` of its ``worst_year``, and whether it
        is ``within_limit``.
    limit, measure, level
        As given to `Projection.advise`.
    """

    mix: str | None
    table: pd.DataFrame
    limit: float
    measure: str
    level: float

    def __str__(self) -> str:
        rule = f"the {100 * self.level:g}% {self.measure} within {self.limit:.1%} in every year"
        if self.mix is None:
            safest = self.table["risk"].idxmin()
            least = self.table.loc[safest, "risk"]
            if np.isinf(least):
                return f"No mix keeps {rule}: each of them can run out of assets."
            return f"No mix keeps {rule}. The nearest is {safest!r}, at {least:.1%}."
        row = self.table.loc[self.mix]
        return (
            f"Hold {self.mix!r}: of the mixes that keep {rule}, it returns most, "
            f"{row['return']:.2%} a year. Its risk peaks at {row['risk']:.1%}."
        )

    def __repr__(self) -> str:
        return f"{self}\n\n{self.table.round(4).to_string()}"


def read_limit(limit: Any, measure: Any, level: Any) -> tuple[float, str, float]:
    """Check a limit, its measure and its tail probability."""
    levels = tail_levels(level)
    if len(levels) > 1:
        raise SpecError(f"A limit applies at one level, not at {level!r}.")
    return decimal("limit", limit, -1, 2), choose("measure", measure, _MEASURES), levels[0]


def read_terms(
    limit: Any = None, measure: Any = "ETL", level: Any = 0.025, threshold: Any = 1.0
) -> tuple[float | None, str, float, float]:
    """Like `read_limit`, where there may be no limit, and with the threshold of underfunding."""
    checked, measure, level = read_limit(0 if limit is None else limit, measure, level)
    threshold = decimal("threshold", threshold, 0, 10)
    return None if limit is None else checked, measure, level, threshold


def advise(
    returns: pd.Series, risk: pd.DataFrame, limit: float, measure: str, level: float
) -> Advice:
    """Choose from each mix's return and its risk by year. The safer mix wins a tie."""
    table = pd.DataFrame({"return": returns, "risk": risk.max(axis=1)}, returns.index)
    table["worst_year"] = risk.idxmax(axis=1)
    table["within_limit"] = table["risk"] <= limit
    ranked = table[table["within_limit"]].sort_values(["return", "risk"], ascending=[False, True])
    return Advice(ranked.index[0] if len(ranked) else None, table, limit, measure, level)
