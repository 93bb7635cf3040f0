"""The report of a fit: risk first, then where it comes from, then how far to trust it."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayescop._data.checks import show_date
from bayescop._data.table import UNIFORM
from bayescop._posterior.forecasts import contributions_table
from bayescop._posterior.paths import listed
from bayescop._posterior.records import FitRecord, SimulatedRisk
from bayescop._posterior.storage import PathLike, versions
from bayescop._report import descriptions, display, formats, risk_tables
from bayescop._report.blocks import Block, Code, Facts, Heading, Pictures, Text, grid
from bayescop._report.charts import losses, news, paths
from bayescop._report.fit_checks import check_blocks
from bayescop._report.page import write_page
from bayescop._support.errors import DataError, SpecError

Section = Callable[[], Iterable[Block]]

_MOST_ASSETS, _MOST_ROWS = 6, 15
_DRAWS_FOR_BANDS = 400


def write_dependence_report(fit: FitRecord, path: PathLike, seed: int) -> None:
    """Write a fit to uniforms, which has no risk, as one HTML file."""
    blocks = [
        *display.warning_blocks(fit.warnings),
        display.fit_facts(fit),
        *model_sections(fit, list(fit.table.assets[:_MOST_ASSETS]), seed, {"seed": seed}),
    ]
    write_page(path, "Dependence report", descriptions.span_in_words(fit.table.dates), blocks)


def write_risk_report(
    fit: FitRecord, risk: SimulatedRisk, path: PathLike, ml_risk: pd.DataFrame | None = None
) -> None:
    """Write a fit and a portfolio's risk as one HTML file, beside any ML figures."""
    holdings, seed = risk.holdings, risk.request.seed
    sizes = holdings[list(fit.table.assets)].abs() * np.nanstd(fit.table.values, axis=1)
    leading = set(sizes.nlargest(_MOST_ASSETS).index)
    assets = [asset for asset in fit.table.assets if asset in leading]
    portfolio = risk_tables.portfolio_in_words(holdings, risk.units == "money")
    blocks = [
        *display.warning_blocks(risk.table.attrs["warnings"]),
        *risk_tables.holding_notes(risk),
        risk_tables.risk_in_words(risk),
        risk_tables.risk_cards(risk),
        Facts({"Portfolio": portfolio, **display.fit_facts(fit).facts}),
        Heading("Value at risk and expected shortfall"),
        *risk_tables.risk_table(risk, ml_risk),
        Pictures(losses.loss_distribution(risk), wide=not risk.bayesian),
    ]
    if np.count_nonzero(holdings) > 1:
        blocks += _section("Where the risk comes from", partial(_contributions, fit, risk))
    blocks += model_sections(fit, assets, seed, {**risk.arguments, "seed": seed}, risk.interval)
    write_page(path, "Risk report", risk_tables.risk_title(risk), blocks)


def model_sections(
    fit: FitRecord, assets: list[str], seed: int, arguments: dict[str, Any], interval: float = 0.9
) -> Iterator[Block]:
    """Describe a fit whatever is held, with plots of `assets`. `arguments` are the report's."""
    thin = _thinned(fit)
    if fit.table.kind != UNIFORM:
        yield from _section("Volatility", partial(_volatility, thin, assets, interval))
    if len(fit.table.assets) > 1:
        yield from _section("Dependence", partial(_dependence, thin, interval))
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
    fewer = replace(estimate, draws=estimate.thinned(_DRAWS_FOR_BANDS)[None], sampler={}, record={})
    return replace(fit, estimate=fewer)


def _contributions(fit: FitRecord, risk: SimulatedRisk) -> Iterator[Block]:
    level, holdings, write = min(risk.request.levels), risk.holdings, risk_tables.loss_format(risk)
    used, data = [fit.estimate], fit.table
    parts = contributions_table(used, data, risk.request, risk.interval, risk.losses).loc[level]
    parts = parts[holdings != 0].sort_values("ES", ascending=False)
    holdings, percent = holdings[parts.index], formats.fixed(1, "%", 100)
    table = pd.DataFrame(
        {"Holding": holdings, "VaR": parts["VaR"], "ES": parts["ES"], "Share": parts["ES_share"]}
    )
    if risk.bayesian:
        ends = map(partial(formats.between, write=write), parts["ES_lower"], parts["ES_upper"])
        table.insert(3, f"Its {formats.share(risk.interval)} interval", list(ends))
    held = risk_tables.holding_format(holdings, risk.units == "money")
    yield Text(
        f"{parts.index[0]} is the largest source of risk, with {percent(table['Share'].iloc[0])} "
        f"of the ES at {formats.share(level)}. An asset's part is its own loss when the portfolio "
        "is at the VaR, or beyond it. The parts add up to the whole, and a hedge's is negative."
    )
    formatted = {"Holding": held, "VaR": write, "ES": write, "Share": percent}
    yield grid(table.rename_axis("Asset"), formatted)
    gross = holdings / holdings.abs().sum()
    caption = f"The {_MOST_ROWS} largest sources of risk." * (len(table) > _MOST_ROWS)
    subplots = losses.shares(gross.head(_MOST_ROWS), table["Share"].head(_MOST_ROWS), "ES")
    yield Pictures(subplots, caption, wide=True)


