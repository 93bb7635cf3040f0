"""What the Archimedean copulas share: C(u) = ψ(Σ ψ⁻¹(u_i)), with one parameter `theta`."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows
from bayescop._model.dependence import logs
from bayescop._model.dependence.concordance import tabulated_spearman
from bayescop._model.dependence.families.base import CorrelationDriven, CorrelationLink, average_tau
from bayescop._model.dependence.families.elliptical import pair_correlation
from bayescop._model.dependence.law import CopulaLaw, Places, Position, in_columns
from bayescop._model.process import NoClosedForm, Noise
from bayescop._parameters.priors import Prior, Relative
from bayescop._parameters.space import Space

STRONGEST_TAU = 0.99
_WEAKEST = 1e-6
_FLOOR_SHARPNESS = 50.0


@dataclass(frozen=True)
class ArchimedeanLaw(CopulaLaw):
    """An exchangeable copula of `order` assets."""

    theta: Array
    order: int = 2

    @staticmethod
    @abstractmethod
    def theta_of(tau: Array) -> Array:
        """Return the θ that has this Kendall's τ."""

    @abstractmethod
    def conditional(self, given: Sequence[Array], score: Array) -> Array:
        """Return one asset's score given some others'. Given one, it is elementwise."""

    def rosenblatt(self, data: Rows) -> Rows:
        rows = list(data)
        later = (self.conditional(rows[:k], rows[k]) for k in range(1, self.order))
        return ops.stack([rows[0], *later])

    def h(self, first: Array, second: Array) -> tuple[Array, Array]:
        return self.conditional([first], second), self.conditional([second], first)

    def spearman(self) -> Array:
        return tabulated_spearman(self)

    def leading(self, count: int) -> CopulaLaw:
        return replace(self, order=count)

    def reordered(self, columns: tuple[int, ...]) -> CopulaLaw:
        return self

    def dependence(self, measure: str) -> Array:
        return self.theta if measure == "theta" else super().dependence(measure)

    def marginal(self, places: Places) -> CopulaLaw:
        return self.leading(len(places))

    def sample_given(self, noise: Noise, places: Places, scores: Rows) -> Rows:
        if self.order > 2:
            raise NoClosedForm
        return in_columns(ops.stack([scores, self.h_inverse(scores, noise.normal())]), places)

    def position(self) -> Position:
        return Position(self._pair, (2 * self.tau() - 1,), (24,))

    @classmethod
    def _pair(cls, coordinate: Array) -> Self:
        return cls(cls.theta_of((coordinate + 1) / 2))


class Archimedean(CorrelationDriven):
    """A family whose θ rises from `independent`. `scale` is a typical step of θ from there."""

    law: ClassVar[type[ArchimedeanLaw]]
    independent: ClassVar[float] = 0.0
    scale: ClassVar[float]
    driven_only_in_pairs = True

    def declare(self, space: Space) -> CopulaLaw:
        least = self.independent
        prior = Prior("HalfStudentT", nu=4, sigma=self.scale)
        theta = space.scalar(
            "theta",
            start=self.typical_theta(space),
            prior=Relative(prior, f"theta − {least:g}", origin=least) if least else prior,
            lower=least,
            closed=least > 0,
            limits=(least + _WEAKEST, self._strongest),
            rule="this copula has positive dependence only",
        )
        self.warn_if_strongest(space, theta)
        return self.law(theta, len(space.assets))

    def warn_if_strongest(self, space: Space, theta: Array) -> None:
        """Warn if θ has reached the strongest dependence that is estimated."""
        space.warn_at_limit(
            "theta",
            lambda: np.abs(theta) > 0.98 * self._strongest,
            f"{self._strongest:.4g} (Kendall's tau {STRONGEST_TAU}), so the columns are nearly one "
            'asset and the risk of their spread is overstated. Drop one, or use "gaussian" or "t".',
        )

    def declare_link(self, space: Space) -> CorrelationLink:
        def law(q: Rows) -> CopulaLaw:
            rho = pair_correlation(*q)
            if self.only_positive(2):
                rho = logs.softplus(_FLOOR_SHARPNESS * rho) / _FLOOR_SHARPNESS
            return self.law(self._theta_of(2 / np.pi * np.arcsin(rho), 2))

        return CorrelationLink(shocks=lambda scores: scores, law=law)

    def only_positive(self, order: int) -> bool:
        return True

    def matching(self, tau: np.ndarray, assets: tuple[str, ...]) -> dict[str, float]:
        mean = tau[np.triu_indices(len(assets), 1)].mean()
        return {"theta": np.asarray(self._theta_of(mean, len(assets))).item()}

    def typical_theta(self, space: Space) -> float:
        """Return a θ near that of the sample, and clear of independence if that is an edge."""
        order = len(space.assets)
        tau = np.clip(average_tau(space.sample), 0.05 if self.only_positive(order) else -0.9, 0.9)
        return np.asarray(self.law.theta_of(tau)).item()

    def from_line(self, f: Array, order: int) -> CopulaLaw:
        """Return the copula at a point f of the whole line: θ = `independent` + exp(f)."""
        above = np.exp(ops.clip(f, -25.0, float(np.log(self._strongest))))
        return self.law(self.independent + above, order)

    def line(self, space: Space) -> tuple[float, float]:
        """Return the f that suits the sample, and a typical change in f."""
        return float(np.log(self.typical_theta(space) - self.independent)), 1.0

    @property
    def _strongest(self) -> float:
        return np.asarray(self.law.theta_of(STRONGEST_TAU)).item()

    def _theta_of(self, tau: Array, order: int) -> Array:
        weakest = 1e-10 if self.only_positive(order) else -STRONGEST_TAU
        return self.law.theta_of(ops.clip(tau, weakest, STRONGEST_TAU))
