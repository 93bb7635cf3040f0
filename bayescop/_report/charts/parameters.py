"""Priors against posteriors."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from bayescop._estimation.nuts.prior import prior_draws
from bayescop._parameters.names import split_name
from bayescop._posterior.records import FitRecord
from bayescop._report.canvas import AMBER, BLUE, Subplot
from bayescop._report.charts import common
from bayescop._support.errors import SpecError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_FREE = 2000


def prior_posterior(
    fit: FitRecord, parameters: Any, seed: int, most: int = common.MOST_SUBPLOTS, draws: int = 6000
) -> list[Subplot]:
    """Return a subplot for each parameter. A point estimate is a line across its prior."""
    estimate = fit.estimate
    if not estimate.has_own_priors:
        raise SpecError(
            "This fit's priors were declared in PyMC, and a fit does not hold them: draw from them "
            "with pm.sample_prior_predictive."
        )
    if (free := len(estimate.likelihood.outline.free)) > _MOST_FREE:
        raise SpecError(
            f"prior_posterior draws all the parameters together, and {free:,} are too many: the "
            f"limit is {_MOST_FREE:,}. Plot a fit to a few of the assets, or read fit.priors."
        )
    names = estimate.likelihood.names
    wanted = (
        _telling(fit)[:most] if parameters is None else _expanded(parameters, estimate.shown_names)
    )
    if not wanted:
        raise SpecError("Every parameter is fixed, so none has a prior to show.")
    places = common.chosen("parameter", wanted, names)
    prior = prior_draws(estimate.likelihood, draws, seed, thinning=1)
    return [
        Subplot(names[i], partial(_draw, prior[:, i], estimate.pooled[:, i]), height=0.75)
        for i in places
    ]


def _telling(fit: FitRecord) -> list[str]:
    """List the free parameters, taking one of each kind in turn, the dependence's first."""
    free = set(fit.estimate.likelihood.free_names)
    by_stem: dict[str, list[str]] = {}
    for name in filter(free.__contains__, fit.estimate.shown_names):
        by_stem.setdefault(split_name(name)[0], []).append(name)
    kinds = sorted(by_stem.values(), key=lambda own: len(own) > 1)
    return [own[turn] for turn in range(len(free)) for own in kinds if turn < len(own)]


def _expanded(parameters: Any, names: Sequence[str]) -> list[str]:
    """Let a name without its brackets stand for every asset's."""
    given = [str(name) for name in np.ravel(parameters)]
    if not given:
        raise SpecError("Name at least one parameter.")
    groups = ([name for name in names if split_name(name)[0] == each] or [each] for each in given)
    return [name for group in groups for name in group]


def _draw(prior: np.ndarray, posterior: np.ndarray, axes: Axes) -> None:
    inner, outer = np.quantile(posterior, [0.002, 0.998]), np.quantile(prior, [0.025, 0.975])
    width = inner[1] - inner[0]
    # Show as much of the prior as leaves the posterior a fifth of the picture.
    reach = 2 * width or np.inf
    low = min(inner[0], max(outer[0], inner[0] - reach))
    high = max(inner[1], min(outer[1], inner[1] + reach))
    if high > low:
        inside = np.count_nonzero((prior >= low) & (prior <= high))
        heights = _density(prior, int(np.clip(inside // 160, 1, 24)), low, high)
        axes.stairs(*heights, color=AMBER, linewidth=1.8, baseline=None, zorder=3, label="Prior")
    if width:
        heights = _density(posterior, 30, *inner)
        axes.stairs(*heights, fill=True, color=BLUE, alpha=0.6, label="Posterior")
    else:
        axes.axvline(posterior[0], color=BLUE, label="Estimate")
    axes.set_yticks([])
    axes.set_ylim(bottom=-0.02 * axes.get_ylim()[1])
    axes.spines["left"].set_visible(False)
    axes.locator_params(axis="x", nbins=5)
    axes.xaxis.set_major_formatter(lambda value, _: f"{round(value, 15):z.6g}")
    axes.legend()


def _density(
    draws: np.ndarray, bins: int, low: float, high: float
) -> tuple[np.ndarray, np.ndarray]:
    counts, edges = np.histogram(draws, bins, (low, high))
    return counts / len(draws) / np.diff(edges), edges