def _bands_in_words(fit: FitRecord, interval: float) -> str:
    return f" The band is the {formats.share(interval)} interval." * fit.estimate.bayesian


def _volatility(fit: FitRecord, assets: list[str], interval: float) -> Iterator[Block]:
    table, estimate = fit.table, fit.estimate
    program = estimate.likelihood.program(lambda law, data: law.volatility(), forecast=True)
    path = np.broadcast_to(program(estimate.values)[0], (len(table.assets), len(table) + 1))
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
    yield grid(
        pd.DataFrame(columns | ratios, names),
        dict.fromkeys(columns, write) | dict.fromkeys(ratios, formats.fixed(2)),
    )
    some = f" of {len(assets)} of the assets" * (len(assets) < len(table.assets))
    yield Pictures(
        paths.volatility(fit, assets, interval),
        f"Volatility{some} through time.{_bands_in_words(fit, interval)}",
        wide=len(assets) == 1,
    )
    yield Pictures(
        news.news_impact(fit, assets, interval),
        "News impact: how one return moves the next date's volatility, on an average date.",
    )


def _dependence(fit: FitRecord, interval: float) -> Iterator[Block]:
    assets = fit.table.assets
    pairs = pd.Index(
        [" and ".join(pair) for pair in itertools.combinations(assets, 2)], name="Pair"
    )
    table = pd.DataFrame({"Correlation": paths.forecast_by_pair(fit, "correlation")}, pairs)
    opening = "How the assets are expected to move together on the next date."
    with suppress(SpecError):  # not every model has these
        for side in ("Lower", "Upper"):
            table[f"{side} tail"] = paths.forecast_by_pair(fit, f"{side.lower()}_tail")
        opening += (
            " Lower tail dependence is the chance that an extreme fall in one comes with an "
            "extreme fall in the other; upper is the same for rises."
        )
    yield Text(opening)
    some = table.nlargest(_MOST_ROWS, "Correlation") if len(table) > _MOST_ROWS else table
    yield grid(some, dict.fromkeys(table, formats.fixed(2)))
    if len(some) < len(table):
        yield Text(f"These are the most correlated of {len(table):,} pairs.", "note")
    copula = getattr(fit.model, "dependence", fit.model)
    if not hasattr(copula, "errors") and getattr(copula, "family", None) not in ("gaussian", "t"):
        yield Text("Correlations are those of the Gaussian copula with the same τ.", "note")
    subplots = paths.dependence(fit, interval=interval)
    if len(assets) > 2:
        subplots += paths.correlation_matrix(assets, table["Correlation"].to_numpy())
    if hasattr(copula, "components"):
        subplots += paths.mixture_weights(fit, interval)
    caption = f"Correlation through time.{_bands_in_words(fit, interval)}"
    yield Pictures(subplots, caption, wide=len(subplots) == 1)


def _reproduction(fit: FitRecord, arguments: dict[str, Any]) -> Iterator[Block]:
    table, record = fit.table, fit.estimate.record
    facts = {
        **display.fit_facts(fit).facts,
        "Columns": ", ".join(map(formats.asset_name, table.assets)),
    }
    if table.kind != UNIFORM:
        facts["Units"] = table.units or f"{table.resolved_units()}, inferred from the returns' size"
    if "seed" in record:
        facts["Seed of the fit"] = str(record["seed"])
    given = {name: _literal(value) for name, value in arguments.items() if value is not None}
    facts["Report arguments"] = ", ".join(f"{name}={value!r}" for name, value in given.items())
    facts["Written with"] = descriptions.versions_in_words(versions())
    if record.get("versions", versions()) != versions():
        facts["Fitted with"] = descriptions.versions_in_words(record["versions"])
    yield Facts(facts)
    yield Heading("Specification", minor=True)
    yield Code(specification_text(fit))
    if fit.estimate.bayesian:
        yield Heading("Priors", minor=True)
        yield _priors(fit.priors)
        yield Text("Each prior is cut to the region in which the model is valid.", "note")


def _priors(priors: pd.Series) -> Block:
    """Tabulate the priors, with one row for the parameters that share one."""
    names = priors.index.to_series().groupby(priors.to_numpy(), sort=False).agg(", ".join)
    return grid(pd.DataFrame({"Parameters": names}).rename_axis("Prior"))


def _literal(value: Any) -> Any:
    if hasattr(value, "items"):
        return {str(name): _literal(each) for name, each in value.items()}
    return np.asarray(value).tolist()
