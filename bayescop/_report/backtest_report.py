"""A backtest: its overview in a terminal or notebook, and its report."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from bayescop._evaluation.backtesting import scoring
from bayescop._evaluation.backtesting.record import BacktestRecord
from bayescop._evaluation.backtesting.window_warnings import backtest_warnings
from bayescop._posterior.storage import PathLike, versions
from bayescop._report import descriptions, formats
from bayescop._report.blocks import Block, Facts, Heading, Pictures, Text, grid
from bayescop._report.charts.backtests import breaches, combination_weights
from bayescop._report.digests import FEW_ASSETS
from bayescop._report.formats import counted, fixed, share
from bayescop._report.page import write_page
from bayescop._report.risk_tables import portfolio_in_words, weight_notes
from bayescop._support.errors import DataError, DataWarning

_HEADLINE = {
    "days": "Days",
    "breaches": "Breaches",
    "expected": "Expected",
    "traffic_light": "Zone",
    "kupiec_p": "Count p",
    "independence_p": "Timing p",
    "fz0": "FZ0",
}
_TESTS = {
    "kupiec_p": "Kupiec",
    "christoffersen_p": "Christoffersen",
    "independence_p": "Independence",
    "ljung_box_p": "Ljung–Box",
    "dynamic_quantile_p": "Dynamic quantile",
    "mcneil_frey_p": "McNeil–Frey",
    "z2_p": "Acerbi–Székely",
}
_FORMATS = {
    **dict.fromkeys([*_TESTS.values(), "Count p", "Timing p", "Score p"], formats.tested),
    **dict.fromkeys(["Against the best", "Set p"], formats.p_value),
    "Zone": lambda zone: formats.flagged(zone, zone) if isinstance(zone, str) else formats.MISSING,
    "Coverage score": fixed(2),
    "Level": share,
    "Expected": fixed(1),
    "FZ0": fixed(3),
}
_MOST_BAD_WINDOWS, _LONGEST_RECIPE = 40, 2000


def overview(test: BacktestRecord) -> list[Block]:
    """Say what was tested, and tabulate the main results."""
    return [*_warnings(test), Facts(_facts(test)), *_headline(test)]


def verdicts(test: BacktestRecord) -> list[Block]:
    """Give the verdict on each model at each level, in plain words."""
    return [Text(f"{name}. {text}") for name, text in _verdicts(test).items()]


def write_backtest_report(test: BacktestRecord, path: PathLike) -> None:
    """Write a backtest as one HTML file."""
    span = descriptions.span_in_words(_dates(test))
    write_page(path, "Backtest report", f"Out-of-sample forecasts, {span}", _report(test))


def _report(test: BacktestRecord) -> Iterator[Block]:
    summary, settings = test.summary(), test.settings
    yield from _warnings(test)
    yield from _conclusions(test)
    yield Facts(_facts(test))
    yield Heading("Breaches")
    yield from _headline(test)
    yield Pictures(
        breaches(test),
        "Each dot is the portfolio's outcome. It is a breach if it falls below the blue line.",
        wide=True,
    )
    yield from _ranking(test)
    if len(test.combination_weights):
        yield Heading("Combinations")
        caption = "A combination is a weighted mean of VaR and ES. Only earlier outcomes count."
        yield Pictures(combination_weights(test), caption, wide=True)
    yield Heading("Verdicts")
    yield Facts(_verdicts(test))
    yield Heading("Tests")
    yield _grid(summary, _TESTS)
    yield Text(
        "These are p-values: one below 0.05 speaks against the model. Kupiec tests the number of "
        "breaches, the next four also their timing, and the last two the ES. A dash marks a test "
        "that is undefined, usually for want of breaches.",
        "note",
    )
    yield from _holdings(test)
    yield from _windows(test)
    yield Heading("To reproduce this")
    yield Facts({name: _recipe(model) for name, model in settings["models"].items()})
    windows = test.windows
    yield Facts(
        {
            "Data": f"{settings['data_units']} {settings['kind']} returns of "
            f"{formats.listed(map(formats.asset_name, settings['holdings']), FEW_ASSETS)}; "
            f"from {formats.cell(windows['fit_start'].min())}",
            "Scenarios": str(settings["paths"] or "as many as suit the smallest level"),
            "Written with": descriptions.versions_in_words(versions()),
        }
    )


def _verdicts(test: BacktestRecord) -> dict[str, str]:
    found = test.summary()["verdict"].fillna("There is no forecast.")
    return {f"{name} at {share(level)}": text for (name, level), text in found.items()}


def _recipe(model: dict[str, object]) -> str:
    options = {k: v for k, v in model.items() if k not in ("model", "specification") and v}
    text = str(model["model"])
    if len(text) > _LONGEST_RECIPE:  # as when it names a group or a margin for each asset
        text = f"{text[:_LONGEST_RECIPE]}… (Backtest.settings has it whole)"
    return f"{text}; " + ", ".join(f"{k}={v}" for k, v in options.items())


def _dates(test: BacktestRecord) -> pd.Index:
    return pd.Index(test.forecasts["date"].unique()).sort_values()


def _facts(test: BacktestRecord) -> dict[str, str]:
    settings, dates = test.settings, _dates(test)
    every, horizon = settings["refit_every"], settings["horizon"]
    ahead = formats.step_name(dates) if horizon == 1 else "date"
    window = "at least" if settings["expanding"] else "the last"
    return {
        "Portfolio": portfolio_in_words(pd.Series(settings["holdings"]), _in_money(test)),
        "Forecasts": f"{len(dates):,}, each over {counted(horizon, ahead)}; "
        + descriptions.span_in_words(dates),
        "Fits": f"to {window} {settings['window']:,} dates, "
        + (f"every {counted(every, 'date')}" if every else "once"),
        **_gap_facts(test),
        "Seed": str(settings["seed"]),
    }


def _gap_facts(test: BacktestRecord) -> dict[str, str]:
    if test.settings.get("missing") != "skip":
        return {}
    unscored, periods = test.periods
    text = f"{unscored:,} of {counted(periods, 'period')} not scored, for want of returns"
    if partly := [formats.asset_name(asset) for asset in _partly_held(test)["asset"].unique()]:
        text += f"; cash stood in for {formats.listed(partly)} part of the time"
    return {"Gaps": text}


def _partly_held(test: BacktestRecord) -> pd.DataFrame:
    spells, windows = test.holdings, test.windows
    first, last = windows["first_forecast"].min(), windows["last_forecast"].max()
    return spells[(spells["first"] > first) | (spells["last"] < last)]


def _holdings(test: BacktestRecord) -> Iterator[Block]:
    if test.settings.get("missing") != "skip" or (spells := _partly_held(test)).empty:
        return
    yield Heading("Assets that were held part of the time")
    titles = {"first": "From", "last": "To", "periods": "Periods"}
    yield _grid(spells.set_index("asset").iloc[:_MOST_BAD_WINDOWS], titles)
    yield Text(
        "An asset joins at a refit whose window has enough of its returns, and leaves when it is "
        "no longer quoted. Its share is cash meanwhile. Backtest.holdings has every spell.",
        "note",
    )


def _in_money(test: BacktestRecord) -> bool:
    return test.settings["units"] == "money"


def _warnings(test: BacktestRecord) -> Iterator[Block]:
    for name, own in test.windows.groupby("model", sort=False):
        if bad := int((own["status"] != "ok").sum()):
            missing = int(own["missing"].sum())
            yield Text(
                f"{name} failed or has not converged in {bad} of {counted(len(own), 'window')}"
                + (f", and lacks {counted(missing, 'forecast')}." if missing else "."),
                "warning",
            )
    for warning in backtest_warnings(test):
        if isinstance(warning, DataWarning):
            yield Text(str(warning), "warning")
    if not _in_money(test):
        yield from weight_notes(test.settings["holdings"])


def _grid(table: pd.DataFrame, titles: dict[str, str]) -> Block:
    named = table[list(titles)].rename(columns=titles)
    return grid(named.rename_axis([name.capitalize() for name in named.index.names]), _FORMATS)


def _headline(test: BacktestRecord) -> list[Block]:
    note = (
        "A breach is a loss beyond the VaR. Zone is the Basel traffic light. A p under 0.05 fails "
        "Kupiec's test of the count of breaches, or Christoffersen's of their independence. "
        "A lower FZ0 means better forecasts of VaR and ES."
    )
    return [_grid(test.summary(), _HEADLINE), Text(note, "note")]


def _conclusions(test: BacktestRecord) -> Iterator[Block]:
    summary = test.summary()
    miscounted, too_many = summary["kupiec_p"] < 0.05, summary["breaches"] > summary["expected"]
    faults = {
        "Too many breaches, so VaR understates the risk": miscounted & too_many,
        "Too few breaches, so VaR overstates the risk": miscounted & ~too_many,
        "Breaches are not independent in time": summary["independence_p"] < 0.05,
        "ES understates the losses": (summary[["mcneil_frey_p", "z2_p"]] < 0.05).any(axis=1),
    }
    sound = (~miscounted & (summary["days"] > 0)).groupby(level="model", sort=False).all()
    if sound.any():
        names = formats.listed(sound.index[sound])
        yield Text(f"The number of breaches fits every level tested for {names}.", "lead")
    for fault, found in faults.items():
        if found.any():
            where = (f"{name} at {share(level)}" for name, level in summary.index[found])
            yield Text(f"{fault}: {formats.listed(where)}.", "lead")


def _ranking(test: BacktestRecord) -> Iterator[Block]:
    if len(test.settings["models"]) < 2:
        return
    yield Heading("Ranking")
    try:
        ranking = scoring.ranking(test.losses(), confidence=0.9)
    except DataError as error:
        yield Text(f"The models cannot be ranked. {error}")
        return
    rivals = ranking.index[1:][ranking["included"].iloc[1:]]
    yield Text(
        f"{ranking.index[0]} made the best forecasts of VaR and ES. "
        + (
            f"The data cannot tell it from {formats.listed(rivals)}."
            if len(rivals)
            else "No other model is in the 90% model confidence set."
        )
    )
    titles = {
        "loss": "FZ0",
        "dm_p": "Against the best",
        "mcs_p": "Set p",
        "included": "In the set",
        "score": "Coverage score",
        "p_value": "Score p",
    }
    yield _grid(ranking.join(scoring.coverage_scores(test.series)).rename_axis("model"), titles)
    yield Text(
        "FZ0 is averaged over the levels. Next come the p-values of the Diebold–Mariano test "
        "against the best and of the 90% model confidence set. The coverage score sums the squared "
        "relative errors of the breach rates; its p is the chance that a perfect model scores as "
        "badly.",
        "note",
    )


def _windows(test: BacktestRecord) -> Iterator[Block]:
    windows = test.windows
    bad = windows[windows["status"] != "ok"].set_index(["model", "window"])
    yield Heading("Fits")
    if bad.empty:
        yield Text(f"No fit failed, in {counted(windows['window'].nunique(), 'window')}.")
        return
    used = bad["fit_used"].map(lambda window: "none" if window < 0 else f"window {window}")
    titles = {
        "fit_end": "Fitted to",
        "status": "Status",
        "fit_used": "Fit used",
        "missing": "Missing",
        "message": "Reason",
    }
    yield _grid(bad.assign(fit_used=used).iloc[:_MOST_BAD_WINDOWS], titles)
    if len(bad) > _MOST_BAD_WINDOWS:
        yield Text(f"These are the first of {len(bad):,}: Backtest.windows has all.", "note")
