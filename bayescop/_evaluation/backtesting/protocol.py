"""What a backtest asks, and what a model or baseline must do to take part."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from bayescop._data.regressors.series import Regressor
from bayescop._data.table import Table
from bayescop._risk.portfolio import Portfolio


class Window(NamedTuple):
    """One refit. It sees the rows from `start` to before `stop`, and serves the `origins`.

    An origin is the first row of a forecast period. Only earlier rows may inform its forecast.
    """

    start: int
    stop: int
    origins: range


@dataclass(frozen=True)
class Design:
    """Everything that the forecasters share. Nothing in it depends on the dates forecast.

    With gaps, a forecaster gets the `portfolio` as it is held at its origins, the assets'
    standard deviations in the window as `spreads`, and the names of those that the refit lacks.
    """

    portfolio: Portfolio
    levels: tuple[float, ...]
    horizon: int
    window: int
    expanding: bool
    refit_every: int | None
    first_origin: int
    paths: int | None
    seed: int
    spreads: np.ndarray | None = None
    absent: tuple[str, ...] = ()

    def origins(self, length: int) -> range:
        """Return the origins of the whole, non-overlapping periods within `length` rows."""
        return range(self.first_origin, length - self.horizon + 1, self.horizon)

    def windows(self, length: int) -> list[Window]:
        """Return the refits, leaving out any that the next one would replace unused."""
        origins, step = self.origins(length), self.refit_every or length
        windows = []
        for stop in range(self.first_origin, length, step):
            first, last = (-((origins.start - row) // self.horizon) for row in (stop, stop + step))
            windows.append(Window(self.window_start(stop), stop, origins[first:last]))
        return [window for window in windows if window.origins]

    def window_start(self, stop: int) -> int:
        """Return the first row of the window that ends before `stop`."""
        return 0 if self.expanding else stop - self.window

    def seed_at(self, row: int) -> int:
        """Return a seed for one row. All forecasters get it, which sharpens their comparison."""
        return int(np.random.SeedSequence([self.seed, row]).generate_state(1)[0])


@dataclass(frozen=True)
class Fitted:
    """What was learnt from a window, as arrays and JSON, so that a checkpoint needs no pickle.

    Attributes
    ----------
    arrays, facts
        Whatever the forecaster needs in order to forecast.
    estimates
        Values by parameter name, for the user.
    problems
        Why the fit has not converged, if it has not.
    warnings
        Anything else that the user should know about it.
    """

    arrays: Mapping[str, np.ndarray] = field(default_factory=dict)
    facts: Mapping[str, Any] = field(default_factory=dict)
    estimates: Mapping[str, float] = field(default_factory=dict)
    problems: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


class Forecaster(ABC):
    """Something that is fitted on a window and then forecasts later dates.

    It must pickle, keep no state between calls, and take all randomness from `Design.seed_at`.
    Tables arrive with their units stated and, if they may have gaps, with only the assets of the
    refit. Public classes derive from this one, hence the underscores.
    """

    @property
    def _builds_on_first_fit(self) -> bool:
        """Whether `_fit_window` needs the earliest fit, so that later windows must wait for it."""
        return False

    @property
    def _learns_from_earlier_fits(self) -> bool:
        """Whether `_after` saves enough time for a refit to wait for an earlier one."""
        return False

    def _after(self, earlier: Fitted) -> Forecaster:
        """Return a forecaster that starts its work from a fit to many of the same dates."""
        return self

    def _describe(self) -> dict[str, Any]:
        """Return the ``model`` and ``method`` in words, and whatever else changes its numbers."""
        return {"model": repr(self), "method": "baseline"}

    def _regressors(self, assets: tuple[str, ...], portfolio: Portfolio) -> list[Regressor]:
        """List the regressors that it reads. Its tables have those and no others."""
        return []

    def _check(self, sample: Table, design: Design) -> None:  # noqa: B027
        """Raise now, given the first window, for a mistake that would fail every window."""

    def _seconds(self, sample: Table, design: Design, windows: Sequence[Window]) -> float:
        """Estimate the time that all the windows take, given the first."""
        return 0.0

    def _fit_window(
        self, sample: Table, design: Design, seed: int, first: Fitted | None = None
    ) -> Fitted:
        """Estimate on one window, without warning. An exception marks the window as failed."""
        return Fitted()

    @abstractmethod
    def _forecast(
        self, fitted: Fitted, table: Table, window: Window, design: Design
    ) -> Iterator[np.ndarray]:
        """Yield VaR and ES, as 2 by levels, for each of the window's origins in turn.

        A third row may give the share of each ES that comes from scenarios held to the limits.
        `fitted` came from the rows `window.start` to `window.stop` of `table`, which may be long
        before the origins if later refits failed. The table ends just before the last origin.
        """
