"""Monthly returns from a fit, or from a multivariate normal, on the same random numbers."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from bayescop._parameters.names import full_name, label_of
from bayescop._posterior.records import FitRecord
from bayescop._risk.budget import check_budget
from bayescop._risk.scenarios import ScenarioGenerator
from bayescop._support.threads import in_threads
from bayescop.applications._alm.history import MONTHS

_MOST_DRAWS, _MOST_DRAWS_WITH_MEMORY = 1000, 200
_MONTHS_AT_ONCE = 2**14


def draw_months(fit: FitRecord, paths: int, months: int, seed: int, normal: bool) -> np.ndarray:
    """Return paths by months by columns. A path keeps one posterior draw throughout."""
    estimate, table = fit.estimate, fit.table
    check_budget(
        f"Simulating {paths:,} paths of {months:,} months",
        "ask for fewer or shorter ones",
        values=paths * months * len(table.assets),
    )
    generator = ScenarioGenerator(estimate.likelihood, table, estimate.values, "decimal")
    probe = generator.simulator(1)
    independent = not probe.states(estimate.values)
    draws = estimate.thinned(min(paths, _MOST_DRAWS if independent else _MOST_DRAWS_WITH_MEMORY))
    at_once = max(_MONTHS_AT_ONCE // (months if independent else 4), 1)
    width = min(-(-paths // len(draws)), at_once)
    blocks = -(-paths // width)
    seeds = np.random.SeedSequence(seed).spawn(blocks)
    result = np.empty((blocks, width, months, len(table.assets)))

    def fill(indices: np.ndarray) -> None:
        for block in indices:
            values = draws[block * len(draws) // blocks]
            random = np.random.default_rng(seeds[block])
            noise = random.standard_normal((probe.noise_rows, width, months))
            if normal:
                root = np.linalg.cholesky(_covariance(fit, random))
                shocks = np.einsum("ab,bpm->pma", root, noise[: len(root)])
                result[block] = _means(fit, values) + shocks
            elif independent:
                # Months that do not depend on each other are drawn side by side, in one step.
                (step,) = generator.steps(values, [], noise.reshape(1, len(noise), -1))
                result[block] = step.T.reshape(width, months, -1)
            else:
                state = generator.simulator(width).states(values)
                steps = generator.steps(values, state, np.moveaxis(noise, 2, 0))
                for month, step in enumerate(steps):
                    result[block, :, month] = step.T

    in_threads(fill, np.array_split(np.arange(blocks), min(blocks, 16)))
    if np.isnan(result.sum()):
        raise FloatingPointError("The model gave a scenario that is not a number.")
    return result.reshape(-1, months, len(table.assets))[:paths]


def _covariance(fit: FitRecord, random: np.random.Generator) -> np.ndarray:
    """Return history's covariance matrix or, beside a posterior, a draw from the normal's own."""
    from scipy.stats import invwishart

    columns, months = fit.table.values.shape
    sample = np.atleast_2d(np.cov(fit.table.values, ddof=0))
    if not fit.estimate.bayesian:
        return sample
    # With these degrees of freedom each variance has its usual posterior, however many there are.
    return np.atleast_2d(invwishart.rvs(months + columns - 2, months * sample, random_state=random))


def _means(fit: FitRecord, values: np.ndarray) -> np.ndarray:
    named = dict(zip(fit.estimate.likelihood.names, values, strict=True))
    return np.array([named.get(full_name("mu", label_of(a)), 0.0) for a in fit.table.assets])


def yearly_sums(months: np.ndarray) -> np.ndarray:
    """Add up the months, on the second axis, by year."""
    return months.reshape(len(months), -1, MONTHS, *months.shape[2:]).sum(axis=2)


def impose(returns: np.ndarray, mean: float | None, volatility: float | None) -> None:
    """Shift and stretch one asset's paths by months, in place, to a yearly growth and spread."""
    centre = returns.mean()
    returns -= centre
    if volatility is not None:
        returns *= volatility / yearly_sums(returns).std()
    returns += centre if mean is None else np.log1p(mean) / MONTHS


def standardised(values: np.ndarray) -> np.ndarray:
    """Return paths by months with mean 0 and variance 1 overall."""
    return (values - values.mean()) / values.std()


def correlated_shocks(
    returns: Mapping[str, np.ndarray], correlation: Mapping[str, float], noise: np.ndarray
) -> np.ndarray:
    """Mix standard normal noise with some assets' returns, so as to have given correlations."""
    if not correlation:
        return noise
    scores = np.array([standardised(returns[asset]).ravel() for asset in correlation])
    wanted = np.array(list(correlation.values()))
    loadings = np.linalg.solve(scores @ scores.T / noise.size, wanted)
    rest = np.sqrt(max(1 - loadings @ wanted, 0.0))
    return (loadings @ scores).reshape(noise.shape) + rest * noise
