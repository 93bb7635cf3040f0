"""Which of a posterior's modes deserve chains of their own, and whether those chains meet."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import softmax

from bayescop._estimation.ml.optimiser import Optimum
from bayescop._linalg.matrices import power

_LEAST_SHARE = 0.05
_DISTINCT, _APART = 2.0, 3.0  # in standard deviations
_NAMED = 3

Values = Callable[[np.ndarray], np.ndarray]
"""From coordinates to the values of the identified parameters, both along the last axis."""


def laplace_covariance(mode: Optimum) -> np.ndarray:
    """Invert the curvature, allowing no direction a standard deviation above 3."""
    return power(mode.curvature, -1, least=1 / 9)


def shares_of(modes: Sequence[Optimum]) -> np.ndarray:
    """Return each mode's share of their probability, by Laplace's approximation."""
    return softmax([m.value + np.linalg.slogdet(laplace_covariance(m))[1] / 2 for m in modes])


def serious_modes(highest: Optimum, values: Values) -> list[Optimum]:
    """List the highest mode, and then the distinct rivals with a twentieth of the probability."""
    modes = [highest]
    for rival in sorted(highest.rivals, key=lambda each: -each.value):
        if all(_are_distinct(rival, each, values) for each in modes):
            modes.append(rival)
    if len(modes) == 1:
        return modes
    shares = shares_of(modes)
    return [highest, *(modes[i] for i in np.argsort(-shares) if i and shares[i] >= _LEAST_SHARE)]


def _are_distinct(one: Optimum, other: Optimum, values: Values) -> bool:
    gap = one.point - other.point
    far = min(gap @ mode.curvature @ gap for mode in (one, other)) > _DISTINCT**2
    # Mirror images, as of a factor's loadings, are the same model.
    return bool(far and not np.allclose(values(one.point), values(other.point), 1e-3, 0))


def chains_for(modes: Sequence[Optimum], chains: int) -> list[int]:
    """Give each mode a chain, and share out the rest by probability."""
    counts, wanted = np.ones(len(modes), dtype=int), chains * shares_of(modes)
    for _ in range(chains - len(modes)):
        counts[np.argmax(wanted - counts)] += 1
    return counts.tolist()


def lie_apart(samples: Sequence[np.ndarray], one: Optimum, other: Optimum) -> bool:
    """Tell whether any two sets of draws keep apart on the line from one mode to another."""
    line = (one.curvature + other.curvature) @ (one.point - other.point)
    return any(
        abs(a.mean() - b.mean()) > _APART * np.sqrt((a.var() + b.var()) / 2)
        for a, b in itertools.combinations([each @ line for each in samples], 2)
    )


def disagreement(
    modes: Sequence[Optimum], chains: np.ndarray, values: Values, names: Sequence[str]
) -> tuple[str, ...]:
    """Name the modes, by the parameters that differ most, if the chains keep to different ones."""
    if not any(lie_apart(list(chains), *pair) for pair in itertools.combinations(modes, 2)):
        return ()
    places = np.array([values(mode.point) for mode in modes])
    spreads = values(chains).std(axis=1).mean(axis=0)
    telling = np.argsort(-np.ptp(places, axis=0) / np.maximum(spreads, 1e-300))[:_NAMED]
    described = (
        ", ".join(f"{names[i]} = {place[i]:.3g}" for i in telling) + f" (roughly {share:.0%})"
        for place, share in zip(places, shares_of(modes), strict=True)
    )
    return (
        f"the chains keep to different modes of the posterior, at {' and at '.join(described)}, "
        "so only a prior or a simpler model can settle their weights",
    )
