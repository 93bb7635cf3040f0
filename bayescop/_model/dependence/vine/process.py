"""A D-vine: log c = Σ log c_{i,j|between}(u_{i|between}, u_{j|between}), over its edges.

The pair-copula construction of Aas, Czado, Frigessi and Bakken (2009); see Grziska (2013, §4.2.3,
and §4.4.4 for dynamics). It is tested against pyvinecopulib.
"""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows
from bayescop._model.dependence import gaps
from bayescop._model.dependence.families.elliptical import pair_matrix
from bayescop._model.dependence.families.gaussian import GaussianLaw
from bayescop._model.dependence.law import (
    CopulaFilter,
    CopulaLaw,
    DependenceProcess,
    Places,
    Position,
)
from bayescop._model.dependence.vine.measures import unconditional
from bayescop._model.dependence.vine.pairs import Pairs, around, from_independent
from bayescop._model.dependence.vine.structure import Edge, Scores, climb
from bayescop._model.process import NoClosedForm, Noise
from bayescop._model.timeline import Timeline
from bayescop._parameters.parameter import Stage
from bayescop._parameters.priors import Settings
from bayescop._parameters.space import Space
from bayescop._support.errors import DataError, SpecError

_FEWEST_COMPLETE = 10


def _stage(edge: Edge) -> str:
    return f"tree {edge.tree + 1}, edge {edge.first + 1}"


def _depth(edges: Mapping[Edge, object]) -> int:
    return max(edges).tree + 1


@dataclass(frozen=True)
class VineLaw(CopulaLaw):
    """`order` lists the assets' columns, in the order of the vine."""

    order: tuple[int, ...]
    pairs: Pairs

    def log_density(self, data: Rows) -> Array:
        return ops.add_all(self.stage_terms(data).values())

    def stage_terms(self, data: Rows) -> Mapping[Stage, Array]:
        terms: dict[Stage, Array] = {}

        def h(edge: Edge, first: Array, second: Array) -> Scores:
            terms[_stage(edge),] = self.pairs[edge].log_density(ops.stack([first, second]))
            return self.pairs[edge].h(first, second)

        climb(self._ordered(data), _depth(self.pairs), h)
        return terms

    def marginal_stage_terms(self, data: Rows, observed: Rows) -> Mapping[Stage, Array]:
        complete = gaps.all_of(observed)
        terms = self.stage_terms(data * complete).items()
        return {stage: complete * each for stage, each in terms}

    def marginal_log_density(self, data: Rows, observed: Rows | None) -> Array:
        if observed is None:
            return self.log_density(data)
        return ops.add_all(self.marginal_stage_terms(data, observed).values())

    def sample(self, noise: Noise) -> Rows:
        return self._by_column(from_independent(self.pairs, list(noise.normal(len(self.order)))))

    def sample_given(self, noise: Noise, places: Places, scores: Rows) -> Rows:
        if len(places) > 1:
            raise NoClosedForm
        place, others = self.order.index(places[0]), list(noise.normal(len(self.order) - 1))
        return self._by_column(around(self.pairs, place, scores, others))

    def nearest_t(self, order: int) -> tuple[Rows, Array]:
        raise NoClosedForm

    def rosenblatt(self, data: Rows) -> Rows:
        """Return in each asset's row its score given those before it in the vine's order."""
        depth = _depth(self.pairs)
        return self._by_column(
            climb(self._ordered(data), depth, lambda edge, *pair: self.pairs[edge].h(*pair))
        )

    def leading(self, count: int) -> CopulaLaw:
        if sorted(self.order[:count]) != list(range(count)):
            raise SpecError("A vine has a closed form only for the first assets in its order.")
        pairs = {edge: law for edge, law in self.pairs.items() if edge.second < count}
        return VineLaw(self.order[:count], pairs)

    def reordered(self, columns: tuple[int, ...]) -> CopulaLaw:
        return VineLaw(tuple(map(columns.index, self.order)), self.pairs)

    def position(self) -> Position:
        """Stand in the Gaussian pairs with the same τ, for concordance with another component."""
        return GaussianLaw(pair_matrix(0.0)).position()._replace(coordinates=(self.tau(),))

    def tau(self) -> Array:
        return self._measure("tau")

    def spearman(self) -> Array:
        return self._measure("spearman")

    def correlation(self) -> Array:
        return self._measure("correlation")

    def lower_tail(self) -> Array:
        return self._measure("lower_tail")

    def upper_tail(self) -> Array:
        return self._measure("upper_tail")

    def _measure(self, measure: str) -> Array:
        found = unconditional(self.pairs, len(self.order), measure)
        positions = itertools.combinations(np.argsort(self.order), 2)
        return ops.stack(found[min(pair), max(pair)] for pair in positions)

    def _ordered(self, data: Rows) -> list[Array]:
        return [data[column : column + 1] for column in self.order]

    def _by_column(self, scores: list[Array]) -> Rows:
        return ops.stack(scores[position] for position in np.argsort(self.order))


