"""Plots of fits, backtests and comparisons.

Each function returns a matplotlib figure made by pyplot: show it with ``plt.show()``, save it
with ``savefig``, or change it through its ``axes``. Bands are equal-tailed posterior intervals,
so a point estimate has none.

In a notebook, end the line with a semicolon to see the figure only once. Names are drawn as they
are written, never as mathematics. Chinese, Japanese and Korean ones need a font such as Noto Sans
CJK, which is used if it is installed.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from bayescop._api import plotted as _plotted
from bayescop._api.backtest_result import Backtest
from bayescop._api.backtest_result import backtest_record as _backtest_record
from bayescop._api.fit import Fit
from bayescop._api.fit import record_of as _record_of
from bayescop._api.forecasting import simulated_risk as _simulated_risk
from bayescop._api.margin_selection import MarginSelection
from bayescop._data.checks import show_date as _show_date
from bayescop._posterior import groups as _groups
from bayescop._report.canvas import figure as _figure
from bayescop._report.charts import backtests as _backtests
from bayescop._report.charts import comparisons as _comparisons
from bayescop._report.charts import contours as _contours
from bayescop._report.charts import copulas as _copulas
from bayescop._report.charts import correlations as _correlations
from bayescop._report.charts import correlograms as _correlograms
from bayescop._report.charts import distributions as _distributions
from bayescop._report.charts import losses as _losses
from bayescop._report.charts import news as _news
from bayescop._report.charts import parameters as _parameters
from bayescop._report.charts import paths as _paths
from bayescop._report.charts import quantiles as _quantiles
from bayescop._report.charts import samples as _samples
from bayescop._report.charts import selections as _selections
from bayescop._report.charts import surveys as _surveys
from bayescop._report.charts import vines as _vines
from bayescop._support.arguments import resolve_seed as _resolve_seed
from bayescop._support.arguments import tail_levels as _tail_levels
from bayescop._support.errors import SpecError as _SpecError

if TYPE_CHECKING:
    from collections.abc import Mapping, Sequence

    import pandas as pd
    from matplotlib.figure import Figure

__all__ = [
    "autocorrelation",
    "backtest",
    "chi_square",
    "combination_weights",
    "comparison",
    "copula",
    "copula_contours",
    "correlation_map",
    "dependence",
    "distances",
    "distribution",
    "loss_distribution",
    "mixture_components",
    "mixture_weights",
    "news_impact",
    "prior_posterior",
    "qq",
    "risk_history",
    "scatter",
    "systemic",
    "transforms",
    "var_by_spearman",
    "vine",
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


def risk_history(table: pd.DataFrame) -> Figure:
    """Plot the VaR and ES that today's portfolio would have had, and shade the worst period.

    Parameters
    ----------
    table : pandas.DataFrame
        The result of `Fit.risk_history`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    return _figure(_surveys.risk_history(table), wide=True)


def systemic(table: pd.DataFrame, assets: str | Sequence[str] | None = None) -> Figure:
    """Plot CoVaR, ΔCoVaR and MES with their intervals, from the most exposed asset down.

    Parameters
    ----------
    table : pandas.DataFrame
        The result of `Fit.systemic`.
    assets : str or sequence of str, optional
        By default all or, of more than 25, the 20 with the largest MES and the 5 with the least.

    Returns
    -------
    matplotlib.figure.Figure
    """
    return _figure(_surveys.systemic(table, assets))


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
    return _figure(_news.news_impact(_record_of(fit), assets, interval))


