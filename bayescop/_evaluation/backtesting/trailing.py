"""Statistics of the dates before each origin, in time that hardly grows with their number."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from bayescop._evaluation.backtesting.filtering import LARGEST_BATCH
from bayescop._risk.var_es import tail_size, var_and_es

_NEGLIGIBLE = 1e-25


class RunningSums:
    """The moments of any span of some gains."""

    def __init__(self, gains: np.ndarray) -> None:
        self._sums = np.append(0.0, gains).cumsum()
        self._squares = np.append(0.0, gains * gains).cumsum()

    def mean(self, span: slice) -> float:
        """Return the mean."""
        return (self._sums[span.stop] - self._sums[span.start]) / (span.stop - span.start)

    def mean_square(self, span: slice) -> float:
        """Return the mean of the squares."""
        return (self._squares[span.stop] - self._squares[span.start]) / (span.stop - span.start)

    def variance(self, span: slice) -> float:
        """Return the unbiased estimate of the variance."""
        count = span.stop - span.start
        return max(self.mean_square(span) - self.mean(span) ** 2, 0.0) * count / (count - 1)


def smoother(gains: np.ndarray, decay: float) -> Callable[[slice], float]:
    """Return what runs h ← decay h + (1 − decay) gain² through a span, from its mean square."""
    reach = min(math.ceil(math.log(_NEGLIGIBLE, decay)), len(gains))
    weights = (1 - decay) * np.append(1.0, np.full(max(reach - 1, 0), decay)).cumprod()
    sums, squares = RunningSums(gains), gains * gains

    def smoothed(span: slice) -> float:
        latest, count = squares[span][: -reach - 1 : -1], span.stop - span.start
        return (weights[:count] * latest).sum() + decay**count * sums.mean_square(span)

    return smoothed


def tail_candidates(
    least: np.ndarray, most: np.ndarray, spans: Sequence[slice], levels: Sequence[float]
) -> Iterator[np.ndarray]:
    """Yield the places in each span whose losses may be in its tail, given bounds on every loss.

    The spans ascend. Each has at least the large losses of the part that they all share.
    """
    count = tail_size(max(span.stop - span.start for span in spans), levels)
    shared = least[spans[-1].start : spans[0].stop]
    threshold = np.partition(shared, -count)[-count] if count <= len(shared) else -np.inf
    start = spans[0].start
    places = start + np.flatnonzero(~(most[start : spans[-1].stop] < threshold))
    for span in spans:
        yield places[slice(*places.searchsorted([span.start, span.stop]))]


def historical_risk(
    losses: np.ndarray, spans: Iterator[slice], levels: Sequence[float]
) -> Iterator[np.ndarray]:
    """Yield the VaR and ES of each span of the losses."""
    for some in in_groups(spans):
        for span, places in zip(some, tail_candidates(losses, losses, some, levels), strict=True):
            yield var_and_es(losses[places], levels, span.stop - span.start)


def in_groups(spans: Iterator[slice]) -> Iterator[list[slice]]:
    """Yield a batch of spans at a time. Those before an error come out before it is raised."""
    group: list[slice] = []
    try:
        for span in spans:
            group.append(span)
            if len(group) == LARGEST_BATCH:
                yield group
                group = []
    except Exception:
        if group:
            yield group
        raise
    if group:
        yield group
