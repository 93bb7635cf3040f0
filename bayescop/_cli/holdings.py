"""The options that say what is held, and which risk to measure."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import bayescop as bc
from bayescop._cli import parsing
from bayescop._cli.groups import option
from bayescop._cli.output import say
from bayescop._support.errors import SpecError

_HEADING, _FILE = "Portfolio", "Reading a file of holdings"

Value = Annotated[
    float | None, option(_HEADING, "MONEY", "The portfolio's value, to get risk in money.")
]
Levels = Annotated[
    list[str] | None,
    option(_HEADING, "P", "A tail probability; repeat for more. By default, 0.01 and 0.05."),
]
Horizon = Annotated[
    int, option(_HEADING, "STEPS", "How many rows of the data to look ahead. By default, 1.")
]


@dataclass(frozen=True)
class Holdings:
    """The arguments of `Fit.risk`, as typed."""

    weights: Annotated[
        list[str] | None,
        option(
            _HEADING, "A=0.6,B=0.4", "Shares by name, as a list, or in a file. By default, equal."
        ),
    ] = None
    value: Value = None
    positions: Annotated[
        list[str] | None,
        option(_HEADING, "A=6e5,B=4e5", "Money by asset, or a file of it, in place of --weights."),
    ] = None
    level: Levels = None
    horizon: Horizon = 1
    paths: Annotated[
        int | None, option(_HEADING, "N", "Scenarios to simulate. By default, to suit the levels.")
    ] = None
    holdings_column: Annotated[
        str | None, option(_FILE, "NAME", "The column of amounts: a header, or 'column 3'.")
    ] = None
    holdings_sheet: Annotated[
        str | None, option(_FILE, "NAME", "A workbook's sheet, by name or position from 0.")
    ] = None
    holdings_units: Annotated[
        str | None, option(_FILE, "UNITS", "decimal, percent or bp, for weights.")
    ] = None
    holdings_decimal: Annotated[str | None, option(_FILE, "MARK", "The decimal mark: . or ,")] = (
        None
    )
    skip_unmatched: Annotated[
        bool, option(_FILE, None, "Leave out holdings that have no returns.", "--skip-unmatched")
    ] = False

    @property
    def files(self) -> list[str]:
        """The files that --weights and --positions name."""
        return list(filter(_names_a_file, [*(self.weights or []), *(self.positions or [])]))

    def arguments(self, assets: Sequence[str]) -> dict[str, Any]:
        """Return them as keyword arguments, leaving out those that were not given."""
        for name, value in vars(self).items():
            if value and name.startswith(("holdings_", "skip_")) and not self.files:
                flag = "--" + name.replace("_", "-")
                raise SpecError(f"{flag} applies to a file of holdings, and none was given.")
        given = {
            "weights": self._amounts("weights", self.weights, assets),
            "value": self.value,
            "positions": self._amounts("positions", self.positions, assets),
            "levels": parsing.numbers("--level", self.level) if self.level else None,
            "horizon": self.horizon,
            "paths": self.paths,
        }
        return {name: value for name, value in given.items() if value is not None}

    def checked(self, table: Any, **more: Any) -> dict[str, Any]:
        """Return `arguments` and `more` for a `Table`, after the checks that `Fit.risk` makes."""
        from bayescop._posterior.forecasts import risk_request
        from bayescop._risk.predictive import plan

        arguments = self.arguments(table.assets) | more
        request = risk_request(table, **arguments)
        plan(len(table.assets), request.horizon, request.levels, request.paths)
        return arguments

    def _amounts(self, kind: str, texts: list[str] | None, assets: Sequence[str]) -> Any:
        if not texts or not any(map(_names_a_file, texts)):
            return parsing.amounts(f"--{kind}", texts, assets)
        if len(texts) > 1:
            raise SpecError(f"--{kind} takes one file, with nothing beside it.")
        held = bc.read_holdings(
            texts[0],
            kind,
            assets,
            unmatched="skip" if self.skip_unmatched else "raise",
            value_column=self.holdings_column,
            units=self.holdings_units,
            decimal=self.holdings_decimal,
            sheet=self.holdings_sheet,
        )
        say(held.attrs["note"])
        return held.to_dict()


def _names_a_file(text: str) -> bool:
    """Tell a path, even one that is mistyped, from amounts. A number is never a path."""
    if re.fullmatch(r"[\d\s.,%eE+_-]*", text):
        return False
    if os.path.exists(os.path.expanduser(text)):
        return True
    return "=" not in text and bool(re.search(r"\.[A-Za-z]\w+$|[A-Za-z.~][/\\]", text))
