"""Which assets a backtest with gaps models and holds, decided from earlier dates alone."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from bayescop._data.checks import FEWEST_DATES
from bayescop._data.table import Table
from bayescop._evaluation.backtesting.protocol import Design, Window
from bayescop._support.errors import DataError

LONGEST_SILENCE = 10
"""An asset without a return on this many dates in a row is no longer quoted."""
_ENOUGH_RETURNS = 100


@dataclass(frozen=True)
class Roster:
    """The assets of one refit. Each array has a row for each asset of the table.

    Attributes
    ----------
    modelled
        Whether the fit has the asset.
    held
        Whether the portfolio has it, at each of the window's origins.
    spreads
        Its standard deviation in the window, or None if the table cannot have gaps.
    """

    modelled: np.ndarray
    held: np.ndarray
    spreads: np.ndarray | None = None

    def covers(self, other: Roster) -> bool:
        """Tell whether this refit's fit has every asset that another holds."""
        return bool(self.modelled[other.held.any(axis=1)].all())

    def spells(self, origins: range) -> Iterator[tuple[range, np.ndarray]]:
        """Split the last of the window's origins into runs with the same assets held."""
        start = 0
        for held, run in itertools.groupby(
            map(tuple, self.held.T[self.held.shape[1] - len(origins) :])
        ):
            stop = start + len(list(run))
            yield origins[start:stop], np.array(held)
            start = stop

    def narrowed(
        self, table: Table, design: Design, held: np.ndarray | None = None
    ) -> tuple[Table, Design]:
        """Return the table and design of the modelled assets. What is not held becomes cash."""
        if self.spreads is None:
            return table, design
        exposures = design.portfolio.exposures * (self.modelled if held is None else held)
        portfolio = replace(design.portfolio, exposures=exposures[self.modelled])
        absent = tuple(itertools.compress(table.assets, ~self.modelled))
        own = replace(
            design, portfolio=portfolio, spreads=self.spreads[self.modelled], absent=absent
        )
        return table.select(np.flatnonzero(self.modelled)), own


def fewest_returns(window: int) -> int:
    """Return how many returns an asset needs in a window in order to join."""
    return int(np.clip(window // 2, FEWEST_DATES, _ENOUGH_RETURNS))


def can_join(sample: Table, window: int) -> np.ndarray:
    """Tell for each asset whether it has enough returns, and is still quoted at the end."""
    enough = np.isfinite(sample.values).sum(axis=1) >= fewest_returns(window)
    return enough & _quoted(sample, len(sample))


def schedule(table: Table, design: Design) -> dict[Window, Roster]:
    """Return each refit's roster, leaving out the refits at which nothing can be held."""
    rosters = {window: _roster(table, design, window) for window in design.windows(len(table))}
    if kept := {window: roster for window, roster in rosters.items() if roster.held.any()}:
        return kept
    raise DataError(
        f"No asset of the portfolio has {fewest_returns(design.window)} returns in a window and "
        "is still quoted at its end: use a longer window, a smaller refit_every or other assets."
    )


def _roster(table: Table, design: Design, window: Window) -> Roster:
    wanted = design.portfolio.exposures != 0
    if table.missing != "skip":
        return Roster(np.ones_like(wanted), np.tile(wanted[:, None], len(window.origins)))
    sample = table.values[:, window.start : window.stop]
    modelled = can_join(table.window(window.start, window.stop), design.window)
    held = np.transpose([wanted & modelled & _quoted(table, origin) for origin in window.origins])
    spreads = np.zeros(len(sample))
    spreads[modelled] = np.nanstd(sample[modelled], axis=1)
    return Roster(modelled, held, spreads)


def _quoted(table: Table, row: int) -> np.ndarray:
    return np.isfinite(table.values[:, row - LONGEST_SILENCE : row]).any(axis=1)
