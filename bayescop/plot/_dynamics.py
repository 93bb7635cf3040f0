"""Plots of how a fit's volatility and dependence move."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from bayescop._api.fit import Fit, record_of
from bayescop._data.checks import show_date
from bayescop._posterior.groups import grouped, groups_of
from bayescop._report.canvas import figure
from bayescop._report.charts import correlations, news, paths

if TYPE_CHECKING:
    from collections.abc import Mapping, Sequence

    from matplotlib.figure import Figure

_MOST_ROWS = 4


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
    subplots = paths.volatility(record_of(fit), assets, interval)
    return figure(subplots, wide=len(subplots) <= _MOST_ROWS)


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
    subplots = paths.dependence(record_of(fit), measure, pairs, interval)
    return figure(subplots, wide=len(subplots) <= _MOST_ROWS)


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
    record = record_of(fit)
    given, matrix = groups_of(record, groups), fit.correlation(date)
    dates = record.table.dates
    when = "the next date" if date is None else show_date(dates[dates.get_loc(date)])
    subplots = correlations.correlation_map(matrix, grouped(matrix, given), when)
    return figure(subplots, wide=len(matrix) > correlations.MOST_WRITTEN)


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
    return figure(paths.components(record_of(fit), pair, interval), wide=True)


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
    return figure(paths.mixture_weights(record_of(fit), interval), wide=True)


def news_impact(
    fit: Fit, assets: str | Sequence[str] | None = None, *, interval: float = 0.9
) -> Figure:
    """Plot the next date's volatility against this date's return.

    The recursions' states and the other assets' returns are held at their sample means. With
    `spillover` or `lagged_means`, the other assets follow this one as they do on average.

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
    return figure(news.news_impact(record_of(fit), assets, interval))
