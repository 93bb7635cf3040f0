"""The other assets' last returns in a mean, for markets that close at different times.

After Burns, Engle and Mezrich (1998). Each asset of a small book has a coefficient for each of the
others. In a large one it has one, for the market's shock.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bayescop._model.margins.drivers import Effect
from bayescop._model.margins.market import MARKET, Market, return_of
from bayescop._parameters.names import full_name, label_of
from bayescop._parameters.priors import Prior
from bayescop._parameters.space import Space

MOST_FOR_PAIRS = 20
# Most effects are nil, and a few are large. This is the scale of all of an asset's together.
_SIZE, _FREEDOM = 0.1, 3
_EXPLOSIVE = (
    "The lag coefficients make the means explosive, so forecasts beyond one step are not to be "
    "trusted. Are the data returns? If so, use more dates, or leave lagged_means out."
)


def leaders_of(asset: str, assets: Sequence[str]) -> tuple[str, ...]:
    """Name the assets whose last returns enter a mean, or the `MARKET` in their place."""
    if len(assets) > MOST_FOR_PAIRS:
        return (MARKET,)
    return tuple(other for other in assets if other != asset)


def lagged_effect(space: Space, leaders: tuple[str, ...]) -> Effect | None:
    """Declare ``lag[A|B]`` or ``lag[A]``: A's response to one deviation, in its own deviations."""
    if not leaders:
        return None
    size, spread = _SIZE / len(leaders) ** 0.5, float(space.sample.std())
    prior = Prior("StudentT", nu=_FREEDOM, mu=0.0, sigma=size)
    coefficients = {}
    for leader in leaders:
        label = _label(space.assets[0], leader)
        lag = space.scalar("lag", label=label, start=0.0, prior=prior)
        coefficients[return_of(leader)] = spread * lag
    return Effect(coefficients, 0.0)


def warn_if_explosive(space: Space, market: Market) -> None:
    """Warn if the vector autoregression of the standardised returns is not stationary."""
    assets = space.assets

    def explosive() -> bool:
        def lag(asset: str, leader: str) -> float:
            return np.ravel(space.resolver.values.get(full_name("lag", _label(asset, leader)), 0))[
                0
            ]

        if len(assets) > MOST_FOR_PAIRS:
            lags = np.array([[lag(asset, MARKET)] for asset in assets])
            return bool(np.abs(market.average(lags, None)) >= 1)
        matrix = [[lag(asset, leader) for leader in assets] for asset in assets]
        return bool(np.abs(np.linalg.eigvals(matrix)).max() >= 1)

    space.warn_if(explosive, _EXPLOSIVE)


def _label(asset: str, leader: str) -> str:
    return label_of(asset, given=[] if leader == MARKET else [leader])
