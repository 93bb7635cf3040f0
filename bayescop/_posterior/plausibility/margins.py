"""Whether each asset's fitted distribution is absurd beside its own returns.

The limits are wide. A model that is merely poor passes: diagnostics and backtests judge that.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.special import bdtr, bdtrc, ndtri

from bayescop._data.checks import show_date
from bayescop._data.continuation import UNUSUAL
from bayescop._data.findings import Fault, Finding
from bayescop._data.table import Table
from bayescop._data.units import spreads
from bayescop._estimation.estimate import Estimate

_BY_CHANCE = 1e-6
_RECENT = 20

UNSEEN = Fault(
    "that move",
    "If that is a crash or a broken peg, the forecast allows for it as the old estimates would: "
    "refit soon. If not, are the new values prices, or in other units?",
)


def absurdities(estimate: Estimate, table: Table) -> dict[str, str]:
    """Say what is absurd, by asset, at the posterior mean or the estimate."""
    volatilities, scores = estimate.marginals
    found = {}
    for i, (asset, spread) in enumerate(zip(table.assets, spreads(table.values), strict=True)):
        seen = np.flatnonzero(~np.isnan(table.values[i]))
        returns, path = table.values[i, seen], volatilities[i]
        symptoms = [
            *_breaches(scores[i, :-1][estimate.likelihood.scored[i]]),
            *_level(path[seen], returns, spread),
            *_forecast(path[-1], returns, spread),
        ]
        if path[lowest := seen[np.argmin(path[seen])]] < spread / 100 < path[-1]:
            date = show_date(table.dates[lowest])
            symptoms.append(f"its volatility collapses to {path[lowest]:.2g} on {date}")
        if symptoms:
            found[asset] = ", and ".join(symptoms[:2])
    return found


def _breaches(scores: np.ndarray) -> Iterator[str]:
    """Count the returns beyond the fit's own quantiles, for a long position and a short one."""
    dates = len(scores)
    for side, losses in (("", -scores), (" of a short position", scores)):
        count = np.count_nonzero(losses > -ndtri(0.01))
        if count > 0.035 * dates and bdtrc(count - 1, dates, 0.01) < _BY_CHANCE:
            yield f"{count:,} of its {dates:,} returns breach its own 1% VaR{side}"
            return
        count = np.count_nonzero(losses > -ndtri(0.05))
        if count < 0.01 * dates and bdtr(count, dates, 0.05) < _BY_CHANCE:
            yield f"only {count:,} of its {dates:,} returns breach its own 5% VaR{side}"
            return


def _level(volatility: np.ndarray, returns: np.ndarray, spread: float) -> Iterator[str]:
    mean = volatility.mean()
    if not spread / 4 < mean < 2.5 * returns.std():
        yield f"its volatility averages {mean:.2g} where its returns' is {returns.std():.2g}"


def _forecast(volatility: float, returns: np.ndarray, spread: float) -> Iterator[str]:
    recent = np.abs(returns[-_RECENT:])
    least = max(spread / 30, np.median(recent) / 4)
    greatest = 4 * max(returns.std(), np.abs(returns[-5 * _RECENT :]).max())
    if not least < volatility < greatest:
        usual = max(spread, np.median(recent))
        yield f"its next volatility is {volatility:.2g} beside returns of about {usual:.2g}"


def unseen_moves(table: Table, estimation_length: int) -> Iterator[Finding]:
    """Find the moves since the estimation sample that are far beyond anything usual in it."""
    if len(table) == estimation_length:
        return
    old, new = np.split(table.values, [estimation_length], axis=1)
    for asset, spread, row in zip(table.assets, spreads(old), new, strict=True):
        sizes = np.nan_to_num(np.abs(row)) / spread
        if sizes[at := sizes.argmax()] > UNUSUAL:
            date = show_date(table.dates[estimation_length + at])
            symptom = f"has a new value {sizes[at]:,.0f} times the usual size on {date}."
            yield Finding(asset, symptom, UNSEEN)
