"""Recursions driven by a ten-date mean: s_{t+1} = link(ω + memory · s_t + response · mean₁₀).

The three coefficients lie on a narrow ridge. So the response is sampled as the size of the swings
that it causes, and ω as the long-run level, both given the coefficients before them.

On a date with fewer than two assets, a forcing term takes its mean over the other dates.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit, ndtr

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows
from bayescop._model.dependence import gaps
from bayescop._model.dependence.regressors import declare_effect
from bayescop._model.timeline import Timeline
from bayescop._parameters.priors import Prior, Relative
from bayescop._parameters.space import Space
from bayescop._special.fixed_point import fixed_point

WINDOW = 10
# The ten-date mean leaves short memories almost alike, and they often form a second mode.
_LONG_MEMORY = Prior("Beta", alpha=12, beta=1.2)
_BOUNDED_MEMORY = Prior("Beta", alpha=4, beta=2)
_SWING = Prior("Normal", mu=0, sigma=0.5)
_LEVEL = Prior("Normal", mu=0, sigma=1.5)

Path = Callable[[Rows, Timeline], Array]
"""From each date's forcing term to the state, which uses earlier dates only."""


class Names(NamedTuple):
    """The stems of the three coefficients, and their label."""

    omega: str = "dyn_omega"
    memory: str = "dyn_beta"
    response: str = "dyn_alpha"
    label: str | None = None


def informative(time: Timeline) -> Timeline:
    """Return the timeline whose gaps are the dates that say nothing about dependence."""
    return time if time.observed is None else time.seeing(gaps.two_or_more(time.observed))


def spread(scores: Rows, observed: Array | None = None) -> Rows:
    """Return Σ |u_i − median(u)| on each date: the upper half of the u's less the lower half.

    That of some assets is scaled up to all, by the ratio that independent uniforms would have.
    """
    u = ndtr(scores)
    if len(u) == 2:
        return np.abs(u[0] - u[1])
    if observed is None:
        return ops.sum_rows(np.sign(_ranks(u) - (len(u) - 1) / 2) * u)
    count = np.maximum(ops.sum_rows(observed), 2.0)
    sides = observed * np.sign(_ranks(ops.where(observed, u, 2.0)) - (count - 1) / 2)
    return ops.sum_rows(sides * u) * (_mean_spread(len(u)) / _mean_spread(count))


def _mean_spread(count: Array) -> Array:
    return np.floor(count * count / 4) / (count + 1)


def _ranks(u: Rows) -> Array:
    # Ties are broken by position, so that the two halves have the same size.
    earlier = (ops.sum_rows(u[:i] <= u[i]) if i else 0.0 for i in range(len(u)))
    later = (ops.sum_rows(u[i + 1 :] < u[i]) if i + 1 < len(u) else 0.0 for i in range(len(u)))
    return ops.stack(a + b for a, b in zip(earlier, later, strict=True))


def declare_linear(
    space: Space, forcing: Rows, level: float, step: float, regressors: tuple[str, ...] = ()
) -> Path:
    """Declare a recursion with no link, whose level is thought to be within a `step` or two."""
    names = Names()
    rule = "the recursion must be stationary"
    memory = _declare_memory(space, names, _LONG_MEMORY, 1.0, lower=-1.0, upper=1.0, rule=rule)
    response = _declare_response(space, names, forcing, memory, step)
    centre = (1 - memory) * level - response * np.mean(forcing)
    omega = _declare_omega(space, names, centre, (1 - memory) * step)
    effect = declare_effect(space, regressors, (1 - memory) * step)

    def path(term: Array, time: Timeline) -> Array:
        time = informative(time)
        start = (omega + response * time.mean(term)) / (1 - memory)
        drive = omega + response * time.trailing_mean(time.mean_in_gaps(term), WINDOW)
        drive = drive + effect(time) if regressors else drive
        return time.recur(lambda state, drive: drive + memory * state, start, drive)

    return path


@dataclass(frozen=True)
class Squashed:
    """A recursion whose link is the logistic curve, stretched to run from `lowest` to 1.

    Attributes
    ----------
    level
        The state's expected fixed point. ML may take any memory at which the recursion is
        stable there.
    leeway
        How doubtful that level is, which widens the prior of ω.
    regressors
        Further series that are added inside the link.
    """

    level: float
    leeway: float
    lowest: float = 0.0
    regressors: tuple[str, ...] = ()

    def declare(self, space: Space, names: Names, forcing: Rows) -> Path:
        """Declare the coefficients, given the forcing term of the approximate sample."""
        lowest, width = self.lowest, 1 - self.lowest
        guess = (self.level - lowest) / width
        reach = 1 / (width * guess * (1 - guess))
        # Beyond 4 / width a second level can appear, and tipping into it makes NUTS diverge.
        asked = np.isfinite(space.allowed(names.memory, names.label)[1])
        bound = 4 / width if space.resolver.bayesian and not asked else reach
        memory = _declare_memory(space, names, _BOUNDED_MEMORY, bound, limits=(-bound, bound))
        response = _declare_response(space, names, forcing, memory / reach, 1.0)
        centre = float(logit(guess)) - memory * self.level - response * np.mean(forcing)
        omega = _declare_omega(space, names, centre, np.abs(1 - memory / reach) + self.leeway)
        effect = declare_effect(space, self.regressors, np.abs(1 - memory / reach), names.label)
        # The recursion runs on p, where the state is lowest + width · p.
        intercept, slope = omega + memory * lowest, memory * width

        def path(term: Array, time: Timeline) -> Array:
            time = informative(time)
            start = fixed_point(intercept + response * time.mean(term), slope, guess)
            drive = intercept + response * time.trailing_mean(time.mean_in_gaps(term), WINDOW)
            drive = drive + effect(time) if self.regressors else drive
            p = time.recur(lambda p, drive: expit(drive + slope * p), start, drive)
            return lowest + width * p

        return path


def _declare_memory(
    space: Space, names: Names, shape: Prior, reach: float, **region: object
) -> Array:
    ratio = names.memory if reach == 1 else f"{names.memory} / {reach:.3g}"
    prior = Relative(shape, f"(1 + {ratio}) / 2", unit=2 * reach, origin=-reach)
    space.try_every_start()
    starts = (0.5 * reach, 0.9 * reach, -0.3 * reach)
    return space.scalar(names.memory, label=names.label, start=starts, prior=prior, **region)


def _declare_response(
    space: Space, names: Names, forcing: Rows, persistence: Array, step: float
) -> Array:
    # A forcing term that is white noise moves the state by about its sd · response / damping.
    forgetting = np.abs(1 - persistence)
    damping = np.sqrt(forgetting * (2 + (WINDOW - 2) * forgetting))
    unit = damping * step / max(float(np.std(forcing)), 1e-3)
    prior = Relative(_SWING, f"the swing that {names.response} causes", unit=unit)
    return space.scalar(names.response, label=names.label, start=0.0, prior=prior, scale=unit)


def _declare_omega(space: Space, names: Names, centre: Array, unit: Array) -> Array:
    prior = Relative(_LEVEL, f"the centred level that {names.omega} sets", unit=unit, origin=centre)
    return space.scalar(
        names.omega, label=names.label, start=centre, prior=prior, centre=centre, scale=unit
    )
