"""``bayescop risk``."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import bayescop as bc
from bayescop._cli import scenarios
from bayescop._cli.current import Origin
from bayescop._cli.estimation import Estimation
from bayescop._cli.fit import fit_payload
from bayescop._cli.holdings import Holdings
from bayescop._cli.inputs import Input, how_to_fit
from bayescop._cli.memory import kept_to_the_end
from bayescop._cli.output import Output, SavePath, say, write
from bayescop._cli.regressors import Regression
from bayescop._cli.verdict import Strict, conclude
from bayescop._support.errors import DataError, SpecError

if TYPE_CHECKING:
    import pandas as pd

    from bayescop._data.table import Table
    from bayescop._posterior.records import RiskRecord

_ML_METHODS = {"nuts": "ml", "two-stage": "ifm"}


def risk(
    holdings: Holdings,
    origin: Origin,
    estimation: Estimation,
    output: Output,
    source: Input,
    regression: Regression,
    given: scenarios.Given = None,
    stress: scenarios.StressFile = None,
    as_of: scenarios.AsOf = None,
    save: SavePath = None,
    strict: Strict = False,
) -> None:
    """Estimate a portfolio's value at risk (VaR) and expected shortfall (ES)."""
    inputs = [*(source.files or []), *regression.files, *holdings.files, origin.model, stress]
    output.check(inputs, save=save)
    output.check([origin.saved])  # --save may replace the saved fit, but nothing else may
    if given and stress:
        raise SpecError("Give --given or --stress, not both: add the event to the file.")

    from bayescop._api.fit import record_of
    from bayescop._api.forecasting import simulated_risk
    from bayescop._report.display import risk_blocks
    from bayescop._report.stress_tables import scenario_blocks

    def checked(table: Table) -> tuple[dict[str, Any], list[scenarios.Scenario]]:
        supposed = scenarios.supposed(given, table) | scenarios.past_date(as_of, table)
        arguments = holdings.checked(table, **supposed, seed=estimation.seed)
        return arguments, scenarios.read_scenarios(stress, table, holdings.horizon)

    fit, (arguments, named), doubts = origin.fit(source, regression, estimation, checked)
    write(save, fit.save)
    say("Simulating…")
    with kept_to_the_end():
        record, result = record_of(fit), simulated_risk(fit, **arguments)
    result.table.attrs["warnings"] += doubts
    stressed = scenarios.stress_tests(fit, result, named)
    ml_risk = _ml_risk(fit, arguments) if origin.saved is None else None
    more = list(scenario_blocks(stressed))

    def report(path: Path) -> None:
        from bayescop._posterior.groups import groups_of
        from bayescop._report.fit_report import write_risk_report

        write_risk_report(record, result, path, ml_risk, groups_of(record, None), more)

    output.deliver(
        [*risk_blocks(record, result, ml_risk), *more],
        risk_payload(fit, result, stressed, ml_risk),
        scenarios.by_scenario(result, stressed) if stress else result.table,
        report,
    )
    conclude(strict, result.table.attrs["warnings"])


def _ml_risk(fit: bc.Fit, arguments: dict[str, Any]) -> pd.DataFrame | None:
    """Return the same risk under maximum likelihood, if the fit is Bayesian and has an ML twin."""
    from bayescop._api.fit import record_of
    from bayescop._support.process_state import ignoring

    # A pool and the choices of "recommended" rest on priors, which ML would drop.
    if fit.method not in _ML_METHODS or getattr(fit.model, "pooled", False) or fit.choices:
        return None
    semi_parametric = record_of(fit).estimate.likelihood.process.incomparable()
    method = "cml" if semi_parametric else _ML_METHODS[fit.method]
    say("Fitting by maximum likelihood, for comparison…")
    # Warnings about this side-line would be read as warnings about the posterior.
    with ignoring(Warning):
        try:
            point = fit.model.fit(
                fit.data, method, regressors=fit.regressors, **how_to_fit(fit.data)
            )
            if point.converged:
                return point.risk(**arguments)
            reason = "the optimiser did not converge."
        except (DataError, SpecError) as error:
            reason = str(error)
    say(f"There are no ML figures: {reason}")
    return None


def risk_payload(
    fit: bc.Fit,
    result: RiskRecord,
    stressed: Mapping[str, RiskRecord | None],
    ml_risk: pd.DataFrame | None = None,
) -> dict[str, Any]:
    """Return what JSON says of a portfolio's risk."""
    return {
        **fit_payload(fit),
        "warnings": result.table.attrs["warnings"],
        "positions" if result.units == "money" else "weights": result.holdings,
        "stale": result.table.attrs["stale"],
        "units": result.units,
        "horizon": result.request.horizon,
        "interval": result.interval,
        "seed": result.request.seed,
        "as_of": result.data.dates[(result.request.known or 0) - 1],
        **scenarios.event_payload(result),
        "risk": result.table,
        "stress": scenarios.scenario_payload(stressed),
        "ml_risk": None if ml_risk is None else ml_risk[["VaR", "ES", "VaR_mcse"]],
    }
