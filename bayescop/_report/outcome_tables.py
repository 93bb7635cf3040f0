"""The latest forecasts beside what happened, in words, tables and a picture."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from bayescop._data.checks import show_date
from bayescop._evaluation.backtesting.holdings import MOST_UNQUOTED
from bayescop._evaluation.track_record import RECENT, SINCE_THE_FIT, TrackRecord
from bayescop._posterior.records import FitRecord
from bayescop._report import formats
from bayescop._report.blocks import Block, Grid, Heading, Pictures, Text
from bayescop._report.charts import backtests

_LATEST_DATES, _LATEST_BREACHES = 5, 10


def outcome_blocks(track: TrackRecord) -> Iterator[Block]:
    """Show the last date against its VaR, then the latest dates, then the recent breaches."""
    outcomes = track.outcomes
    dates, level = outcomes.index.unique("date"), outcomes.index.unique("level").min()
    write = formats.amounts(track.units, outcomes[["loss", "VaR"]])
    yield Heading("VaR against the outcome")
    yield _last_date(outcomes, write)
    yield _dates(outcomes, dates[-_LATEST_DATES:], write)
    yield Heading("Recent breaches", minor=True)
    yield from _tally(track)
    furthest = outcomes.xs(level, level="level")
    if len(breached := furthest.index[furthest["breach"]]):
        some = f"last {_LATEST_BREACHES} " * (len(breached) > _LATEST_BREACHES)
        yield Text(f"The {some}breaches at {formats.share(level)}:")
        yield _dates(outcomes, breached[-_LATEST_BREACHES:], write)
    if len(dates) > 1:
        realised = furthest.assign(realised=-furthest["loss"])
        yield Pictures([backtests.against_forecasts(realised, level, track.units)], wide=True)
    yield Text(_method(furthest), "note")


def _last_date(outcomes: pd.DataFrame, write: formats.Format) -> Text:
    date = outcomes.index[-1][0]
    last = outcomes.loc[date]
    if pd.isna(loss := last["loss"].iloc[0]):
        return Text(f"The loss on {show_date(date)} is not known: too many returns are missing.")
    breached = last["breach"].any()
    level = last.index[last["breach"]].min() if breached else last.index.min()
    moved = f"lost {write(loss)}" if loss > 0 else f"gained {write(-loss)}"
    verdict = "That is a breach." if breached else "There was no breach."
    return Text(
        f"On {show_date(date)} the portfolio {moved}, against a {formats.share(level)} VaR of "
        f"{write(last.loc[level, 'VaR'])} from the date before. {verdict}",
        "highlight" if breached else "plain",
    )


def _dates(outcomes: pd.DataFrame, dates: pd.Index, write: formats.Format) -> Grid:
    levels, rows = outcomes.index.unique("level"), []
    for date in dates[::-1]:
        own = outcomes.loc[date]
        loss, breached = own["loss"].iloc[0], own.index[own["breach"]]
        verdict = formats.MISSING if pd.isna(loss) else "no"
        if len(breached):
            colour = "red" if breached.min() == levels.min() else "yellow"
            verdict = formats.flagged(f"at {formats.share(breached.min())}", colour)
        rows.append([formats.cell(date), write(loss), *map(write, own["VaR"]), verdict])
    return Grid(["Date", "Loss", *(f"{formats.share(x)} VaR" for x in levels), "Breach"], rows)


def _tally(track: TrackRecord) -> Iterator[Block]:
    names = {RECENT: "Recent dates", SINCE_THE_FIT: "Since the fit"}
    if not track.outcomes["in_sample"].any():
        del names[SINCE_THE_FIT]
    rows = [
        [
            *(names[period], formats.share(level), f"{row['dates']:,}", f"{row['breaches']:,}"),
            formats.fixed(1)(row["expected"]),
            formats.p_value(row["p_value"]),
            formats.flagged(row["zone"], row["zone"]),
        ]
        for (period, level), row in track.tally.iterrows()
        if period in names
    ]
    if rows:
        yield Grid(["Period", "Level", "Dates", "Breaches", "Expected", "Chance", "Zone"], rows, 2)


def _method(outcomes: pd.DataFrame) -> str:
    seen, unknown = int(outcomes["in_sample"].sum()), int(outcomes["loss"].isna().sum())
    partial = int((outcomes["unquoted"] > 0).sum()) - unknown
    sentences = [
        "Each VaR is for one step and for today's holdings, from the dates before it. Chance is "
        "that of so many breaches or more, and the zone is Basel's.",
        f"The parameters were estimated from {seen:,} of these {len(outcomes):,} dates, which "
        "flatters them." * bool(seen),
        f"On {formats.counted(partial, 'date')}, holdings with no return count as unchanged."
        * bool(partial),
        f"On {formats.counted(unknown, 'date')}, over {MOST_UNQUOTED:.0%} of the risk has no "
        "return, and the loss is left out." * bool(unknown),
    ]
    return " ".join(filter(None, sentences))


def refit_in_words(fit: FitRecord, due: bool) -> Text:
    """Say whether a refit is due, and how far the fit has been carried."""
    estimate, fitted = fit.estimate, fit.estimate.likelihood.estimation_length
    later = formats.counted(len(fit.table) - fitted, "date")
    facts = f"The parameters were estimated up to {show_date(fit.table.dates[fitted - 1])}"
    facts += f", {later} ago." if len(fit.table) > fitted else "."
    if weights := estimate.reweighting:
        facts += f" Reweighting has Pareto k = {weights['pareto_k']:.2f}."
    verdict = "A refit is due: see the warnings." if due else "No refit is due."
    return Text(f"{verdict} {facts}", "highlight" if due else "plain")
