"""Plots of fits, backtests and comparisons.

Each function returns a matplotlib figure made by pyplot: show it with ``plt.show()``, save it
with ``savefig``, or change it through its ``axes``. Bands are equal-tailed posterior intervals,
so a point estimate has none.

In a notebook, end the line with a semicolon to see the figure only once. Names are drawn as they
are written, never as mathematics. Chinese, Japanese and Korean ones need a font such as Noto Sans
CJK, which is used if it is installed.
"""

from bayescop.plot._checks import chi_square, copula_contours, prior_posterior, qq, transforms
from bayescop.plot._copulas import copula, var_by_spearman, vine
from bayescop.plot._dynamics import (
    correlation_map,
    dependence,
    mixture_components,
    mixture_weights,
    news_impact,
    volatility,
)
from bayescop.plot._risk import loss_distribution, risk_history, systemic
from bayescop.plot._rivals import backtest, combination_weights, comparison, distances
from bayescop.plot._samples import autocorrelation, distribution, scatter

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


def __dir__() -> list[str]:
    return __all__
