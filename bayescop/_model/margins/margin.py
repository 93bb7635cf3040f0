"""One asset's model: y_t = m_t + √h_t z_t."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np

from bayescop._data.regressors.series import own_series
from bayescop._engine.graph import Array, Rows
from bayescop._model.margins.drivers import Drivers, Effect, effect_on_mean
from bayescop._model.margins.innovations.base import Innovation, Standardised
from bayescop._model.margins.lagged import lagged_effect
from bayescop._model.margins.law import MarginLaw
from bayescop._model.margins.market import SIDE, SIZE, return_of
from bayescop._model.margins.means import Mean, MeanFilter
from bayescop._model.margins.volatility.base import Volatility, VolatilityFilter
from bayescop._model.margins.wording import of_asset
from bayescop._model.margins.zeros import Hurdle, HurdleLaw
from bayescop._model.process import Process, cannot_skip
from bayescop._model.timeline import Timeline
from bayescop._parameters.priors import Settings
from bayescop._parameters.space import Space
from bayescop._support.errors import DataError, SpecError

_FEWEST_TRADES = 10
_TWO_STEP_METHODS = ("two-stage", "cml", "tau")


@dataclass(frozen=True)
class MarginProcess(Process):
    """A mean, a volatility and an innovation; with `zeros`, also a probability of no trade.

    Its regressors, the last returns of its `leaders`, and with `spillover` the market's shock,
    come from the timeline.
    """

    mean: Mean
    volatility: Volatility
    innovation: Innovation
    initial_variance: float | None = None
    priors: Settings = ()
    zeros: bool = False
    mean_regressors: tuple[str, ...] = ()
    variance_regressors: tuple[str, ...] = ()
    spillover: bool = False
    leaders: tuple[str, ...] = ()

    def declare(self, space: Space) -> Callable[[Rows, Timeline], MarginLaw]:
        label = space.asset_labels()[0] if space.assets[0] else None
        space = space.within(label=label).with_priors(self.priors)
        names, asset = (*self.mean_regressors, *self.variance_regressors), space.assets[0]
        space = space.within(
            regressors={**space.regressors, **own_series(space.regressors, names, asset)}
        )
        space = space.within(sample=space.sample[~np.isnan(space.sample)][None])
        hurdle = Hurdle.declare(space) if self.zeros else None
        if hurdle:
            space = space.within(sample=_trades(space))
        conditional_mean = self.mean.declare(space)
        if effect := effect_on_mean(space, self.mean_regressors):
            conditional_mean = partial(_shifted, conditional_mean, effect)
        if effect := lagged_effect(space, self.leaders):
            conditional_mean = partial(_shifted, conditional_mean, effect)
        shocks = self.innovation.declare(space)
        volatility = self._declare_volatility(space, shocks)

        def law(returns: Rows, time: Timeline) -> MarginLaw:
            time = time.of_asset(0).knowing(own_series(time.regressors, names, asset))
            mean = conditional_mean(returns, time)
            residuals = returns - mean
            deviation = volatility(residuals, time)
            own = shocks.given(residuals / deviation, time)
            return MarginLaw(mean, deviation, own, time.observed)

        def with_zeros(hurdle: Hurdle, returns: Rows, time: Timeline) -> MarginLaw:
            time = time.of_asset(0).knowing(own_series(time.regressors, names, asset))
            quoted = 1.0 if time.observed is None else time.observed
            traded = quoted * (np.abs(returns) > 0)
            stretch, time = hurdle.stretch(quoted, traded, time), time.seeing(traded)
            mean = conditional_mean(returns, time)
            deviation = stretch * volatility((returns - mean) / stretch, time)
            own = shocks.given((returns - mean) / deviation, time)
            return HurdleLaw(mean, deviation, own, traded, hurdle.probability, quoted)

        return partial(with_zeros, hurdle) if hurdle else law

    def market_series(self) -> list[str]:
        """Name what it needs of `Market.series`."""
        return [SIZE, SIDE] * self.spillover + [return_of(leader) for leader in self.leaders]

    def check_gaps(self) -> None:
        for kind, part, instead in (
            ("mean", self.mean, "ar1"),
            ("volatility", self.volatility, "gjr"),
        ):
            if not part.takes_gaps:
                raise cannot_skip(f"The {kind} {type(part).__name__}", f'{kind}="{instead}"')

    def hurdles(self) -> tuple[bool, ...]:
        return (self.zeros,)

    def check_method(self, method: str) -> None:
        if not self.innovation.parametric and method not in _TWO_STEP_METHODS:
            raise SpecError(
                f"{self._lacks_likelihood()}, which {method!r} needs: "
                'fit with method="two-stage" or method="cml".'
            )

    def incomparable(self) -> str | None:
        if self.innovation.parametric:
            return None
        return f"{self._lacks_likelihood()}, only a normal quasi-likelihood: compare by backtest."

    def _declare_volatility(self, space: Space, shocks: Standardised) -> VolatilityFilter:
        declare: Any = self.volatility.declare
        if not (drivers := Drivers(self.variance_regressors, self.spillover)):
            return declare(space, shocks, self.initial_variance)
        if not _takes_drivers(type(self.volatility)):
            option = "spillover=True" if self.spillover else "variance_regressors"
            raise SpecError(
                f"The volatility {type(self.volatility).__name__} responds to its own shocks "
                f'only, so it cannot have {option}: use a built-in one, such as "gjr".'
            )
        return declare(space, shocks, self.initial_variance, drivers=drivers)

    def _lacks_likelihood(self) -> str:
        name = type(self.innovation).__name__.lower()
        return f"The semi-parametric innovation {name!r} has no likelihood of its own"


def _shifted(own: MeanFilter, effect: Effect, returns: Rows, time: Timeline) -> Array:
    """Return the mean of a regression on the last date's series, whose errors have their `own`."""
    (shift,) = time.lags(effect.centred(time), 1, 0.0)
    return shift + own(returns - shift, time)


@cache
def _takes_drivers(kind: type[Volatility]) -> bool:
    return "drivers" in inspect.signature(kind.declare).parameters


def _trades(space: Space) -> np.ndarray:
    trades = space.sample[space.sample != 0][None]
    if trades.size < _FEWEST_TRADES or not trades.std():
        raise DataError(
            f"Only {trades.size} of the returns{of_asset(space)} are not zero, which is too few "
            "for a model of their size: drop the column, or use less frequent data."
        )
    return trades
