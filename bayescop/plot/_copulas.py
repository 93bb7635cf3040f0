"""Plots of copulas themselves."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from bayescop._api import plotted
from bayescop._report.canvas import figure
from bayescop._report.charts import copulas as copula_charts
from bayescop._report.charts import samples as sample_charts
from bayescop._report.charts import vines
from bayescop._support.arguments import resolve_seed, tail_levels

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
    pairs = {name: plotted.as_pair(each) for name, each in sample_charts.named(copulas).items()}
    return figure(copula_charts.copulas(pairs, kind, size, resolve_seed(seed)))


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
    curves = plotted.var_curves(copulas, level, weight)
    return figure(copula_charts.var_by_spearman(curves, tail_levels(level)[0]))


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
    return figure(vines.diagrams(*plotted.vine_parts(model)), wide=True)
