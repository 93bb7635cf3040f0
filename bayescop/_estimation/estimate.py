"""The outcome of any estimation method."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import ndtri

from bayescop._data.table import UNIFORM, Table
from bayescop._model.likelihood import Likelihood, log_density
from bayescop._model.process import Process

if TYPE_CHECKING:
    import xarray as xr

FROM_PYMC = "pymc"
"""The method of a user's own trace. In a `record`, it says that the priors were PyMC's."""

CHOICES = "choices"
BAYESIAN_METHODS = ("nuts", "two-stage", FROM_PYMC)
RESAMPLED = "resampled"
_STAGED = "The posterior is staged: what is learnt of the dependence does not revise the margins."


@dataclass(frozen=True, eq=False)
class Estimate:
    """Values of a likelihood's parameters.

    Attributes
    ----------
    draws
        Chains by draws by `likelihood.names`. A point estimate is one draw of one chain.
    problems
        Why the estimate has not converged, if it has not.
    sampler
        The sampler's statistics, each chains by draws.
    record
        Facts about the run, such as its seed, as plain numbers and text.
    others
        The draws of any other variables of a user's PyMC model, by chain and draw.
    guides
        What a fit to nearly the same dates can start from, if `Options.guides` asked for it.

    After reweighting, `draws` stay as sampled. `sampler[RESAMPLED]` then numbers those that make
    up `pooled`, and `record[RESAMPLED]` describes the weights.
    """

    likelihood: Likelihood
    method: str
    draws: np.ndarray
    problems: tuple[str, ...] = ()
    sampler: Mapping[str, np.ndarray] = field(default_factory=dict)
    record: Mapping[str, Any] = field(default_factory=dict)
    others: xr.Dataset | None = None
    guides: Mapping[str, np.ndarray] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.draws.flags.writeable = False

    @property
    def bayesian(self) -> bool:
        """Whether the draws are from a posterior."""
        return self.method in BAYESIAN_METHODS

    @property
    def has_own_priors(self) -> bool:
        """Whether the priors are the likelihood's, and not those of a user's PyMC model."""
        return not self.record.get(FROM_PYMC)

    @property
    def notes(self) -> tuple[str, ...]:
        """The ways in which the posterior is staged or approximate."""
        return (_STAGED, *self.record.get("notes", ())) if self.method == "two-stage" else ()

    @property
    def choices(self) -> tuple[str, ...]:
        """What a model that suits itself to the data chose, and why."""
        return tuple(self.record.get(CHOICES, ()))

    @property
    def reweighting(self) -> Mapping[str, Any]:
        """The weights' `length` in dates, `pareto_k`, `efficiency` and `refit_due`, if any."""
        return self.record.get(RESAMPLED, {})

    @cached_property
    def pooled(self) -> np.ndarray:
        """All draws, one to a row, with equal weights."""
        pooled = self.draws.reshape(math.prod(self.draws.shape[:2]), self.draws.shape[2])
        if self.reweighting:
            pooled = pooled[self.sampler[RESAMPLED].ravel()]
            pooled.flags.writeable = False
        return pooled

    @property
    def values(self) -> np.ndarray:
        """The posterior mean, or the point estimate."""
        return self._mean.copy()

    @cached_property
    def _mean(self) -> np.ndarray:
        first, total = self.pooled[0], np.zeros(self.pooled.shape[1])
        for draw in self.pooled:
            total += draw - first  # exact for a fixed parameter
        return first + total / len(self.pooled)

    @property
    def named_values(self) -> dict[str, float]:
        """`values` by name."""
        return dict(zip(self.likelihood.names, self.values.tolist(), strict=True))

    @property
    def shown_names(self) -> list[str]:
        """The names that users see. One that starts with an underscore is bookkeeping."""
        return [name for name in self.likelihood.names if not name.startswith("_")]

    @property
    def shown(self) -> np.ndarray:
        """The positions of the `shown_names` among all the names."""
        return np.flatnonzero([not name.startswith("_") for name in self.likelihood.names])

    @property
    def parameter_count(self) -> int:
        """How many quantities were taken from the data, targets included."""
        outline = self.likelihood.outline
        return len(outline.free) + outline.targets

    @property
    def informative(self) -> np.ndarray:
        """Whether each date of the estimation sample has a term: a return, or two uniforms."""
        likelihood = self.likelihood
        counts = np.isfinite(likelihood.data[:, : likelihood.estimation_length]).sum(axis=0)
        return counts >= (1 if likelihood.process.of_returns else 2)

    @property
    def sample_size(self) -> int:
        """The number of `informative` dates."""
        return int(self.informative.sum())

    def thinned(self, count: int) -> np.ndarray:
        """Return at most `count` draws, evenly spread over the chains."""
        pooled = self.pooled
        count = min(count, len(pooled))
        return pooled[np.arange(count) * len(pooled) // count]

    def terms(self, first: int = 0) -> np.ndarray:
        """Return the log-likelihood at `values` of each date from the `first` on."""
        # With the forecast, because warnings and risk need that trace too.
        wanted = np.arange(first, self.likelihood.length)
        terms = self.likelihood.program(log_density, forecast=True, wanted=wanted)(self.values)[0]
        return np.broadcast_to(terms[0], self.likelihood.length + 1)[first:-1].copy()

    @cached_property
    def marginals(self) -> tuple[np.ndarray, np.ndarray]:
        """Volatilities and normal scores at `values`, assets by dates and the date after."""
        likelihood = self.likelihood
        program = likelihood.program(
            lambda law, y: law.volatility(), lambda law, y: law.scores(y), forecast=True
        )
        shape = len(likelihood.assets), likelihood.length + 1
        volatilities, scores = (np.broadcast_to(x.copy(), shape) for x in program(self.values))
        return volatilities, scores

    def verdict(self) -> str:
        """Say in a sentence whether the estimate converged, and if not, why and what to try."""
        if not self.problems:
            return "The fit converged."
        remedy = "more draws, a higher target_accept, firmer priors" if self.bayesian else "NUTS"
        reasons = "; ".join(self.problems)
        return f"The fit has not converged: {reasons}. Try {remedy} or a simpler model."

    def convergence_warnings(self) -> list[str]:
        """List the reasons not to trust forecasts from this estimate."""
        found = [self.verdict()] if self.problems else []
        if self.reweighting.get("refit_due"):
            dates = self.reweighting["length"] - self.likelihood.estimation_length
            found.append(
                f"A refit is due: the {dates} new dates have moved the posterior too far for "
                f"reweighting (Pareto k = {self.reweighting['pareto_k']:.2f})."
            )
        return found

    def parameter_warnings(self) -> list[str]:
        """List what the model's parts want the user to know about these values."""
        located = self.likelihood.locate(self.named_values, bayesian=False, margin=None)
        return [message for condition, message in located.warnings if condition()]

    def as_sampled(self) -> Estimate:
        """Return the estimate without any reweighting."""
        sampler, record = (
            {name: each for name, each in facts.items() if name != RESAMPLED}
            for facts in (self.sampler, self.record)
        )
        return replace(self, sampler=sampler, record=record)

    def continued(self, table: Table) -> Estimate:
        """Return the same draws over a table that goes on beyond the estimation sample."""
        return replace(
            self, likelihood=self.likelihood.with_data(model_data(table), table.regressors)
        )


def model_data(table: Table) -> np.ndarray:
    """Return a table as a process sees it: uniforms become normal scores."""
    return ndtri(table.values) if table.kind == UNIFORM else table.values


def bind(process: Process, table: Table, estimation_length: int | None = None) -> Likelihood:
    """Bind a process to a table, whose first dates, or all, are the estimation sample."""
    length = estimation_length or len(table)
    return Likelihood(process, table.assets, model_data(table), length, regressors=table.regressors)


def point_estimate(
    likelihood: Likelihood, method: str, values: np.ndarray, problems: tuple[str, ...] = ()
) -> Estimate:
    """Wrap one vector of values."""
    return Estimate(likelihood, method, np.array(values, ndmin=3), problems)
