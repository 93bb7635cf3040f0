"""Two applications: a fund's risk from market factors, and asset–liability management."""

from bayescop.applications._alm.advice import Advice
from bayescop.applications._alm.economy import Economy, fit_economy
from bayescop.applications._alm.liabilities import Liabilities
from bayescop.applications._alm.mixes import graded_mixes
from bayescop.applications._alm.projection import Projection, project_coverage
from bayescop.applications._alm.rates import MeanReverting
from bayescop.applications._alm.scenarios import Scenarios
from bayescop.applications._alm.yield_curve import YieldCurve
from bayescop.applications._fund.fund import Fund
from bayescop.applications._fund.result import FundFit

__all__ = [
    "Advice",
    "Economy",
    "Fund",
    "FundFit",
    "Liabilities",
    "MeanReverting",
    "Projection",
    "Scenarios",
    "YieldCurve",
    "fit_economy",
    "graded_mixes",
    "project_coverage",
]
