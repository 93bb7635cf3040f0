"""``bayescop daily``."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import bayescop as bc
from bayescop._cli import scenarios
from bayescop._cli.current import Reweight, risk_fit
from bayescop._cli.groups import option
from bayescop._cli.holdings import Holdings
from bayescop._cli.inputs import Input
from bayescop._cli.output import Output, say, write
from bayescop._cli.regressors import Regression
from bayescop._cli.risk import risk_payload
from bayescop._cli.verdict import Strict, conclude
from bayescop._support.errors import ConvergenceWarning, DataError, SpecError, warn

if TYPE_CHECKING:
    from bayescop._evaluation.track_record import TrackRecord

_HEADING = "The daily run"


@dataclass(frozen=True)
class Routine:
    """The saved fit, how it is carried forward, and how it is judged."""

    saved: Annotated[
        str, option(_HEADING, "FILE.nc", "The saved fit, which is brought up to date.", "--fit")
    ]
    save: Annotated[
        Path | None, option(_HEADING, "FILE.nc", "Save it here, and leave --fit as it is.")
    ] = None
    revise: Annotated[
        bool,
        option(_HEADING, None, "Let FILES correct returns that earlier runs added.", "--revise"),
    ] = False
    recent: Annotated[
        int | None,
        option(
            _HEADING, "N", "Dates to count breaches on. By default 250, or fewer of many assets."
        ),
    ] = None
    refit_every: Annotated[
        int, option(_HEADING, "N", "Dates until a refit is due; 0 for no limit. By default, 250.")
    ] = 250
    seed: Annotated[
        int | None, option(_HEADING, "N", "By default the fit's own, so that a rerun agrees.")
    ] = None

    def __post_init__(self) -> None:
        from bayescop._support.arguments import whole_number

        if self.recent is not None:
            whole_number("--recent", self.recent)
        whole_number("--refit-every", self.refit_every, least=0)
        whole_number("--seed", self.seed or 0, least=0)


def daily(
    routine: Routine,
    holdings: Holdings,
    output: Output,
    source: Input,
    regression: Regression,
    reweight: Reweight = False,
    stress: scenarios.StressFile = None,
    strict: Strict = False,
) -> None:
    """Update a saved fit, and report today's risk, the latest outcomes and stress scenarios.

    It is safe to run twice, or after missed dates. The fit is saved last, whole or not at all.
    """
    if not source.files:
        raise SpecError("Give the FILES that hold the new prices or returns.")
    target = routine.save or Path(routine.saved)
    output.check([*source.files, *regression.files, *holdings.files, stress], save=target)
    output.check([routine.saved])

    from bayescop._api.fit import record_of
    from bayescop._api.forecasting import simulated_risk
    from bayescop._api.track_record import track_record
    from bayescop._cli.updating import updated
    from bayescop._data.checks import OverlapError
    from bayescop._report.display import risk_blocks
    from bayescop._report.fit_report import write_daily_report
    from bayescop._report.outcome_tables import outcome_blocks, refit_in_words
    from bayescop._report.stress_tables import scenario_blocks

    old = risk_fit(routine.saved)
    arguments = holdings.checked(record_of(old).table)
    named = scenarios.read_scenarios(stress, record_of(old).table, holdings.horizon)
    try:
        fit, doubts = updated(old, source, regression, reweight, routine.revise)
    except OverlapError as error:
        remedy = " If an earlier run added a wrong return, --revise corrects it."
        raise DataError(f"{error}{'' if routine.revise else remedy}") from None
    record = record_of(fit)
    seed = record.estimate.record.get("seed", 0) if routine.seed is None else routine.seed
    say("Simulating…")
    risk = simulated_risk(fit, **arguments, seed=seed)
    warnings = risk.table.attrs["warnings"]
    warnings += doubts
    say("Judging the latest forecasts…")
    track = track_record(fit, risk, routine.recent)
    reasons = _reasons_to_refit(fit, track, routine.refit_every)
    warnings += reasons
    stressed = scenarios.stress_tests(fit, risk, named)

    due = bool(reasons) or fit.refit_due
    more = [*outcome_blocks(track), refit_in_words(record, due), *scenario_blocks(stressed)]
    output.deliver(
        [*risk_blocks(record, risk), *more],
        {**risk_payload(fit, risk, stressed), **_payload(fit, old, track), "refit_due": due},
        scenarios.by_scenario(risk, stressed),
        lambda path: write_daily_report(record, risk, path, more),
    )
    if doubts:  # once saved, they would never be raised again
        say(
            f"The new dates are in doubt, so {target} was not written. Give a file that overlaps "
            "the fit, or accept them by `bayescop risk FILES --fit FILE.nc --save FILE.nc`."
        )
    elif routine.save or not _is_unchanged(fit, old):
        write(target, fit.save)
    conclude(strict, warnings)


def _reasons_to_refit(fit: bc.Fit, track: TrackRecord, most_dates: int) -> list[str]:
    from bayescop._api.fit import record_of
    from bayescop._evaluation.track_record import reasons_to_refit

    reasons = reasons_to_refit(record_of(fit).estimate, track, most_dates)
    sentences = [f"A refit is due: {reason}." for reason in reasons]
    for text in sentences:
        warn(text, ConvergenceWarning)
    return sentences


def _is_unchanged(fit: bc.Fit, old: bc.Fit) -> bool:
    from bayescop._api.fit import record_of

    now, before = record_of(fit), record_of(old)
    return (
        now.table.same_as(before.table)
        and now.table.missing == before.table.missing
        and now.estimate.record == before.estimate.record
        and fit.regressors.equals(old.regressors)
    )


def _payload(fit: bc.Fit, old: bc.Fit, track: TrackRecord) -> dict[str, Any]:
    return {
        "added": len(fit.data) - len(old.data),
        "pareto_k": fit.pareto_k,
        "breaches": track.tally,
        "outcomes": track.outcomes,
    }
