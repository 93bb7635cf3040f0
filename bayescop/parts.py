"""The parts of a model: other orders of the built-in ones, and the bases for your own.

Give an instance wherever a specification takes a name, as in
``Margin(mean=ARMA(2, 1), volatility=GJR(2, 1))``. The manual's page "Add your own distribution or
recursion" builds an innovation, a volatility model, a copula family and dynamics.

A part is a frozen dataclass with the method ``declare``. It runs on plain numbers to be checked and
on traced arrays to be compiled, so it must not branch on a parameter or on data. Arrays have a row
for each asset. Their columns are dates in a fit, and paths in a simulation. A formula may use the
following, and any other attribute is internal:

- ``space.scalar(name, start=, prior=, lower=, upper=, scale=)`` declares a parameter. Its bounds
  may use earlier ones, and ``scale`` is its typical size if a side is unbounded.
- ``space.sample``, assets by dates, and ``space.assets`` serve for starts and the scale of priors.
- ``time.recur(step, start, *inputs)`` starts at ``start``, and gives each later date
  ``step(state, *inputs)`` of the date before.
- ``time.lags(x, count, before)`` gives lags, and ``time.mean(x)`` the estimation sample's mean.
- ``noise.normal(rows)`` gives fresh standard normal rows.
- NumPy's operators, and its abs, sqrt, square, exp, expm1, log, log1p, logaddexp, tanh, sin, cos,
  arcsin, arctan, sign, minimum and maximum.
- SciPy's expit, gammaln, ndtr, log_ndtr, ndtri and ndtri_exp.
- ``x[i]``, `stack`, `sum_rows` and `where`. Both branches of `where` are computed, so keep both
  finite.

**Innovations.** Set ``centre`` in a `FromDensity` to the place of any kink. Where the CDF has a
closed form, subclass `Standardised`, and also give ``to_score``, ``from_score``, ``absolute_mean``
and, if it is skewed, ``downside_variance``.

**Copulas.** A `CopulaLaw` has no tail dependence unless you give ``lower_tail`` and ``upper_tail``.
In a vine it also needs ``h`` and ``h_inverse``.

**Dynamics.** For a family that a correlation can drive, ``family.declare_link(space)`` declares its
other parameters and returns two functions. ``shocks`` turns normal scores into values with unit
variance. ``law`` takes a positive definite matrix, with a row for each of the entries (1,1), (2,1),
(2,2), (3,1), …, and returns the copula with those correlations. To move a family of your own,
return its law at a path of the parameter.

**Gaps.** ``missing="skip"`` refuses a mean, volatility or dynamics of your own, unless it heeds
``time.observed`` and sets ``takes_gaps = True``.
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
