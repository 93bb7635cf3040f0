"""One asset's model: y_t = m_t + √h_t z_t."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from bayescop._engine.graph import Rows
from bayescop._model.margins.innovations.base import Innovation
from bayescop._model.margins.law import MarginLaw
from bayescop._model.margins.means import Mean
from bayescop._model.margins.volatility.base import Volatility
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
    """A mean, a volatility and an innovation; with `zeros`, also a probability of no trade."""

    mean: Mean
    volatility: Volatility
    innovation: Innovation
    initial_variance: float | None = None
    priors: Settings = ()
    zeros: bool = False

    def declare(self, space: Space) -> Callable[[Rows, Timeline], MarginLaw]:
        label = space.asset_labels()[0] if space.assets[0] else None
        space = space.within(label=label).with_priors(self.priors)
        space = space.within(sample=space.sample[~np.isnan(space.sample)][None])
        hurdle = Hurdle.declare(space) if self.zeros else None
        if hurdle:
            space = space.within(sample=_trades(space))
        conditional_mean = self.mean.declare(space)
        shocks = self.innovation.declare(space)
        volatility = self.volatility.declare(space, shocks, self.initial_variance)

        def law(returns: Rows, time: Timeline) -> MarginLaw:
            time = time.of_asset(0)
            mean = conditional_mean(returns, time)
            residuals = returns - mean
            deviation = volatility(residuals, time)
            own = shocks.given(residuals / deviation, time)
            return MarginLaw(mean, deviation, own, time.observed)

        def with_zeros(hurdle: Hurdle, returns: Rows, time: Timeline) -> MarginLaw:
            time = time.of_asset(0)
            quoted = 1.0 if time.observed is None else time.observed
            traded = quoted * (np.abs(returns) > 0)
            stretch, time = hurdle.stretch(quoted, traded, time), time.seeing(traded)
            mean = conditional_mean(returns, time)
            deviation = stretch * volatility((returns - mean) / stretch, time)
            own = shocks.given((returns - mean) / deviation, time)
            return HurdleLaw(mean, deviation, own, traded, hurdle.probability, quoted)

        return partial(with_zeros, hurdle) if hurdle else law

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

    def _lacks_likelihood(self) -> str:
        name = type(self.innovation).__name__.lower()
        return f"The semi-parametric innovation {name!r} has no likelihood of its own"


def _trades(space: Space) -> np.ndarray:
    trades = space.sample[space.sample != 0][None]
    if trades.size < _FEWEST_TRADES or not trades.std():
        raise DataError(
            f"Only {trades.size} of the returns{of_asset(space)} are not zero, which is too few "
            "for a model of their size: drop the column, or use less frequent data."
        )
    return trades
