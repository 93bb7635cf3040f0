"""The options that say what is held, and which risk to measure."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

from bayescop._cli import parsing
from bayescop._cli.groups import option

_HEADING = "Portfolio"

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
        option(_HEADING, "A=0.6,B=0.4", "Shares by name, or as a list. By default, equal."),
    ] = None
    value: Value = None
    positions: Annotated[
        list[str] | None,
        option(_HEADING, "A=6e5,B=4e5", "Money by asset, in place of --weights and --value."),
    ] = None
    level: Levels = None
    horizon: Horizon = 1
    paths: Annotated[
        int | None, option(_HEADING, "N", "Scenarios to simulate. By default, to suit the levels.")
    ] = None

    def arguments(self, assets: Sequence[str]) -> dict[str, Any]:
        """Return them as keyword arguments, leaving out those that were not given."""
        given = {
            "weights": parsing.amounts("--weights", self.weights, assets),
            "value": self.value,
            "positions": parsing.amounts("--positions", self.positions, assets),
            "levels": parsing.numbers("--level", self.level) if self.level else None,
            "horizon": self.horizon,
            "paths": self.paths,
        }
        return {name: value for name, value in given.items() if value is not None}

    def checked(self, table: Any) -> dict[str, Any]:
        """Return `arguments` for a `Table`, having made the checks that `Fit.risk` will make."""
        from bayescop._posterior.forecasts import risk_request
        from bayescop._risk.predictive import plan

        arguments = self.arguments(table.assets)
        request = risk_request(table, **arguments)
        plan(len(table.assets), request.horizon, request.levels, request.paths)
        return arguments
