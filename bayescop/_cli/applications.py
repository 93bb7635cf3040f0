"""``bayescop fund`` and ``bayescop alm``."""

from __future__ import annotations

import csv
from pathlib import Path
from typing import Annotated, Any

import typer

from bayescop._cli import parsing
from bayescop._cli.estimation import Estimation, ModelName
from bayescop._cli.groups import option
from bayescop._cli.holdings import Horizon, Levels, Value
from bayescop._cli.inputs import Input
from bayescop._cli.output import Output, say, write
from bayescop._support.errors import SpecError, choose

_FUND, _STUDY = "Fund", "Study"


def fund(
    estimation: Estimation,
    output: Output,
    source: Input,
    name: Annotated[
        str | None, option(_FUND, "COLUMN", "The fund. By default, the first column.", "--fund")
    ] = None,
    group: Annotated[
        list[str] | None,
        option(_FUND, "NAME=A,B", "Candidate factors; repeat for more. By default, one each."),
    ] = None,
    significance: Annotated[
        float, option(_FUND, "P", "The p-value that a factor must pass. By default, 0.05.")
    ] = 0.05,
    residual: Annotated[
        bool,
        option(_FUND, None, "Whether to include unexplained risk.", "--residual/--no-residual"),
    ] = True,
    value: Value = None,
    level: Levels = None,
    horizon: Horizon = 1,
    model: ModelName = None,
) -> None:
    """Find a fund's exposures to market factors, and its VaR and ES."""
    output.check([*(source.files or []), model])

    from bayescop._data.table import returns_table
    from bayescop._posterior.forecasts import risk_request
    from bayescop._posterior.records import RiskRecord
    from bayescop._report.blocks import Code, Heading
    from bayescop._report.risk_tables import risk_table, risk_title
    from bayescop.applications import Fund

    entry, columns = estimation.entry(model), dict(_without_gaps(source).items())
    name = name or ("NASDAQ" if not source.files and "NASDAQ" in columns else next(iter(columns)))
    own = choose("column in --fund", name, columns)
    others = {each: column for each, column in columns.items() if each != name}
    if not others:
        raise SpecError(f"There are no factors beside {name!r}: add their files.")
    held = Fund(own, _groups(group, others) if group else others, kind="log", units="decimal")
    arguments: dict[str, Any] = {"value": value, "horizon": horizon, "seed": estimation.seed}
    if level:
        arguments["levels"] = parsing.numbers("--level", level)
    data = returns_table(held.returns, "decimal")
    risk_request(data, **arguments)  # a slip should not cost a fit
    sampler: dict[str, Any] = {"seed": estimation.seed, **estimation.sampling}
    method = entry.method or "nuts"
    result = held.fit(entry.model, method, significance=significance, residual=residual, **sampler)
    risk = RiskRecord(data, result.risk(**arguments), arguments)
    payload = {
        "converged": result.converged,
        "warnings": risk.table.attrs["warnings"],
        "fund": name,
        "factors": result.factors,
        "components": result.components,
        "exposures": result.exposures,
        "r_squared": result.r_squared,
        "units": risk.units,
        "horizon": horizon,
        "seed": estimation.seed,
        "risk": risk.table,
    }
    output.deliver(
        [Code(repr(result)), Heading(risk_title(risk)), *risk_table(risk)],
        payload,
        risk.table,
        lambda path: result.report(path, **arguments),
    )


def _without_gaps(source: Input) -> Any:
    if source.missing == "keep":
        raise SpecError(
            "A fund is regressed on the dates that all series have: drop --missing keep."
        )
    return source.read(missing="drop" if source.missing == "auto" else source.missing)


def _groups(texts: list[str], columns: dict[str, Any]) -> dict[str, Any]:
    import pandas as pd

    groups = {}
    for text in texts:
        name, _, members = (part.strip() for part in text.partition("="))
        if not name or not members or name in groups:
            raise SpecError(f"Cannot read --group {text}: give a new name, as in stocks=DAX,CAC.")
        listed = [members] if members in columns else next(csv.reader(members.splitlines()))
        chosen = [choose("factor in --group", each.strip(), columns) for each in listed]
        groups[name] = pd.concat(chosen, axis=1)
    return groups


def alm(
    estimation: Estimation,
    output: Output,
    file: Annotated[
        Path | None,
        typer.Argument(
            metavar="[STUDY.toml]", help="The study. By default, the example.", show_default=False
        ),
    ] = None,
    example: Annotated[
        bool, option(_STUDY, None, "Print a study to start from, and stop.", "--example")
    ] = False,
    limit: Annotated[
        float | None, option(_STUDY, "X", "The limit on risk, in place of the study's.")
    ] = None,
    scenarios: Annotated[
        Path | None, option(_STUDY, "FILE", "Export the scenarios as .csv, .parquet or .nc.")
    ] = None,
) -> None:
    """Project a pension fund's coverage ratio, and advise an asset mix.

    Here the default --method is two-stage.
    """
    from bayescop.applications._alm.advice import read_terms
    from bayescop.applications._alm.scenarios import export_format
    from bayescop.applications._alm.study import EXAMPLE, Study

    if estimation.zeros:
        raise SpecError("--zeros does not apply to a study, whose returns are monthly.")
    if estimation.pooled:
        raise SpecError("--pooled does not apply to a study, whose file gives its model.")
    if example:
        print(EXAMPLE.read_text("utf-8"), end="")
        return
    study, (override, *_) = Study(file or EXAMPLE), read_terms(limit)
    output.check(study.inputs, scenarios=scenarios)
    if scenarios:
        export_format(scenarios)
    say(study.returns.attrs["note"] if file else "No study was given: running the --example.")
    method = estimation.method or "two-stage"
    review = study.run(method, estimation.seed, override, **estimation.sampling)
    advice, normal = review.advice, review.normal_advice
    write(scenarios, review.scenarios.export)
    chances = review.underfunding.unstack().rename("underfunded")
    by_year = review.risk.join(chances).reorder_levels(review.risk.index.names)
    payload = {
        "converged": review.converged,
        "seed": estimation.seed,
        "summary": review.summary,
        "by_year": by_year,
        "normal": review.comparison,
        "advice": advice and {**vars(advice), "normal_mix": normal and normal.mix},
    }
    output.deliver(review.terminal_blocks(), payload, by_year, review.write)
