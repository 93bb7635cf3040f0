"""``bayescop risk``."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import bayescop as bc
from bayescop._cli.estimation import HEADING, Estimation, ModelName, load_fit
from bayescop._cli.fit import fit_payload
from bayescop._cli.groups import option
from bayescop._cli.holdings import Holdings
from bayescop._cli.inputs import Input, checked_table, how_to_fit
from bayescop._cli.output import Output, SavePath, say, write
from bayescop._cli.regressors import Regression
from bayescop._cli.sizing import suited_to_size
from bayescop._support.errors import DataError, SpecError

if TYPE_CHECKING:
    import pandas as pd

    from bayescop._posterior.records import RiskRecord, SimulatedRisk

SavedFit = Annotated[
    str | None,
    option(HEADING, "FILE.nc", "Update a saved fit with FILES, without fitting again.", "--fit"),
]
_ML_METHODS = {"nuts": "ml", "two-stage": "ifm"}


def risk(
    holdings: Holdings,
    estimation: Estimation,
    output: Output,
    source: Input,
    regression: Regression,
    model: ModelName = None,
    saved: SavedFit = None,
    save: SavePath = None,
) -> None:
    """Estimate a portfolio's value at risk (VaR) and expected shortfall (ES)."""
    output.check([*(source.files or []), *regression.files, *holdings.files, model], save=save)
    output.check([saved])  # --save may replace the saved fit, but nothing else may

    from bayescop._api.fit import record_of
    from bayescop._api.forecasting import simulated_risk
    from bayescop._report.display import risk_blocks

    if saved is None:
        entry, returns = estimation.entry(model), source.read()
        arguments = holdings.checked(checked_table(returns))
        entry = entry if model else suited_to_size(entry, returns, estimation)
        fit = regression.fit(entry, estimation, source, returns)
    else:
        estimation.refuse_options(model)
        fit = _brought_up_to_date(load_fit(saved), source, regression)
        arguments = holdings.checked(record_of(fit).table)
    write(save, fit.save)
    arguments["seed"] = estimation.seed
    say("Simulating…")
    result = simulated_risk(fit, **arguments)
    ml_risk = _ml_risk(fit, arguments) if saved is None else None
    output.deliver(
        risk_blocks(record_of(fit), result, ml_risk),
        _payload(fit, result, ml_risk),
        result.table,
        lambda path: _report(path, fit, result, ml_risk),
    )


def _report(path: Path, fit: bc.Fit, result: SimulatedRisk, ml_risk: pd.DataFrame | None) -> None:
    """Write `Fit.report` from the scenarios that were simulated already."""
    from bayescop._api.fit import record_of
    from bayescop._posterior.groups import groups_of
    from bayescop._report.fit_report import write_risk_report

    record = record_of(fit)
    write_risk_report(record, result, path, ml_risk, groups_of(record, None))


def _brought_up_to_date(fit: bc.Fit, source: Input, regression: Regression) -> bc.Fit:
    from bayescop._cli.updating import updated

    if not isinstance(fit.model, (bc.Model, bc.MGARCH, bc.Margin)):
        raise SpecError("The saved fit is of a dependence model on its own, which has no risk.")
    if source.files:
        return updated(fit, source, regression)
    source.refuse_options()
    regression.refuse_options()
    return fit


def _ml_risk(fit: bc.Fit, arguments: dict[str, Any]) -> pd.DataFrame | None:
    """Return the same risk under maximum likelihood, if the fit is Bayesian and has an ML twin."""
    from bayescop._api.fit import record_of
    from bayescop._support.process_state import ignoring

    if fit.method not in _ML_METHODS or getattr(fit.model, "pooled", False):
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


def _payload(fit: bc.Fit, result: RiskRecord, ml_risk: pd.DataFrame | None) -> dict[str, Any]:
    return {
        **fit_payload(fit),
        "warnings": result.table.attrs["warnings"],
        "positions" if result.units == "money" else "weights": result.holdings,
        "stale": result.table.attrs["stale"],
        "units": result.units,
        "horizon": result.request.horizon,
        "interval": result.interval,
        "seed": result.request.seed,
        "risk": result.table,
        "ml_risk": None if ml_risk is None else ml_risk[["VaR", "ES", "VaR_mcse"]],
    }
