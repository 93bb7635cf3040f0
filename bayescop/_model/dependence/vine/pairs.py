"""A D-vine's pair copulas, and the inverse of its Rosenblatt transform."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from bayescop._engine.graph import Array
from bayescop._model.dependence.law import CopulaLaw
from bayescop._model.dependence.vine.structure import Edge, climb

Pairs = Mapping[Edge, CopulaLaw]
"""The copula of each edge. An edge that is left out, by truncation, is independent."""


@dataclass(frozen=True)
class Stretch:
    """Scores of consecutive assets in the order, from position `start`.

    `given_later` holds each one's score given the later ones, so its last is the newest score.
    """

    pairs: Pairs
    start: int
    given_later: tuple[Array, ...] = ()

    def extended(self, independent: Array) -> Stretch:
        """Add the next asset, whose score given the stretch is `independent`."""
        score, given_later = independent, list(self.given_later)
        for k, law in self._links():
            score = law.h_inverse(given_later[k], score)
            given_later[k] = law.h(given_later[k], score)[1]
        return Stretch(self.pairs, self.start, (*given_later, score))

    def conditional(self, score: Array) -> Array:
        """Return the next asset's score given the stretch, where `score` is its own."""
        for k, law in reversed(self._links()):
            score = law.h(self.given_later[k], score)[0]
        return score

    def _links(self) -> list[tuple[int, CopulaLaw]]:
        """List the pairs that join the stretch to the next asset, from the deepest tree down."""
        count = len(self.given_later)
        links = ((k, Edge(count - 1 - k, self.start + k)) for k in range(count))
        return [(k, self.pairs[edge]) for k, edge in links if edge in self.pairs]


def around(pairs: Pairs, place: int, score: Array, independent: Sequence[Array]) -> list[Array]:
    """Like `from_independent`, given the score at one place: first to its right, then its left."""
    size = len(independent) + 1
    onward = {
        Edge(tree, first - place): law for (tree, first), law in pairs.items() if first >= place
    }
    right = from_independent(onward, [score, *independent[: size - 1 - place]])
    if not place:
        return right
    mirrored = {
        Edge(edge.tree, size - 1 - edge.second): law.reordered((1, 0))
        for edge, law in pairs.items()
    }
    depth = max(pairs).tree + 1
    known = climb(right[::-1], depth, lambda edge, *pair: mirrored[edge].h(*pair))
    return from_independent(mirrored, [*known, *independent[size - 1 - place :]])[::-1]


def from_independent(pairs: Pairs, independent: Sequence[Array]) -> list[Array]:
    """Turn independent normal scores into the vine's, both in its order."""
    stretch, scores = Stretch(pairs, 0), []
    for each in independent:
        stretch = stretch.extended(each)
        scores.append(stretch.given_later[-1])
    return scores
