"""Regressors on the dates of a table. A date's value is known at its close."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

Row = TypeVar("Row")


class Regressor(NamedTuple):
    """A series by its name in a specification, and by the `asset` whose own it is, if any."""

    name: str
    asset: str | None = None
    nonnegative: bool = False

    @property
    def column(self) -> str:
        """Its heading in a table, such as ``VIX`` or ``range[JPM]``."""
        return f"{self.name}[{self.asset}]" if self.asset else self.name


@dataclass(frozen=True, eq=False)
class Regressors:
    """A row of `values` for each of some series. NaN occurs only where the returns have gaps.

    `path` holds any values that the user supposes for later dates, with NaN for the others.
    """

    series: tuple[Regressor, ...] = ()
    values: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))
    path: np.ndarray | None = None

    def __post_init__(self) -> None:
        self.values.flags.writeable = False

    def __len__(self) -> int:
        return len(self.series)

    @property
    def columns(self) -> list[str]:
        """The series' headings."""
        return [each.column for each in self.series]

    def frame(self, dates: pd.Index) -> pd.DataFrame:
        """Return a copy, as dates by series."""
        return pd.DataFrame(self.values.T.copy() if self else None, dates, self.columns)

    def on(self, dates: slice | np.ndarray) -> Regressors:
        """Return some of the dates, by position."""
        return Regressors(self.series, self.values[:, dates]) if self else self

    def of_assets(self, assets: Collection[str]) -> Regressors:
        """Return the common series, and these assets' own."""
        return self._rows([i for i, x in enumerate(self.series) if x.asset in (None, *assets)])

    def including(self, rows: Mapping[str, np.ndarray]) -> Regressors:
        """Return these series and some further ones, on the same dates."""
        if not rows:
            return self
        values = np.vstack([*self.values, *rows.values()])
        return Regressors((*self.series, *map(Regressor, rows)), values)

    def serving(self, wanted: Sequence[Regressor]) -> Regressors:
        """Return the series that one of several models reads, as if it were alone."""
        held = {column: i for i, column in enumerate(self.columns)}
        signs: dict[int, bool] = {}
        for each in wanted:
            row = held[each.column if each.column in held else each.name]
            signs[row] = each.nonnegative or signs.get(row, False)
        series = (self.series[row]._replace(nonnegative=sign) for row, sign in signs.items())
        return Regressors(tuple(series), self.values[list(signs)])

    def along(self, path: np.ndarray) -> Regressors:
        """Return the same series, with a supposed future."""
        return replace(self, path=path)

    def padded(self, length: int) -> Regressors:
        """Return `length` dates, of which any that have not come are gaps."""
        lacking = max(length - self.values.shape[1], 0)
        values = np.pad(self.values[:, :length], ((0, 0), (0, lacking)), constant_values=np.nan)
        return Regressors(self.series, values) if self else self

    def last_known(self, estimation_length: int) -> np.ndarray:
        """Return each date's latest value or, before the first, the estimation sample's mean."""
        seen = ~np.isnan(self.values)
        if seen.all():
            return self.values
        latest = np.maximum.accumulate(np.where(seen, np.arange(seen.shape[1]), -1), axis=1)
        sums = np.nansum(self.values[:, :estimation_length], axis=1, keepdims=True)
        means = sums / np.maximum(seen[:, :estimation_length].sum(axis=1, keepdims=True), 1)
        return np.where(latest < 0, means, np.take_along_axis(self.values, latest, axis=1))

    def _rows(self, rows: list[int]) -> Regressors:
        if len(rows) == len(self):
            return self
        path = None if self.path is None else self.path[rows]
        return Regressors(tuple(self.series[i] for i in rows), self.values[rows], path)


NO_REGRESSORS = Regressors()


def own_series(rows: Mapping[str, Row], names: Sequence[str], asset: str) -> dict[str, Row]:
    """Return by plain name an asset's own rows, which take the place of common ones."""
    columns = {name: Regressor(name, asset).column for name in names}
    return {name: rows[column] for name, column in columns.items() if column in rows}
