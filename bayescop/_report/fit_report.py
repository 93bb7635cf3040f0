"""The report of a fit: risk first, then where it comes from, then how far to trust it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayescop._data.checks import show_date
from bayescop._data.table import UNIFORM
from bayescop._posterior.groups import groups_of
from bayescop._posterior.paths import listed
from bayescop._posterior.records import FitRecord, SimulatedRisk
from bayescop._posterior.storage import PathLike, versions
from bayescop._report import descriptions, digests, display, formats, risk_tables
from bayescop._report.blocks import Block, Code, Facts, Folded, Heading, Pictures, Text
from bayescop._report.charts import losses, news, paths
from bayescop._report.digests import FEW_ASSETS
from bayescop._report.fit_checks import check_blocks
from bayescop._report.fit_contributions import contribution_blocks
from bayescop._report.fit_dependence import Structure, dependence_blocks
from bayescop._report.fit_portfolio import portfolio_blocks
from bayescop._report.page import write_page
from bayescop._support.errors import DataError, SpecError

Groups = dict[str, str] | None
Section = Callable[[], Iterable[Block]]

_MOST_ASSETS, _MOST_LINES = 6, 80
_DRAWS_FOR_BANDS, _DRAWS_FOR_MANY = 400, 64


def write_dependence_report(
    fit: FitRecord, path: PathLike, seed: int, groups: Groups = None
) -> None:
    """Write a fit to uniforms, which has no risk, as one HTML file."""
    structure = Structure(_thinned(fit), groups)
    blocks = [
        *display.warning_blocks(fit.warnings),
        display.fit_facts(fit),
        *model_sections(
            fit, structure, list(fit.table.assets[:_MOST_ASSETS]), seed, {"seed": seed}
        ),
    ]
    write_page(path, "Dependence report", descriptions.span_in_words(fit.table.dates), blocks)


def write_risk_report(
    fit: FitRecord,
    risk: SimulatedRisk,
    path: PathLike,
    ml_risk: pd.DataFrame | None = None,
    groups: Groups = None,
    more: Iterable[Block] = (),
) -> None:
    """Write a fit and a portfolio's risk as one HTML file, beside any ML figures and `more`."""
    structure, seed = Structure(_thinned(fit), groups), risk.request.seed
    arguments = {**risk.arguments, "seed": seed}
    blocks = [
        *_headline(fit, risk, ml_risk),
        Pictures(losses.loss_distribution(risk), wide=not risk.bayesian),
        *more,
        *_section("Does the model fit this portfolio?", partial(portfolio_blocks, fit, risk)),
        *_sources(fit, risk, structure),
        *model_sections(fit, structure, _leading(fit, risk), seed, arguments, risk.interval),
    ]
    write_page(path, "Risk report", risk_tables.risk_title(risk), blocks)


def write_daily_report(
    fit: FitRecord, risk: SimulatedRisk, path: PathLike, more: Iterable[Block]
) -> None:
    """Write what changes from day to day, which leaves out the parameters and their checks."""
    structure = Structure(_thinned(fit), groups_of(fit, None))
    blocks = [
        *_headline(fit, risk, None),
        *more,
        *_sources(fit, risk, structure),
        *_section("Volatility", partial(_volatility_table, fit)),
        Folded("To reproduce this", list(_reproduction(fit, dict(risk.arguments)))),
    ]
    write_page(path, "Daily risk report", risk_tables.risk_title(risk), blocks)


def _headline(fit: FitRecord, risk: SimulatedRisk, ml_risk: pd.DataFrame | None) -> list[Block]:
    portfolio = risk_tables.portfolio_in_words(risk.holdings, risk.units == "money")
    return [
        *display.warning_blocks(risk.table.attrs["warnings"]),
        *risk_tables.holding_notes(risk),
        risk_tables.risk_in_words(risk),
        risk_tables.risk_cards(risk),
        Facts({"Portfolio": portfolio, **display.fit_facts(fit).facts}),
        Heading("Value at risk and expected shortfall"),
        *risk_tables.risk_table(risk, ml_risk),
        *display.supposition_blocks(fit, risk),
    ]


def _sources(fit: FitRecord, risk: SimulatedRisk, structure: Structure) -> list[Block]:
    if np.count_nonzero(risk.holdings) < 2:
        return []
    return _section("Where the risk comes from", partial(contribution_blocks, fit, risk, structure))


def _leading(fit: FitRecord, risk: SimulatedRisk) -> list[str]:
    """Return the few assets that move the portfolio most."""
    sizes = risk.holdings[list(fit.table.assets)].abs() * np.nanstd(fit.table.values, axis=1)
    leading = set(sizes.nlargest(_MOST_ASSETS).index)
    return [asset for asset in fit.table.assets if asset in leading]


