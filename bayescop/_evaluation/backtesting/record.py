"""A finished backtest as a plain record."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from bayescop._evaluation.backtesting import scoring
from bayescop._evaluation.statistics.forecasts import tail_level
from bayescop._support.errors import SpecError, choose, unknown


@dataclass(frozen=True, eq=False)
class BacktestRecord:
    """The tables and settings that `Backtest` documents."""

    forecasts: pd.DataFrame
    windows: pd.DataFrame
    parameters: pd.DataFrame
    holdings: pd.DataFrame
    settings: Mapping[str, Any]
    combination_weights: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(columns=["date", "model", "member", "weight"])
    )
    _summaries: dict[float, pd.DataFrame] = field(default_factory=dict, repr=False)

    @cached_property
    def series(self) -> scoring.Series:
        """The forecasts by model and level."""
        return scoring.split(self.forecasts)

    @property
    def periods(self) -> tuple[int, int]:
        """How many periods went unscored for their gaps, and how many there were in all."""
        unscored = self.windows.groupby("window").first().get("unscored", pd.Series(0)).sum()
        scored = self.forecasts["date"].nunique()
        return int(unscored), int(unscored + scored)

    def summary(self, significance: float = 0.05) -> pd.DataFrame:
        """Test and score every model at every level."""
        if significance not in self._summaries:
            models, levels = list(self.settings["models"]), self.settings["levels"]
            self._summaries[significance] = scoring.summary(
                self.series, models, levels, significance
            )
        return self._summaries[significance].copy()

    def losses(self, loss: str = "fz0", level: float | None = None) -> pd.DataFrame:
        """Score each forecast at one level, or on average over all."""
        choose("loss", loss, scoring.LOSSES)
        levels = self.settings["levels"]
        if level is not None and tail_level(level) not in levels:
            raise SpecError(unknown("level", level, levels))
        chosen = levels if level is None else [tail_level(level)]
        return scoring.daily_losses(self.series, loss, chosen)
