"""``bayescop models``."""

from __future__ import annotations

from typing import Annotated, NamedTuple

import typer

from bayescop._cli.groups import option


class Baseline(NamedTuple):
    """A class in `bayescop.baselines`, and what it does."""

    kind: str
    description: str


BASELINES = {
    "historical": Baseline("HistoricalSimulation", "Historical simulation"),
    "delta-normal": Baseline("DeltaNormal", "A normal law with the window's covariance"),
    "riskmetrics": Baseline("RiskMetrics", "A normal law with exponentially weighted covariance"),
    "filtered-historical": Baseline(
        "FilteredHistoricalSimulation", "Historical simulation of GARCH residuals"
    ),
}


def models(
    name: Annotated[
        str | None, typer.Argument(help="Print this model as TOML, to copy and edit.")
    ] = None,
    json: Annotated[bool, option(None, None, "Print JSON in place of text.", "--json")] = False,
) -> None:
    """List the ready-made models and baselines."""
    from bayescop._api import codec
    from bayescop._api.specifications import catalogue
    from bayescop._report.blocks import Facts, Heading
    from bayescop._report.export import as_json
    from bayescop._report.terminal import as_text

    if name is not None:
        model = catalogue.named(name)
        print(as_json(codec.encode(model)) if json else model.to_toml().rstrip())
        return
    ready = catalogue.descriptions()
    baselines = {name: baseline.description for name, baseline in BASELINES.items()}
    if json:
        print(as_json({"models": ready, "baselines": baselines}))
        return
    print(as_text([Heading("Models"), Facts(ready), Heading("Baselines"), Facts(baselines)]))
