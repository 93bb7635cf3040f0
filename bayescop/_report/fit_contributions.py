"""The part of a report that shows where the risk comes from."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial

import pandas as pd

from bayescop._posterior.forecasts import contributions_table
from bayescop._posterior.records import FitRecord, SimulatedRisk
from bayescop._report import digests, formats, risk_tables
from bayescop._report.blocks import Block, Heading, Pictures, Text, grid
from bayescop._report.charts import losses
from bayescop._report.digests import FEW_ASSETS, MOST_ROWS
from bayescop._report.fit_dependence import Structure

_PERCENT = formats.fixed(1, "%", 100)


def contribution_blocks(
    fit: FitRecord, risk: SimulatedRisk, structure: Structure
) -> Iterator[Block]:
    """Yield the parts of VaR and ES by asset and, for many assets or given groups, by group."""
    level, holdings, write = min(risk.request.levels), risk.holdings, risk_tables.loss_format(risk)
    used, data = [fit.estimate], fit.table
    furthest = risk.losses.at_level(level)
    parts = contributions_table(used, data, risk.request, risk.interval, furthest).loc[level]
    parts = parts[holdings != 0].sort_values("ES", ascending=False)
    holdings = holdings[parts.index]
    table = pd.DataFrame(
        {"Holding": holdings, "VaR": parts["VaR"], "ES": parts["ES"], "Share": parts["ES_share"]}
    ).rename_axis("Asset")
    held = risk_tables.holding_format(holdings, risk.units == "money")
    writers = {"Holding": held, "VaR": write, "ES": write, "Share": _PERCENT}
    shown = table.copy()
    if len(table) > FEW_ASSETS:  # the portfolio's decimals would round most parts to nothing
        write = formats.amounts(risk.units, table["ES"])
    if risk.bayesian:
        ends = map(partial(formats.between, write=write), parts["ES_lower"], parts["ES_upper"])
        shown.insert(3, f"Its {formats.share(risk.interval)} interval", list(ends))
    yield Text(
        f"{parts.index[0]} is the largest source of risk, with {_PERCENT(table['Share'].iloc[0])} "
        f"of the ES at {formats.share(level)}. An asset's part is its own loss when the portfolio "
        "is at the VaR, or beyond it. The parts add up to the whole, and a hedge's is negative."
    )
    sizes = table["ES"].abs()
    rest = _PERCENT(table["Share"].drop(sizes.nlargest(MOST_ROWS).index).sum())
    which = f"largest parts, hedges included. The others together are {rest} of the ES"
    yield from digests.by_asset(shown, writers | {"VaR": write, "ES": write}, sizes, which)
    yield _shares(table, holdings.abs().sum())
    if structure.given or len(table) > FEW_ASSETS:
        yield from _by_group(table, writers, structure)


def _by_group(
    table: pd.DataFrame, writers: Mapping[str, formats.Format], structure: Structure
) -> Iterator[Block]:
    members = table.groupby([structure.groups.get(name, name) for name in table.index])
    groups = members.sum().sort_values("ES", ascending=False).rename_axis("Group")
    groups.insert(0, "Assets", members.size())
    yield Heading("By group", minor=True)
    yield Text(f"A group's part is the sum of its assets' parts.{structure.origin}")
    yield grid(groups, writers)
    yield _shares(groups, table["Holding"].abs().sum())


def _shares(table: pd.DataFrame, gross: float) -> Block:
    largest = table[table.index.isin(table["ES"].abs().nlargest(MOST_ROWS).index)]
    caption = f"The {MOST_ROWS} largest parts of the risk." * (len(table) > MOST_ROWS)
    subplots = losses.shares(largest["Holding"] / gross, largest["Share"], "ES")
    return Pictures(subplots, caption, wide=True)
