"""Risk under a supposed event, named scenarios, and systemic risk, in words and tables."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import pandas as pd

from bayescop._posterior.records import RiskRecord
from bayescop._report import digests, formats, risk_tables
from bayescop._report.blocks import Block, Folded, Grid, Heading, Text, grid

_CHANCE = "A single value counts as that move or a larger one."
SYSTEMIC = {"CoVaR": "CoVaR", "delta_CoVaR": "ΔCoVaR", "MES": "MES"}


def event_blocks(risk: RiskRecord) -> Iterator[Block]:
    """Say how likely the supposed event is, what loss to expect, and how each asset moves."""
    if not risk.request.event:
        return
    row, write = risk.table.iloc[0], risk_tables.loss_format(risk)
    ends = formats.between(row["expected_loss_lower"], row["expected_loss_upper"], write)
    interval = f" ({formats.share(risk.interval)} interval {ends})" * risk.bayesian
    yield Text(
        f"Given this event, the loss to expect is {write(row['expected_loss'])}{interval}. The "
        f"model gives the event a chance of {_chance(row['probability'])}. {_CHANCE}"
    )
    moves = _moves({"Expected move": risk})
    writers = dict.fromkeys(moves, formats.amounts(risk.request.units, moves))
    yield from digests.by_asset(moves, writers, moves.iloc[:, 0].abs(), "largest moves")


def scenario_blocks(results: Mapping[str, RiskRecord | None]) -> Iterator[Block]:
    """Tabulate named scenarios at the furthest level. None stands for one that has no answer."""
    if not results:
        return
    yield Heading("Stress scenarios")
    known = {name: risk for name, risk in results.items() if risk}
    if known:
        yield _scenario_grid(known)
        for name, risk in known.items():
            caveats = risk.table.attrs["warnings"]
            text = " ".join([f"{name}: {risk.request.event}.", *caveats])
            yield Text(text, "highlight" if caveats else "note")
        yield Text(
            "The other assets follow through the copula, from the latest state. The chance is "
            f"the model's, over the horizon. {_CHANCE}",
            "note",
        )
        moves, units = _moves(known), next(iter(known.values())).request.units
        table = grid(moves.rename_axis(None), dict.fromkeys(moves, formats.amounts(units, moves)))
        yield Folded("Each asset's expected move", [table])
    if failed := [repr(name) for name in results if name not in known]:
        yield Text(f"There is no answer for {', '.join(failed)}: see the warnings.", "highlight")


def _scenario_grid(results: Mapping[str, RiskRecord]) -> Grid:
    first = next(iter(results.values()))
    level = min(first.request.levels)
    table = pd.DataFrame([risk.table.loc[level] for risk in results.values()], list(results))
    write = formats.amounts(first.units, table[["expected_loss", "ES"]])
    header = ["Scenario", "Steps", "Chance", "Expected loss"]
    header += [f"{formats.share(first.interval)} interval"] * first.bayesian
    rows = [
        [
            *(name, f"{risk.request.horizon:,}", _chance(row["probability"])),
            write(row["expected_loss"]),
            *[formats.between(row["expected_loss_lower"], row["expected_loss_upper"], write)]
            * first.bayesian,
            *map(write, row[list(risk_tables.MEASURES)]),
        ]
        for (name, risk), (_, row) in zip(results.items(), table.iterrows(), strict=True)
    ]
    return Grid([*header, *(f"{formats.share(level)} {x}" for x in risk_tables.MEASURES)], rows)


def _moves(results: Mapping[str, RiskRecord]) -> pd.DataFrame:
    moves = {name: risk.table.attrs["expected_moves"] for name, risk in results.items()}
    return pd.DataFrame(moves).rename(index=formats.asset_name).rename_axis("Asset")


def _chance(probability: float) -> str:
    return f"{100 * probability:.2g}%" if probability < 0.1 else f"{probability:.0%}"


def systemic_blocks(table: pd.DataFrame, asset: str, level: float) -> Iterator[Block]:
    """Tabulate the result of `Fit.systemic`, the most exposed assets first."""
    table, at = table.sort_values("MES", ascending=False), formats.share(level)
    write = formats.amounts(table.attrs["units"], table[list(SYSTEMIC)])
    shown = pd.DataFrame(index=table.index.rename("Asset"))
    for measure, title in SYSTEMIC.items():
        lower, upper = table[f"{measure}_lower"], table[f"{measure}_upper"]
        shown[title] = [
            write(x) + f" ({formats.between(low, high, write)})" * pd.notna(low)
            for x, low, high in zip(table[measure], lower, upper, strict=True)
        ]
    yield Heading(f"Each asset's risk when {asset} is in distress")
    yield from digests.by_asset(shown, {}, table["MES"].set_axis(shown.index), "with the most MES")
    yield Text(
        f"Distress is a loss of {write(table.attrs['VaR'])} or more, the {at} VaR of {asset}. "
        f"CoVaR is an asset's own {at} VaR then, and MES its expected loss. ΔCoVaR is how far "
        f"CoVaR exceeds its VaR when {asset} lies between its quartiles."
        + " In brackets are 90% intervals." * bool(table["MES_lower"].notna().any())
        + f" {table.attrs['note']}",
        "note",
    )
