"""``bayescop risk``."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Annotated, Any

import bayescop as bc
from bayescop._cli.estimation import PANEL, Estimation, ModelName, load_fit
from bayescop._cli.fit import fit_payload
from bayescop._cli.groups import option
from bayescop._cli.holdings import Holdings
from bayescop._cli.inputs import Input
from bayescop._cli.output import Output, SavePath, say, write
from bayescop._support.errors import DataError, SpecError

if TYPE_CHECKING:
    import pandas as pd

    from bayescop._report.assessment import Assessment

SavedFit = Annotated[
    str | None,
    option(PANEL, "FILE.nc", "Update a saved fit with FILES, without fitting again.", "--fit"),
]
_PLUG_IN_METHODS = {"nuts": "ml", "two-stage": "ifm"}


def risk(
    holdings: Holdings,
    estimation: Estimation,
    output: Output,
    source: Input,
    model: ModelName = None,
    saved: SavedFit = None,
    save: SavePath = None,
) -> None:
    """Estimate a portfolio's value at risk (VaR) and expected shortfall (ES)."""
    output.check([*(source.files or []), model], save=save)
    output.check([saved])  # --save may replace the saved fit, but nothing else may

    from bayescop._data.table import returns_table
    from bayescop._report.assessment import assess
    from bayescop._report.display import risk_blocks
    from bayescop._report.fit_report import write_risk_report

    if saved is None:
        entry, returns = estimation.entry(model), source.read()
        arguments = holdings.checked(returns_table(returns, "decimal"))
        fit = estimation.fit(entry, returns)
    else:
        estimation.refuse_options(model)
        fit = _brought_up_to_date(load_fit(saved), source)
        arguments = holdings.checked(fit._table)
    write(save, fit.save)
    result = assess(fit, **arguments, seed=estimation.seed)
    plug_in = _plug_in_risk(result) if saved is None else None
    output.deliver(
        risk_blocks(result, plug_in),
        _payload(result, plug_in),
        result.table,
        lambda path: write_risk_report(result, path, plug_in),
    )


def _brought_up_to_date(fit: bc.Fit, source: Input) -> bc.Fit:
    from bayescop._cli.updating import updated

    if not fit.model._of_returns:
        raise SpecError("The saved fit is of a dependence model on its own, which has no risk.")
    if source.files:
        return updated(fit, source.read())
    source.refuse_options()
    return fit


def _plug_in_risk(posterior: Assessment) -> pd.DataFrame | None:
    """Return the same risk under maximum likelihood, if the fit is Bayesian and ML succeeds."""
    fit = posterior.fit
    if fit.method not in _PLUG_IN_METHODS:
        return None
    semi_parametric = fit._estimate.likelihood.process.incomparable()
    method = "cml" if semi_parametric else _PLUG_IN_METHODS[fit.method]
    # Doubts about this side-line would be read as doubts about the posterior.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            point = fit.model.fit(fit.data, method, units="decimal")
            if point.converged:
                return point.risk(**posterior.arguments)
            reason = "the optimiser did not converge."
        except (DataError, SpecError) as error:
            reason = str(error)
    say(f"There are no ML figures: {reason}")
    return None


def _payload(result: Assessment, plug_in: pd.DataFrame | None) -> dict[str, Any]:
    return {
        **fit_payload(result.fit),
        "positions" if result.units == "money" else "weights": result.holdings,
        "units": result.units,
        "horizon": result.request.horizon,
        "interval": result.interval,
        "seed": result.request.seed,
        "risk": result.table,
        "ml_risk": None if plug_in is None else plug_in[["VaR", "ES", "VaR_mcse"]],
    }
