"""Choosing each asset's margin from a grid."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from html import escape
from typing import Any

import pandas as pd

from bayescop._api.specifications import margin_grid
from bayescop._api.specifications.margin import Margin
from bayescop._data.anomalies import warn_of_anomalies
from bayescop._data.table import returns_table
from bayescop._evaluation.selection.margins import CRITERIA
from bayescop._support.arguments import whole_number
from bayescop._support.errors import choose


class MarginSelection(Mapping[str, Margin]):
    """The best `Margin` of each asset, by name. `Model` takes it as its `margins`.

    It comes from `select_margins`.
    """

    def __init__(self, margins: Mapping[str, Margin], table: pd.DataFrame, criterion: str) -> None:
        self._margins, self._table, self._criterion = dict(margins), table, criterion

    def __getitem__(self, asset: str) -> Margin:
        return self._margins[asset if asset in self._margins else str(asset)]

    def __iter__(self) -> Iterator[str]:
        return iter(self._margins)

    def __len__(self) -> int:
        return len(self._margins)

    def __repr__(self) -> str:
        return f"{self._caption()}\n{self._winners().to_string()}"

    def _repr_html_(self) -> str:
        return f"<p>{escape(self._caption())}</p>{self._winners().to_html()}"

    @property
    def margins(self) -> dict[str, Margin]:
        """The best margins, as a plain dictionary."""
        return dict(self._margins)

    @property
    def table(self) -> pd.DataFrame:
        """Every candidate, by asset and rank from 1, with those that failed last.

        The columns are ``mean``, ``volatility``, ``innovation``, ``log_likelihood``,
        ``parameters``, the criteria, the residual tests with their p-values as ``…_p``, and the
        texts ``doubt`` and ``failure``, which are empty if there is nothing to say.
        """
        return self._table.copy()

    @property
    def failures(self) -> pd.DataFrame:
        """The candidates that could not be fitted, and why."""
        return self._table.loc[self._table["failure"] != "", [*margin_grid.PARTS, "failure"]]

    def _caption(self) -> str:
        count = len(self._table) // len(self)
        return f"The best of {count} margins by {self._criterion}; {len(self.failures)} failed."

    def _winners(self) -> pd.DataFrame:
        tests = ["ljung_box_p", "ljung_box_squared_p", "arch_lm_p", "ks_p"]
        return self._table.xs(1, level="rank")[[*margin_grid.PARTS, self._criterion, *tests]].round(
            4
        )


def select_margins(
    returns: Any,
    *,
    means: Any = margin_grid.MEANS,
    volatilities: Any = margin_grid.VOLATILITIES,
    innovations: Any = margin_grid.INNOVATIONS,
    criterion: str = "bic",
    lags: int = 10,
    units: str | None = None,
    kind: str = "log",
    missing: str = "raise",
    executor: Any = None,
    progress: bool = True,
) -> MarginSelection:
    """Fit a grid of margins to each asset by maximum likelihood, and rank them.

    Parameters
    ----------
    returns : pandas.DataFrame or pandas.Series
        Returns by ascending date.
    means, volatilities, innovations : sequence
        Names or objects, as `Margin` takes them. Every combination is tried: by default AR(1) to
        AR(5), five volatility recursions and four innovations, which makes 100.
    criterion : {"bic", "aic", "ks", "aks", "ad", "aad"}
        What to rank by, least first: an information criterion, or a distance between the
        probability transforms and the uniform distribution.
    lags : int
        The number of lags in the Ljung–Box and ARCH-LM tests.
    units, kind, missing
        As for `Margin.fit`.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Where to run the fits; by default, here. It changes no result.
    progress : bool
        Whether to show progress.

    Returns
    -------
    MarginSelection
        The best `Margin` by asset, with the whole ranking in `table`. A candidate that fails is
        listed in `failures`, and does not stop the rest.

    Raises
    ------
    DataError
        If the data is not usable, or every candidate fails for an asset.
    SpecError
        If an option is not valid.

    Examples
    --------
    >>> model = Model(select_margins(returns, means=["constant", "ar1"]))  # doctest: +SKIP
    """
    choose("criterion", criterion, dict.fromkeys(CRITERIA))
    candidates = margin_grid.grid(means=means, volatilities=volatilities, innovations=innovations)
    table = returns_table(returns, units, kind, missing)
    warn_of_anomalies(table)
    lags = whole_number("lags", lags)
    best, ranking = margin_grid.select(table, candidates, criterion, lags, executor, progress)
    return MarginSelection(best, ranking, criterion)
