"""A comparison of fits: its overview in a terminal, and its report."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from bayescop._evaluation.comparison.compare import ComparisonRecord
from bayescop._posterior.records import warnings_by_name
from bayescop._posterior.storage import PathLike, versions
from bayescop._report import descriptions, formats
from bayescop._report.blocks import Block, Code, Facts, Heading, Pictures, Text, grid
from bayescop._report.charts import comparisons
from bayescop._report.display import warning_blocks
from bayescop._report.fit_report import specification_text
from bayescop._report.formats import fixed
from bayescop._report.page import write_page
from bayescop._support.errors import DataWarning

_CRITERIA = {
    "loo": "leave-one-out cross-validation",
    "waic": "WAIC",
    "lfo": "leave-future-out cross-validation",
    "aic": "AIC",
    "bic": "BIC",
}
_COLUMNS = {
    "aic": ("AIC", fixed(1)),
    "bic": ("BIC", fixed(1)),
    "elpd": ("elpd", fixed(1)),
    "elpd_diff": ("Difference", fixed(1)),
    "diff_se": ("Its s.e.", fixed(1)),
    "p": ("Parameters", fixed(1)),
    "weight": ("Weight", fixed(2)),
    "pareto_k": ("Pareto k", fixed(2)),
    "refits": ("Refits", formats.cell),
}


def overview(comparison: ComparisonRecord) -> list[Block]:
    """Give the conclusion, and the table that it rests on."""
    ranking, criterion = comparison.table, comparison.table.attrs["criterion"]
    shown = [name for name in _COLUMNS if name in ranking and ranking[name].notna().any()]
    table = ranking[shown].rename(columns=lambda name: _COLUMNS[name][0]).rename_axis("Model")
    if criterion in ("aic", "bic"):
        note = f"elpd is −{criterion.upper()}/2, and the weights are proportional to exp(elpd)."
    else:
        note = (
            "elpd scores the forecast of each date from the dates before it. The weights give the "
            "best blend of the models. A Pareto k above 0.7 makes a score unreliable."
        )
    # The notes already name the fits that have not converged.
    of_the_fits = [w for w in warnings_by_name(comparison.fits) if isinstance(w, DataWarning)]
    return [
        *warning_blocks([*ranking.attrs["notes"], *of_the_fits]),
        Text(_conclusion(ranking), "lead"),
        grid(table, dict(_COLUMNS.values())),
        Text(f"Higher elpd is better. {note}", "note"),
    ]


def write_comparison_report(comparison: ComparisonRecord, path: PathLike) -> None:
    """Write a comparison as one HTML file."""
    span = descriptions.span_in_words(comparison.pointwise.index)
    subtitle = f"{formats.counted(len(comparison.table), 'model')}, scored on {span}"
    write_page(path, "Model comparison", subtitle, _report(comparison))


def _conclusion(table: pd.DataFrame) -> str:
    ranked = table.sort_values("rank")
    best, others = ranked.index[0], ranked.iloc[1:]
    close = others.index[-others["elpd_diff"] <= 2 * others["diff_se"]]
    opening = f"By {_CRITERIA[table.attrs['criterion']]}, {best} is the best model."
    if len(close):
        return f"{opening} Its lead over {formats.listed(close)} is within two standard errors."
    if len(others):
        return f"{opening} It leads every other by more than two standard errors."
    return f"{best} is the only model, so there is nothing to compare it with."


def _report(comparison: ComparisonRecord) -> Iterator[Block]:
    yield from overview(comparison)
    yield Pictures(
        [
            *comparisons.ranking(comparison.table),
            *comparisons.running_difference(comparison.pointwise),
        ],
        "How far each model is behind, and when: a line that falls is losing ground to the best.",
        wide=True,
    )
    yield Heading("To reproduce this")
    first = next(iter(comparison.fits.values()))
    data = descriptions.data_in_words(first.table)
    yield Facts({"Data": data, "Written with": descriptions.versions_in_words(versions())})
    for name, fit in comparison.fits.items():
        yield Heading(name, minor=True)
        facts = {
            "Model": descriptions.fitted_model_in_words(fit.model, fit.table),
            "Method": descriptions.method_in_words(fit.estimate),
        }
        if "seed" in fit.estimate.record:
            facts["Seed"] = str(fit.estimate.record["seed"])
        yield Facts(facts)
        yield Code(specification_text(fit))
