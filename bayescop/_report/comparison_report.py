"""A comparison of fits: its overview in a terminal, and its report."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from bayescop._posterior.storage import PathLike, versions
from bayescop._report import descriptions, formats
from bayescop._report.blocks import Block, Code, Facts, Heading, Pictures, Text, grid
from bayescop._report.charts import comparisons
from bayescop._report.fit_report import specification_text
from bayescop._report.formats import fixed
from bayescop._report.page import write_page

if TYPE_CHECKING:
    from bayescop._api.comparison import Comparison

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


def overview(comparison: Comparison) -> list[Block]:
    """Give the conclusion, and the table that it rests on."""
    criterion = comparison.attrs["criterion"]
    shown = [name for name in _COLUMNS if name in comparison and comparison[name].notna().any()]
    table = comparison[shown].rename(columns=lambda name: _COLUMNS[name][0]).rename_axis("Model")
    if criterion in ("aic", "bic"):
        note = f"elpd is −{criterion.upper()}/2, and the weights are proportional to exp(elpd)."
    else:
        note = (
            "elpd scores the forecast of each date from the dates before it. The weights give the "
            "best blend of the models. A Pareto k above 0.7 makes a score unreliable."
        )
    return [
        *(Text(doubt, "alarm") for doubt in comparison.attrs["notes"]),
        Text(_conclusion(comparison), "lead"),
        grid(table, dict(_COLUMNS.values())),
        Text(f"Higher elpd is better. {note}", "note"),
    ]


def write_comparison_report(comparison: Comparison, path: PathLike) -> None:
    """Write a comparison as one HTML file."""
    span = descriptions.span_in_words(comparison.pointwise.index)
    subtitle = f"{formats.counted(len(comparison), 'model')}, scored on {span}"
    write_page(path, "Model comparison", subtitle, _report(comparison))


def _conclusion(comparison: Comparison) -> str:
    ranked = comparison.sort_values("rank")
    best, others = ranked.index[0], ranked[1:]
    close = others.index[-others["elpd_diff"] <= 2 * others["diff_se"]]
    opening = f"By {_CRITERIA[comparison.attrs['criterion']]}, {best} is the best model."
    if len(close):
        return f"{opening} Its lead over {formats.listed(close)} is within two standard errors."
    if len(others):
        return f"{opening} It leads every other by more than two standard errors."
    return f"{best} is the only model, so there is nothing to compare it with."


def _report(comparison: Comparison) -> Iterator[Block]:
    yield from overview(comparison)
    yield Pictures(
        [*comparisons.ranking(comparison), *comparisons.running_difference(comparison.pointwise)],
        "How far each model is behind, and when: a line that falls is losing ground to the best.",
        wide=True,
    )
    yield Heading("To reproduce this")
    first = next(iter(comparison.fits.values()))
    data = descriptions.data_in_words(first._table)
    yield Facts({"Data": data, "Written with": descriptions.versions_in_words(versions())})
    for name, fit in comparison.fits.items():
        yield Heading(name, minor=True)
        facts = {
            "Model": descriptions.fitted_model_in_words(fit.model, fit._table),
            "Method": descriptions.method_in_words(fit._estimate),
        }
        if "seed" in fit._estimate.record:
            facts["Seed"] = str(fit._estimate.record["seed"])
        yield Facts(facts)
        yield Code(specification_text(fit))
