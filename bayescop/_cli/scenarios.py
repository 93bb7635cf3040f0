"""What if: an event after ``--given``, scenarios named in a TOML file, or a past date.

Returns are written in decimals or with a percent sign, whatever the units of a saved fit.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from bayescop._cli import parsing
from bayescop._cli.groups import option
from bayescop._cli.output import say
from bayescop._support.errors import DataError, DataWarning, SpecError, unknown, warn

if TYPE_CHECKING:
    import pandas as pd

    import bayescop as bc
    from bayescop._data.table import Table
    from bayescop._posterior.records import RiskRecord

HEADING = "What if"
_KEYS = ("name", "given", "horizon")
_FORM = 'Write each as [[scenario]], then name = "Crash", then given = { SP500 = "-10%" }.'

Given = Annotated[
    list[str] | None,
    option(
        HEADING,
        "A=-5%",
        "Suppose this simple return over the horizon. A=-10%:-5% is a range, and A=:-5% a fall "
        "of 5% or more. Repeat for more assets.",
    ),
]
AsOf = Annotated[
    str | None, option(HEADING, "YYYY-MM-DD", "Look ahead from the close of this past date.")
]
StressFile = Annotated[
    str | None, option(HEADING, "FILE.toml", "Named stress scenarios, to show beside the risk.")
]


@dataclass(frozen=True)
class Scenario:
    """A name, and the arguments of `Fit.risk` that it changes."""

    name: str
    arguments: Mapping[str, Any]


def supposed(texts: Sequence[str] | None, table: Table) -> dict[str, Any]:
    """Return the argument of `Fit.risk` that ``--given`` stands for, if any."""
    if not texts:
        return {}
    return {"given": _in_units(parsing.ranges("--given", texts, table.assets), table)}


def past_date(text: str | None, table: Table) -> dict[str, Any]:
    """Return the argument of `Fit.risk` that ``--as-of`` stands for, if any."""
    if text is None:
        return {}
    dated = table.dates.dtype.kind == "M"
    # 01/02/2024 has two readings, and 2024-01 would be taken for its first day.
    if not re.fullmatch(r"\d{4}-\d\d-\d\d([ T].+)?" if dated else r"\d+", text):
        form = "a date as YYYY-MM-DD" if dated else "a row's number, as the data has no dates"
        raise SpecError(f"--as-of takes {form}, not {text!r}.")
    return {"as_of": text if dated else int(text)}


def read_scenarios(path: str | None, table: Table, horizon: int) -> list[Scenario]:
    """Read and check a file's scenarios. Those that name no horizon have this one."""
    from bayescop._api.specifications.catalogue import parse

    if path is None:
        return []
    content = parse(path)
    entries = content.pop("scenario", None)
    if content or not isinstance(entries, list) or not all(isinstance(x, dict) for x in entries):
        found = f"has {next(iter(content))!r}, not" if content else "has no"
        raise SpecError(f"{path} {found} scenarios. {_FORM}")
    scenarios: dict[str, Scenario] = {}
    for number, entry in enumerate(entries, start=1):
        if not isinstance(name := entry.get("name"), str) or not name.strip():
            raise SpecError(f"In {path}, scenario {number} needs a name in quotes. {_FORM}")
        if name in scenarios:
            raise SpecError(f"{path} has two scenarios named {name!r}.")
        try:
            scenarios[name] = Scenario(name, _arguments(entry, table, horizon))
        except SpecError as error:
            raise SpecError(f"In {path}, scenario {name!r}: {error}") from None
    return list(scenarios.values())


def _arguments(entry: Mapping[str, Any], table: Table, horizon: int) -> dict[str, Any]:
    from bayescop._posterior.request import risk_request

    for key in entry.keys() - set(_KEYS):
        raise SpecError(unknown("key", key, _KEYS))
    if not isinstance(given := entry.get("given"), dict) or not given:
        raise SpecError(f"given must name at least one asset. {_FORM}")
    ends = {asset: _ends(asset, each) for asset, each in given.items()}
    arguments = {"given": _in_units(ends, table), "horizon": entry.get("horizon", horizon)}
    risk_request(table, **arguments)
    return arguments


def _ends(asset: str, given: Any) -> tuple[float, float]:
    """Read a number, a pair of numbers, or text as after ``--given``."""
    from bayescop._support.arguments import is_number

    if isinstance(given, dict):
        raise SpecError(f"the name that starts with {asset!r} has a dot: put it in quotes.")
    if isinstance(given, str):
        return parsing.ranges("given", [f"{asset}={given}"], [asset])[asset]
    pair = given if isinstance(given, list) else [given, given]
    ends = [parsing.numbers("given", [x])[0] if isinstance(x, str) else x for x in pair]
    if len(ends) != 2 or not all(map(is_number, ends)):
        raise SpecError(f"{asset!r} needs a return or a range [low, high], not {given!r}.")
    return ends[0], ends[1]


def _in_units(ends: Mapping[str, tuple[float, float]], table: Table) -> dict[str, Any]:
    from bayescop._data.units import SCALES

    for asset, (_, high) in ends.items():
        if high <= -1:
            raise SpecError(f"{asset!r} cannot fall by {-high:.0%}: write a fall of 5% as -5%.")
    scale = SCALES[table.resolved_units()]
    return {
        asset: low * scale if low == high else (low * scale, high * scale)
        for asset, (low, high) in ends.items()
    }


def stress_tests(
    fit: bc.Fit, risk: RiskRecord, scenarios: Sequence[Scenario]
) -> dict[str, RiskRecord | None]:
    """Answer each scenario, which keeps only the warnings that the plain `risk` lacks.

    One that cannot be answered today must not cost the report: it becomes a warning of `risk`.
    """
    from bayescop._posterior.records import RiskRecord
    from bayescop._support.process_state import ignoring

    results: dict[str, RiskRecord | None] = dict.fromkeys(each.name for each in scenarios)
    known = risk.table.attrs["warnings"]
    for scenario in scenarios:
        say(f"Simulating {scenario.name!r}…")
        arguments = {**risk.arguments, **scenario.arguments}
        try:
            with ignoring(Warning):
                table = fit.risk(**arguments)
        except (DataError, SpecError) as error:
            known.append(f"Scenario {scenario.name!r}: {error}")
            warn(known[-1], DataWarning)
        else:
            table.attrs["warnings"] = [x for x in table.attrs["warnings"] if x not in known]
            results[scenario.name] = RiskRecord(risk.data, table, arguments)
    return results


def by_scenario(risk: RiskRecord, results: Mapping[str, RiskRecord | None]) -> pd.DataFrame:
    """Tabulate by scenario and level. The plain risk comes first, with no name."""
    import pandas as pd

    blank = pd.DataFrame(index=risk.table.index)
    tables = {
        name: blank if each is None else each.table.assign(horizon=each.request.horizon)
        for name, each in {"": risk, **results}.items()
    }
    return pd.concat(tables, names=["scenario"])


def scenario_payload(results: Mapping[str, RiskRecord | None]) -> list[dict[str, Any]]:
    """Describe the scenarios for JSON."""
    return [
        {"name": name, "risk": None}
        if each is None
        else {"name": name, "horizon": each.request.horizon, "risk": each.table}
        | {"warnings": each.table.attrs["warnings"], **event_payload(each)}
        for name, each in results.items()
    ]


def event_payload(risk: RiskRecord) -> dict[str, Any]:
    """Describe for JSON the event that a result supposes, if there is one."""
    keys = "given", "probability", "expected_loss", "expected_moves"
    return {key: risk.table.attrs[key] for key in keys if risk.request.event}
