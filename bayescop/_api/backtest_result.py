"""The result of a backtest."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import pandas as pd

from bayescop._evaluation.backtesting import files, scoring
from bayescop._evaluation.statistics.coverage import errors_by_period
from bayescop._evaluation.statistics.forecasts import tail_level
from bayescop._posterior import storage
from bayescop._support.arguments import probability
from bayescop._support.errors import SpecError, choose, unknown


class Backtest:
    """Out-of-sample forecasts of VaR and ES, beside what happened. It never changes.

    It comes from `backtest` or `load`. Every table that it returns is a copy.
    """

    def __init__(self, tables: Mapping[str, pd.DataFrame], settings: Mapping[str, Any]) -> None:
        self._tables, self._settings = tables, settings
        self._summaries: dict[float, pd.DataFrame] = {}

    def __repr__(self) -> str:
        from bayescop._report.display import backtest_text

        return backtest_text(self)

    def _repr_html_(self) -> str:
        from bayescop._report.display import backtest_html

        return backtest_html(self)

    @property
    def forecasts(self) -> pd.DataFrame:
        """A row for each model, level and date: ``date model level VaR ES realised breach``.

        ``date`` is the day forecast, or the first day of a longer period. ``VaR`` and ``ES`` are
        positive losses, and ``realised`` is the portfolio's return, negative for a loss.
        """
        return self._tables["forecasts"].copy()

    @property
    def windows(self) -> pd.DataFrame:
        """A row for each ``model`` and ``window``, numbered from 0.

        It has the dates ``fit_start``, ``fit_end``, ``first_forecast`` and ``last_forecast``;
        the ``status``, which is ``ok``, ``not converged`` or ``failed``; ``fit_used``, the window
        whose fit made the forecasts, or −1; how many forecasts are ``missing``; how many are
        ``limited``, with over 1% of an ES from scenarios held to the limits; and a ``message``.
        """
        return self._tables["windows"].copy()

    @property
    def parameters(self) -> pd.DataFrame:
        """Each window's posterior means or estimates: ``model window parameter estimate``."""
        return self._tables["parameters"].copy()

    @property
    def settings(self) -> dict[str, Any]:
        """What was run: the models with their methods, the holdings, the units and the seed."""
        return copy.deepcopy(dict(self._settings))

    @property
    def converged(self) -> bool:
        """Whether every model's fit converged in every window."""
        return bool((self._tables["windows"]["status"] == "ok").all())

    def summary(self, significance: float = 0.05) -> pd.DataFrame:
        """Test and score every model at every level.

        Parameters
        ----------
        significance : float
            The p-value below which the verdict counts a test as failed.

        Returns
        -------
        pandas.DataFrame
            By model and level: the entries of `var_tests`; ``score`` and ``score_p``, from
            `scores`; and ``dm_p`` and ``mcs_p``, from `ranking` at that level.
        """
        significance = probability("significance", significance)
        if significance not in self._summaries:
            models, levels = list(self._settings["models"]), self._settings["levels"]
            self._summaries[significance] = scoring.summary(
                self._series, models, levels, significance
            )
        return self._summaries[significance].copy()

    def scores(self) -> pd.DataFrame:
        """Sum each model's squared relative errors of the breach rate, Σ ((α − α̂) / α)².

        Returns
        -------
        pandas.DataFrame
            By model, the entries of `coverage_score`: ``score``, ``perfect_mean``,
            ``perfect_95`` and ``p_value``.
        """
        return scoring.coverage_scores(self._series)

    def losses(self, loss: str = "fz0", level: float | None = None) -> pd.DataFrame:
        """Score each forecast. Lower is better.

        Parameters
        ----------
        loss : {"fz0", "pinball"}
            The loss of VaR and ES together, or of VaR alone.
        level : float, optional
            One of the backtest's levels. By default the loss is averaged over them all.

        Returns
        -------
        pandas.DataFrame
            A column for each model, on the dates that all of them have forecast.
        """
        choose("loss", loss, scoring.LOSSES)
        levels = self._settings["levels"]
        if level is not None and tail_level(level) not in levels:
            raise SpecError(unknown("level", level, levels))
        chosen = levels if level is None else [tail_level(level)]
        return scoring.daily_losses(self._series, loss, chosen)

    def ranking(
        self, loss: str = "fz0", level: float | None = None, confidence: float = 0.9
    ) -> pd.DataFrame:
        """Order the models by their mean loss, and say which cannot be told from the best.

        Parameters
        ----------
        loss, level
            As for `losses`.
        confidence : float
            The chance that the model confidence set holds the best model.

        Returns
        -------
        pandas.DataFrame
            By model, best first: the mean ``loss``; ``dm_p``, the Diebold–Mariano p-value
            against the best; and ``mcs_p`` and ``included``, for the model confidence set.
        """
        return scoring.ranking(self.losses(loss, level), confidence)

    def by_period(self, periods: int = 3) -> pd.DataFrame:
        """Count the breaches in consecutive sub-periods.

        Parameters
        ----------
        periods : int
            The number of sub-periods.

        Returns
        -------
        pandas.DataFrame
            By model, level and period, the columns of `breaches_by_period`.
        """
        tables = {key: errors_by_period(each, periods) for key, each in self._series.items()}
        return pd.concat(tables, names=["model", "level"])

    def save(self, path: storage.PathLike) -> None:
        """Write the forecasts, windows and settings to one netCDF file, which `load` reads.

        Parameters
        ----------
        path : str or path
            If saving fails, a file that is there already stays whole.
        """
        arrays, layout = files.pack_tables(self._tables)
        storage.write_file(path, "backtest", arrays, {"tables": layout, "settings": self._settings})

    def report(self, path: storage.PathLike) -> None:
        """Write a report as one HTML file that works offline.

        Parameters
        ----------
        path : str or path
            The file to write.
        """
        from bayescop._report.backtest_report import write_backtest_report

        write_backtest_report(self, path)

    @cached_property
    def _series(self) -> scoring.Series:
        return scoring.split(self._tables["forecasts"])
