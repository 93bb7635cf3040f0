"""How a mixture's weights are set: static, or moving with the data.

Logistic weights are due to Ng (2008), and those that follow the likelihood to Grziska (2013). See
his equations 4.47 and 4.48; the bounds here also allow persistent weights.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows
from bayescop._model.dependence import forcing
from bayescop._model.dependence.blend import scaled_densities
from bayescop._model.dependence.law import CopulaLaw
from bayescop._model.timeline import Timeline
from bayescop._parameters.priors import Prior, Relative
from bayescop._parameters.space import Space
from bayescop._support.errors import SpecError

WeightFilter = Callable[[Sequence[CopulaLaw], Rows, Timeline], Rows]
"""From the components' laws and the scores to a row of weights for each component."""

_CONCENTRATION = 2.0
_ROUNDING = 1e-9
_PERSISTENCE = Prior("Beta", alpha=2, beta=2)
_RESPONSE = Prior("Beta", alpha=1.5, beta=2)


def static(space: Space, labels: Sequence[str]) -> WeightFilter:
    """Declare weights that do not move."""
    level = _declare_simplex(space, labels)
    return lambda components, scores, time: level


def likelihood(space: Space, labels: Sequence[str]) -> WeightFilter:
    """Declare weights that drift towards the components whose densities were lately highest."""
    rule = "weight_persistence and weight_response must not be negative, or add up to 1 or more"
    region: dict[str, Any] = {"lower": 0.0, "closed": True, "rule": rule}
    room = 1 - space.reserved("weight_response")
    persistence = space.scalar(
        "weight_persistence", start=(0.5, 0.9), prior=_PERSISTENCE, upper=room, **region
    )
    left = 1 - persistence
    prior = Relative(_RESPONSE, "weight_response / (1 − weight_persistence)", unit=left)
    response = space.scalar("weight_response", start=0.3 * left, prior=prior, upper=left, **region)
    level = _declare_simplex(space, labels)

    def weights(components: Sequence[CopulaLaw], scores: Rows, time: Timeline) -> Rows:
        densities = scaled_densities(components, scores, time.observed)[1]
        shares = forcing.informative(time).mean_in_gaps(densities / ops.sum_rows(densities))
        recent = time.trailing_mean(shares, forcing.WINDOW)
        drive = (left - response) * level + response * recent
        return time.recur(lambda state, drive: drive + persistence * state, level, drive)

    return weights


def logistic(space: Space, labels: Sequence[str]) -> WeightFilter:
    """Declare a first weight that follows how far apart the uniforms have lately been."""
    names = forcing.Names("weight_omega", memory="weight_alpha", response="weight_beta")
    path = forcing.Squashed(0.5, leeway=0.5).declare(space, names, forcing.spread(space.sample))

    def weights(components: Sequence[CopulaLaw], scores: Rows, time: Timeline) -> Rows:
        first = path(forcing.spread(scores, time.observed), time)
        return ops.stack([first, 1 - first])

    return weights


def _declare_simplex(space: Space, labels: Sequence[str]) -> Rows:
    """Declare `weight`, with a Dirichlet prior. The last one that is not fixed takes the rest."""
    ranges = {label: space.allowed("weight", label) for label in labels}
    free = [label for label, (least, most) in ranges.items() if least != most]
    region: dict[str, Any] = {"lower": 0.0, "closed": True, "rule": "the weights add up to 1"}
    weights: dict[str, Array] = {}
    left: Array = 1.0
    for label in (each for each in labels if each not in free):
        weights[label] = space.scalar("weight", label=label, start=0.0, upper=np.inf, **region)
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
            "weight",
            label=label,
            start=tuple(left * share for share in (1 / (1 + len(later)), 0.85, 0.15)),
            prior=Relative(shape, "its share of the weight that is left", unit=left),
            upper=left - kept + 1e-15,
            **region | bounds,
        )
        left = left - weights[label]
    for label in free[-1:]:
        rest = np.maximum(left, 0.0)
        weights[label] = space.derived("weight", rest, instead="the other weights", label=label)
    return ops.stack(weights[label] for label in labels)


WEIGHTS: dict[str, Callable[[Space, Sequence[str]], WeightFilter]] = {
    "static": static,
    "likelihood": likelihood,
    "logistic": logistic,
}
