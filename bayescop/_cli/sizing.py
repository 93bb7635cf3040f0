"""Pointing from the default model to the recommended one, and turning to it for a large table."""

from __future__ import annotations

from typing import TYPE_CHECKING

from bayescop._cli.estimation import DEFAULT_MODEL, Entry, Estimation
from bayescop._cli.inputs import checked_table
from bayescop._cli.output import say
from bayescop._support.errors import SpecError

if TYPE_CHECKING:
    import pandas as pd

    from bayescop._data.table import Table

_RECOMMENDED = "recommended"


def suited_to_size(entry: Entry, returns: pd.DataFrame, estimation: Estimation) -> Entry:
    """Return the default `entry`, unless it is refused for the table's size."""
    table = checked_table(returns)
    table.check_estimable(full_rank=False)
    if entry.method not in (None, "two-stage") or _is_feasible(entry, table, estimation):
        say(f"Fitting the default, {DEFAULT_MODEL}. --model {_RECOMMENDED} forecasts better.")
        return entry
    say(
        f"{DEFAULT_MODEL} is too large a model for {len(table.assets):,} assets and "
        f"{len(table):,} dates. Going on with --model {_RECOMMENDED}."
    )
    return estimation.entry(_RECOMMENDED)


def _is_feasible(entry: Entry, table: Table, estimation: Estimation) -> bool:
    from bayescop._api.specifications.accessors import process_of
    from bayescop._data.checks import fewest_dates
    from bayescop._estimation.estimate import bind
    from bayescop._estimation.feasibility import check_feasible
    from bayescop._estimation.options import checked_options

    if len(table) < fewest_dates(len(table.assets)):
        return False
    likelihood = bind(process_of(entry.model, table.assets), table)
    try:
        check_feasible(likelihood, entry.method or "nuts", checked_options(**estimation.sampling))
    except SpecError:
        return False
    return True
