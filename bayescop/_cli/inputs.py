"""The options that say what to read, and the reading."""

from __future__ import annotations

import csv
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

import bayescop as bc
from bayescop._cli import parsing
from bayescop._cli.groups import option
from bayescop._cli.output import say
from bayescop._support.errors import DataError, SpecError, unknown
from bayescop._support.progress import heard

if TYPE_CHECKING:
    import pandas as pd

    from bayescop._data.table import Table

_HEADING = "Reading files"


def how_to_fit(returns: pd.DataFrame) -> dict[str, Any]:
    """Return the arguments that tell `fit` or `backtest` what `Input.read` gave."""
    return {"units": "decimal", "missing": "skip" if returns.isna().any(axis=None) else "raise"}


def checked_table(returns: pd.DataFrame) -> Table:
    """Check what `Input.read` gave, as a fit will."""
    from bayescop._data.table import returns_table

    return returns_table(returns, **how_to_fit(returns))


@dataclass(frozen=True)
class Input:
    """The files, and the options of `read_returns`."""

    files: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="FILES",
            help="Prices, returns or yields: CSV, Excel or Parquet. By default, the bundled data.",
            show_default=False,
        ),
    ] = None
    kind: Annotated[
        str, option(_HEADING, "KIND", "auto (the default), prices, log, simple, returns or yields.")
    ] = "auto"
    columns: Annotated[
        list[str] | None, option(_HEADING, "A,B", "The assets to keep, or the field to read.")
    ] = None
    units: Annotated[
        str | None, option(_HEADING, "UNITS", "decimal, percent or bp, for returns and yields.")
    ] = None
    duration: Annotated[
        list[str] | None, option(_HEADING, "YEARS", "The duration of yields: 7, or A=7,B=2.")
    ] = None
    dayfirst: Annotated[
        bool | None,
        option(_HEADING, None, "Whether 01/02/2024 is 1 February.", "--dayfirst/--monthfirst"),
    ] = None
    decimal: Annotated[str | None, option(_HEADING, "MARK", "The decimal mark: . or ,")] = None
    encoding: Annotated[str | None, option(_HEADING, "NAME", "Such as cp1250.")] = None
    sheet: Annotated[
        str | None, option(_HEADING, "NAME", "A workbook's sheet, by name or position from 0.")
    ] = None
    timezone: Annotated[
        str | None, option(_HEADING, "ZONE", "The market's time zone, such as Asia/Tokyo.")
    ] = None
    drop_holidays: Annotated[
        bool, option(_HEADING, None, "Drop dates on which no asset moves.", "--drop-holidays")
    ] = False
    missing: Annotated[
        str,
        option(
            _HEADING,
            "keep|drop",
            "Keep each asset's whole history, or only the dates that all have. By default, gaps "
            "are kept if dropping would cost over a tenth of the dates.",
        ),
    ] = "auto"
    mark_stale: Annotated[
        bool,
        option(_HEADING, None, "Treat stale runs and filled holidays as missing.", "--mark-stale"),
    ] = False
    date_column: Annotated[
        str | None, option(_HEADING, "NAME", "The column of dates: a header, or 'column 3'.")
    ] = None
    asset_column: Annotated[
        str | None, option(_HEADING, "NAME", "The column that names each row's asset.")
    ] = None
    value_column: Annotated[
        str | None, option(_HEADING, "NAME", "The column of prices, returns or yields.")
    ] = None

    def read(self, **overrides: Any) -> pd.DataFrame:
        """Return decimal log returns, and say on standard error how they were read."""
        heard("Reading…")  # the note is this phase's line, unless that is long in coming
        returns = self._from_files(bc.read_returns, overrides) if self.files else self._bundled()
        say(returns.attrs["note"])
        return returns

    def read_ranges(self, **overrides: Any) -> pd.DataFrame:
        """Return the daily variances that go with the returns of `read`."""
        if not self.files:
            raise SpecError("--ranges needs files with an open, high, low and close.")
        ranges = self._from_files(bc.read_ranges, overrides)
        say(ranges.attrs["note"])
        return ranges

    def refuse_options(self, *allowed: str) -> None:
        """Raise `SpecError` for an option that would be ignored, as there is no file to read."""
        for name, value in vars(self).items():
            if name not in ("files", *allowed) and value != getattr(Input, name):
                raise SpecError(f"--{name.replace('_', '-')} applies to files, and none was given.")

    def _from_files(self, reader: Any, overrides: dict[str, Any]) -> pd.DataFrame:
        names = self._column_names()
        try:
            return self._read_columns(reader, names, overrides)
        except (DataError, SpecError):
            if names != self.columns:  # the comma may lie within one name
                with suppress(DataError, SpecError):
                    return self._read_columns(reader, self.columns, overrides)
            raise

    def _read_columns(
        self, reader: Any, columns: list[str] | None, overrides: dict[str, Any]
    ) -> pd.DataFrame:
        return reader(
            self.files or [],
            kind=self.kind,
            columns=columns,
            units=self.units,
            duration=self._duration(),
            dayfirst=self.dayfirst,
            decimal=self.decimal,
            encoding=self.encoding,
            sheet=self.sheet,
            timezone=self.timezone,
            drop_holidays=self.drop_holidays,
            mark_stale=self.mark_stale,
            date_column=self.date_column,
            asset_column=self.asset_column,
            value_column=self.value_column,
            **{"missing": self.missing, **overrides},
        )

    def _bundled(self) -> pd.DataFrame:
        self.refuse_options("columns")
        markets = bc.datasets.markets()
        names = self._column_names() or list(markets)
        for name in set(names) - set(markets):
            raise SpecError(unknown("column", name, markets))
        returns = markets[names]
        returns.attrs["note"] = f"No file was given: using the bundled {', '.join(names)}."
        return returns

    def _column_names(self) -> list[str] | None:
        if not self.columns or len(self.columns) > 1:
            return self.columns or None
        return [name.strip() for row in csv.reader(self.columns[0].splitlines()) for name in row]

    def _duration(self) -> Any:
        years = parsing.amounts("--duration", self.duration)
        if isinstance(years, list) and len(years) > 1:
            raise SpecError("--duration takes one number, or names as in A=7,B=2.")
        return years[0] if isinstance(years, list) else years
