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
from bayescop._engine.graph import Array, traced
from bayescop._model.pooling.process import Pool, Populations
from bayescop._parameters.hierarchy import Population

# The evidence is a mean over this many draws: in all, but at least so many for each margin.
_DRAWS_IN_ALL, _DRAWS_FOR_EACH = 12_000, 1000
# A population much narrower than the interim prior would fall between the draws.
_RESOLUTION = 0.15
_WEIGHTS_AT_ONCE = 2**19
_SMALL_POOL, _DRAWS_IN_A_LOT = 20, 300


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
        self._is_large = max(map(len, pool.members.values())) > _SMALL_POOL
        self._powers = {i: _powers(pool, i, interim, scores) for i in pool.assets if pool.holds(i)}

    def log_evidence(self, populations: Populations) -> Array:
        """Return the log-density of the pool's returns given its populations, up to a constant."""
        (given,), powers = populations, self._powers.values()
        count = max(_DRAWS_IN_ALL // len(powers), _DRAWS_FOR_EACH)
        count = min(count, *(own.shape[1] for own in powers))
        thinned = np.stack([own[:, np.arange(count) * own.shape[1] // count] for own in powers], 1)
        terms = list(_terms(given, self._interim))

        @ops.fused  # which reads each score once, where a matrix product would read three rows
        def weights(*slopes: Array) -> Array:
            by_stem = zip(map(traced, thinned[1::3]), slopes[::2], slopes[1::2], strict=True)
            return np.exp(ops.add_all((first + second * z) * z for z, first, second in by_stem))

        sums = ops.sum_columns(weights(*(term for k, term in enumerate(terms) if k % 3)))
        members = thinned[::3, :, 0].sum(axis=1).tolist()
        return ops.total(np.log(sums)) + ops.add_all(map(np.multiply, members, terms[::3]))

    def chosen(
        self, draws: Mapping[str, Population], random: np.random.Generator
    ) -> dict[int, Choice]:
        """Choose, by asset number, one draw of the margin for each draw of the populations."""
        terms = np.hstack(list(_terms(draws, self._interim)))
        choose = _choose_in_lots if self._is_large else _choose
        return {i: choose(terms, own, random) for i, own in self._powers.items()}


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


def _choose_in_lots(terms: np.ndarray, powers: np.ndarray, random: np.random.Generator) -> Choice:
    """Offer each draw of the populations a few hundred of the margin's, and not all.

    The populations of a large pool vary little, so the weights are even enough for that.
    """
    lots = min(max(powers.shape[1] // _DRAWS_IN_A_LOT, 1), len(terms))
    chosen, shares = np.empty(len(terms), dtype=int), []
    for lot, own in enumerate(np.array_split(random.permutation(len(terms)), lots)):
        choice = _choose(terms[own], powers[:, lot::lots], random)
        chosen[own] = lot + lots * choice.draws
        shares.append(choice.efficiency)
    return Choice(chosen, float(1 / np.mean(np.reciprocal(shares))))
