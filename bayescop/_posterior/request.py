"""The arguments of a question about risk, checked."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from bayescop._data.checks import show_date
from bayescop._data.table import UNIFORM, Table
from bayescop._risk.portfolio import Portfolio, portfolio
from bayescop._risk.revaluation import revalued
from bayescop._risk.stress.event import Event, read_event
from bayescop._support.arguments import is_number, resolve_seed, tail_levels, whole_number
from bayescop._support.errors import SpecError

_LONGEST_HORIZON = 2600
_SMALLEST_LEVEL = 1e-5


class Request(NamedTuple):
    """A checked request for risk. It is as of the first `known` dates, or else of them all."""

    portfolio: Portfolio
    levels: Sequence[float]
    horizon: int
    units: str
    paths: int | None
    seed: int
    regressors: Any = None
    event: Event | None = None
    known: int | None = None

    @property
    def loss_units(self) -> str:
        """``money``, or else the data's units."""
        return "money" if self.portfolio.in_money else self.units


def risk_request(
    table: Table,
    weights: Any = None,
    levels: Any = (0.01, 0.05),
    horizon: int = 1,
    value: float | None = None,
    positions: Any = None,
    paths: int | None = None,
    seed: int | None = None,
    regressors: Any = None,
    *,
    given: Any = None,
    revalue: Any = None,
    as_of: Any = None,
) -> Request:
    """Check the arguments of `Fit.risk`."""
    if table.kind == UNIFORM:
        raise SpecError("A dependence model on its own has no risk: put it in a Model.")
    if whole_number("horizon", horizon) > _LONGEST_HORIZON:
        raise SpecError(f"horizon may be at most {_LONGEST_HORIZON} steps: use less frequent data.")
    if (least := min(tail_levels(levels))) < _SMALLEST_LEVEL:
        raise SpecError(f"level {least:g} is beyond simulation: the least is {_SMALLEST_LEVEL:g}.")
    units, holdings = table.resolved_units(), (weights, value, positions)
    held = (
        portfolio(table.assets, units, *holdings)
        if revalue is None
        else revalued(revalue, table.assets, units, *holdings)
    )
    return Request(
        held,
        tail_levels(levels),
        int(horizon),
        units,
        None if paths is None else whole_number("paths", paths),
        resolve_seed(seed),
        regressors,
        read_event(given, table.assets, units),
        None if as_of is None else dates_known(table, as_of, "as_of"),
    )


def dates_known(table: Table, date: Any, what: str) -> int:
    """Count the table's dates up to and including one, which need not be a trading day."""
    dates, label = table.dates, date
    try:
        if isinstance(dates, pd.DatetimeIndex):
            label = pd.NaT if is_number(date) else pd.Timestamp(date)
            label = label.tz_localize(dates.tz) if label.tz is None else label
        if dates[0] <= label <= dates[-1] and not isinstance(label, bool):
            return int(dates.searchsorted(label, side="right"))
    except (TypeError, ValueError):
        pass
    span = f"{show_date(dates[0])} to {show_date(dates[-1])}"
    raise SpecError(f"{what} must lie within the fit's dates, from {span}, not {date!r}.")
