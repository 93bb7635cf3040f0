"""Models, methods and data in words."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayescop._data.checks import show_date
from bayescop._data.table import UNIFORM, Table
from bayescop._estimation.estimate import Estimate
from bayescop._report.formats import asset_name, counted, listed

METHOD_NAMES = {
    "nuts": "Bayesian (NUTS)",
    "two-stage": "Bayesian in two stages",
    "pymc": "Bayesian (a PyMC trace)",
    "ml": "Maximum likelihood",
    "ifm": "Two-step maximum likelihood",
    "cml": "Canonical maximum likelihood",
    "tau": "Inversion of Kendall's τ",
    "fixed": "Given parameter values",
}


def model_in_words(model: Any) -> str:
    """Describe a specification, or one of its parts, on one line."""
    match type(model).__name__:
        case "Model":
            pooled = ", partially pooled" * bool(model.pooled)
            linked = ", spillover from the market" * model.spillover
            linked += ", lagged means" * model.lagged_means
            return f"{_margins(model.margins)}{linked}{pooled}; {model_in_words(model.dependence)}"
        case "Margin":
            parts = map(model_in_words, (model.mean, model.volatility, model.innovation))
            zeros = ", a probability of no trade" * model.zeros
            return (
                "{} mean, {} volatility, {} innovations".format(*parts)
                + zeros
                + _regressors(model.mean_regressors, "mean")
                + _regressors(model.variance_regressors, "variance")
            )
        case "Copula":
            rotation = f" rotated by {model.rotation}°" if model.rotation else ""
            dynamics = f" with {model_in_words(model.dynamics)} dynamics" if model.dynamics else ""
            dynamics += " on gains" * (model.asymmetry == "gains")
            dynamics += " and contagion" * model.contagion
            level = {False: "", True: " and targeting", "shrunk": " and a shrunk target"}[
                model.targeting
            ]
            if factors := model.factors:
                count = "factors" if factors == "auto" else counted(factors, "factor")
                level = f" {'around' if dynamics else 'with'} {count}"
            moved = _regressors(model.regressors, "dependence")
            return f"{model_in_words(model.family)} copula{rotation}{dynamics}{level}{moved}"
        case "Mixture":
            components = ", ".join(map(model_in_words, model.components))
            return f"mixture ({components}) with {model_in_words(model.weights)} weights"
        case "Vine":
            family = model.family if isinstance(model.family, str) else "chosen"
            dynamics = " with dynamics" if model.dynamics else ""
            return f"vine of {family} pair copulas{dynamics}"
        case "MGARCH":
            own = f"means and variances from {_margins(model.margins)}; " if model.margins else ""
            side = " on gains" * (model.asymmetry == "gains")
            return f"{own}{model.kind} MGARCH{side}, errors: {model_in_words(model.errors)}"
    readable = isinstance(model, str) or dataclasses.is_dataclass(model)
    return str(model) if readable else type(model).__name__


def fitted_model_in_words(model: Any, table: Table) -> str:
    """Describe a specification as it applies to a table: a single asset has no dependence."""
    if len(table.assets) == 1 and hasattr(model, "margins"):
        margins = model.margins
        model = next(iter(margins.values())) if isinstance(margins, Mapping) else margins
    return model_in_words(model)


def method_in_words(estimate: Estimate) -> str:
    """Say how the parameters were found, and whether that converged."""
    name = METHOD_NAMES.get(estimate.method, estimate.method)
    if estimate.bayesian:
        chains, draws = estimate.draws.shape[:2]
        name += f", {counted(chains, 'chain')} of {counted(draws, 'draw')}"
    if estimate.method == "fixed":
        return name
    return f"{name}; {'NOT converged' if estimate.problems else 'converged'}"


def span_in_words(dates: pd.Index) -> str:
    """Give the first and last date."""
    return f"{show_date(dates[0])} to {show_date(dates[-1])}"


def data_in_words(table: Table) -> str:
    """Say what a table holds."""
    what = "uniforms" if table.kind == UNIFORM else f"{table.kind} returns"
    names = listed(map(asset_name, table.assets))
    if np.isnan(table.values).any():
        what = f"dates of {what}"
    return f"{len(table):,} {what} of {names}; {span_in_words(table.dates)}"


def gaps_in_words(table: Table) -> str:
    """Say how much of a table is missing and where, or nothing if it is complete."""
    counts = pd.Series(np.isnan(table.values).sum(axis=1), table.assets)
    if not counts.any():
        return ""
    most = counts[counts > 0].sort_values(ascending=False, kind="stable")
    where = listed((f"{asset_name(str(asset))} {count:,}" for asset, count in most.items()), 5)
    return f"{counts.sum():,} of {table.values.size:,} values are missing and skipped: {where}"


def versions_in_words(versions: Mapping[str, str]) -> str:
    """List the packages that are installed, with their versions."""
    return ", ".join(f"{name} {each}" for name, each in versions.items() if each[:1].isdigit())


def _regressors(names: tuple[str, ...], where: str) -> str:
    return f", with {listed(names)} in the {where}" if names else ""


def _margins(margins: Any) -> str:
    distinct = set(margins.values()) if isinstance(margins, Mapping) else {margins}
    if len(distinct) > 1:
        return "a margin of its own for each asset"
    return "margins chosen from the data" if margins == "auto" else model_in_words(distinct.pop())
