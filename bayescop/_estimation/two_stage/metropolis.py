"""Independence Metropolis for a posterior of few dimensions, where there are hundreds to sample.

Proposals come from a Student t, bent by a `Transport` that was fitted to the posterior. They do
not depend on the chain, so thousands are weighed in one compiled call and without gradients. The
chain is exact whatever the proposal: a poor one only makes it stick, which the diagnostics show.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp, softmax

from bayescop._engine.program import Program
from bayescop._estimation.nuts import convergence, driver
from bayescop._estimation.nuts.chains import FIRST_STEP
from bayescop._estimation.nuts.driver import Sample
from bayescop._estimation.nuts.rival_modes import laplace_covariance
from bayescop._estimation.nuts.target import Guide, Target
from bayescop._estimation.nuts.transport import Transport
from bayescop._estimation.options import Options

_FREEDOM = 6.0
_TRIALS, _TRIAL_SIZE, _DRAWS_FOR_A_REFIT = 2, 600, 400
_DRAWS_IN_ALL, _WARM_UP = 6000, 50
_LENGTHS = (1, 1, 1, 2, 2, 4)  # of the runs to try, as multiples of the first
_PATCHED_SHARE, _USUAL_WEIGHT = 0.4, 3.0
# With room to spare, a verdict on thousands of parameters does not turn on how they were thinned.
_AMPLE_ESS, _AMPLE_R_HAT = 2 * convergence.LEAST_ESS, 1.005


def sample(target: Target, options: Options, label: str) -> Sample:
    """Sample a target by independence Metropolis, or by NUTS if that fails."""
    program, random = target.program, np.random.default_rng([options.seed, *target.own])
    mode, guide = driver.starting_point(target, options)
    if guide:
        proposal = Proposal(guide.transport)
    else:
        proposal = Proposal(Transport.normal(mode.point, laplace_covariance(mode)))
    for _ in range(1 if guide else _TRIALS):
        proposal = proposal.refitted(program, *proposal.weighed(program, _TRIAL_SIZE, random))

    shortest = max(-(-_DRAWS_IN_ALL // options.chains), 2 * (options.draws or 0))
    for number, multiple in enumerate(_LENGTHS, start=1):
        count = options.chains * (_WARM_UP + multiple * shortest)
        proposed, log_weights = proposal.weighed(program, count, random)
        points = proposed[_chains(log_weights, options.chains, random)[:, _WARM_UP:]]
        found = convergence.diagnose(target.values(points), target.names)
        diverging = np.zeros(points.shape[:2], dtype=bool)
        problems = convergence.problems(found, diverging)
        ample = convergence.least_ess(found) >= _AMPLE_ESS and found["r_hat"].max() <= _AMPLE_R_HAT
        if ample or (number == len(_LENGTHS) and not problems):
            guide = Guide(mode.point, proposal.bulk, FIRST_STEP)
            guides = {} if options.guides is None else {target.key: guide.packed()}
            return Sample(mode, points, {"diverging": diverging}, (), {"runs": number}, guides)
        proposal = proposal.refitted(program, proposed, log_weights).patched(proposed, log_weights)
    run = driver.sample(target, options, label)
    return run._replace(problems=tuple(f"{label}, {problem}" for problem in run.problems))


@dataclass(frozen=True)
class Proposal:
    """A mixture of transported t's: one for the `bulk`, and `patches` where that was too thin."""

    bulk: Transport
    patches: tuple[Transport, ...] = ()

    def weighed(
        self, target: Program, count: int, random: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return proposals in rows, and the log of the target's density over the proposal's."""
        parts, size = (self.bulk, *self.patches), len(self.bulk.root)
        shares = np.array([1.0] + [_PATCHED_SHARE / len(self.patches) for _ in self.patches])
        source = random.choice(len(parts), count, p=shares / shares.sum())
        x = random.standard_normal((size, count))
        x *= np.sqrt(_FREEDOM / random.chisquare(_FREEDOM, count))
        for number, part in enumerate(parts):
            x[:, source == number] = part(x[:, source == number])
        own = [np.log(share) + _log_density(p, x) for share, p in zip(shares, parts, strict=True)]
        log_weights = target.at_each(x.T)[:, 0] - np.logaddexp.reduce(own)
        return x.T, np.where(np.isfinite(log_weights), log_weights, -np.inf)

    def refitted(self, target: Program, points: np.ndarray, log_weights: np.ndarray) -> Proposal:
        """Fit the bulk to weighted points, none of which may count for too much (Ionides 2008)."""
        if not np.isfinite(log_weights).any():
            return self
        running = np.minimum(softmax(log_weights), len(points) ** -0.5).cumsum()
        chosen = running.searchsorted(
            running[-1] * (np.arange(_DRAWS_FOR_A_REFIT) + 0.5) / _DRAWS_FOR_A_REFIT
        )
        distinct, repeats = np.unique(chosen, return_inverse=True)
        if len(distinct) <= 3 * points.shape[1]:
            return self
        gradients = target.gradient_at_each(points[distinct])[repeats]
        return replace(self, bulk=self.bulk.refitted(points[chosen].T, gradients.T))

    def patched(self, points: np.ndarray, log_weights: np.ndarray) -> Proposal:
        """Add a component around the points at which a chain would stick the longest."""
        heavy = log_weights > logsumexp(log_weights) + np.log(_USUAL_WEIGHT / len(points))
        if not heavy.any():
            return self
        weights = softmax(2 * log_weights[heavy])
        deviations = points[heavy] - (centre := weights @ points[heavy])
        root = self.bulk.scale * self.bulk.root
        covariance = (weights * deviations.T) @ deviations + 0.5 * root @ root.T
        return replace(self, patches=(*self.patches, Transport.normal(centre, covariance)))


def _log_density(transport: Transport, x: np.ndarray) -> np.ndarray:
    """Return the log-density of a transported t, up to a constant that they all share."""
    z, log_slope = transport.inverse(x)
    return -0.5 * (_FREEDOM + len(z)) * np.log1p(np.square(z).sum(axis=0) / _FREEDOM) - log_slope


def _chains(log_weights: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
    """Deal the proposals out to some chains, and return the number of the one held at each step."""
    heights = log_weights.tolist()
    reaches = (log_weights + random.standard_exponential(len(heights))).tolist()
    length, held, visits = len(heights) // count, 0, []
    for step, reach in enumerate(reaches):
        if step % length == 0 or reach > heights[held]:
            held = step
        visits.append(held)
    return np.reshape(visits, (count, length))
