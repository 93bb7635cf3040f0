"""Scaling the default model down, for a table on which it would be refused."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from bayescop._cli.estimation import DEFAULT_MODEL, Entry, Estimation
from bayescop._cli.inputs import checked_table
from bayescop._cli.output import say
from bayescop._support.errors import SpecError

if TYPE_CHECKING:
    import pandas as pd

    from bayescop._data.table import Table

_PATIENCE = 600.0  # seconds, for a method that the user has not asked for


def suited_to_size(entry: Entry, returns: pd.DataFrame, estimation: Estimation) -> Entry:
    """Return the default `entry` if it is feasible, and otherwise the nearest that is quick."""
    from bayescop._estimation.options import TIME_LIMIT

    table = checked_table(returns)
    table.check_estimable()
    if _takes_under(TIME_LIMIT, entry, table, estimation):
        return entry
    targeted = replace(entry.model, dependence=replace(entry.model.dependence, targeting=True))
    smaller = Entry(targeted, estimation.method or "two-stage")
    direct = _takes_under(
        TIME_LIMIT if estimation.method else _PATIENCE, smaller, table, estimation
    )
    two_step = not estimation.method and _takes_under(
        TIME_LIMIT, Entry(targeted, "ifm"), table, estimation
    )
    if not (direct or two_step):
        return entry  # whose refusal says what else to try
    say(
        f"{DEFAULT_MODEL} by {entry.method} would take too long for {len(table.assets)} assets. "
        f"Going on with --method {smaller.method}, and with the long-run correlations taken from "
        "the sample (targeting)."
    )
    return smaller if direct else _with_dependence_held(smaller, table, estimation)


def _with_dependence_held(entry: Entry, table: Table, estimation: Estimation) -> Entry:
    """Fix the dependence's few parameters, each of whose gradients factorises a matrix a date."""
    from bayescop._api.specifications.base import fit_table
    from bayescop._estimation.options import Options
    from bayescop._model.joint import DEPENDENCE
    from bayescop._support.errors import ConvergenceWarning, warn

    say(
        "At this size only the margins are sampled, and the dependence is held at its two-step "
        "estimate. To sample it too, which is far slower, pass --method two-stage."
    )
    unpooled = replace(entry.model, pooled=False)
    estimate = fit_table(unpooled, table, "ifm", Options(seed=0)).estimate
    if estimate.problems:
        warn(f"The two-step estimate is in doubt: {estimate.problems[0]}.", ConvergenceWarning)
    names = [each.name for each in estimate.likelihood.outline.free if DEPENDENCE in each.stage]
    held = {name: estimate.named_values[name] for name in names}
    return Entry(replace(entry.model, priors={**entry.model.priors, **held}), entry.method)


def _takes_under(seconds: float, entry: Entry, table: Table, estimation: Estimation) -> bool:
    from bayescop._api.specifications.base import process_of
    from bayescop._estimation.estimate import bind
    from bayescop._estimation.feasibility import check_feasible
    from bayescop._estimation.options import checked_options

    likelihood = bind(process_of(entry.model, table.assets), table)
    options = checked_options(time_limit=seconds, **estimation.sampling)
    try:
        check_feasible(likelihood, entry.method, options)
    except SpecError:
        return False
    return True