def model_sections(
    fit: FitRecord,
    structure: Structure,
    assets: list[str],
    seed: int,
    arguments: dict[str, Any],
    interval: float = 0.9,
) -> Iterator[Block]:
    """Describe a fit whatever is held, with plots of `assets`. `arguments` are the report's."""
    if fit.table.kind != UNIFORM:
        yield from _section("Volatility", partial(_volatility, structure.fit, assets, interval))
    if len(fit.table.assets) > 1:
        yield from _section("Dependence", partial(dependence_blocks, structure, interval))
    yield from _section("Does the model fit?", partial(check_blocks, fit, assets, seed))
    yield from _section("Parameters", lambda: display.parameter_blocks(fit, fit.summary()))
    yield from _section("To reproduce this", partial(_reproduction, fit, arguments))


def specification_text(fit: FitRecord) -> str:
    """Return the specification as TOML or, if a part of the user's own forbids that, as Python."""
    try:
        return fit.model.to_toml()
    except SpecError:
        return repr(fit.model)


def _section(title: str, section: Section) -> list[Block]:
    """Head a section. If this model cannot give all of it, say why and carry on."""
    blocks: list[Block] = [Heading(title)]
    try:
        for block in section():
            blocks.append(block)
    except (DataError, SpecError) as error:
        blocks.append(Text(f"Not available for this fit: {error}", "highlight"))
    return blocks


def _thinned(fit: FitRecord) -> FitRecord:
    """Keep as many draws as a band needs to look right on a page."""
    estimate = fit.estimate
    count = _DRAWS_FOR_MANY if len(fit.table.assets) > FEW_ASSETS else _DRAWS_FOR_BANDS
    fewer = replace(estimate, draws=estimate.thinned(count)[None], sampler={}, record={})
    return replace(fit, estimate=fewer)


def _volatility_table(fit: FitRecord) -> Iterator[Block]:
    table, (path, _) = fit.table, fit.estimate.marginals
    names = pd.Index(map(formats.asset_name, table.assets), name="Asset")
    path = np.where(np.pad(listed(table), ((0, 0), (0, 1)), "edge"), path, np.nan)
    typical, highest = np.nanmedian(path, axis=1), np.nanmax(path, axis=1)
    columns = {"Next date": path[:, -1], "Median": typical, "Highest": highest}
    write = formats.amounts(table.resolved_units(), columns["Median"])
    ratios = {"Next ÷ median": columns["Next date"] / columns["Median"]}
    yield Text(
        f"Volatility is the standard deviation of one {formats.step_name(table.dates)}'s return, "
        f"given what was known before it. The next date is the one after "
        f"{show_date(table.dates[-1])}."
    )
    yield from digests.by_asset(
        pd.DataFrame(columns | ratios, names),
        dict.fromkeys(columns, write) | dict.fromkeys(ratios, formats.fixed(2)),
        pd.Series(columns["Next date"], names),
        "most volatile",
    )


def _volatility(fit: FitRecord, assets: list[str], interval: float) -> Iterator[Block]:
    yield from _volatility_table(fit)
    some = f" of {len(assets)} of the assets" * (len(assets) < len(fit.table.assets))
    yield Pictures(
        paths.volatility(fit, assets, interval),
        f"Volatility{some} through time.{paths.bands_in_words(fit, interval)}",
        wide=len(assets) == 1,
    )
    yield Pictures(
        news.news_impact(fit, assets, interval),
        "News impact: how one return moves the next date's volatility, on an average date.",
    )


def _reproduction(fit: FitRecord, arguments: dict[str, Any]) -> Iterator[Block]:
    table, record = fit.table, fit.estimate.record
    facts, many = dict(display.fit_facts(fit).facts), len(table.assets) > FEW_ASSETS
    lengthy = {"Columns": ", ".join(map(formats.asset_name, table.assets))}
    if table.kind != UNIFORM:
        facts["Units"] = table.units or f"{table.resolved_units()}, inferred from the returns' size"
    if "seed" in record:
        facts["Seed of the fit"] = str(record["seed"])
    given = {name: _literal(value) for name, value in arguments.items() if value is not None}
    lengthy["Report arguments"] = ", ".join(f"{name}={value!r}" for name, value in given.items())
    facts |= {} if many else lengthy
    facts["Written with"] = descriptions.versions_in_words(versions())
    if record.get("versions", versions()) != versions():
        facts["Fitted with"] = descriptions.versions_in_words(record["versions"])
    yield Facts(facts)
    if many:
        yield Folded("Columns and report arguments", [Facts(lengthy)])
    yield Heading("Specification", minor=True)
    code = Code(specification_text(fit))
    yield Folded("In full", [code]) if many and code.text.count("\n") > _MOST_LINES else code
    if fit.estimate.bayesian:
        yield Heading("Priors", minor=True)
        yield digests.priors(fit.priors, many)
        yield Text("Each prior is cut to the region in which the model is valid.", "note")


def _literal(value: Any) -> Any:
    if hasattr(value, "items"):
        return {str(name): _literal(each) for name, each in value.items()}
    return np.asarray(value).tolist()
