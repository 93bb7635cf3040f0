"""A checked table of returns or uniforms, as every fit holds it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayescop._data import checks
from bayescop._data.continuation import check_continuation
from bayescop._data.frames import as_pandas, has_row_labels
from bayescop._data.regressors.alignment import aligned, continued
from bayescop._data.regressors.series import NO_REGRESSORS, Regressor, Regressors
from bayescop._data.units import SCALES, check_units, infer_units, known_units
from bayescop._support.errors import DataError, DataWarning, choose, warn

KINDS = dict.fromkeys(("log", "simple"))
MISSING = dict.fromkeys(("raise", "skip"))
UNIFORM = "uniform"


@dataclass(frozen=True, eq=False)
class Table:
    """Finite values, assets by dates, with ascending dates.

    `kind` is ``log``, ``simple`` or ``uniform``. `units` is what was stated or recorded, if any.
    An unnamed series has the asset name ``""``. If `missing` is ``skip``, NaN marks a gap.
    `regressors` are other series on the same dates.
    """

    values: np.ndarray
    assets: tuple[str, ...]
    dates: pd.Index
    kind: str = "log"
    units: str | None = None
    missing: str = "raise"
    regressors: Regressors = NO_REGRESSORS

    def __post_init__(self) -> None:
        self.values.flags.writeable = False

    def __len__(self) -> int:
        return len(self.dates)

    def frame(self) -> pd.DataFrame:
        """Return a copy, as dates by assets."""
        return pd.DataFrame(self.values.T.copy(), index=self.dates, columns=list(self.assets))

    def window(self, start: int, stop: int) -> Table:
        """Return some consecutive dates."""
        return self.on(slice(start, stop))

    def on(self, dates: slice | np.ndarray) -> Table:
        """Return some dates, by position."""
        values, regressors = self.values[:, dates], self.regressors.on(dates)
        return replace(self, values=values, dates=self.dates[dates], regressors=regressors)

    def select(self, positions: Any) -> Table:
        """Return some of the assets, by position."""
        assets = tuple(self.assets[i] for i in positions)
        values, regressors = self.values[list(positions)], self.regressors.of_assets(assets)
        return replace(self, values=values, assets=assets, regressors=regressors)

    def with_regressors(self, given: Any, wanted: Sequence[Regressor]) -> Table:
        """Return the table with the regressors that a model wants, matched by date."""
        return replace(self, regressors=aligned(given, wanted, self.dates, self._gaps()))

    def staleness(self) -> dict[str, int]:
        """Count the dates since its last value, for each asset that lacks the last date's."""
        counts = np.isfinite(self.values[:, ::-1]).argmax(axis=1)
        return {asset: int(n) for asset, n in zip(self.assets, counts, strict=True) if n}

    def resolved_units(self) -> str:
        """Return the stated units, or those that are evident; raise `DataError` if in doubt."""
        return self.units or infer_units(self.values, self.dates)

    def same_as(self, other: Table) -> bool:
        """Tell whether two tables hold the same numbers, in any order of columns."""
        if len(self.assets) != len(other.assets) or not self.dates.equals(other.dates):
            return False
        if len(self.assets) > 1 and set(self.assets) != set(other.assets):
            return False
        order = [other.assets.index(a) for a in self.assets] if len(self.assets) > 1 else [0]
        return self.kind == other.kind and np.array_equal(
            self.values, other.values[order], equal_nan=True
        )

    def extended(self, data: Any, missing: str | None = None, regressors: Any = None) -> Table:
        """Return the table with later dates added. Dates that it holds already must agree."""
        if missing is not None:
            choose("missing", missing, MISSING)
            return replace(self, missing=missing).extended(data, regressors=regressors)
        numbered, data = not has_row_labels(data), as_pandas(data)
        if isinstance(data, pd.Series) and len(self.assets) > 1:
            data = data.to_frame().T  # one date, as `frame.iloc[t]` gives it
        values, assets, dates = checks.unpack(data)
        if len(self.assets) > 1 or isinstance(data, pd.DataFrame):
            values = values[checks.match_columns(assets, self.assets, labelled=_has_labels(data))]
        if numbered and not isinstance(self.dates, pd.DatetimeIndex):
            dates = dates + self.dates[-1] + 1
        if isinstance(dates, pd.DatetimeIndex) != isinstance(self.dates, pd.DatetimeIndex):
            raise DataError(
                "The new returns must be indexed as the fitted ones are, by date or not."
            )
        new = replace(self, values=values, dates=dates, regressors=NO_REGRESSORS)
        new._check_values()
        known = int(dates.searchsorted(self.dates[-1], side="right"))
        checks.check_overlap(self.frame(), new.window(0, known).frame())
        if self.missing == "skip" and 0 < known < len(new) and dates[known - 1] != self.dates[-1]:
            warn(_OTHER_CALENDAR.format(checks.show_date(self.dates[-1])), DataWarning)
        new = new.window(known, len(new))
        if self.kind != UNIFORM and len(new):
            check_continuation(self.frame(), new.frame(), self.units)
        joined = np.hstack([self.values, new.values])
        longer = continued(self.regressors, self.dates, regressors, new.dates, new._gaps())
        dates = self.dates.append(new.dates).rename("date")
        return replace(self, values=joined, dates=dates, regressors=longer)

    def check_estimable(self, full_rank: bool = True) -> None:
        """Raise `DataError` unless parameters can be estimated from the table.

        A correlation matrix of `full_rank` needs more dates than assets.
        """
        checks.check_length(len(self), len(self.assets) if full_rank else 1)
        checks.check_observed(self.values, self.assets, checks.FEWEST_DATES)
        checks.check_distinct(self.values, self.assets)

    def check_cells(self, bad: np.ndarray, fault: str, remedy: str) -> None:
        """Name the first of the cells marked `bad`, if there is one."""
        if bad.any():
            date, row = np.argwhere(bad.T)[0]
            others = f", as are {bad.sum() - 1} more values" if bad.sum() > 1 else ""
            raise DataError(
                f"{checks.column_name(self.assets[row])} {fault} ({self.values[row, date]:g}) "
                f"at {checks.show_date(self.dates[date])}{others}: {remedy}."
            )

    def _gaps(self) -> dict[str, np.ndarray]:
        return dict(zip(self.assets, np.isnan(self.values), strict=True))

    def _check_values(self) -> None:
        checks.check_dates(self.dates)
        fault = "is missing or infinite"
        self.check_cells(np.isinf(self.values), fault, _INFINITE)
        if self.missing == "raise":
            self.check_cells(np.isnan(self.values), fault, _SKIP)
        if self.kind == UNIFORM:
            outside = (self.values <= 0) | (self.values >= 1)
            self.check_cells(outside, "is not strictly between 0 and 1", _UNIFORMS)
        elif self.kind == "simple" and self.units:
            ruin = self.values < -SCALES[self.units]
            self.check_cells(ruin, "is a loss of more than 100%", "check units and kind")


