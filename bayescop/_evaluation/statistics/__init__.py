"""Tests, scores and distances that need only arrays, and no model.

The names listed here check their input and are public. The modules also hold unchecked versions
for the package's own fits and backtests.
"""

from bayescop._evaluation.statistics.battery import var_tests
from bayescop._evaluation.statistics.constant_correlation import engle_sheppard
from bayescop._evaluation.statistics.coverage import breaches_by_period, coverage_score
from bayescop._evaluation.statistics.description import describe
from bayescop._evaluation.statistics.empirical_copula import EmpiricalCopula, correlation_estimates
from bayescop._evaluation.statistics.exceedance import exceedance_correlations, hong_tu_zhou
from bayescop._evaluation.statistics.losses import var_losses
from bayescop._evaluation.statistics.normality import doornik_hansen, mahalanobis
from bayescop._evaluation.statistics.ranking import diebold_mariano, model_confidence_set
from bayescop._evaluation.statistics.specification import hosking, ling_li, white

__all__ = [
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
]
