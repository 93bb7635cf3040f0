"""The parts of a model: other orders of the built-in ones, and the bases for your own.

Give an instance wherever a specification takes a name, as in
``Margin(mean=ARMA(2, 1), volatility=GJR(2, 1))``. The page "Extending bayescop" in the docs
builds an innovation, a volatility model, a copula family and a recursion for correlations.
"""

from bayescop._engine.ops import stack, sum_rows, where
from bayescop._model.dependence.dynamics.base import Dynamics
from bayescop._model.dependence.families.base import Family
from bayescop._model.dependence.law import CopulaLaw
from bayescop._model.margins.innovations.base import Innovation, Standardised
from bayescop._model.margins.innovations.tabulated import FromDensity
from bayescop._model.margins.means import ARMA, Mean
from bayescop._model.margins.volatility.avgarch import AVGARCH, ZARCH
from bayescop._model.margins.volatility.base import Volatility
from bayescop._model.margins.volatility.egarch import EGARCH
from bayescop._model.margins.volatility.garch import GARCH, GJR

__all__ = [
    "ARMA",
    "AVGARCH",
    "EGARCH",
    "GARCH",
    "GJR",
    "ZARCH",
    "CopulaLaw",
    "Dynamics",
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
