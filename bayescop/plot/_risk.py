"""Plots of a portfolio's risk."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from bayescop._api.fit import Fit, record_of
from bayescop._api.forecasting import simulated_risk
from bayescop._report.canvas import figure
from bayescop._report.charts import losses, surveys

if TYPE_CHECKING:
    from collections.abc import Sequence

    import pandas as pd
    from matplotlib.figure import Figure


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
    record_of(fit)  # refuses anything but a fit
    return figure(losses.loss_distribution(simulated_risk(fit, **risk)))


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
    return figure(surveys.risk_history(table), wide=True)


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
    return figure(surveys.systemic(table, assets))