def backtest(
    test: Backtest,
    models: str | Sequence[str] | None = None,
    level: float | Sequence[float] | None = None,
) -> Figure:
    """Plot the realised returns against the forecasts of VaR and ES, with the breaches marked.

    Parameters
    ----------
    test : Backtest
        The result of `bayescop.backtest`.
    models : str or sequence of str, optional
        By default, all.
    level : float or sequence of float, optional
        One of the backtest's levels; by default the smallest. With several, each has a line for
        its VaR, and the breaches are those of the smallest.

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


def distribution(
    samples: Any,
    kind: str = "histogram",
    columns: str | Sequence[str] | None = None,
    *,
    log: bool = False,
) -> Figure:
    """Plot samples and fitted margins against each other, with a panel for each column.

    Parameters
    ----------
    samples : sample, Fit, or a mapping of names to those
        A sample is a Series, DataFrame or DataArray. Of a DataArray, the dimension with text
        labels gives the columns, the longest other one runs along a sample, and any more repeat
        it. A fit is drawn as its law at `params`, averaged over the dates; fits alone bring
        their data.
    kind : {"histogram", "cdf", "sorted"}
        ``sorted`` shows the median of repeated samples, in a band that holds them all. The
        others pool them, and without `log` leave the outermost 0.1% on each side out of view.
    columns : str or sequence of str, optional
        By default, the first 12.
    log : bool
        Whether the density or probability has a logarithmic axis, to show the tails.

    Returns
    -------
    matplotlib.figure.Figure
    """
    given = _samples.named(samples).items()
    entries = {name: _record_of(each) if isinstance(each, Fit) else each for name, each in given}
    return _figure(_distributions.distributions(entries, kind, log, columns))


def scatter(samples: Any, pair: Sequence[str] | None = None) -> Figure:
    """Plot one column against another, such as a fit's residuals beside its uncorrelated errors.

    Parameters
    ----------
    samples : DataFrame, or a mapping of names to them
        Each has a panel, and all are on one scale. Rows with a gap in the pair are left out.
    pair : (str, str), optional
        By default, the first two columns.

    Returns
    -------
    matplotlib.figure.Figure
    """
    return _figure(_copulas.scatters(_samples.named(samples), pair))


def autocorrelation(
    series: Any, columns: str | Sequence[str] | None = None, *, lags: int = 20
) -> Figure:
    """Plot autocorrelations, with the band that holds 95% of an independent series'.

    Parameters
    ----------
    series : Series, DataFrame, or a mapping of names to those
        For volatility clustering, give squared returns. Gaps are closed up.
    columns : str or sequence of str, optional
        By default, the first four of each.
    lags : int
        The number of lags.

    Returns
    -------
    matplotlib.figure.Figure
    """
    return _figure(_correlograms.correlograms(_samples.named(series), lags, columns))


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
    return _figure(_correlograms.transforms(_record_of(fit), assets, lags), columns=2)


def distances(selection: MarginSelection, distance: str = "ad", by: str = "innovation") -> Figure:
    """Plot, as boxes over the assets, how near each choice of a part comes to the data.

    Parameters
    ----------
    selection : MarginSelection
        The result of `bayescop.select_margins`.
    distance : {"ks", "aks", "ad", "aad"}
        Each point is one asset's least, over the choices of the other two parts.
    by : {"innovation", "volatility", "mean"}
        The part.

    Returns
    -------
    matplotlib.figure.Figure
    """
    if not isinstance(selection, MarginSelection):
        raise _SpecError("Expected the result of bayescop.select_margins.")
    return _figure(_selections.box_plots(selection.table, distance, by))


def copula(
    copulas: Any, kind: str = "contour", *, size: int = 1000, seed: int | None = None
) -> Figure:
    """Plot copulas of a pair, given or empirical. It needs no fit.

    Parameters
    ----------
    copulas : Bivariate, Copula, Mixture or EmpiricalCopula, or a mapping of names to those
        A `Copula` or `Mixture` must fix its parameters, as `Copula.from_tau` does.
    kind : {"contour", "density", "cdf", "scatter"}
        The contours that hold 50%, 90% and 99% under normal margins, for which an empirical
        copula shows its points; a map of the density; the level curves of C; or a sample.
    size : int
        The number of points in a sample.
    seed : int, optional
        The same seed gives the same samples.

    Returns
    -------
    matplotlib.figure.Figure
    """
    pairs = {name: _plotted.as_pair(each) for name, each in _samples.named(copulas).items()}
    return _figure(_copulas.copulas(pairs, kind, size, _resolve_seed(seed)))


def var_by_spearman(copulas: Any, level: float = 0.05, weight: float = 0.5) -> Figure:
    """Plot the VaR of two standard normal returns against their Spearman's ρ, for some families.

    Parameters
    ----------
    copulas : sequence or mapping
        Families' names, or static `Copula` objects. A t copula must fix ``copula_nu``.
    level, weight : float
        As for `Bivariate.normal_var`, which gives the numbers.

    Returns
    -------
    matplotlib.figure.Figure
    """
    curves = _plotted.var_curves(copulas, level, weight)
    return _figure(_copulas.var_by_spearman(curves, _tail_levels(level)[0]))


def vine(model: Any) -> Figure:
    """Draw a D-vine: its order, and each pair's copula under the two things that it joins.

    Parameters
    ----------
    model : Fit or Vine
        A fit also shows its `params`. A `Vine` must have its order and its families.

    Returns
    -------
    matplotlib.figure.Figure
    """
    return _figure(_vines.diagrams(*_plotted.vine_parts(model)), wide=True)