@dataclass(frozen=True)
class VineProcess(DependenceProcess):
    """A copula, static or dynamic, for each edge of the first few trees."""

    order: tuple[int, ...]
    pairs: Mapping[Edge, DependenceProcess]
    priors: Settings = ()

    def declare(self, space: Space) -> CopulaFilter:
        return self._declare(on_complete_dates(space))

    def declare_component(self, space: Space) -> CopulaFilter:
        """Declare the vine as part of a mixture, which has filled the gaps in the sample."""
        seen = True if space.observed is None else space.observed
        sample = np.where(seen, space.sample, np.nan)
        return self._declare(space.within(sample=sample, observed=None))

    def _declare(self, space: Space) -> CopulaFilter:
        space = space.with_priors(self.priors)
        assets = [space.assets[column] for column in self.order]
        filters: dict[Edge, CopulaFilter] = {}

        def declare_edge(edge: Edge, first: np.ndarray, second: np.ndarray) -> Scores:
            own = space.within(
                stage=_stage(edge),
                label=edge.label(assets),
                assets=edge.pair(assets),
                sample=np.array([first, second]),
            )
            filters[edge] = self.pairs[edge].declare(own)
            return _residual(second, first), _residual(first, second)

        climb(list(space.sample[list(self.order)]), _depth(self.pairs), declare_edge)

        def law(scores: Rows, time: Timeline) -> VineLaw:
            laws: dict[Edge, CopulaLaw] = {}
            scores, time = complete_only(scores, time, 2)

            def h(edge: Edge, first: Array, second: Array) -> Scores:
                laws[edge] = filters[edge](ops.stack([first, second]), time)
                return laws[edge].h(first, second)

            climb([scores[column] for column in self.order], _depth(self.pairs), h)
            return VineLaw(self.order, laws)

        return law

    def check_gaps(self) -> None:
        for pair in self.pairs.values():
            pair.check_gaps()

    def check_method(self, method: str) -> None:
        for pair in self.pairs.values():
            pair.check_method(method)


def complete_dates(sample: np.ndarray) -> np.ndarray:
    """Mark the dates that have every asset: a vine's density of some has no closed form."""
    complete = ~np.isnan(sample).any(axis=0)
    if complete.sum() < min(_FEWEST_COMPLETE, len(complete)):
        raise DataError(_few_complete(complete))
    return complete


def complete_only(scores: Rows, time: Timeline, assets: int) -> tuple[Rows, Timeline]:
    """Make every date that lacks an asset a gap for all, in a timeline of so many `assets`."""
    if time.observed is None:
        return scores, time
    complete = gaps.all_of(time.observed)
    return scores * complete, time.seeing(*[complete] * assets)


def on_complete_dates(space: Space) -> Space:
    """Do the same to a sample, and warn if that leaves little of it."""
    complete = complete_dates(space.sample)
    space.warn_if(lambda: complete.mean() < 0.5, _few_complete(complete))
    return space.within(sample=np.where(complete, space.sample, np.nan))


def _few_complete(complete: np.ndarray) -> str:
    return (
        f"A vine learns only from the dates that have every asset: {complete.sum():,} of "
        f'{len(complete):,}. Copula("t") uses every pair\'s common dates.'
    )


def _residual(y: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Return the score of y given x under a Gaussian copula, which is close enough for a start."""
    a, b = np.nan_to_num(x), np.nan_to_num(y)
    rho = np.clip(a @ b / np.sqrt((a @ a) * (b @ b) + 1e-300), -0.999, 0.999)
    return (y - rho * x) / np.sqrt(1 - rho**2)
