"""Simple risk measures, to enter in `backtest` beside the models.

Each uses the dates up to the one before its forecast, however seldom the models are refitted.
With gaps, it uses those on which the portfolio's return is known.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayescop._api.specifications.accessors import process_of
from bayescop._api.specifications.margin import Margin
from bayescop._data.table import Table
from bayescop._evaluation.backtesting import filtered_history, holdings, trailing
from bayescop._evaluation.backtesting.protocol import Design, Fitted, Forecaster, Window
from bayescop._model.margins.margin import MarginProcess
from bayescop._risk.baselines import normal_var_and_es
from bayescop._support.arguments import probability, whole_number
from bayescop._support.errors import SpecError

__all__ = ["DeltaNormal", "FilteredHistoricalSimulation", "HistoricalSimulation", "RiskMetrics"]


def __dir__() -> list[str]:
    return __all__


@dataclass(frozen=True)
class _OnTrailingWindow(Forecaster):
    """A baseline that may look back less far than the backtest's window."""

    window: int | None = None

    def __post_init__(self) -> None:
        if self.window is not None:
            object.__setattr__(self, "window", whole_number("window", self.window, least=2))

    def _check(self, sample: Table, design: Design) -> None:
        if self.window is not None and self.window > design.first_origin:
            raise SpecError(
                f"{self!r} needs more dates than the {design.first_origin} before the first "
                "forecast: shorten its window, or give a later start."
            )

    def _start(self, origin: int, design: Design) -> int:
        return design.window_start(origin) if self.window is None else origin - self.window


@dataclass(frozen=True)
class HistoricalSimulation(_OnTrailingWindow):
    """The quantile and tail mean of the losses that the portfolio would have had in the window.

    Beyond one step, those are its losses over every overlapping period of that length. A level
    below 1 / (2 × window) gets the worst loss seen.

    Parameters
    ----------
    window : int, optional
        The number of past dates; by default the backtest's window.
    """

    def _check(self, sample: Table, design: Design) -> None:
        super()._check(sample, design)
        if (self.window or len(sample)) <= design.horizon:
            raise SpecError(f"{self!r} needs a window longer than the horizon, {design.horizon}.")

    def _forecast(
        self, fitted: Fitted, table: Table, window: Window, design: Design
    ) -> Iterator[np.ndarray]:
        table, known = holdings.history(table, design)
        losses = -holdings.period_gains(table, design.portfolio, design.horizon)
        spans = (known.between(self._start(t, design), t, design.horizon) for t in window.origins)
        return trailing.historical_risk(losses, spans, design.levels)


@dataclass(frozen=True)
class DeltaNormal(_OnTrailingWindow):
    """A normal law with the window's mean and covariance, for a portfolio linear in the returns.

    Over h steps the mean and the variance are h times those of one.

    Parameters
    ----------
    window : int, optional
        The number of past dates; by default the backtest's window.
    zero_mean : bool
        Whether to forecast a mean of zero, in place of the window's.
    """

    zero_mean: bool = False

    def __repr__(self) -> str:
        # A checkpoint knows a baseline by this text.
        return f"DeltaNormal(window={self.window}{', zero_mean=True' * bool(self.zero_mean)})"

    def _forecast(
        self, fitted: Fitted, table: Table, window: Window, design: Design
    ) -> Iterator[np.ndarray]:
        table, known = holdings.history(table, design)
        sums, steps = trailing.RunningSums(_linear_gains(table, design)), design.horizon
        for origin in window.origins:
            past = known.between(self._start(origin, design), origin)
            mean = 0.0 if self.zero_mean else sums.mean(past)
            yield normal_var_and_es(steps * mean, steps * sums.variance(past), design.levels)


@dataclass(frozen=True)
class RiskMetrics(Forecaster):
    """A normal law with mean zero and covariance H_t = λ H_{t−1} + (1 − λ) y_{t−1} y_{t−1}'.

    H starts a window before each forecast, at that window's mean of y y'. The portfolio is
    linear in the returns, and the variance over h steps is h times that of one.

    Parameters
    ----------
    decay : float
        λ. The default is the usual value for daily returns, and 0.97 is usual for monthly ones.
    """

    decay: float = 0.94

    def __post_init__(self) -> None:
        object.__setattr__(self, "decay", probability("decay", self.decay))

    def _forecast(
        self, fitted: Fitted, table: Table, window: Window, design: Design
    ) -> Iterator[np.ndarray]:
        table, known = holdings.history(table, design)
        smoothed = trailing.smoother(_linear_gains(table, design), self.decay)
        for origin in window.origins:
            past = known.between(design.window_start(origin), origin)
            yield normal_var_and_es(0.0, design.horizon * smoothed(past), design.levels)


@dataclass(frozen=True)
class FilteredHistoricalSimulation(Forecaster):
    """Historical simulation of standardised residuals, rescaled to the forecast volatility.

    Each asset gets a mean and a volatility, fitted by normal quasi-maximum likelihood at every
    refit. A scenario takes all assets' residuals from one date, which keeps their dependence.
    One step uses every date of the window. A longer horizon draws a date for each step, and runs
    the recursions through it.

    Parameters
    ----------
    mean, volatility : str or part
        As for `Margin`.
    """

    mean: Any = "constant"
    volatility: Any = "garch"

    def __post_init__(self) -> None:
        self._process()

    def _process(self) -> MarginProcess:
        return process_of(Margin(self.mean, self.volatility, "normal"))

    def _fit_window(
        self, sample: Table, design: Design, seed: int, first: Fitted | None = None
    ) -> Fitted:
        return filtered_history.fit_filters(self._process(), sample, design)

    def _forecast(
        self, fitted: Fitted, table: Table, window: Window, design: Design
    ) -> Iterator[np.ndarray]:
        return filtered_history.filtered_risk(self._process(), fitted, table, window, design)


def _linear_gains(table: Table, design: Design) -> np.ndarray:
    return holdings.weighted_sum(design.portfolio.exposures, holdings.decimals(table))
