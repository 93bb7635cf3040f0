"""From a table of the fund and its candidates to one estimate that can forecast the fund."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayescop._api.specifications.accessors import fit_table, process_of, resolved
from bayescop._api.specifications.base import Dependence, Specification
from bayescop._api.specifications.margin import Margin
from bayescop._api.specifications.model import Model
from bayescop._data.table import Table
from bayescop._estimation import methods
from bayescop._estimation.estimate import BAYESIAN_METHODS, Estimate, bind
from bayescop._estimation.options import Options
from bayescop._evaluation.backtesting.holdings import weighted_sum
from bayescop._parameters.names import full_name, split_name
from bayescop._posterior.plausibility.review import model_warnings
from bayescop._posterior.records import FitRecord
from bayescop._support.arguments import is_number
from bayescop._support.errors import SpecError, choose, unknown
from bayescop.applications._fund.factors import Reduction, Regression, reduce
from bayescop.applications._fund.process import PREFIX, FundProcess

_RESIDUAL = Margin("zero", "garch", "t")


class Estimated(NamedTuple):
    """Each stage's outcome. `joined` describes `table`: the components, and then the fund."""

    reduction: Reduction
    components: FitRecord
    residual: FitRecord | None
    table: Table
    joined: Estimate
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Recipe:
    """How to model a fund, checked."""

    groups: Mapping[str, Sequence[str]]
    model: Any
    method: str
    significance: float
    residual: Any

    def __post_init__(self) -> None:
        choose("method", self.method, methods.METHODS)
        if not isinstance(self.model, Specification) or isinstance(
            self.model, (Dependence, Margin)
        ):
            raise SpecError(f"model must be a Model or an MGARCH, not {self.model!r}.")
        margins = getattr(self.model, "margins", None)
        for name in margins.keys() - self.groups.keys() if isinstance(margins, Mapping) else ():
            raise SpecError(unknown("group in margins", name, self.groups))
        if not is_number(self.significance) or not 0 < self.significance <= 1:
            raise SpecError(f"significance must be above 0 and at most 1: {self.significance!r}.")
        if not isinstance(self.residual, (bool, Margin)):
            raise SpecError(f"residual must be True, False or a Margin, not {self.residual!r}.")

    @property
    def residual_margin(self) -> Margin | None:
        """The residual's model, if it is included."""
        return _RESIDUAL if self.residual is True else self.residual or None

    def prepare(self, returns: Table) -> tuple[Reduction, Table, Table]:
        """Choose the factors. Also return the components' table, with the fund and without."""
        reduction = reduce(returns.frame(), self.groups, self.significance)
        table = component_table(returns, reduction.loadings)
        return reduction, table, replace(table, values=table.values[:-1], assets=table.assets[:-1])

    def estimate(self, returns: Table, options: Options) -> Estimated:
        """Run every stage, without warning, on decimal log returns that start with the fund's."""
        reduction, table, own = self.prepare(returns)
        model, warnings = for_survivors(self.model, own, len(self.groups))
        components, residual = fit_table(model, own, self.method, options), None
        if self.residual_margin and not reduction.mapping.exact:
            errors = replace(own, values=reduction.mapping.residuals.to_numpy()[None], assets=("",))
            method = "nuts" if self.method in BAYESIAN_METHODS else "ml"
            # Another seed keeps the two sets of draws independent.
            residual = fit_table(
                self.residual_margin, errors, method, replace(options, seed=options.seed + 1)
            )
            found = model_warnings(residual.estimate, errors)
            warnings += tuple(f"In the residual: {each}" for each in found)
        joined = _join(components, residual, reduction.mapping, table, options.seed)
        warnings += tuple(model_warnings(components.estimate, own))
        return Estimated(reduction, components, residual, table, joined, warnings)


def component_table(returns: Table, loadings: pd.DataFrame) -> Table:
    """Return the components, and then the fund, from a table whose first row is the fund."""
    factors = returns.values[[returns.assets.index(name) for name in loadings.index]]
    rows = [weighted_sum(loadings[group].to_numpy(), factors) for group in loadings]
    assets = (*loadings.columns, returns.assets[0])
    return replace(returns, values=np.array([*rows, returns.values[0]]), assets=assets)


def fund_process(
    model: Specification, residual: Margin | None, coefficients: Any, table: Table
) -> FundProcess:
    """Build the process for a table from `component_table`."""
    own = process_of(residual) if residual else None
    return FundProcess(process_of(model, table.assets[:-1]), own, tuple(coefficients))


def for_survivors(model: Any, table: Table, groups: int) -> tuple[Any, tuple[str, ...]]:
    """Cut a model down to the groups that kept a factor, and say what that left out."""
    if len(table.assets) == groups and groups > 1:
        return model, ()
    if callable(model.priors):
        raise SpecError(
            f"{len(table.assets)} of {groups} groups kept a factor, and priors that are declared "
            "in PyMC cannot be cut down to those: give priors as a mapping."
        )
    priors, warnings = dict(model.priors or {}), []
    if isinstance(getattr(model, "margins", None), Mapping):
        kept = {name: each for name, each in model.margins.items() if name in table.assets}
        model = replace(model, margins=kept)
    if len(table.assets) == 1 and not isinstance(model, Model):
        innovation = "t" if model.errors == "t" else "normal"
        model = Model(model.margins or Margin(model.mean, model.volatility, innovation))
        warnings.append(f"Only {table.assets[0]!r} kept a factor, so its model is univariate.")
    model = replace(model, priors=None)
    if priors:
        names = bind(process_of(resolved(model, table), table.assets), table).names
        known = {*names, *(split_name(name)[0] for name in names)}
        if unused := sorted(priors.keys() - known):
            warnings.append(f"The groups that kept a factor have no use for the priors {unused}.")
        model = replace(model, priors={name: priors[name] for name in priors.keys() & known})
    return model, tuple(warnings)


def _join(
    components: FitRecord, residual: FitRecord | None, mapping: Regression, table: Table, seed: int
) -> Estimate:
    """Put the stages' draws side by side. The coefficients get their large-sample posterior."""
    first, point = components.estimate, np.array([mapping.intercept, *mapping.slopes])
    count = len(first.pooled)
    columns = dict(zip(first.likelihood.names, first.pooled.T, strict=True))
    coefficients = np.tile(point, (count, 1))
    if first.bayesian:
        noise = np.random.default_rng(seed).standard_normal(coefficients.shape)
        coefficients += noise @ np.linalg.cholesky(mapping.covariance).T
    for i, draws in enumerate(coefficients.T):
        columns[full_name(f"{PREFIX}coefficient", str(i))] = draws
    problems = first.problems
    if residual is not None:
        columns |= {PREFIX + str(name): np.resize(x, count) for name, x in residual.draws.items()}
        problems += tuple(f"for the residual, {each}" for each in residual.estimate.problems)
    margin: Any = residual and residual.model
    likelihood = bind(fund_process(components.model, margin, point.tolist(), table), table)
    draws = np.column_stack([columns[name] for name in likelihood.names])
    return Estimate(likelihood, first.method, draws[None], problems)
