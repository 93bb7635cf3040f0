"""How results look in a terminal and in a notebook. Nothing here simulates."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from bayescop._data.checks import show_date
from bayescop._posterior.forecast_notes import hindsight
from bayescop._posterior.records import FitRecord, RiskRecord
from bayescop._report import descriptions, digests, risk_tables, stress_tables
from bayescop._report.blocks import Block, Facts, Heading, Text, grid
from bayescop._report.formats import counted

if TYPE_CHECKING:
    import pandas as pd


_MOST_IN_BRIEF, _MOST_IN_FULL = 60, 200


def risk_blocks(
    fit: FitRecord, risk: RiskRecord, ml_risk: pd.DataFrame | None = None
) -> list[Block]:
    """Show a portfolio's risk under what it rests on, beside any ML figures."""
    facts = {
        **fit_facts(fit).facts,
        "Portfolio": risk_tables.portfolio_in_words(risk.holdings, risk.units == "money"),
        "Seed": str(risk.request.seed),
    }
    return [
        *warning_blocks(risk.table.attrs["warnings"]),
        Facts(facts),
        *risk_tables.holding_notes(risk),
        Heading(risk_tables.risk_title(risk)),
        *risk_tables.risk_table(risk, ml_risk),
        risk_tables.risk_in_words(risk),
        *supposition_blocks(fit, risk),
    ]


def supposition_blocks(fit: FitRecord, risk: RiskRecord) -> list[Block]:
    """Describe the event that a result supposes, and say if it has the benefit of hindsight."""
    note = hindsight([fit.estimate], fit.table, risk.request.known or len(fit.table)).strip()
    return [*[Text(note, "highlight")] * bool(note), *stress_tables.event_blocks(risk)]


def fit_facts(fit: FitRecord) -> Facts:
    """Say what was fitted, to what, and how."""
    table, estimate = fit.table, fit.estimate
    facts = {
        "Model": descriptions.fitted_model_in_words(fit.model, table),
        "Data": descriptions.data_in_words(table),
        **({"Gaps": gaps} if (gaps := descriptions.gaps_in_words(table)) else {}),
        "Method": descriptions.method_in_words(estimate),
    }
    if (fitted := estimate.likelihood.estimation_length) < len(table):
        later = counted(len(table) - fitted, "later date")
        last = show_date(table.dates[fitted - 1])
        facts["Updated"] = f"estimated up to {last}, then filtered through {later}"
    if estimate.choices:
        facts["Choices"] = " ".join(estimate.choices)
    if estimate.notes and len(table.assets) > 1:
        facts["Posterior"] = " ".join(estimate.notes)
    if estimate.reweighting:
        facts["Updated"] = facts.get("Updated", "no later date") + "; the draws are reweighted"
    return Facts(facts)


def warning_blocks(warnings: Iterable[object]) -> list[Block]:
    """Return a result's warnings, which head everything that is shown of it."""
    return [Text(str(warning), "warning") for warning in warnings]


def parameter_grid(summary: pd.DataFrame) -> Block:
    """Tabulate a fit's `summary()`."""
    return grid(summary, digests.CHAIN_FORMATS)


def parameter_blocks(fit: FitRecord, summary: pd.DataFrame) -> list[Block]:
    """Tabulate a fit's `summary()`, with its likelihood."""
    if fit.estimate.method == "fixed":
        summary = summary[["estimate"]]
    notes = ["lower and upper bound the 90% interval."] * ("lower" in summary)
    if scores := likelihood_scores(fit):
        notes.append("Log-likelihood {:,.1f}, AIC {:,.1f}, BIC {:,.1f}.".format(*scores.values()))
    tables = (
        [parameter_grid(summary)] if len(summary) <= _MOST_IN_FULL else digests.by_kind(summary)
    )
    return [*tables, Text(" ".join(notes), "note")]


def likelihood_scores(fit: FitRecord) -> dict[str, float]:
    """Return the log-likelihood, AIC and BIC of the estimation sample, if they mean anything."""
    likelihood = fit.estimate.likelihood
    if likelihood.process.incomparable():
        return {}
    total = fit.estimate.terms()[: likelihood.estimation_length].sum()
    return {"log_likelihood": total, "aic": fit.aic, "bic": fit.bic}


def fit_blocks(fit: FitRecord) -> list[Block]:
    """Describe a fit in brief."""
    # `summary()` needs ArviZ or a Hessian, which is too much work for a mere display.
    if fit.estimate.bayesian:
        draws = fit.draws
        values = fit.params.to_frame("mean").assign(
            sd=draws.std(), lower=draws.quantile(0.05), upper=draws.quantile(0.95)
        )
        note = "lower and upper bound the 90% interval. summary() adds ESS and R-hat."
    else:
        values = fit.params.to_frame("estimate")
        note = "" if fit.estimate.method == "fixed" else "summary() adds standard errors."
    tables = [grid(values)] if len(values) <= _MOST_IN_BRIEF else digests.by_kind(values)
    return [*warning_blocks(fit.warnings), fit_facts(fit), *tables, Text(note, "note")]
