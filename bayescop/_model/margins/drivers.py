"""Other series, known at the close of t, that move a margin's mean and variance at t + 1.

They reach a margin by name, through `Timeline.regressors`, and hold no parameters. So a margin can
still be estimated on its own. Before the sample each is at its mean.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bayescop._engine import ops
from bayescop._engine.graph import Array
from bayescop._model.margins.market import SIDE, SIZE
from bayescop._model.margins.wording import of_asset
from bayescop._model.timeline import Timeline
from bayescop._parameters.names import label_of
from bayescop._parameters.priors import Prior, Relative
from bayescop._parameters.space import Space
from bayescop._support.errors import DataError

_SPILLOVER = Prior("Beta", alpha=2, beta=4)
_TILT = Relative(
    Prior("Beta", alpha=4, beta=1.5), "(1 + spillover_tilt) / 2", unit=2.0, origin=-1.0
)
_EFFECT_ON_MEAN, _EFFECT_ON_LOG = 0.25, 0.25  # of one standard deviation of a regressor
_MOST_ADDED = 3.0  # times the variance, on an average date


class Effect(NamedTuple):
    """Σ c x, with coefficients by the name of the series, and its mean in the sample."""

    coefficients: Mapping[str, Array]
    mean: Array

    def on(self, time: Timeline) -> Array:
        """Return each date's effect on the next."""
        return ops.add_all(c * time.regressors[name] for name, c in self.coefficients.items())

    def centred(self, time: Timeline) -> Array:
        """Return it less its mean."""
        return self.on(time) - self.mean


class Spillover(NamedTuple):
    """The `share` of a variance's news that is the market's, and how far it leans to falls."""

    share: Array
    tilt: Array
    scale: float

    def size(self, time: Timeline) -> Array:
        """Return the size of the market's shock, in the asset's units."""
        return self.scale * time.regressors[SIZE]

    def weight(self, time: Timeline) -> Array:
        """Return the share, times 1 + `tilt` if the market fell and 1 − `tilt` if it rose."""
        return self.share - self.share * self.tilt * time.regressors[SIDE]


@dataclass(frozen=True)
class Drivers:
    """What moves a variance besides the asset's own shocks."""

    regressors: tuple[str, ...] = ()
    market: bool = False

    def __bool__(self) -> bool:
        return bool(self.regressors) or self.market

    def spillover(self, space: Space) -> Spillover | None:
        """Declare the response to the market's shock, if there is one."""
        if not self.market:
            return None
        rule = "it is the share of the news that is the market's"
        region: dict[str, Any] = {"upper": 1.0, "closed": True}
        share = space.scalar(
            "spillover", start=0.3, prior=_SPILLOVER, lower=0.0, rule=rule, **region
        )
        tilt = space.scalar("spillover_tilt", start=0.4, prior=_TILT, lower=-1.0, **region)
        return Spillover(share, tilt, float(space.sample.std()))

    def added(self, space: Space, power: int = 2, decay: Array = 0.0) -> Effect | None:
        """Declare the regressors' effect on s^power, of which `decay` lasts to the next date."""
        typical = float(space.sample.var()) ** (power / 2)

        def declaration(name: str, x: np.ndarray) -> dict[str, Any]:
            if x.min() < 0:
                raise DataError(
                    f"The regressor {name!r} has negative values, which could make the variance"
                    f'{of_asset(space)} negative: square it, or use volatility="egarch".'
                )
            whole = typical / x.mean()
            share = Prior("HalfNormal", sigma=1 / len(self.regressors) ** 0.5)
            unit, meaning = whole * (1 - decay), "its share of the long-run level"
            return {
                "start": 0.3 * unit / len(self.regressors),
                "prior": Relative(share, meaning, unit=unit),
                "lower": 0.0,
                "upper": _MOST_ADDED * whole if space.resolver.estimating else np.inf,
                "closed": True,
                "rule": "a variance must not be negative",
            }

        return declare_effect(space, "variance_coef", self.regressors, declaration)

    def on_logarithm(self, space: Space) -> Effect | None:
        """Declare the regressors' effect on a log-variance."""
        return declare_effect(space, "variance_coef", self.regressors, _free(_EFFECT_ON_LOG))


NO_DRIVERS = Drivers()
Declaration = Callable[[str, np.ndarray], dict[str, Any]]
"""From a series' name and sample to the arguments that declare its coefficient."""


def effect_on_mean(space: Space, regressors: tuple[str, ...]) -> Effect | None:
    """Declare some regressors' effect on the mean."""
    size = _EFFECT_ON_MEAN * float(space.sample.std())
    return declare_effect(space, "mean_coef", regressors, _free(size))


def declare_effect(
    space: Space, stem: str, names: tuple[str, ...], declaration: Declaration
) -> Effect | None:
    """Declare a coefficient for each series, such as ``mean_coef[SP500|VIX]``."""
    coefficients, asset = {}, space.assets[0]
    for name in names:
        label = label_of(asset, given=[name]) if asset else label_of(name)
        coefficients[name] = space.scalar(
            stem, label=label, **declaration(name, space.regressor(name))
        )
    mean = ops.add_all(c * float(space.regressors[n].mean()) for n, c in coefficients.items())
    return Effect(coefficients, mean) if names else None


def _free(size: float) -> Declaration:
    def declaration(name: str, x: np.ndarray) -> dict[str, Any]:
        scale = size / float(x.std())
        return {"start": 0.0, "prior": Prior("Normal", mu=0.0, sigma=scale), "scale": scale}

    return declaration
