"""Keeping like components of a mixture in order, so that their labels cannot switch."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows, is_traced
from bayescop._model.dependence import logs
from bayescop._model.dependence.spells import regime_correlations
from bayescop._parameters.bijections import Bijection
from bayescop._parameters.priors import FLAT, Prior, Relative
from bayescop._parameters.space import Space

# A component is ranked by the first of these that it declares and that is not fixed.
_KEYS = ("theta", "dyn_omega", "tail_lower", "tail_upper", "dcc_a")
_SOFTNESS = 0.01


@dataclass(frozen=True)
class Ranked(Space):
    """The space of the component that has place `rank` among its like.

    `keys` is shared by them all. Each adds its own key, which it keeps above the one before.
    If they are so many `regimes`, a matrix of correlations is ranked by its mean, and not by its
    first pair.
    """

    rank: int = 0
    keys: list[Array] = field(default_factory=list)
    regimes: int = 0

    def scalar(self, stem: str, *, label: str | None = None, **given: Any) -> Array:  # type: ignore[override]
        if stem not in _KEYS or not self._wants_key(stem, label):
            return super().scalar(stem, label=label, **given)
        # A relative prior is on what is comparable: the level, say, and not the intercept.
        prior = given.get("prior")
        origin, unit = (prior.origin, prior.unit) if isinstance(prior, Relative) else (0.0, 1.0)
        if self.rank:
            floor = origin + unit * self.keys[-1]
            given.update(lower=floor, start=floor + 0.2 * given.get("scale", 0.2))
            if limits := given.pop("limits", None):
                given["upper"] = limits[1] + 1
        value = super().scalar(stem, label=label, **given)
        self.keys.append((value - origin) / unit)
        return value

    def joint(
        self,
        names: Sequence[tuple[str, str | None]],
        bijection: Bijection,
        starts: Sequence[Any],
        prior: Prior | Sequence[Prior] = FLAT,
    ) -> Rows:
        if not self._wants_key(*names[0]):
            return super().joint(names, bijection, starts, prior)
        if self.regimes and len(names) > 1:
            return self._ranked_by_mean(names, bijection, prior)
        if self.rank:
            bijection = _FirstAbove(bijection, self.keys[-1])
        elif starts[0] > 0:
            starts = [0.6 * start for start in starts]
        values = super().joint(names, bijection, starts, prior)
        self.keys.append(ops.take(values, [0]))
        return values

    def _ranked_by_mean(
        self,
        names: Sequence[tuple[str, str | None]],
        bijection: Bijection,
        prior: Prior | Sequence[Prior],
    ) -> Rows:
        """Weigh the two orders by g(Δ) and g(−Δ), which add up to 1, in place of a wall.

        Whatever does not depend on the labels keeps its posterior, and NUTS meets no edge.
        """
        guesses = regime_correlations(self.sample, self.regimes)[:, self.rank]
        values = super().joint(names, bijection, list(map(tuple, guesses.T.tolist())), prior)
        self.keys.append(ops.sum_rows(values) / len(names))
        if self.rank and is_traced(values):
            self.identify(-logs.softplus((self.keys[-2] - self.keys[-1]) / _SOFTNESS))
        return values

    def _wants_key(self, stem: str, label: str | None) -> bool:
        least, most = self.allowed(stem, label)
        return len(self.keys) == self.rank and least != most


@dataclass(frozen=True)
class _FirstAbove:
    """Correlations whose first, which is also the cube's first coordinate, exceeds `floor`."""

    whole: Bijection
    floor: Array

    @property
    def rule(self) -> str:
        return self.whole.rule

    def bounds(self, index: int) -> tuple[float, float]:
        return self.whole.bounds(index)

    def contains(self, values: Any) -> Array:
        return self.whole.contains(values)

    def forward(self, cube: Rows) -> tuple[Rows, Array]:
        (first, *others), half = cube, (1 - self.floor) / 2
        values, log_jacobian = self.whole.forward(ops.stack([1 - half * (1 - first), *others]))
        return values, log_jacobian + np.log(half)

    def inverse(self, values: np.ndarray) -> np.ndarray:
        cube = self.whole.inverse(values)
        cube[0] = 1 - 2 * (1 - cube[0]) / (1 - np.asarray(self.floor).item())
        return cube
