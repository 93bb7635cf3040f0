"""A portfolio's latest one-step forecasts beside its losses, and whether a refit is due."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from bayescop._data.table import Table
from bayescop._data.units import spreads
from bayescop._estimation.estimate import Estimate
from bayescop._evaluation.backtesting import holdings
from bayescop._evaluation.statistics.var_breaches import traffic_light
from bayescop._risk.portfolio import Portfolio

RECENT, SINCE_THE_FIT = "recent", "since the fit"


@dataclass(frozen=True, eq=False)
class TrackRecord:
    """`outcomes` by date and level: ``loss``, ``VaR``, ``ES``, ``breach`` and ``in_sample``.

    ``unquoted`` is the share of the portfolio's risk that has no return. Those assets count as
    unchanged, unless they are so many that the loss is NaN.
    """

    outcomes: pd.DataFrame
    units: str

    @cached_property
    def tally(self) -> pd.DataFrame:
        """Count the breaches by period and level, with the chance of so many or more."""
        known = self.outcomes.dropna(subset="loss")
        periods = {RECENT: known, SINCE_THE_FIT: known[~known["in_sample"]]}
        rows = [
            (period, level, *_counts(own["breach"].to_numpy(), level))
            for period, outcomes in periods.items()
            for level, own in outcomes.groupby(level="level")
        ]
        columns = ["period", "level", "dates", "breaches", "expected", "p_value", "zone"]
        return pd.DataFrame(rows, columns=columns).set_index(["period", "level"])


def _counts(hits: np.ndarray, level: float) -> tuple[int, int, float, float, str]:
    dates, count = len(hits), int(hits.sum())
    chance = float(special.bdtrc(count - 1, dates, level)) if count else 1.0
    return dates, count, level * dates, chance, traffic_light(hits, level)


def judged(
    forecasts: pd.DataFrame, table: Table, estimation_length: int, portfolio: Portfolio
) -> pd.DataFrame:
    """Set forecasts, by the date on which they were made and by level, beside the next losses."""
    returns, sizes = holdings.decimals(table), np.abs(portfolio.exposures) * spreads(table.values)
    losses = portfolio.losses(np.nan_to_num(np.expm1(returns) if table.kind == "log" else returns))
    unquoted = sizes @ np.isnan(returns) / sizes.sum()
    places = table.dates.get_indexer(forecasts.index.get_level_values("date")) + 1
    index = [table.dates[places].rename("date"), forecasts.index.get_level_values("level")]
    outcomes = forecasts[["VaR", "ES"]].set_index(index)
    outcomes.insert(0, "loss", np.where(holdings.is_known(unquoted), losses, np.nan)[places])
    return outcomes.assign(
        breach=outcomes["loss"] > outcomes["VaR"],
        in_sample=places < estimation_length,
        unquoted=unquoted[places],
    ).sort_index()


def reasons_to_refit(estimate: Estimate, track: TrackRecord | None, most_dates: int) -> list[str]:
    """List what calls for a refit, besides the weights of reweighting, which warn themselves."""
    reasons, later = [], estimate.likelihood.length - estimate.likelihood.estimation_length
    if 0 < most_dates <= later:
        reasons.append(f"the parameters were estimated {later:,} dates ago")
    for (period, level), row in [] if track is None else track.tally.iterrows():
        # One breach of a far level can be in the red zone, and is no pattern.
        if period == SINCE_THE_FIT and row["zone"] == "red" and row["breaches"] > 1:
            reasons.append(
                f"the {100 * level:g}% VaR has been breached on {row['breaches']:,} of the last "
                f"{row['dates']:,} dates, where {row['expected']:.2g} were expected"
            )
    return reasons
