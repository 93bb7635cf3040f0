"""The shape of a D-vine: the order of its assets, and the edges of its trees.

Tree k, counted from 0, joins the assets k + 1 places apart in the order, given those between.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from bayescop._engine.graph import Array
from bayescop._parameters.names import label_of, split_name

Item = TypeVar("Item")
Scores = tuple[Array, Array]

_MOST_FOR_AN_EXACT_ORDER = 15


class Edge(NamedTuple):
    """A pair copula's place: its tree, and the position of its first asset in the order."""

    tree: int
    first: int

    @property
    def second(self) -> int:
        """The position of its second asset."""
        return self.first + self.tree + 1

    def pair(self, order: Sequence[Item]) -> tuple[Item, Item]:
        """Return its two assets."""
        return order[self.first], order[self.second]

    def label(self, order: Sequence[str]) -> str:
        """Return a label such as ``A,C|B``."""
        return label_of(*self.pair(order), given=order[self.first + 1 : self.second])


def edges(size: int, depth: int) -> list[Edge]:
    """List the edges of the first `depth` trees, tree by tree."""
    return [Edge(k, first) for k in range(min(depth, size - 1)) for first in range(size - 1 - k)]


def climb(
    scores: Sequence[Array], depth: int, h: Callable[[Edge, Any, Any], Scores]
) -> list[Array]:
    """Pass scores up the trees, and return each asset's score given those before it.

    `h(edge, first, second)` sees each edge's arguments in turn, and acts as `CopulaLaw.h`.
    """
    given_earlier, given_later = list(scores), list(scores)
    for edge in edges(len(scores), depth):
        given_earlier[edge.second], given_later[edge.first] = h(
            edge, given_later[edge.first], given_earlier[edge.second]
        )
    return given_earlier


def strongest_path(weights: np.ndarray) -> list[int]:
    """Return the order with the greatest sum of weights between neighbours, lower end first."""
    exact = len(weights) <= _MOST_FOR_AN_EXACT_ORDER
    path = _best_path(weights) if exact else _good_path(weights)
    return path if path[0] < path[-1] else path[::-1]


def grown_path(weights: np.ndarray) -> list[int]:
    """Start from the pair of greatest weight, and keep adding the best neighbour at either end."""
    everyone = range(len(weights))
    path = [*max(itertools.combinations(everyone, 2), key=lambda pair: weights[pair])]
    while left := [asset for asset in everyone if asset not in path]:
        end, asset = max(itertools.product((path[0], path[-1]), left), key=weights.__getitem__)
        path.insert(0 if end == path[0] else len(path), asset)
    return path if path[0] < path[-1] else path[::-1]


def _best_path(weights: np.ndarray) -> list[int]:
    """Held and Karp's recursion: the best path through each subset that ends at each asset."""
    bits = 1 << np.arange(len(weights))
    subsets = np.arange(2 * bits[-1])
    members = (subsets[:, None] & bits) > 0
    best = np.where(subsets[:, None] == bits, 0.0, -np.inf)
    for size, last in itertools.product(range(2, len(bits) + 1), range(len(bits))):
        chosen = subsets[(members.sum(axis=1) == size) & members[:, last]]
        best[chosen, last] = (best[chosen - bits[last]] + weights[last]).max(axis=1)
    left, path = subsets[-1], [int(best[-1].argmax())]
    while left := left - bits[path[-1]]:
        path.append(int((best[left] + weights[path[-1]]).argmax()))
    return path


def _good_path(weights: np.ndarray) -> list[int]:
    """Grow a path greedily from each asset, and reverse stretches of it while that helps."""
    size = len(weights)
    padded = np.pad(weights, (0, 1))  # an extra asset of no weight closes the path into a loop
    found = []
    for start in range(size):
        path = [size, start]
        while len(path) <= size:
            path.append(max(set(range(size)) - set(path), key=padded[path[-1]].__getitem__))
        while True:
            here, there = np.array(path), np.roll(path, -1)
            links = padded[here, there]
            swapped = padded[np.ix_(here, here)] + padded[np.ix_(there, there)]
            gains = np.triu(swapped - links - links[:, None], 2)
            if gains.max() < 1e-12:
                break
            i, j = np.unravel_index(gains.argmax(), gains.shape)
            path[i + 1 : j + 1] = path[j:i:-1]
        found.append((links.sum(), path[1:]))
    return max(found)[1]


def spelled_order(labels: Iterable[str | None], assets: Sequence[str]) -> tuple[str, ...] | None:
    """Return the order that these labels of edges spell out, if they leave only one."""
    named = set(labels)
    following = {a: b for a, b in itertools.permutations(assets, 2) if label_of(a, b) in named}
    path = [asset for asset in assets if asset not in following.values()][:1]
    while path and path[-1] in following and len(path) < len(assets):
        path.append(following[path[-1]])
    return tuple(path) if len(set(path)) == len(assets) else None


def labels_in(names: Iterable[object]) -> list[str | None]:
    """Return the labels of some parameters' names."""
    return [split_name(str(name))[1] for name in names]
