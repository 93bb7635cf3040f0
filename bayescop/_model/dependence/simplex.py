"""Shares that add up to 1, such as a mixture's weights."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows
from bayescop._parameters.priors import Prior, Relative
from bayescop._parameters.space import Space
from bayescop._support.errors import SpecError

_CONCENTRATION = 2.0
_ROUNDING = 1e-9


def declare_simplex(space: Space, labels: Sequence[str], stem: str = "weight") -> Rows:
    """Declare shares with a Dirichlet prior. The last one that is not fixed takes the rest."""
    ranges = {label: space.allowed(stem, label) for label in labels}
    free = [label for label, (least, most) in ranges.items() if least != most]
    region: dict[str, Any] = {"lower": 0.0, "closed": True, "rule": "the weights add up to 1"}
    weights: dict[str, Array] = {}
    left: Array = 1.0
    for label in (each for each in labels if each not in free):
        weights[label] = space.scalar(stem, label=label, start=0.0, upper=np.inf, **region)
        left = left - ranges[label][0]
    if left < (_ROUNDING if len(free) > 1 else -_ROUNDING) or (not free and left > _ROUNDING):
        raise SpecError(f"The fixed weights add up to {1 - left:g}, but all must add up to 1.")
    for place, label in enumerate(free[:-1]):
        later = free[place + 1 :]
        shape = Prior("Beta", alpha=_CONCENTRATION, beta=_CONCENTRATION * len(later))
        # Users' priors on the later weights can demand some room, and limit how much they take.
        kept = sum(max(ranges[each][0], 0.0) for each in later)
        taken = sum(min(ranges[each][1], 1.0) for each in later)
        bounds = {"lower": np.maximum(left - taken, 0.0)} if taken < 1 else {}
        weights[label] = space.scalar(
            stem,
            label=label,
            start=tuple(left * share for share in (1 / (1 + len(later)), 0.85, 0.15)),
            prior=Relative(shape, "its share of the weight that is left", unit=left),
            upper=left - kept + 1e-15,
            **region | bounds,
        )
        left = left - weights[label]
    for label in free[-1:]:
        rest = np.maximum(left, 0.0)
        weights[label] = space.derived(stem, rest, instead="the other weights", label=label)
    return ops.stack(weights[label] for label in labels)
