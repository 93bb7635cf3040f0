"""How results look in a terminal and in a notebook. Nothing here simulates."""

from __future__ import annotations

from typing import TYPE_CHECKING

from bayescop._data.checks import show_date
from bayescop._report import descriptions
from bayescop._report.blocks import Block, Facts, Grid, Text, grid
from bayescop._report.formats import counted, fixed
from bayescop._report.terminal import as_text

if TYPE_CHECKING:
    import pandas as pd

    from bayescop._api.fit import Fit

_MOST_PARAMETERS = 60
_SUMMARY_FORMATS = {"ess_bulk": fixed(0), "ess_tail": fixed(0), "r_hat": fixed(3)}


def fit_text(fit: Fit) -> str:
    """Describe a fit as plain text."""
    return as_text(_fit_blocks(fit))


def fit_html(fit: Fit) -> str:
    """Describe a fit for a notebook."""
    from bayescop._report.page import as_html

    return as_html(_fit_blocks(fit))


def fit_facts(fit: Fit) -> Facts:
    """Say what was fitted, to what, and how."""
    table, estimate = fit._table, fit._estimate
    facts = {
        "Model": descriptions.fitted_model_in_words(fit.model, table),
        "Data": descriptions.data_in_words(table),
        "Method": descriptions.method_in_words(estimate),
    }
    if (fitted := estimate.likelihood.estimation_length) < len(table):
        later = counted(len(table) - fitted, "later date")
        last = show_date(table.dates[fitted - 1])
        facts["Updated"] = f"estimated up to {last}, then filtered through {later}"
    return Facts(facts)


def alarms(fit: Fit) -> list[Block]:
    """Return the notice that heads everything about a fit that has not converged."""
    return [] if fit.converged else [Text(fit._estimate.verdict(), "alarm")]


def parameter_grid(summary: pd.DataFrame) -> Grid:
    """Tabulate a fit's `summary()`."""
    return grid(summary, _SUMMARY_FORMATS)


def _fit_blocks(fit: Fit) -> list[Block]:
    # `summary()` needs ArviZ or a Hessian, which is too much work for a mere display.
    if fit._estimate.bayesian:
        draws = fit.draws
        values = fit.params.to_frame("mean").assign(
            sd=draws.std(), lower=draws.quantile(0.05), upper=draws.quantile(0.95)
        )
        note = "lower and upper bound the 90% interval. summary() adds ESS and R-hat."
    else:
        values = fit.params.to_frame("estimate")
        note = "" if fit.method == "fixed" else "summary() adds standard errors."
    if len(values) > _MOST_PARAMETERS:
        note = f"The first {_MOST_PARAMETERS} of {len(values):,} parameters: summary() has all."
    return [*alarms(fit), fit_facts(fit), grid(values[:_MOST_PARAMETERS]), Text(note, "note")]