_SKIP = 'to use every return that exists, pass missing="skip"'
_INFINITE = 'look for a price of zero, and correct it or mark it as NaN for missing="skip"'
_OTHER_CALENDAR = (
    "The new returns pass over {}, the fit's last date. If the next return spans it, that move is "
    "counted twice: read the prices with calendar=fit.data.index."
)
_UNIFORMS = "a copula on its own takes uniforms; for returns, put it in a Model"


def returns_table(
    data: Any, units: str | None = None, kind: str = "log", missing: str = "raise"
) -> Table:
    """Check a DataFrame, Series or array of returns."""
    choose("kind", kind, KINDS)
    if units is not None:
        choose("units", units, SCALES)
    table = _table(data, kind, missing)
    checks.check_not_prices(table.values, table.assets)
    table = replace(table, units=known_units(data, table.values, table.assets, table.dates, units))
    if table.units:
        table._check_values()
        check_units(table.values, table.assets, table.dates, table.units)
    return table


def uniforms_table(data: Any, missing: str = "raise") -> Table:
    """Check a DataFrame or array of uniforms."""
    return _table(data, UNIFORM, missing)


def _table(data: Any, kind: str, missing: str) -> Table:
    choose("missing", missing, MISSING)
    table = Table(*checks.unpack(data), kind, None, missing)
    if len(table) < 2:
        raise DataError(f"Too few rows: the data has {len(table)}.")
    table._check_values()
    checks.check_observed(table.values, table.assets, 2)
    checks.check_varying(table.values, table.assets)
    return table


def _has_labels(data: Any) -> bool:
    return isinstance(data, (pd.DataFrame, pd.Series))
