"""Bayesian copula-GARCH: posterior volatility, dependence, VaR and ES.

The names in ``__all__`` and the module ``skfolio`` are the public interface. Every module whose
name starts with an underscore is internal. Names are imported on first use, so that the command
line starts at once.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from bayescop._version import __version__ as __version__

_MODULES = ("applications", "baselines", "datasets", "distributions", "parts", "plot")
# These need an optional extra, so they are not in `__all__`: ``import *`` must work without it.
_EXTRAS = ("skfolio",)
_HOMES = {
    "_api.backtest": ("backtest",),
    "_api.backtest_result": ("Backtest",),
    "_api.comparison": ("Comparison", "compare"),
    "_api.specifications.copula": ("Copula",),
    "_api.specifications.copula_pair": ("Bivariate",),
    "_api.copula_selection": ("select_copula",),
    "_api.fit": ("Fit",),
    "_api.loading": ("load",),
    "_api.specifications.margin": ("Margin",),
    "_api.margin_selection": ("MarginSelection", "select_margins"),
    "_api.specifications.mgarch": ("MGARCH",),
    "_api.specifications.mixture": ("Mixture",),
    "_api.specifications.model": ("Model",),
    "_api.moving_window": ("moving_window",),
    "_api.stacking": ("Stack", "stack"),
    "_api.specifications.recommended": ("Recommended",),
    "_api.specifications.vine": ("Vine",),
    "_data.holdings": ("read_holdings",),
    "_data.reading": ("read_ranges", "read_returns"),
    "_support.errors": ("ConvergenceWarning", "DataError", "DataWarning", "SpecError"),
    "_evaluation.backtesting.combination": ("Combination",),
    "_evaluation.diagnostics.margins": ("Diagnostics",),
    "_evaluation.moving_window": ("MovingWindow",),
    "_evaluation.statistics": (
        "EmpiricalCopula",
        "breaches_by_period",
        "correlation_estimates",
        "coverage_score",
        "describe",
        "diebold_mariano",
        "doornik_hansen",
        "engle_sheppard",
        "exceedance_correlations",
        "hong_tu_zhou",
        "hosking",
        "ling_li",
        "mahalanobis",
        "model_confidence_set",
        "var_losses",
        "var_tests",
        "white",
    ),
    "_parameters.priors": ("Prior",),
    "_report.export": ("write_csv",),
}

__all__ = [
    "MGARCH",
    "Backtest",
    "Bivariate",
    "Combination",
    "Comparison",
    "ConvergenceWarning",
    "Copula",
    "DataError",
    "DataWarning",
    "Diagnostics",
    "EmpiricalCopula",
    "Fit",
    "Margin",
    "MarginSelection",
    "Mixture",
    "Model",
    "MovingWindow",
    "Prior",
    "Recommended",
    "SpecError",
    "Stack",
    "Vine",
    "applications",
    "backtest",
    "baselines",
    "breaches_by_period",
    "compare",
    "correlation_estimates",
    "coverage_score",
    "datasets",
    "describe",
    "diebold_mariano",
    "distributions",
    "doornik_hansen",
    "engle_sheppard",
    "exceedance_correlations",
    "hong_tu_zhou",
    "hosking",
    "ling_li",
    "load",
    "mahalanobis",
    "model_confidence_set",
    "moving_window",
    "parts",
    "plot",
    "read_holdings",
    "read_ranges",
    "read_returns",
    "select_copula",
    "select_margins",
    "stack",
    "var_losses",
    "var_tests",
    "white",
    "write_csv",
]

if _TYPE_CHECKING:
    from bayescop import applications, baselines, datasets, distributions, parts, plot
    from bayescop import skfolio as skfolio
    from bayescop._api.backtest import backtest
    from bayescop._api.backtest_result import Backtest
    from bayescop._api.comparison import Comparison, compare
    from bayescop._api.copula_selection import select_copula
    from bayescop._api.fit import Fit
    from bayescop._api.loading import load
    from bayescop._api.margin_selection import MarginSelection, select_margins
    from bayescop._api.moving_window import moving_window
    from bayescop._api.specifications.copula import Copula
    from bayescop._api.specifications.copula_pair import Bivariate
    from bayescop._api.specifications.margin import Margin
    from bayescop._api.specifications.mgarch import MGARCH
    from bayescop._api.specifications.mixture import Mixture
    from bayescop._api.specifications.model import Model
    from bayescop._api.specifications.recommended import Recommended
    from bayescop._api.specifications.vine import Vine
    from bayescop._api.stacking import Stack, stack
    from bayescop._data.holdings import read_holdings
    from bayescop._data.reading import read_ranges, read_returns
    from bayescop._evaluation.backtesting.combination import Combination
    from bayescop._evaluation.diagnostics.margins import Diagnostics
    from bayescop._evaluation.moving_window import MovingWindow
    from bayescop._evaluation.statistics import (
        EmpiricalCopula,
        breaches_by_period,
        correlation_estimates,
        coverage_score,
        describe,
        diebold_mariano,
        doornik_hansen,
        engle_sheppard,
        exceedance_correlations,
        hong_tu_zhou,
        hosking,
        ling_li,
        mahalanobis,
        model_confidence_set,
        var_losses,
        var_tests,
        white,
    )
    from bayescop._parameters.priors import Prior
    from bayescop._report.export import write_csv
    from bayescop._support.errors import ConvergenceWarning, DataError, DataWarning, SpecError
else:

    def __getattr__(name: str) -> object:
        if name in _MODULES + _EXTRAS:
            return _import_module(f"bayescop.{name}")
        for home, names in _HOMES.items():
            if name in names:
                value = globals()[name] = getattr(_import_module(f"bayescop.{home}"), name)
                return value
        raise AttributeError(f"module 'bayescop' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
