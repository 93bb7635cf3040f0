"""The conditional mean: m_t = mu + Σ ar_i (y_{t−i} − mu) + Σ ma_j e_{t−j}.

See Grziska (2013, §2.3).
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows
from bayescop._model.margins.wording import of_asset
from bayescop._model.timeline import Timeline, advance
from bayescop._parameters.bijections import StableLags
from bayescop._parameters.priors import Prior
from bayescop._parameters.space import Space
from bayescop._support.arguments import whole_number

MeanFilter = Callable[[Rows, Timeline], Array]

_LIKELIHOOD_RATIO_OF_NOISE = 16.0


class Mean(ABC):
    """A model of the conditional mean."""

    takes_gaps: ClassVar[bool] = False
    """Whether its filter heeds `time.observed`."""

    @abstractmethod
    def declare(self, space: Space) -> MeanFilter:
        """Declare the parameters, and return the map from returns to their conditional means.

        Parameters
        ----------
        space : Space
            Gives each parameter through ``space.scalar``, and the data as ``space.sample``.

        Returns
        -------
        callable
            From ``(returns, time)`` to the means.
        """


@dataclass(frozen=True)
class ZeroMean(Mean):
    """m_t = 0."""

    takes_gaps: ClassVar[bool] = True

    def declare(self, space: Space) -> MeanFilter:
        return lambda returns, time: 0.0


@dataclass(frozen=True)
class ARMA(Mean):
    """A stationary and invertible ARMA(p, q) mean. Before the sample, y is mu and e is 0.

    Parameters
    ----------
    p, q : int
        The numbers of autoregressive and moving-average lags.
    """

    p: int = 1
    q: int = 1
    takes_gaps: ClassVar[bool] = True

    def __post_init__(self) -> None:
        whole_number("The order p", self.p, least=0)
        whole_number("The order q", self.q, least=0)

    def declare(self, space: Space) -> MeanFilter:
        spread = float(space.sample.std())
        of_mu, of_lags = self._priors(spread)
        mu = space.scalar("mu", start=space.sample.mean(), scale=spread, prior=of_mu)
        invertible = StableLags(self.q, -1.0, "be invertible")
        ar = _lag_coefficients(space, "ar", StableLags(self.p), of_lags, bool(self.q))
        ma = _lag_coefficients(space, "ma", invertible, of_lags, bool(self.p))
        if ar and ma:
            space.warn_if(
                lambda: _roots_cancel(ar, ma, space.sample.shape[1]),
                f"The AR and MA roots{of_asset(space)} nearly cancel, so the data cannot tell "
                "ar from ma: use a mean of lower order.",
            )

        def shift_in_residual(*residuals_then_surprise: Array) -> tuple[Array, ...]:
            *residuals, surprise = residuals_then_surprise
            return surprise - _dot(ma, residuals), *residuals[:-1]

        def through_gaps(expected: Array, *pending_then_inputs: Array) -> tuple[Array, ...]:
            # A missing return is taken at its mean, so its residual is 0.
            *pending, excess, observed = pending_then_inputs
            residual = observed * (excess - expected)
            return advance(
                pending, [a * (expected + residual) for a in ar], [m * residual for m in ma]
            )

        def conditional_mean(returns: Rows, time: Timeline) -> Array:
            if time.observed is not None and (ar or ma):
                start = (0.0,) * max(self.p, self.q)
                return mu + time.recur(through_gaps, start, returns - mu, time.observed)[0]
            mean = mu + _dot(ar, time.lags(returns - mu, self.p, 0.0)) if ar else mu
            if ma:
                residuals = time.recur(shift_in_residual, (0.0,) * self.q, returns - mean)
                mean = mean + _dot(ma, residuals)
            return mean

        return conditional_mean

    def _priors(self, spread: float) -> tuple[Prior, Prior]:
        """Return the priors of mu and of a lag, for returns with this standard deviation."""
        return Prior("Normal", mu=0.0, sigma=spread), Prior("Normal", mu=0.0, sigma=0.3)


@dataclass(frozen=True)
class ShrunkARMA(ARMA):
    """An ARMA whose priors expect a modest premium and next to no autocorrelation.

    A year's own mean is mostly noise. The tails are heavy, so that a cash fund's is still found.
    """

    def _priors(self, spread: float) -> tuple[Prior, Prior]:
        premium = Prior("StudentT", nu=4, mu=0.025 * spread, sigma=0.02 * spread)
        return premium, Prior("StudentT", nu=4, mu=0.0, sigma=0.02)


def _lag_coefficients(
    space: Space, stem: str, region: StableLags, prior: Prior, mixed: bool
) -> list[Array]:
    if not region.order:
        return []
    names = [(f"{stem}{lag + 1}", None) for lag in range(region.order)]
    # A mixed model has local maxima all along the ridge on which its roots cancel.
    first = tuple(region.sign * root for root in (0.0, 0.7, -0.7, 0.95)) if mixed else 0.0
    return list(space.joint(names, region, [first, *[0.0] * (region.order - 1)], prior))


def _roots_cancel(ar: list[Any], ma: list[Any], dates: int) -> bool:
    """Tell whether dropping a pair of roots would lose no more likelihood than noise can gain."""
    a = np.roots([1.0, *-np.ravel(ar)])[:, None]
    b = np.roots([1.0, *np.ravel(ma)])[None, :]
    ratio = dates * np.abs(a - b) ** 2 / (1 - np.minimum(np.abs(a), np.abs(b)) ** 2)
    return bool(ratio.min() < _LIKELIHOOD_RATIO_OF_NOISE)


def _dot(coefficients: list[Array], lags: Iterable[Array]) -> Array:
    return ops.add_all(a * x for a, x in zip(coefficients, lags, strict=True))


MEANS: dict[str, Mean] = {
    "zero": ZeroMean(),
    "constant": ARMA(0, 0),
    **{f"ar{p}": ARMA(p, 0) for p in range(1, 6)},
    "arma11": ARMA(1, 1),
    "shrunk": ShrunkARMA(1, 0),
}
