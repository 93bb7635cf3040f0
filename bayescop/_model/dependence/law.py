"""What a copula provides at given parameter values. Its data is normal scores, Φ⁻¹(u)."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows
from bayescop._linalg import matrices
from bayescop._model.dependence import gaps
from bayescop._model.process import Law, NoClosedForm, Noise, Process
from bayescop._model.timeline import Timeline
from bayescop._parameters.parameter import Stage
from bayescop._parameters.space import Space
from bayescop._support.errors import SpecError

MEASURES = ("correlation", "tau", "spearman", "lower_tail", "upper_tail", "theta")
"""What can be asked of each pair. A prefix such as ``c2.`` asks a mixture's component."""
OF_COMPONENTS = ("weights", "filtered")

Places = tuple[int, ...]
"""The rows of some of the assets, in ascending order."""


class Position(NamedTuple):
    """Where a law's pairs lie in their family, for looking up what has no closed form.

    `pair(*coordinates)` builds the bivariate law, and is the key of the family's tables. Each
    coordinate covers (−1, 1), and a table has `nodes` points along it.
    """

    pair: Callable[..., CopulaLaw]
    coordinates: tuple[Array, ...]
    nodes: tuple[int, ...]


class Measures(ABC):
    """How strongly pairs depend. Each measure has a row for each pair, or one row for all."""

    @abstractmethod
    def tau(self) -> Array:
        """Return Kendall's τ."""

    @abstractmethod
    def spearman(self) -> Array:
        """Return Spearman's ρ."""

    def correlation(self) -> Array:
        """Return the correlation parameter, or that of the Gaussian copula with the same τ."""
        return np.sin(np.pi / 2 * self.tau())

    def lower_tail(self) -> Array:
        """Return the lower tail-dependence coefficient."""
        return 0.0

    def upper_tail(self) -> Array:
        """Return the upper tail-dependence coefficient."""
        return 0.0

    def opposite_tail(self) -> Array:
        """Return the tail-dependence coefficient of one asset's lows with the other's highs."""
        return 0.0

    def corner(self, first: float, second: float) -> Array:
        """Return the coefficient of the tail in which a pair's scores have these signs."""
        if first != second:
            return self.opposite_tail()
        return self.upper_tail() if first > 0 else self.lower_tail()

    def position(self) -> Position:
        """Locate the pairs in their family."""
        raise SpecError(f"{type(self).__name__} needs a method `position` for this measure.")

    def dependence(self, measure: str) -> Array:
        """Return one of the `MEASURES`, by name."""
        if measure == "theta":
            raise SpecError(
                "Only a Clayton, Gumbel or Frank copula has theta. In a Mixture, name the "
                'component too, as in "c2.theta".'
            )
        if measure not in MEASURES:
            raise SpecError(f"Only a Mixture has {measure}.")
        return getattr(self, measure)()


class CopulaLaw(Measures, Law):
    """A copula for each column. Each measure has a row for each pair, or one row for all."""

    def marginal_log_density(self, data: Rows, observed: Rows | None) -> Array:
        """Return the log-density of the scores that are observed. The others must be 0."""
        if observed is None:
            return self.log_density(data)
        if len(data) == 2:
            return gaps.all_of(observed) * self.log_density(data)
        return self.subset_log_density(data, observed)

    def subset_log_density(self, data: Rows, observed: Rows) -> Array:
        """Do that for three or more assets. Without a closed form, only complete dates count."""
        return gaps.all_of(observed) * self.log_density(data)

    def marginal_stage_terms(self, data: Rows, observed: Rows) -> Mapping[Stage, Array]:
        """Split `marginal_log_density` as `stage_terms` splits the whole."""
        return {(): self.marginal_log_density(data, observed)}

    def restricted(self, observed: Rows) -> Law:
        return MarginalCopula(self, observed)

    def leading(self, count: int) -> CopulaLaw:
        """Return the copula of the first `count` assets: at least two, and fewer than all."""
        raise SpecError(f"{type(self).__name__} needs a method `leading` for this.")

    def reordered(self, columns: tuple[int, ...]) -> CopulaLaw:
        """Return the copula of the assets in another order."""
        raise NoClosedForm(f"{type(self).__name__} needs a method `reordered` beside a Vine.")

    def marginal(self, places: Places) -> CopulaLaw:
        """Return the copula of some assets: at least two, and fewer than all."""
        raise NoClosedForm

    def sample_given(self, noise: Noise, places: Places, scores: Rows) -> Rows:
        """Like `sample`, given the scores of some assets, fewer than all."""
        raise NoClosedForm

    def nearest_t(self, order: int) -> tuple[Rows, Array]:
        """Return the packed correlations and ν of a t copula that is a fair stand-in."""
        each_pair = np.zeros((order * (order - 1) // 2, 1))
        return matrices.from_pairs(self.correlation() + each_pair), 6.0

    def h(self, first: Array, second: Array) -> tuple[Array, Array]:
        """For a pair, return the scores of `second` given `first` and of `first` given `second`.

        A vine's likelihood runs through these, so they need gradients. They are elementwise.
        """
        raise SpecError("This copula cannot be a pair in a vine.")

    def h_inverse(self, first: Array, conditional: Array) -> Array:
        """For a pair, return the `second` whose score given `first` is `conditional`."""
        raise SpecError("This copula cannot be a pair in a vine.")


def in_columns(scores: Rows, places: Places) -> Rows:
    """Put rows back in the assets' order, when those at `places` have come first."""
    return ops.take(scores, np.argsort(given_first(places, len(scores))))


def given_first(places: Places, order: int) -> tuple[int, ...]:
    """List the `places`, and then the other rows."""
    return (*places, *(row for row in range(order) if row not in places))


@dataclass(frozen=True)
class MarginalCopula(Law):
    """A copula that scores the observed assets only. Its Rosenblatt transform needs them all."""

    copula: CopulaLaw
    observed: Rows

    def log_density(self, data: Rows) -> Array:
        return self.copula.marginal_log_density(data, self.observed)

    def stage_terms(self, data: Rows) -> Mapping[Stage, Array]:
        return self.copula.marginal_stage_terms(data, self.observed)

    def sample(self, noise: Noise) -> Rows:
        return self.copula.sample(noise)

    def rosenblatt(self, data: Rows) -> Rows:
        return self.copula.rosenblatt(data)

    def dependence(self, measure: str) -> Array:
        return self.copula.dependence(measure)

    def average_dependence(self, measure: str) -> Array:
        return self.copula.average_dependence(measure)

    def pair_dependence(self, measure: str, pairs: np.ndarray, order: int) -> Array:
        return self.copula.pair_dependence(measure, pairs, order)


CopulaFilter = Callable[[Rows, Timeline], CopulaLaw]


class DependenceProcess(Process):
    """A model of the dependence between assets."""

    of_returns: ClassVar[bool] = False

    @abstractmethod
    def declare(self, space: Space) -> CopulaFilter:
        """Declare the parameters, and return the map from scores to each date's copula."""
