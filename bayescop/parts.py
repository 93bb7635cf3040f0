"""The parts of a model: other orders of the built-in ones, and the bases for your own.

Give an instance wherever a specification takes a name, as in
``Margin(mean=ARMA(2, 1), volatility=GJR(2, 1))``. The page "Extending bayescop" in the docs
builds an innovation, a volatility model and a copula family.
"""

from bayescop._dependence.families.base import Family
from bayescop._dependence.law import CopulaLaw
from bayescop._margins.innovations.base import Innovation, Standardised
from bayescop._margins.innovations.tabulated import FromDensity
from bayescop._margins.means import ARMA, Mean
from bayescop._margins.volatility.avgarch import AVGARCH, ZARCH
from bayescop._margins.volatility.base import Volatility
from bayescop._margins.volatility.egarch import EGARCH
from bayescop._margins.volatility.garch import GARCH, GJR
from bayescop._numerics.ops import stack, sum_rows, where

__all__ = [
    "ARMA",
    "AVGARCH",
    "EGARCH",
    "GARCH",
    "GJR",
    "ZARCH",
    "CopulaLaw",
    "Family",
    "FromDensity",
    "Innovation",
    "Mean",
    "Standardised",
    "Volatility",
    "stack",
    "sum_rows",
    "where",
]
