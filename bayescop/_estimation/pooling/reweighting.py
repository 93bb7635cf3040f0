"""Draws of margins under interim priors, reweighted to any populations.

A margin's draws stand for its likelihood times its interim prior. Weighted by a population's
density over that prior, they are draws given that population, and the weights' mean is in
proportion to the density of the asset's returns given it.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from bayescop._engine import ops
from bayescop._engine.graph import Array
from bayescop._model.pooling.process import Pool, Populations
from bayescop._parameters.hierarchy import Population

# The evidence is a mean over this many draws: in all, but at least so many for each margin.
_DRAWS_IN_ALL, _DRAWS_FOR_EACH = 12_000, 1000
# A population much narrower than the interim prior would fall between the draws.
_RESOLUTION = 0.15
_WEIGHTS_AT_ONCE = 2**19


class Choice(NamedTuple):
    """The numbers of a margin's chosen draws, and the share of its draws that they amount to."""

    draws: np.ndarray
    efficiency: float


class Reweighting:
    """The log-weights are quadratic in the scores, so each is a product of terms and powers.

    Parameters
    ----------
    scores
        The draws of each pooled parameter's score, by name.
    """

    def __init__(
        self, pool: Pool, interim: Mapping[str, Population], scores: Mapping[str, np.ndarray]
    ) -> None:
        self._interim = interim
        self._powers = {i: _powers(pool, i, interim, scores) for i in pool.assets if pool.holds(i)}

    def log_evidence(self, populations: Populations) -> Array:
        """Return the log-density of the pool's returns given its populations, up to a constant."""
        (given,), powers = populations, self._powers.values()
        count = max(_DRAWS_IN_ALL // len(powers), _DRAWS_FOR_EACH)
        count = min(count, *(own.shape[1] for own in powers))
        thinned = np.hstack([own[:, np.arange(count) * own.shape[1] // count] for own in powers])
        row = ops.transpose(ops.stack(_terms(given, self._interim)))
        weights = ops.reshape(np.exp(ops.matmul(row, thinned)), len(powers), count)
        return ops.total(np.log(ops.sum_columns(weights)))

    def chosen(
        self, draws: Mapping[str, Population], random: np.random.Generator
    ) -> dict[int, Choice]:
        """Choose, by asset number, one draw of the margin for each draw of the populations."""
        terms = np.hstack(list(_terms(draws, self._interim)))
        return {i: _choose(terms, own, random) for i, own in self._powers.items()}


def _powers(
    pool: Pool, asset: int, interim: Mapping[str, Population], scores: Mapping[str, np.ndarray]
) -> np.ndarray:
    """Return rows of 1, z and z² for each stem, where z is a score in units of its interim prior.

    They are zero for a stem in which the asset is not pooled.
    """
    count = next(len(scores[names[asset]]) for names in pool.members.values() if asset in names)
    rows = np.zeros((len(interim), 3, count))
    for own, (stem, prior) in zip(rows, interim.items(), strict=True):
        if name := pool.members[stem].get(asset):
            own[:] = ((scores[name] - prior.centre) / prior.spread) ** np.arange(3)[:, None]
    return rows.reshape(-1, count)


def _terms(given: Mapping[str, Population], interim: Mapping[str, Population]) -> Iterator[Array]:
    """Yield what multiplies each of the `_powers` in the log of the ratio of the densities."""
    for stem, prior in interim.items():
        spread = np.sqrt(np.square(given[stem].spread) + (_RESOLUTION * prior.spread) ** 2)
        ratio, offset = prior.spread / spread, (given[stem].centre - prior.centre) / spread
        yield np.log(ratio) - 0.5 * np.square(offset)
        yield ratio * offset
        yield 0.5 * (1 - np.square(ratio))


def _choose(terms: np.ndarray, powers: np.ndarray, random: np.random.Generator) -> Choice:
    count = powers.shape[1]
    chosen, use = [], np.zeros(count)
    for block in np.array_split(terms, -(-len(terms) * count // _WEIGHTS_AT_ONCE)):
        weights = block @ powers
        np.exp(weights - weights.max(axis=1, keepdims=True), out=weights)
        running = weights.cumsum(axis=1)
        use += (1 / running[:, -1]) @ weights / len(terms)
        chosen += [row.searchsorted(row[-1] * random.random()) for row in running]
    return Choice(np.array(chosen), float(1 / np.square(use).sum() / count))
