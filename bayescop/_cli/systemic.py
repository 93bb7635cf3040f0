"""``bayescop systemic``."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any

from bayescop._cli import parsing
from bayescop._cli.current import Origin
from bayescop._cli.estimation import Estimation
from bayescop._cli.fit import fit_payload
from bayescop._cli.groups import option
from bayescop._cli.inputs import Input
from bayescop._cli.output import Output, SavePath, say, write
from bayescop._cli.regressors import Regression
from bayescop._cli.scenarios import AsOf, past_date
from bayescop._cli.verdict import Strict, conclude
from bayescop._support.errors import SpecError, unknown

if TYPE_CHECKING:
    from bayescop._data.table import Table

_HEADING = "Distress"


def systemic(
    asset: Annotated[str, option(_HEADING, "NAME", "The asset in distress, such as an index.")],
    origin: Origin,
    estimation: Estimation,
    output: Output,
    source: Input,
    regression: Regression,
    level: Annotated[
        str, option(_HEADING, "P", "The tail probability. By default, 0.05.")
    ] = "0.05",
    horizon: Annotated[int, option(_HEADING, "STEPS", "Rows to look ahead. By default, 1.")] = 1,
    paths: Annotated[int | None, option(_HEADING, "N", "Scenarios to simulate.")] = None,
    as_of: AsOf = None,
    save: SavePath = None,
    strict: Strict = False,
) -> None:
    """Estimate each asset's CoVaR, delta CoVaR and MES when one of them is in distress."""
    output.check([*(source.files or []), *regression.files, origin.model], save=save)
    output.check([origin.saved])

    from bayescop._api.fit import record_of
    from bayescop._posterior.request import risk_request
    from bayescop._report.blocks import Facts
    from bayescop._report.display import fit_facts, warning_blocks
    from bayescop._report.page import write_page
    from bayescop._report.stress_tables import systemic_blocks

    def checked(table: Table) -> dict[str, Any]:
        if asset not in table.assets:
            raise SpecError(unknown("asset", asset, table.assets))
        if len(table.assets) < 2:
            raise SpecError("Systemic risk needs at least two assets.")
        shared: dict[str, Any] = {"horizon": horizon, "paths": paths, "seed": estimation.seed}
        shared |= past_date(as_of, table)
        levels = risk_request(table, levels=parsing.numbers("--level", [level]), **shared).levels
        if len(levels) > 1:
            raise SpecError("--level takes one probability here.")
        return {"level": levels[0], **shared}

    fit, arguments, doubts = origin.fit(source, regression, estimation, checked)
    write(save, fit.save)
    say("Simulating…")
    table = fit.systemic(asset, **arguments)
    warnings = table.attrs["warnings"] + doubts
    blocks = [
        *warning_blocks(warnings),
        Facts({**fit_facts(record_of(fit)).facts, "Seed": str(estimation.seed)}),
        *systemic_blocks(table, asset, arguments["level"]),
    ]
    facts = {"warnings": warnings, "asset": asset, "units": table.attrs["units"], **arguments}
    output.deliver(
        blocks,
        {**fit_payload(fit), **facts, "systemic": table},
        table,
        lambda path: write_page(path, "Systemic risk", f"With {asset} in distress", blocks),
    )
    conclude(strict, warnings)
