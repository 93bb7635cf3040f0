"""``bayescop backtest``."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import bayescop as bc
from bayescop._cli.estimation import DEFAULT_MODEL, HEADING, Estimation
from bayescop._cli.groups import option
from bayescop._cli.holdings import Holdings
from bayescop._cli.inputs import Input, how_to_fit
from bayescop._cli.models import BASELINES
from bayescop._cli.output import Output, SavePath, write
from bayescop._cli.regressors import Regression
from bayescop._support.errors import SpecError

if TYPE_CHECKING:
    import pandas as pd

_HEADING = "Backtest"
_USUAL_MODELS = [DEFAULT_MODEL, "historical", "riskmetrics"]
_SECONDS_TO_CONNECT = 10

Models = Annotated[
    list[str] | None,
    option(
        HEADING,
        "NAME",
        "A model or baseline from `bayescop models` or a TOML file, with an optional :METHOD; "
        f"repeat for each. By default, {', '.join(_USUAL_MODELS)}.",
    ),
]
Rules = Annotated[
    list[str] | None,
    option(_HEADING, "WEIGHTS", "Add a mean of the models, with fz0 (learnt) or equal weights."),
]


@dataclass(frozen=True)
class Schedule:
    """When to refit, and where the work is done and kept."""

    window: Annotated[int, option(_HEADING, "N", "Dates in each fit. By default, 1000.")] = 1000
    refit_every: Annotated[
        int, option(_HEADING, "N", "Dates between refits; 0 for one fit. By default, 250.")
    ] = 250
    expanding: Annotated[
        bool, option(_HEADING, None, "Fit to all earlier dates.", "--expanding")
    ] = False
    start: Annotated[str | None, option(_HEADING, "DATE", "The first date to forecast.")] = None
    refit: Annotated[
        str, option(_HEADING, "WHAT", "all (the default), or margins to keep the first dependence.")
    ] = "all"
    checkpoint: Annotated[
        Path | None, option(_HEADING, "FOLDER", "Keep finished windows here, and resume from them.")
    ] = None
    scheduler: Annotated[
        str | None, option(_HEADING, "ADDRESS", "Run the windows on this Dask scheduler.")
    ] = None

    def arguments(self, returns: pd.DataFrame) -> dict[str, Any]:
        """Return the arguments of `backtest`, apart from the executor."""
        arguments = {**vars(self), "refit_every": self.refit_every or None}
        del arguments["scheduler"]
        if self.start and self.start.isdecimal() and returns.index.dtype.kind == "i":
            arguments["start"] = int(self.start)
        return arguments

    @contextmanager
    def executor(self) -> Iterator[Any]:
        """Connect to the scheduler, if there is one."""
        if self.scheduler is None:
            yield None
            return
        try:
            from distributed import Client

            client = Client(self.scheduler, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
        except ImportError:
            raise SpecError('--scheduler needs Dask: pip install "bayescop[dask]".') from None
        except (OSError, ValueError) as error:
            raise SpecError(f"Cannot reach --scheduler {self.scheduler}: {error}") from None
        with client:
            yield client


def backtest(
    holdings: Holdings,
    estimation: Estimation,
    schedule: Schedule,
    output: Output,
    source: Input,
    regression: Regression,
    model: Models = None,
    combine: Rules = None,
    save: SavePath = None,
) -> None:
    """Test forecasts of VaR and ES against the returns that followed."""
    output.check(
        [*(source.files or []), *regression.files, *holdings.files, *(model or [])], save=save
    )

    from bayescop._api.backtest_result import backtest_record
    from bayescop._report.backtest_report import overview, verdicts

    baselines = {name: getattr(bc.baselines, each.kind)() for name, each in BASELINES.items()}
    combinations = {f"{rule} combination": bc.Combination(weights=rule) for rule in combine or []}
    entries, returns = estimation.entries(model or _USUAL_MODELS, baselines), source.read()
    entries, regressors = regression.joined(entries, source, returns)
    arguments = {
        "regressors": regressors,
        **holdings.arguments(list(returns)),
        **how_to_fit(returns),
        **estimation.sampling,
        **schedule.arguments(returns),
    }
    with schedule.executor() as executor:
        test = bc.backtest(
            {name: entry.model for name, entry in entries.items()} | combinations,
            returns,
            method={
                n: e.method
                for n, e in entries.items()
                if e.method and e.model not in baselines.values()
            },
            seed=estimation.given_seed,  # with none, a checkpoint's own seed is taken up
            executor=executor,
            **arguments,
        )
    write(save, test.save)
    record, summary, windows = backtest_record(test), test.summary(), test.windows
    payload = {
        "converged": test.converged,
        "warnings": test.warnings,
        "settings": test.settings,
        "summary": summary,
        "holdings": test.holdings,
        **({"combination_weights": test.combination_weights} if combinations else {}),
        "unscored": backtest_record(test).periods[0],
        "bad_windows": windows[windows["status"] != "ok"],
    }
    output.deliver([*overview(record), *verdicts(record)], payload, summary, test.report)
