"""The league of docs/league.md: python -m benchmarks.league DATA RESULTS.

DATA is the folder of price files. RESULTS keeps every fit and forecast, so a second run does only
what is left, and then prints the tables as Markdown.
"""

from __future__ import annotations

import argparse
import itertools
from pathlib import Path

from benchmarks.league import tables
from benchmarks.league.entrants import OURS, REDUCED, RIVALS
from benchmarks.league.playing import HORIZONS, Match, play, scored
from benchmarks.league.portfolios import PORTFOLIOS, WINDOWS


def main() -> None:
    """Play the matches that are asked for, and tabulate them."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("results", type=Path)
    parser.add_argument("--portfolios", nargs="+", choices=PORTFOLIOS, default=list(PORTFOLIOS))
    parser.add_argument("--windows", nargs="+", type=int, choices=WINDOWS, default=WINDOWS)
    parser.add_argument("--horizons", nargs="+", type=int, default=HORIZONS)
    parser.add_argument("--models", nargs="+", default=[OURS, *RIVALS], help="ours first")
    parser.add_argument(
        "--ingredients",
        action="store_const",
        dest="models",
        const=list(REDUCED),
        help="play the recommended model against itself without each ingredient",
    )
    parser.add_argument("--tables-only", action="store_true", help="play nothing more")
    given = parser.parse_args()
    chosen = itertools.product(given.portfolios, given.windows, given.horizons, given.models)
    matches = sorted(itertools.starmap(Match, chosen), key=lambda match: match.horizon)
    for match in [] if given.tables_only else matches:
        play(match, given.data, given.results)
    if len(given.models) > 1:
        groups = scored(matches, given.results).groupby(["horizon", "window"], sort=False)
        for (horizon, window), scores in groups:
            print(f"\n## A window of {window:,} days, and a horizon of {horizon}\n")
            print(tables.markdown(tables.pooled(scores, given.models[0])), end="\n\n")
            print(tables.markdown(tables.by_portfolio(scores, given.models[0])))


if __name__ == "__main__":
    main()
