"""Tables that stay short, however many assets there are."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

from bayescop._parameters.names import split_name
from bayescop._report import formats
from bayescop._report.blocks import Block, Folded, Text, grid

FEW_ASSETS = 30
"""Up to this many, a table has a row for each asset."""

MOST_ROWS = 15
_FEW_OF_A_KIND = 6
CHAIN_FORMATS = {
    "ess_bulk": formats.fixed(0),
    "ess_tail": formats.fixed(0),
    "r_hat": formats.fixed(3),
}


def by_asset(
    table: pd.DataFrame, writers: Mapping[str, formats.Format], rank: pd.Series, which: str
) -> list[Block]:
    """Tabulate every row or, of many, those of highest `rank`, which `which` describes."""
    if len(table) <= FEW_ASSETS:
        return [grid(table, writers)]
    return [
        grid(table.loc[rank.nlargest(MOST_ROWS).index], writers),
        Text(f"These are the {MOST_ROWS} {which}.", "note"),
        Folded(f"All {len(table):,}", [grid(table, writers)]),
    ]


def by_kind(summary: pd.DataFrame) -> list[Block]:
    """Tabulate parameters, with one row for each kind of which every asset or pair has its own."""
    stems = _stems(summary.index)
    crowded = stems.map(stems.value_counts()) > _FEW_OF_A_KIND
    blocks: list[Block] = [] if crowded.all() else [grid(summary[~crowded], CHAIN_FORMATS)]
    if crowded.any():
        kinds = {stem: _spread(own) for stem, own in summary[crowded].groupby(stems, sort=False)}
        table = pd.DataFrame.from_dict(kinds, orient="index").rename_axis("parameter")
        note = "Each row is the spread of one parameter's estimates over the assets or pairs"
        note += ", with their least ESS and greatest R-hat" * ("r_hat" in table)
        blocks += [
            grid(table, CHAIN_FORMATS | {"ess": formats.fixed(0)}),
            Text(f"{note}. summary() and --csv have all {len(summary):,}.", "note"),
        ]
    return blocks


def priors(in_words: pd.Series, many: bool) -> Block:
    """Tabulate priors, with one row for the parameters that share one, or if `many` by kind."""
    if not many:
        names = in_words.index.to_series().groupby(in_words.to_numpy(), sort=False).agg(", ".join)
        return grid(pd.DataFrame({"Parameters": names}).rename_axis("Prior"))
    kinds = {
        stem: own.iloc[0] + f", for {own.index[0]}; fit.priors has the rest" * (own.nunique() > 1)
        for stem, own in in_words.groupby(_stems(in_words.index), sort=False)
    }
    return grid(pd.DataFrame({"Prior": kinds}).rename_axis("Parameter"))


def _stems(names: pd.Index) -> pd.Series:
    return pd.Series([split_name(name)[0] for name in names], names)


def _spread(kind: pd.DataFrame) -> dict[str, object]:
    values = kind.iloc[:, 0]
    row: dict[str, object] = {"count": len(values), "median": values.median()}
    for end, name in ("least", values.idxmin()), ("greatest", values.idxmax()):
        row[end] = f"{formats.number(values[name])} ({split_name(str(name))[1]})"
    if "r_hat" in kind:
        row |= {"ess": kind[["ess_bulk", "ess_tail"]].min(axis=None), "r_hat": kind["r_hat"].max()}
    return row
