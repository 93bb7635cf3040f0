"""Plots that judge models against each other."""

from __future__ import annotations

from typing import TYPE_CHECKING

from bayescop._api.backtest_result import Backtest, backtest_record
from bayescop._api.margin_selection import MarginSelection
from bayescop._report.canvas import figure
from bayescop._report.charts import backtests, comparisons, selections
from bayescop._support.errors import SpecError

if TYPE_CHECKING:
    from collections.abc import Sequence

    import pandas as pd
    from matplotlib.figure import Figure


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
    return figure(backtests.breaches(backtest_record(test), models, level), wide=True)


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
    return figure(backtests.combination_weights(backtest_record(test)), wide=True)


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
        raise SpecError("Expected the table that bayescop.compare returns.")
    return figure(comparisons.ranking(table), wide=True)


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
        raise SpecError("Expected the result of bayescop.select_margins.")
    return figure(selections.box_plots(selection.table, distance, by))
