"""Margins joined by a copula: log p_t = Σ_i log f_i + log c_t(u_t)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows
from bayescop._model.dependence.law import CopulaLaw, DependenceProcess
from bayescop._model.margins.lagged import warn_if_explosive
from bayescop._model.margins.law import MarginLaw
from bayescop._model.margins.margin import MarginProcess
from bayescop._model.margins.market import Market
from bayescop._model.process import Filter, Law, Noise, Process, rank_scores
from bayescop._model.timeline import Timeline, stack_presence
from bayescop._parameters.parameter import Stage
from bayescop._parameters.priors import Settings
from bayescop._parameters.space import Space

DEPENDENCE = "dependence"
"""The stage that follows the margins' stages."""


def margin_stage(index: int) -> str:
    """Name the stage of one asset's margin."""
    return f"margin {index}"


@dataclass(frozen=True)
class JointLaw(Law):
    """Each asset's law, and the copula of their normal scores."""

    margins: Sequence[MarginLaw]
    copula: CopulaLaw
    score_limit: float | None = None

    def log_density(self, data: Rows) -> Array:
        own = [law.log_density(data[i]) for i, law in enumerate(self.margins)]
        return ops.add_all([*own, self._of_observed().log_density(self._coupled(data))])

    def stage_terms(self, data: Rows) -> Mapping[Stage, Array]:
        own: dict[Stage, Array] = {
            (margin_stage(i), *stage): terms
            for i, law in enumerate(self.margins)
            for stage, terms in law.stage_terms(data[i]).items()
        }
        shared = self._of_observed().stage_terms(self._coupled(data))
        return own | {(DEPENDENCE, *stage): terms for stage, terms in shared.items()}

    def sample(self, noise: Noise) -> Rows:
        scores = self.copula.sample(noise)
        return ops.stack(law.from_scores(scores[i], noise) for i, law in enumerate(self.margins))

    def rosenblatt(self, data: Rows) -> Rows:
        return self.copula.rosenblatt(self._coupled(data))

    def scores(self, data: Rows) -> Rows:
        return _scores(self.margins, data)

    def residuals(self, data: Rows) -> Rows:
        return ops.stack(law.residuals(data[i]) for i, law in enumerate(self.margins))

    def volatility(self) -> Array:
        return ops.stack(law.volatility() for law in self.margins)

    def dependence(self, measure: str) -> Array:
        return self.copula.dependence(measure)

    def _coupled(self, data: Rows) -> Rows:
        return _scores(self.margins, data, self.score_limit)

    def average_dependence(self, measure: str) -> Array:
        return self.copula.average_dependence(measure)

    def pair_dependence(self, measure: str, pairs: np.ndarray, order: int) -> Array:
        return self.copula.pair_dependence(measure, pairs, order)

    def _of_observed(self) -> Law:
        observed = stack_presence([law.observed for law in self.margins])
        return self.copula if observed is None else self.copula.restricted(observed)


def _scores(margins: Sequence[MarginLaw], data: Rows, limit: float | None = None) -> Rows:
    scores = ops.stack(law.scores(data[i]) for i, law in enumerate(margins))
    return scores if limit is None else ops.clip(scores, -limit, limit)


@dataclass(frozen=True)
class JointProcess(Process):
    """A margin for each asset, and their dependence, which sees scores within any `score_limit`."""

    margins: tuple[MarginProcess, ...]
    dependence: DependenceProcess
    priors: Settings = ()
    score_limit: float | None = None

    def declare(self, space: Space) -> Filter:
        space = space.with_priors(self.priors)
        margins = [
            margin.declare(
                space.within(
                    stage=margin_stage(i),
                    sample=space.sample[i : i + 1],
                    assets=space.assets[i : i + 1],
                )
            )
            for i, margin in enumerate(self.margins)
        ]
        scores = self.approximate_scores(space.sample)
        dependence = self.dependence.declare(space.within(stage=DEPENDENCE, sample=scores))
        market = Market.of(space.assets, space.sample) if self.interacts else None
        if market and self.margins[0].leaders:
            warn_if_explosive(space, market)

        def law(returns: Rows, time: Timeline) -> JointLaw:
            if market:
                time = time.knowing(market.series(returns, time.observed))
            laws = [margin(returns[i], time.of_asset(i)) for i, margin in enumerate(margins)]
            scored = time.seeing(*(law.observed for law in laws))
            copula = dependence(_scores(laws, returns, self.score_limit), scored)
            return JointLaw(laws, copula, self.score_limit)

        return law

    @property
    def interacts(self) -> bool:
        """Whether a margin responds to other assets' returns, and so cannot be simulated alone."""
        return any(margin.market_series() for margin in self.margins)

    def approximate_scores(self, sample: np.ndarray) -> np.ndarray:
        """Return the scores of the returns' own ranks, with NaN where the copula sees no score."""
        idle = np.array(self.hurdles())[:, None] & (sample == 0)
        return rank_scores(np.where(idle, np.nan, sample))

    def values_per_path(self, order: int) -> int:
        return self.dependence.values_per_path(order)

    def hurdles(self) -> tuple[bool, ...]:
        return tuple(margin.zeros for margin in self.margins)

    def check_gaps(self) -> None:
        for part in (*self.margins, self.dependence):
            part.check_gaps()

    def check_method(self, method: str) -> None:
        for part in (*self.margins, self.dependence):
            part.check_method(method)

    def incomparable(self) -> str | None:
        return next(filter(None, (margin.incomparable() for margin in self.margins)), None)
