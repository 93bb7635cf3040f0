"""Plots that set a fit against its data and its priors."""

from __future__ import annotations

from typing import TYPE_CHECKING

from bayescop._api.fit import Fit, record_of
from bayescop._report.canvas import figure
from bayescop._report.charts import contours, correlograms, quantiles
from bayescop._report.charts import parameters as parameter_charts
from bayescop._support.arguments import resolve_seed

if TYPE_CHECKING:
    from collections.abc import Sequence

    from matplotlib.figure import Figure


def prior_posterior(
    fit: Fit, parameters: str | Sequence[str] | None = None, *, seed: int | None = None
) -> Figure:
    """Plot parameters' posteriors against their priors, as cut to the model's valid region.

    Parameters
    ----------
    fit : Fit
        Any fit. A point estimate is drawn as a line.
    parameters : str or sequence of str, optional
        Names as in `Fit.summary`; one without its brackets covers every asset. By default, up
        to 12, with one of each kind before a second of any.
    seed : int, optional
        For the draws from the prior.

    Returns
    -------
    matplotlib.figure.Figure
    """
    return figure(parameter_charts.prior_posterior(record_of(fit), parameters, resolve_seed(seed)))


def copula_contours(
    fit: Fit, pair: Sequence[str] | None = None, *, seed: int | None = None
) -> Figure:
    """Plot a pair's normal scores, and the contours that hold 50%, 90% and 99% of the model's.

    A copula that moves is averaged over the dates. The contours are estimated by simulation.

    Parameters
    ----------
    fit : Fit
        A fit of two or more assets.
    pair : (str, str), optional
        By default, the first two assets.
    seed : int, optional
        For the simulation.

    Returns
    -------
    matplotlib.figure.Figure
    """
    return figure(contours.contours(record_of(fit), [pair], resolve_seed(seed)))


def qq(fit: Fit, assets: str | Sequence[str] | None = None, *, interval: float = 0.9) -> Figure:
    """Plot each asset's normal scores, Φ⁻¹(F_t(y_t)), against normal quantiles.

    Parameters
    ----------
    fit : Fit
        Any fit.
    assets : str or sequence of str, optional
        By default, the first 12.
    interval : float
        Each point's probability of lying within the band, if the model is right.

    Returns
    -------
    matplotlib.figure.Figure
    """
    return figure(quantiles.qq(record_of(fit), assets, interval))


def chi_square(fit: Fit, *, interval: float = 0.9) -> Figure:
    """Plot each date's sum of squared Rosenblatt scores against χ² quantiles.

    For a normal model that sum is the squared Mahalanobis distance.

    Parameters
    ----------
    fit : Fit
        Any fit.
    interval : float
        Each point's probability of lying within the band, if the model is right.

    Returns
    -------
    matplotlib.figure.Figure
    """
    return figure(quantiles.chi_square(record_of(fit), interval))


def transforms(fit: Fit, assets: str | Sequence[str] | None = None, *, lags: int = 20) -> Figure:
    """Plot Diebold, Gunther and Tay's checks of the probability transforms u = F_t(y_t).

    Each asset has the histogram of u and the correlograms of the first four powers of u − ū,
    with bands that hold 95% of each if u is independent and uniform.

    Parameters
    ----------
    fit : Fit
        Any fit.
    assets : str or sequence of str, optional
        By default, the first four.
    lags : int
        The number of lags.

    Returns
    -------
    matplotlib.figure.Figure
    """
    return figure(correlograms.transforms(record_of(fit), assets, lags), columns=2)
