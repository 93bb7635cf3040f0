"""Leaving out the common paths that are far from every draw's tail.

A draw's own VaR and ES rest on its worst few paths, and those are much the same for all draws.
So a few draws rank the paths, and the others run only the worst. The mildest that are kept act as
a guard: a draw that has one of them in its tail runs every path.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bayescop._risk.predictive import power_of_two
from bayescop._risk.var_es import smoothed_tail_size

PILOTS = 8
UNRANKED = 256
"""So many first paths are always kept. They are an even sample, for a draw's mean and spread."""
_KEPT, _GUARDED = 2.4, 0.5  # times the paths in a tail


class Screen(NamedTuple):
    """How many of the common paths are `kept`, and how many lie in the `tail` of the `losses`."""

    losses: Callable[[np.ndarray], np.ndarray]
    kept: int
    tail: int

    def picks(self, growths: Sequence[np.ndarray]) -> np.ndarray:
        """Choose the paths, given their growth under a few draws. The mildest come last."""
        ranks = [np.argsort(np.argsort(-self.losses(each)[UNRANKED:])) for each in growths]
        worst = np.argsort(np.min(ranks, axis=0), kind="stable")[: self.kept - UNRANKED]
        return np.concatenate([np.arange(UNRANKED), UNRANKED + worst])

    def holds_tail(self, growth: np.ndarray) -> bool:
        """Tell whether an outcome that ends with the kept paths has its tail well within them."""
        losses = self.losses(growth[:, -self.kept :])
        guard = losses[-int(_GUARDED * self.tail) :].max()
        return int(np.count_nonzero(losses > guard)) >= self.tail


def screen_for(
    losses: Callable[[np.ndarray], np.ndarray], levels: Sequence[float], paths: int, draws: int
) -> Screen | None:
    """Return a screen for so many common paths and draws, if it would save much."""
    tail = smoothed_tail_size(paths, levels)
    kept = power_of_two(UNRANKED + _KEPT * tail)
    return Screen(losses, kept, tail) if 2 * kept <= paths and draws >= 4 * PILOTS else None
