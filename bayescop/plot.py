"""Plots of fits, backtests and comparisons.

Each function returns a matplotlib figure made by pyplot: show it with ``plt.show()``, save it
with ``savefig``, or change it through its ``axes``. Bands are equal-tailed posterior intervals,
so a point estimate has none.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from bayescop._api.backtest_result import Backtest
from bayescop._api.backtest_result import backtest_record as _backtest_record
from bayescop._api.fit import Fit
from bayescop._api.fit import record_of as _record_of
from bayescop._api.forecasting import simulated_risk as _simulated_risk
from bayescop._data.checks import show_date as _show_date
from bayescop._posterior import groups as _groups
from bayescop._report.canvas import figure as _figure
from bayescop._report.charts import backtests as _backtests
from bayescop._report.charts import comparisons as _comparisons
from bayescop._report.charts import contours as _contours
from bayescop._report.charts import correlations as _correlations
from bayescop._report.charts import losses as _losses
from bayescop._report.charts import news as _news
from bayescop._report.charts import parameters as _parameters
from bayescop._report.charts import paths as _paths
from bayescop._report.charts import quantiles as _quantiles
from bayescop._support.arguments import resolve_seed as _resolve_seed
from bayescop._support.errors import SpecError as _SpecError

if TYPE_CHECKING:
    from collections.abc import Mapping, Sequence

    import pandas as pd
    from matplotlib.figure import Figure

__all__ = [
    "backtest",
    "chi_square",
    "combination_weights",
    "comparison",
    "copula_contours",
    "correlation_map",
    "dependence",
    "loss_distribution",
    "mixture_components",
    "mixture_weights",
    "news_impact",
    "prior_posterior",
    "qq",
    "volatility",
]

_MOST_ROWS = 4


def __dir__() -> list[str]:
    return __all__


def volatility(
    fit: Fit, assets: str | Sequence[str] | None = None, *, interval: float = 0.9
) -> Figure:
    """Plot each asset's conditional standard deviation through time.

    Parameters
    ----------
    fit : Fit
        A fit of returns.
    assets : str or sequence of str, optional
        By default, the first 12.
    interval : float
        The probability within the band.

    Returns
    -------
    matplotlib.figure.Figure
    """
    subplots = _paths.volatility(_record_of(fit), assets, interval)
    return _figure(subplots, wide=len(subplots) <= _MOST_ROWS)


def dependence(
    fit: Fit, measure: str = "correlation", pairs: Any = None, *, interval: float = 0.9
) -> Figure:
    """Plot a measure of dependence through time.

    Parameters
    ----------
    fit : Fit
        A fit of two or more assets.
    measure : str
        As for `Fit.dependence`, such as ``lower_tail``, ``c2.theta`` or ``filtered``.
    pairs : sequence of (str, str), optional
        By default, every pair of up to four assets, or else the average over all pairs.
    interval : float
        The probability within the band.

    Returns
    -------
    matplotlib.figure.Figure
    """
    subplots = _paths.dependence(_record_of(fit), measure, pairs, interval)
    return _figure(subplots, wide=len(subplots) <= _MOST_ROWS)


def correlation_map(
    fit: Fit, date: Any = None, *, groups: Mapping[str, Any] | None = None
) -> Figure:
    """Plot the correlation matrix, with like assets side by side and a square around each group.

    Up to nine assets keep their order, and have their correlations written out.

    Parameters
    ----------
    fit : Fit
        A fit of two or more assets.
    date : str or pandas.Timestamp, optional
        As for `Fit.correlation`: by default, the date after the last.
    groups : mapping, optional
        Each asset's group, such as its sector. By default they are those that the margins are
        pooled in, or else Ward's clusters of the correlations.

    Returns
    -------
    matplotlib.figure.Figure
    """
    record = _record_of(fit)
    given, matrix = _groups.groups_of(record, groups), fit.correlation(date)
    dates = record.table.dates
    when = "the next date" if date is None else _show_date(dates[dates.get_loc(date)])
    subplots = _correlations.correlation_map(matrix, _groups.grouped(matrix, given), when)
    return _figure(subplots, wide=len(matrix) > _correlations.MOST_WRITTEN)


def mixture_components(fit: Fit, pair: Any = None, *, interval: float = 0.9) -> Figure:
    """Plot a mixture's weights, and below them each component's own θ or correlation.

    Parameters
    ----------
    fit : Fit
        A fit whose dependence is a `Mixture`.
    pair : (str, str), optional
        The assets whose correlation is shown. By default it is the mean over all pairs.
    interval : float
        The probability within the bands.

    Returns
    -------
    matplotlib.figure.Figure
    """
    return _figure(_paths.components(_record_of(fit), pair, interval), wide=True)


def mixture_weights(fit: Fit, *, interval: float = 0.9) -> Figure:
    """Plot the weights of a mixture's components through time.

    Parameters
    ----------
    fit : Fit
        A fit whose dependence is a `Mixture`.
    interval : float
        The probability within the bands.

    Returns
    -------
    matplotlib.figure.Figure
    """
    return _figure(_paths.mixture_weights(_record_of(fit), interval), wide=True)


def loss_distribution(fit: Fit, **risk: Any) -> Figure:
    """Plot the predictive distribution of the loss, with VaR and ES and their posteriors.

    Parameters
    ----------
    fit : Fit
        A fit of returns.
    **risk
        The arguments of `Fit.risk`. With the same seed, the lines are at its figures.

    Returns
    -------
    matplotlib.figure.Figure
    """
    _record_of(fit)  # refuses anything but a fit
    return _figure(_losses.loss_distribution(_simulated_risk(fit, **risk)))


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
    return _figure(_parameters.prior_posterior(_record_of(fit), parameters, _resolve_seed(seed)))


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
    return _figure(_contours.contours(_record_of(fit), [pair], _resolve_seed(seed)))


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
    return _figure(_quantiles.qq(_record_of(fit), assets, interval))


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
    return _figure(_quantiles.chi_square(_record_of(fit), interval))


def news_impact(
    fit: Fit, assets: str | Sequence[str] | None = None, *, interval: float = 0.9
) -> Figure:
    """Plot the next date's volatility against this date's return.

    The recursions' states and the other assets' returns are held at their sample means.

    Parameters
    ----------
    fit : Fit
        A fit of returns.
    assets : str or sequence of str, optional
        By default, the first 12.
    interval : float
        The probability within the band.

    Returns
    -------
    matplotlib.figure.Figure
    """
    return _figure(_news.news_impact(_record_of(fit), assets, interval))


def backtest(
    test: Backtest, models: str | Sequence[str] | None = None, level: float | None = None
) -> Figure:
    """Plot the realised returns against the forecasts of VaR and ES, with the breaches marked.

    Parameters
    ----------
    test : Backtest
        The result of `bayescop.backtest`.
    models : str or sequence of str, optional
        By default, all.
    level : float, optional
        One of the backtest's levels; by default the smallest.

    Returns
    -------
    matplotlib.figure.Figure
    """
    return _figure(_backtests.breaches(_backtest_record(test), models, level), wide=True)


def combination_weights(test: Backtest) -> Figure:
    """Plot the weight that each `Combination` gave to each of its models, by date.

    Parameters
    ----------
    test : Backtest
        The result of `bayescop.backtest`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    return _figure(_backtests.combination_weights(_backtest_record(test)), wide=True)


def comparison(table: pd.DataFrame) -> Figure:
    """Plot each model's elpd less the best model's, with two standard errors of the difference.

    Parameters
    ----------
    table : pandas.DataFrame
        The result of `bayescop.compare`, or some of its rows.

    Returns
    -------
    matplotlib.figure.Figure
    """
    if not {"elpd_diff", "diff_se", "converged", "warning"} <= set(getattr(table, "columns", ())):
        raise _SpecError("Expected the table that bayescop.compare returns.")
    return _figure(_comparisons.ranking(table), wide=True)
