"""The result of a backtest."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import Any

import pandas as pd

from bayescop._evaluation.backtesting import files, scoring
from bayescop._evaluation.backtesting.record import BacktestRecord
from bayescop._evaluation.backtesting.window_warnings import backtest_warnings
from bayescop._evaluation.statistics.coverage import errors_by_period
from bayescop._posterior import storage
from bayescop._report.backtest_report import overview, write_backtest_report
from bayescop._report.page import as_html
from bayescop._report.terminal import as_text
from bayescop._support.arguments import probability
from bayescop._support.errors import SpecError
from bayescop._support.lazy import xr

_TABLES = ("forecasts", "windows", "parameters", "holdings")


class Backtest:
    """Out-of-sample forecasts of VaR and ES, beside what happened. It never changes.

    It comes from `backtest` or `load`. Every table that it returns is a copy.
    """

    def __init__(self, record: BacktestRecord) -> None:
        self._record = record

    def __repr__(self) -> str:
        return as_text(overview(self._record))

    def _repr_html_(self) -> str:
        return as_html(overview(self._record))

    @property
    def forecasts(self) -> pd.DataFrame:
        """A row for each model, level and date: ``date model level VaR ES realised breach``.

        ``date`` is the day forecast, or the first day of a longer period. ``VaR`` and ``ES`` are
        positive losses, and ``realised`` is the portfolio's return, negative for a loss.
        """
        return self._record.forecasts.copy()

    @property
    def windows(self) -> pd.DataFrame:
        """A row for each ``model`` and ``window``, numbered from 0.

        It has the dates ``fit_start``, ``fit_end``, ``first_forecast`` and ``last_forecast``;
        the ``status``, which is ``ok``, ``not converged`` or ``failed``; ``fit_used``, the window
        whose fit made the forecasts, or −1; how many forecasts are ``missing``; how many are
        ``limited``, with over 1% of an ES from scenarios held to the limits; and a ``message``.
        With ``missing="skip"`` it also counts the periods that gaps left ``unscored``.
        """
        return self._record.windows.copy()

    @property
    def parameters(self) -> pd.DataFrame:
        """Each window's posterior means or estimates: ``model window parameter estimate``."""
        return self._record.parameters.copy()

    @property
    def holdings(self) -> pd.DataFrame:
        """A row for each unbroken spell in which an asset was held: ``asset first last periods``.

        ``first`` and ``last`` are dates of forecasts. Without gaps each asset has one spell.
        """
        return self._record.holdings.copy()

    @property
    def combination_weights(self) -> pd.DataFrame:
        """The weights behind each forecast of a `Combination`: ``date model member weight``."""
        return self._record.combination_weights.copy()

    @property
    def settings(self) -> dict[str, Any]:
        """What was run: the models with their methods, the holdings, the units and the seed."""
        return copy.deepcopy(dict(self._record.settings))

    @property
    def converged(self) -> bool:
        """Whether every model's fit converged in every window."""
        return bool((self._record.windows["status"] == "ok").all())

    @property
    def warnings(self) -> tuple[str, ...]:
        """Every reason not to trust the results: in the data, or in some window's fit."""
        return tuple(map(str, backtest_warnings(self._record)))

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
        return self._record.summary(probability("significance", significance))

    def scores(self) -> pd.DataFrame:
        """Sum each model's squared relative errors of the breach rate, Σ ((α − α̂) / α)².

        Returns
        -------
        pandas.DataFrame
            By model, the entries of `coverage_score`: ``score``, ``perfect_mean``,
            ``perfect_95`` and ``p_value``.
        """
        return scoring.coverage_scores(self._record.series)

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
        return self._record.losses(loss, level)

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
        tables = {key: errors_by_period(each, periods) for key, each in self._record.series.items()}
        return pd.concat(tables, names=["model", "level"])

    def save(self, path: storage.PathLike) -> None:
        """Write the forecasts, windows and settings to one netCDF file, which `load` reads.

        Parameters
        ----------
        path : str or path
            If saving fails, a file that is there already stays whole.
        """
        tables = {name: getattr(self._record, name) for name in _TABLES}
        if len(weights := self._record.combination_weights):
            tables["combination_weights"] = weights
        arrays, layout = files.pack_tables(tables)
        storage.write_file(path, "backtest", arrays, {"tables": layout, "settings": self.settings})

    def report(self, path: storage.PathLike) -> None:
        """Write a report as one HTML file that works offline.

        Parameters
        ----------
        path : str or path
            The file to write.
        """
        write_backtest_report(self._record, path)


def unpack_backtest(arrays: xr.Dataset, metadata: Mapping[str, Any]) -> Backtest:
    """Rebuild a backtest from a file's contents."""
    tables = files.unpack_tables(arrays, metadata["tables"])
    if "holdings" not in tables:  # as in format 1, which knew no gaps
        dates = tables["forecasts"]["date"]
        held = [asset for asset, size in metadata["settings"]["holdings"].items() if size]
        spell = {"first": dates.min(), "last": dates.max(), "periods": dates.nunique()}
        tables["holdings"] = pd.DataFrame({"asset": held, **spell})
    fields: dict[str, Any] = {**tables, "settings": metadata["settings"]}
    return Backtest(BacktestRecord(**fields))


def backtest_record(test: Backtest) -> BacktestRecord:
    """Return the plain record behind a backtest, for the packages that build on this one."""
    if not isinstance(test, Backtest):
        raise SpecError(f"Expected the result of bayescop.backtest, not a {type(test).__name__}.")
    return test._record
