"""How other packages reach the methods of a specification that stay out of users' sight."""

from __future__ import annotations

from typing import Any

from bayescop._api.specifications.base import Dependence, Spec, Specification
from bayescop._data.regressors.series import Regressor
from bayescop._data.table import Table
from bayescop._estimation.options import Options
from bayescop._posterior.records import FitRecord


def process_of(specification: Specification, assets: tuple[str, ...] = ("",)) -> Any:
    """Build a specification's `Process` for these assets, by default one without a name."""
    return specification._process(assets)


def check_estimable(specification: Specification, table: Table) -> None:
    """Raise `DataError` unless a specification can be estimated from the table."""
    specification._check_estimable(table)


def usual_method(specification: Specification, order: int) -> str:
    """Return the method by which `fit` estimates this many assets, unless it is told another."""
    return specification._usual_method(order)


def regressors_of(specification: Specification, assets: tuple[str, ...]) -> list[Regressor]:
    """List the regressors that a specification reads for these assets."""
    return specification._regressors(assets)


def needs_data(specification: Specification) -> bool:
    """Tell whether a dependence part leaves choices to the data."""
    return isinstance(specification, Dependence) and specification._needs_data()


def resolved(specification: Spec, table: Table) -> Spec:
    """Make the choices that a specification leaves to the data."""
    return specification._resolved(table)


def fit_table(
    specification: Specification, table: Table, method: str, options: Options
) -> FitRecord:
    """Estimate on a checked table, without warning about the outcome."""
    return specification._fit(table, method, options)._record
