"""All the warnings about one fit. They follow from its estimate and data, so none is saved."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import compress

from bayescop._data import anomalies
from bayescop._data.findings import Fault, Finding, likewise, summarised
from bayescop._data.table import UNIFORM, Table
from bayescop._estimation.estimate import Estimate
from bayescop._posterior.crashes import limit_warnings
from bayescop._posterior.plausibility.margins import absurdities, unseen_moves
from bayescop._support.errors import ConvergenceWarning, DataWarning

_UNKNOWN = Fault(
    "",
    "Do not rely on this risk. Look for returns at or near zero (stale prices, quiet weekends), "
    "outliers or a change of regime in the data, and for fixed values or priors in other units; "
    "or try another margin.",
)
_NAME = re.compile(r"""'[^']*'|"[^"]*\"""")


def fit_warnings(estimate: Estimate, table: Table) -> list[Warning]:
    """List every reason not to trust a fit: the estimation, then the model, then the data."""
    about_data = anomalies.data_warnings(table, _with_zeros(estimate, table))
    return [
        *map(ConvergenceWarning, estimate.convergence_warnings()),
        *map(DataWarning, model_warnings(estimate, table) + about_data),
    ]


def already_given(warnings: Sequence[Warning], estimate: Estimate, table: Table) -> list[str]:
    """Return those of a later fit's warnings that this fit has too, reviewing it if need be."""
    wanted = [str(warning) for warning in warnings]
    if not wanted:
        return []
    own = estimate.convergence_warnings()
    own += anomalies.data_warnings(table, _with_zeros(estimate, table))
    if not {*wanted} <= {*own}:
        own += _condensed(estimate.parameter_warnings(), table.assets)
    if not {*wanted} <= {*own}:
        own += model_warnings(estimate, table)
    return [text for text in wanted if text in own]


def model_warnings(estimate: Estimate, table: Table) -> list[str]:
    """List what is wrong with the fitted model itself, with the likely cause in the data."""
    own = _condensed(estimate.parameter_warnings(), table.assets) + limit_warnings(estimate)
    if table.kind == UNIFORM or not estimate.likelihood.process.has_margins:
        return own
    absurd = absurdities(estimate, table)
    unseen = list(unseen_moves(table, estimate.likelihood.estimation_length))
    findings = anomalies.column_findings(table, _with_zeros(estimate, table)) if absurd else ()
    faults = {each.asset: each.fault for each in reversed([*unseen, *findings])}
    implausible = [
        Finding(asset, f"has an implausible fit: {symptom}.", _blaming(faults.get(asset)))
        for asset, symptom in absurd.items()
    ]
    return summarised([*implausible, *unseen]) + own


def _with_zeros(estimate: Estimate, table: Table) -> frozenset[str]:
    return frozenset(compress(table.assets, estimate.likelihood.process.hurdles()))


def _blaming(fault: Fault | None) -> Fault:
    if fault is None:
        return _UNKNOWN
    return fault._replace(
        cure=f"Do not rely on this risk. The likely cause is {fault.cause}. {fault.cure}"
    )


def _condensed(warnings: list[str], assets: Sequence[str]) -> list[str]:
    """Give once the warnings that differ only in an asset's name and in numbers."""
    by_name = {repr(asset): asset for asset in assets}
    alike: dict[str, list[tuple[str, str]]] = {}
    for warning in warnings:
        named = [by_name[name] for name in _NAME.findall(warning) if name in by_name]
        form = re.sub(r"\d+", "", warning.replace(repr(named[0]), "")) if named else warning
        alike.setdefault(form, []).append((warning, "".join(named[:1])))
    return [
        " ".join([first[0], *likewise(asset for _, asset in rest if asset != first[1])])
        for first, *rest in alike.values()
    ]
