"""How a mixture's weights are set: static, or moving with the data.

Logistic weights are due to Ng (2008), and those that follow the likelihood to Grziska (2013). See
his equations 4.47 and 4.48; the bounds here also allow persistent weights.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows
from bayescop._model.dependence import forcing
from bayescop._model.dependence.blend import WeightFilter, scaled_densities
from bayescop._model.dependence.law import CopulaLaw
from bayescop._model.dependence.regimes import markov
from bayescop._model.dependence.simplex import declare_simplex
from bayescop._model.timeline import Timeline
from bayescop._parameters.priors import Prior, Relative
from bayescop._parameters.space import Space

_PERSISTENCE = Prior("Beta", alpha=2, beta=2)
_RESPONSE = Prior("Beta", alpha=1.5, beta=2)


def static(space: Space, labels: Sequence[str]) -> WeightFilter:
    """Declare weights that do not move."""
    level = declare_simplex(space, labels)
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
    return _following_densities(declare_simplex(space, labels), persistence, response)


def signed_likelihood(space: Space, labels: Sequence[str]) -> WeightFilter:
    """Declare the same, with coefficients of either sign that let no weight fall below 0.

    That needs (1 − p − r) min(weight) ≥ max(−p, 0) + max(−r, 0), which is a quadrilateral.
    """
    level = declare_simplex(space, labels)
    least = ops.clip(reduce(np.minimum, level), 1e-9, 0.5)
    odds = least / (1 - least)
    rule = "weight_persistence and weight_response must keep every weight between 0 and 1"

    def coefficient(stem: str, starts: tuple[float, ...], lower: Array, upper: Array) -> Array:
        width = upper - lower
        prior = Relative(_PERSISTENCE, f"the place of {stem} in its range", width, lower)
        region: dict[str, Any] = {"lower": lower, "upper": upper, "closed": True, "rule": rule}
        return space.scalar(stem, start=starts, prior=prior, **region)

    space.try_every_start()
    p = coefficient("weight_persistence", (0.5, 0.9, -0.1), -odds, 1.0)
    lower, upper = np.maximum(-odds * (1 - p), -odds - p), 1 - p + np.minimum(p, 0.0) / least
    return _following_densities(level, p, coefficient("weight_response", (0.0,), lower, upper))


def _following_densities(level: Rows, persistence: Array, response: Array) -> WeightFilter:
    def weights(components: Sequence[CopulaLaw], scores: Rows, time: Timeline) -> Rows:
        densities = scaled_densities(components, scores, time.observed)[1]
        shares = forcing.informative(time).mean_in_gaps(densities / ops.sum_rows(densities))
        recent = time.trailing_mean(shares, forcing.WINDOW)
        drive = (1 - persistence - response) * level + response * recent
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


WEIGHTS: dict[str, Callable[[Space, Sequence[str]], WeightFilter]] = {
    "static": static,
    "likelihood": likelihood,
    "signed-likelihood": signed_likelihood,
    "logistic": logistic,
    "markov": markov,
}
