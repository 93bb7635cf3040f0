"""Plots of samples, which need no fit."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from bayescop._api.fit import Fit, record_of
from bayescop._report.canvas import figure
from bayescop._report.charts import copulas as copula_charts
from bayescop._report.charts import correlograms, distributions
from bayescop._report.charts import samples as sample_charts

if TYPE_CHECKING:
    from collections.abc import Sequence

    from matplotlib.figure import Figure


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
    given = sample_charts.named(samples).items()
    entries = {name: record_of(each) if isinstance(each, Fit) else each for name, each in given}
    return figure(distributions.distributions(entries, kind, log, columns))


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
    return figure(copula_charts.scatters(sample_charts.named(samples), pair))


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
    return figure(correlograms.correlograms(sample_charts.named(series), lags, columns))
