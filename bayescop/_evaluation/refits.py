"""Runs of many fits: how to ask for one, and refusing a run that would take too long."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from bayescop._data.table import Table
from bayescop._estimation import submodels
from bayescop._estimation.feasibility import Workload
from bayescop._estimation.options import Options
from bayescop._model.likelihood import Likelihood
from bayescop._posterior.records import FitRecord
from bayescop._support.errors import SpecError

Fitter = Callable[[Any, Table, str, Options], FitRecord]
"""Fits a specification, which this package cannot look into, to a table by a method."""

SECONDS_TO_COMPILE_IN_PYMC = 15.0
_SECONDS_TO_SET_UP = 0.02
_FACTOR_SECONDS_PER_RETURN = 4e-4


def fit_seconds(likelihood: Likelihood, method: str, options: Options) -> float:
    """Estimate the time that one fit takes."""
    if method == "two-stage" and submodels.factors_of(likelihood):
        seconds = _FACTOR_SECONDS_PER_RETURN * likelihood.data.size
        if likelihood.process.of_returns:
            seconds += fit_seconds(submodels.without_factors(likelihood), method, options)
        return seconds
    return _SECONDS_TO_SET_UP + Workload(likelihood).cost(method, options)[0]


def check_time(what: str, seconds: float, time_limit: float | None, remedy: str) -> None:
    """Raise `SpecError` if a run would exceed the user's limit."""
    if time_limit is not None and seconds > time_limit:
        raise SpecError(
            f"{what} would take about {seconds / 60:,.0f} minutes. {remedy}; or pass "
            "time_limit=None to go ahead."
        )
