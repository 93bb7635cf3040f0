"""The market's shock m_t: the average of the assets' standardised returns, with variance 1.

All its constants come from the estimation sample, so it has no parameters, and a simulation
computes it from the returns that it has drawn.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows

MARKET, SIZE, SIDE = "\0market", "\0size", "\0side"
"""The names of m, of |m| and of its sign. No name of a user's asset or regressor can clash."""

_ERRORS_TO_TURN = 2.0
_LEAST_SIDE = 0.1
# Other markets do not repeat a broken peg or a takeover, so a mean sees no larger return.
_LARGEST_LEAD = 5.0


@dataclass(frozen=True, eq=False)
class Market:
    """Columns of the assets' means, deviations and signs, and how their sum is scaled.

    An asset that moves against the rest has the sign −1. `correlation` is the average over the
    pairs, after that, and `downside` is the share of m² that falls have.
    """

    assets: tuple[str, ...]
    centres: np.ndarray
    spreads: np.ndarray
    signs: np.ndarray
    correlation: float
    downside: float

    @classmethod
    def of(cls, assets: tuple[str, ...], sample: np.ndarray) -> Market:
        """Take the constants from a sample, which has NaN in its gaps."""
        centres, spreads = (f(sample, axis=1, keepdims=True) for f in (np.nanmean, np.nanstd))
        scaled, counts = np.nan_to_num((sample - centres) / spreads), np.isfinite(sample).sum(0)
        signs = _signs(scaled, spreads[:, 0])
        total = signs @ scaled
        products = total @ total - np.square(scaled).sum()
        correlation = max(float(products / max(counts @ (counts - 1), 1)), 0.0)
        squares = np.square(total) / _variance_of_sum(counts, correlation)
        downside = np.clip(squares @ (total < 0) / squares.sum(), _LEAST_SIDE, 1 - _LEAST_SIDE)
        return cls(assets, centres, spreads, signs[:, None], correlation, float(downside))

    def standardised(self, returns: Rows, observed: Rows | None) -> Rows:
        """Return each asset's centred and scaled return, which is 0 in a gap."""
        scaled = (returns - self.centres) * (1 / self.spreads)
        return scaled if observed is None else scaled * observed

    def average(self, standardised: Rows, observed: Rows | None) -> Rows:
        """Return m, from the assets that are observed on each date."""
        total = ops.matmul(self.signs.T, standardised)
        count = float(len(self.signs)) if observed is None else ops.sum_rows(observed)
        return total / np.sqrt(_variance_of_sum(count, self.correlation))

    def series(self, returns: Rows, observed: Rows | None) -> dict[str, Array]:
        """Return by name what margins may respond to: m, its size and side, and each return.

        On a date without any return the size is 1, and all else is 0.
        Falls and rises are each scaled to a mean square of ½, so that a variance's persistence
        is the same whichever of them it responds to.
        """
        scaled = self.standardised(returns, observed)
        m = self.average(scaled, observed)
        size = m * ops.where(m < 0, -((2 * self.downside) ** -0.5), (2 - 2 * self.downside) ** -0.5)
        if observed is not None:
            size = ops.where(ops.sum_rows(observed), size, 1.0)
        leads = {MARKET: m, **{asset: scaled[i : i + 1] for i, asset in enumerate(self.assets)}}
        each = {return_of(k): ops.clip(x, -_LARGEST_LEAD, _LARGEST_LEAD) for k, x in leads.items()}
        return {SIZE: size, SIDE: np.sign(m), **each}


def return_of(asset: str) -> str:
    """Name the standardised return of an asset, or of the `MARKET`, among the regressors."""
    return f"\0return of {asset}"


def _variance_of_sum(count: Array, correlation: float) -> Array:
    return np.maximum(count * (1 + (count - 1) * correlation), 1.0)


def _signs(scaled: np.ndarray, spreads: np.ndarray) -> np.ndarray:
    """Turn over, one at a time, the assets that clearly move against the sum of the others.

    The side that carries more volatility then says which way is down: stocks, and not bonds.
    """
    signs, own = np.ones(len(scaled)), np.square(scaled).sum(axis=1)
    for _ in range(len(scaled)):
        total = signs @ scaled
        shared = signs * (scaled @ total) - own
        others = np.maximum(total @ total - 2 * shared - own, 1e-12)
        errors = shared / np.sqrt(own * others / scaled.shape[1])
        if errors.min() > -_ERRORS_TO_TURN:
            break
        signs[errors.argmin()] *= -1
    return signs if signs @ spreads >= 0 else -signs
