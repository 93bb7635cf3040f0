"""The out-of-sample study of docs/index-study.md, on three stock indices from 1987 to 2006.

    python -m benchmarks.index_study LEVELS.csv [--checkpoint FOLDER] [--workers N]

The file has a date column and daily levels of SP500, EURSTOXX and FTSE. The tables are printed as
Markdown. With a checkpoint folder, a repeat only reads what is finished.
"""

from __future__ import annotations

import argparse
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import pandas as pd

import bayescop as bc

INDICES = ["SP500", "EURSTOXX", "FTSE"]
PERIOD = slice("1987-01-01", "2006-03-31")
LEVELS = [0.1, 0.05, 0.01, 0.005, 0.001]
WINDOWS = (1000, 250)
MODELS = {
    "Bayes": bc.Model(),
    "ML": bc.Model(),
    "portfolio margin, Bayes": bc.Margin(),
    "portfolio margin, ML": bc.Margin(),
    "filtered historical": bc.baselines.FilteredHistoricalSimulation(),
    "historical": bc.baselines.HistoricalSimulation(),
    "RiskMetrics": bc.baselines.RiskMetrics(),
    "delta-normal": bc.baselines.DeltaNormal(),
}
METHODS = {"ML": "ml", "portfolio margin, ML": "ml"}


def run(returns: pd.DataFrame, window: int, folder: Path | None, **options: Any) -> bc.Backtest:
    """Backtest every model with one length of window, on the dates that the longest leaves."""
    return bc.backtest(
        MODELS,
        returns,
        levels=LEVELS,
        window=window,
        refit_every=250,
        method=METHODS,
        seed=1,
        start=returns.index[max(WINDOWS)],
        checkpoint=folder and folder / f"window-{window}",
        **options,
    )


def overall(test: bc.Backtest) -> pd.DataFrame:
    """Tabulate each model's loss over all levels, its score and its breaches."""
    ranking, scores = test.ranking(), test.scores()
    breaches = test.summary()["breaches"].unstack()[LEVELS]
    bad = (test.windows["status"] != "ok").groupby(test.windows["model"]).sum()
    columns = {
        "FZ0": ranking["loss"].map("{:.4f}".format),
        "DM p": ranking["dm_p"].map("{:.3f}".format),
        "MCS p": ranking["mcs_p"].map("{:.3f}".format),
        "score": scores["score"].map("{:.2f}".format),
        **{_percent(level): breaches[level] for level in LEVELS},
        "bad windows": bad,
    }
    return pd.DataFrame(columns, ranking.index)


def by_level(test: bc.Backtest) -> pd.DataFrame:
    """Tabulate FZ0 at each level: the lowest in bold, and in brackets if outside the 90% set."""

    def cell(row: pd.Series) -> str:
        form = "**{:.4f}**" if row["dm_p"] == 1 else "{:.4f}" if row["mcs_p"] >= 0.1 else "({:.4f})"
        return form.format(row["fz0"])

    cells = test.summary().apply(cell, axis=1).unstack()
    return cells.loc[test.ranking().index, LEVELS].rename(columns=_percent)


def by_convergence(test: bc.Backtest) -> pd.DataFrame:
    """Compare Bayes with ML on the dates where its fit was current, and where it carried on."""
    losses, windows = test.losses(), test.windows.query("model == 'Bayes'")
    status = windows.set_index("first_forecast")["status"].reindex(losses.index, method="ffill")
    breaches = test.forecasts.query("model == 'Bayes' and level == 0.1")["breach"].to_numpy()
    groups = losses.assign(breach=breaches).groupby(status.rename("Bayes' window"))
    columns = {
        "days": groups.size(),
        "FZ0, Bayes": groups["Bayes"].mean().map("{:.4f}".format),
        "FZ0, ML": groups["ML"].mean().map("{:.4f}".format),
        "Bayes' breach rate at 10%": groups["breach"].mean().map("{:.1%}".format),
    }
    return pd.DataFrame(columns)


def markdown(table: pd.DataFrame) -> str:
    """Write a table with its index."""
    flat = table.reset_index().astype(str)
    rule = ["---", *["---:"] * table.shape[1]]
    return "\n".join(f"| {' | '.join(row)} |" for row in [flat.columns, rule, *flat.to_numpy()])


def _percent(level: float) -> str:
    return f"{100 * level:g}%"


def describe(test: bc.Backtest) -> str:
    """Write one backtest's section."""
    dates, perfect = test.losses().index, test.scores().iloc[0]
    expected = ", ".join(f"{level * len(dates):.1f}" for level in LEVELS)
    bad = test.windows.query("status != 'ok'")
    parts = [
        f"## A {test.settings['window']:,}-day window",
        f"{len(dates):,} forecasts, from {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}. Expected "
        f"breaches: {expected}. A perfect model scores {perfect['perfect_mean']:.2f} on average, "
        f"and its 95th percentile is {perfect['perfect_95']:.2f}.",
        markdown(overall(test)),
        markdown(by_level(test)),
        "\n".join(f"- {w.model}, to {w.fit_end:%Y-%m-%d}: {w.message}." for w in bad.itertuples()),
    ]
    return "\n\n".join(filter(None, parts))


def main() -> None:
    """Run the study on the file that the command line names."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("levels", help=f"a CSV file with daily levels of {', '.join(INDICES)}")
    parser.add_argument("--checkpoint", type=Path, help="a folder to resume from")
    parser.add_argument("--workers", type=int, default=1, help="processes to run windows in")
    parser.add_argument("--target-accept", type=float, help="sample each window only once, at this")
    arguments = parser.parse_args()
    returns = bc.read_returns(arguments.levels, "prices", INDICES).loc[PERIOD]
    spawn = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(arguments.workers, spawn) if arguments.workers > 1 else nullcontext()
    with pool as executor:
        options = {"executor": executor, "target_accept": arguments.target_accept}
        for window in WINDOWS:
            test = run(returns, window, arguments.checkpoint, **options)
            losses = test.losses()
            p_value = bc.diebold_mariano(losses["Bayes"], losses["ML"])["p_value"]
            print(describe(test), markdown(by_convergence(test)), sep="\n\n")
            print(f"\nBayes against ML: Diebold–Mariano p = {p_value:.2f}.\n")


if __name__ == "__main__":
    main()
