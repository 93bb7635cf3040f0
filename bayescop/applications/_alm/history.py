"""Monthly history, and the model that is fitted to it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import erfcx

from bayescop._api.specifications import margin_grid
from bayescop._api.specifications.accessors import fit_table
from bayescop._api.specifications.base import Dependence, Specification
from bayescop._api.specifications.copula import Copula
from bayescop._api.specifications.margin import Margin
from bayescop._api.specifications.model import Model
from bayescop._data.table import Table, returns_table
from bayescop._data.units import periods_per_year
from bayescop._estimation.estimate import BAYESIAN_METHODS
from bayescop._estimation.options import Options
from bayescop._evaluation.selection.margins import CRITERIA
from bayescop._parameters.priors import Prior
from bayescop._support.errors import DataError, SpecError, choose
from bayescop.applications._inputs import decimal_log_returns

MONTHS = 12
_FAMILIES = ("normal", "t", "skewnormal", "skewt")
_MARKED_SKEWNESS = 0.5
_SKEW_ERROR = 1.4  # about √T times the standard error of Hansen's skew, near symmetry
_MOST_SKEW = 0.95
_WHOLE_MONTH = 0.8


def monthly_returns(data: Any, units: str | None, kind: str) -> pd.DataFrame:
    """Return decimal log returns by month's end. Undated returns are taken to be monthly."""
    returns = decimal_log_returns(data, units, kind)
    frequency = periods_per_year(returns.index)
    if frequency is None:
        return returns
    if frequency < 0.75 * MONTHS:
        raise DataError(
            f"The returns come {frequency:.1f} times a year: give monthly, weekly or daily ones."
        )
    months = returns.groupby(month_ends(returns.index))
    whole = months.size() >= _WHOLE_MONTH * months.size().median()
    whole.iloc[1:-1] = True  # only the first and last can have been cut by the sample's ends
    return months.sum()[whole]


def month_ends(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Return the last day of each date's month."""
    return (dates.normalize() + pd.offsets.MonthEnd(0)).rename("date")


def model_for(
    history: pd.DataFrame,
    shocks: Sequence[str],
    model: Any,
    method: str,
    criterion: str | None = None,
) -> Specification:
    """Complete the user's model, or choose one: i.i.d. margins and a t copula."""
    if criterion is not None:
        choose("criterion", criterion, dict.fromkeys(CRITERIA))
    if model is None or isinstance(model, Dependence):
        model = Model({}, Copula("t") if model is None else model)
    if not isinstance(model, Specification) or isinstance(model, Margin):
        raise SpecError(f"model must be a Model, an MGARCH or a copula, not {model!r}.")
    if not isinstance(model, Model) or not isinstance(model.margins, Mapping):
        if criterion is not None:
            raise SpecError("model has all its margins, so criterion has none to choose: drop one.")
        return model
    chosen = {
        name: _margin_for(
            history[name], "zero" if name in shocks else "constant", method, criterion
        )
        for name in history
        if name not in model.margins
    }
    return replace(model, margins={**model.margins, **chosen})


def _margin_for(returns: pd.Series, mean: str, method: str, criterion: str | None) -> Margin:
    table = returns_table(returns, "decimal")
    margins = [Margin(mean, "constant", family) for family in _FAMILIES]
    if criterion is not None:
        return margin_grid.select(table, margins, criterion)[0][table.assets[0]]
    if abs(skewness := returns.skew()) > _MARKED_SKEWNESS:
        return _skewed_margin(table, mean, float(np.sign(skewness)), method)
    return min(margins, key=lambda margin: fit_table(margin, table, "ml", Options(seed=0)).aic)


def _skewed_margin(table: Table, mean: str, side: float, method: str) -> Margin:
    """Hold a skew t to one side of symmetry.

    Skewness that comes from a few crashes earns little likelihood, but it is what matters here.
    """
    margin = Margin(mean, "constant", "skewt")
    if method in BAYESIAN_METHODS:
        bound = {"lower" if side > 0 else "upper": 0.0}
        return replace(margin, priors={"skew": Prior("TruncatedNormal", mu=0, sigma=0.25, **bound)})
    # A point estimate ignores priors, and could end on the bound: take the posterior's mean.
    fit = fit_table(margin, table, "ml", Options(seed=0))
    estimate, error = fit.params.filter(regex=r"^skew\b").item(), _SKEW_ERROR / np.sqrt(len(table))
    inverse_mills = np.sqrt(2 / np.pi) / erfcx(-side * estimate / error / np.sqrt(2))
    skew = np.clip(estimate + side * error * inverse_mills, -_MOST_SKEW, _MOST_SKEW)
    return replace(margin, priors={"skew": float(skew)})
