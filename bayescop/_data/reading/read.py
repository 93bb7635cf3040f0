"""The way in: from files to a table of log returns."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import pandas as pd

from bayescop._data.checks import check_dates, listed
from bayescop._data.reading.anomalies import warn_of_anomalies
from bayescop._data.reading.assets import Asset, read_assets, when
from bayescop._data.reading.joining import join
from bayescop._data.reading.meanings import History, interpret
from bayescop._data.reading.options import MISSING, Options, column_names
from bayescop._data.reading.sources import Location, find_sources
from bayescop._data.reading.stale import without_stale_values
from bayescop._data.units import record_units
from bayescop._support.errors import DataError, SpecError, choose


def read_returns(
    paths: Location | Iterable[Location],
    kind: str = "auto",
    columns: str | Iterable[str] | None = None,
    *,
    units: str | None = None,
    duration: float | Mapping[str, float] | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    timezone: str | None = None,
    drop_holidays: bool = False,
    missing: str = "drop",
    calendar: pd.DatetimeIndex | None = None,
    mark_stale: bool = False,
    date_column: str | None = None,
    asset_column: str | None = None,
    value_column: str | None = None,
) -> pd.DataFrame:
    """Read prices, returns or yields from files, as decimal log returns.

    A table may be wide, long (date, ticker, price), or open-high-low-close for one or more
    tickers. Assets are joined on their local dates, and returns are taken afterwards. Most
    options are needed only where a file is ambiguous, and the error then names the one to pass.

    Parameters
    ----------
    paths : path, open file, DataFrame, Series, or list of them
        CSV, TSV, Excel, OpenDocument or Parquet files, compressed or not, or tables of pandas or
        polars. A path may be a pattern such as ``"prices/*.csv"``.
    kind : {"auto", "prices", "log", "simple", "returns", "yields"}
        What the numbers are. "auto" tells prices from returns. Under "auto" and "returns",
        returns are log or simple as the header, title or file name says, and otherwise log if in
        decimals and simple if in percent.
    columns : str or list of str, optional
        The assets to keep, in order. For long tables and quotes it may also name the field to
        read, in place of the adjusted close, else the close or last price.
    units : {"decimal", "percent", "bp"}, optional
        The units of returns or yields in the file.
    duration : float or mapping of str to float, optional
        The modified duration in years, by which a change in yield becomes the log return
        ``-duration * change``. A mapping marks only the assets that it names as yields.
    dayfirst : bool, optional
        Whether 01/02/2024 is 1 February.
    decimal : {".", ","}, optional
        The decimal mark.
    encoding : str, optional
        The encoding of text files, such as "cp1250".
    sheet : str or int, optional
        The name of a workbook's sheet, or its position from 0.
    timezone : str, optional
        The market's time zone, such as "Asia/Tokyo", to which times with an offset are converted
        before their date is taken. By default the date is taken as written.
    drop_holidays : bool
        Whether to drop the dates on which every return is exactly zero, as when a source repeats
        prices on holidays.
    missing : {"drop", "keep", "auto"}
        "drop" keeps only the dates that every asset has. "keep" keeps each asset's whole history,
        with NaN where it has no return over one date of the table. "auto" keeps the gaps if
        dropping would cost over a tenth of the dates.
    calendar : pandas.DatetimeIndex, optional
        With "keep", the dates of an earlier table that this one continues, such as
        ``fit.data.index``. They stay as they are, even if later prices show one to be a holiday.
    mark_stale : bool
        Whether to treat stale runs and filled holidays as missing values.
    date_column, asset_column, value_column : str, optional
        The column of dates, the column that names each row's asset, and the column to read. Each
        is a header, or a position such as "column 3", and overrules the reader's guess.

    Returns
    -------
    pandas.DataFrame
        One column for each asset, with NaN only if gaps are kept. The index, named "date", is
        ascending and has no time zone; without dates it is a `RangeIndex`. ``attrs["note"]`` says
        which columns were used, what they were taken to be and which dates were dropped, and
        ``attrs["units"]`` is "decimal".

    Raises
    ------
    DataError
        If a file is unreadable, ambiguous or too large, or has a price of zero or less.
    SpecError
        If an option is invalid.

    Warns
    -----
    DataWarning
        For bad ticks, unadjusted splits, stale runs and long gaps, none of which is repaired, and
        if dropping dates costs over a tenth of them.

    Notes
    -----
    **Formats.** The content decides the format: delimited text, xlsx, xls, ods or Parquet, plain or
    compressed with gzip, bzip2, xz or zip. UTF-8, UTF-16 and UTF-32 are recognised, and a legacy
    code page is guessed. A workbook's formulas are never run. A file may have 256 MB once unpacked,
    1,000,000 rows, 2,000 columns and 25,000,000 cells, and all files together 2,000 assets.

    **Layouts.** Besides wide and long tables, it reads quotes of one asset or several, a column of
    dates for each asset, dates across the top, and rows without dates, which are taken oldest
    first. A file of one unnamed asset gives it the file's name. Titles, footers, repeated headers
    and columns that hold no prices are left out. Files of one asset for different periods are put
    end to end, and two different values for one time are an error. From quotes it takes the total
    return, else the adjusted close, else the close, else the last price. A price that matches a
    column of returns on all but a few dates is adjusted to it.

    **Vendors.** Their returns are simple. Of these fields, the first that a file has is read:

    - CRSP: ``RET``, ``DlyRet`` or ``MthRet``; the same without dividends; the absolute price over
      ``CFACPR`` or ``DlyCumFacPr``. Letter codes, −44 to −99 and zero prices are missing, and
      ``DLRET`` is not added.
    - Compustat: ``trt1m``; ``prccd * trfd / ajexdi``; ``prccm * trfm / ajexm``. Here and in CRSP a
      security is named by its latest ticker, and `columns` also takes its identifier.
    - CSMAR: ``Dretwd`` or ``Mretwd``; ``Adjprcwd``; the same without dividends; ``Clsprc`` or
      ``Mclsprc``.
    - NSE: the unadjusted close in the series EQ, BE, BZ, SM, ST or SZ. Another is read if named, as
      in ``columns="ACME N1"``.

    **Numbers** may have thousands marks, a decimal comma, a currency or percent sign, and brackets
    or a trailing minus. Empty cells, ``NA``, ``null``, ``.``, ``-``, spreadsheet errors and codes
    that the title declares are missing. Any other text is an error. ``1.234`` takes its decimal
    mark from the other cells, and is a decimal in a comma-separated file if they leave it open.

    **Dates** may be in the usual national forms, spreadsheet serials, Unix times, or columns of
    year, month and day. A month, quarter or year is dated by its last day. A two-digit year is no
    later than next year. A time with an offset keeps its date as written, and of several prices on
    one date the last is used.

    **Units.** Without a percent sign, returns are decimals if the median column's daily standard
    deviation is below 0.05, and percent if it is above 0.15. Yields are in percent if the highest
    lie between 0.3 and 30. Otherwise pass `units`. A series whose name, percent signs or negative
    levels suggest yields is an error until you pass `kind` or `duration`.

    **Joining.** With "drop", returns run from one common date to the next. In a file of returns an
    empty cell counts as a holiday, so the other assets' returns on that date are added to their
    next ones. With "keep", an asset without a price loses that date's return and the next, which
    would span two dates. So does an empty cell among returns: if yours each span one date already,
    give the table straight to `fit`. Even then a date is dropped if:

    - some asset never trades on that day of the week, as with coins beside stocks;
    - more assets are closed than open; or
    - it is a holiday of an asset that would otherwise have no more returns than if all holidays
      were dropped.

    A holiday is a gap of one or two dates, or of up to 13 days if the asset has at least three
    such. Late listings, suspensions and assets quoted on under nine tenths of their dates drop no
    date. No return spans a time without any price of over 13 days and 2.5 usual periods (3 days in
    a seven-day table).

    **Stale prices.** `mark_stale` takes these zero returns as missing: runs of 10 or more; those on
    a weekday on which the asset stands still nine times in ten; those that more assets share than
    chance explains; and all of an asset's, if they are at most a tenth of its dates and over four
    times as many as rounding explains.

    **Suspect moves** give a warning. They are moves of over 1.8-fold and 8 robust standard
    deviations, or of over 4.5-fold; as unusual a move near a split ratio; a spike of 15 deviations
    that the next date undoes; and a change in yield of 50. A move among others nearly as large is
    taken to be real.

    Examples
    --------
    >>> import io
    >>> file = io.StringIO('''date,Acme
    ... 2024-01-02,100
    ... 2024-01-03,101''')
    >>> read_returns(file)["Acme"].round(5).tolist()
    [0.00995]
    """
    reading = read_files(
        paths,
        columns,
        kind=kind,
        units=units,
        duration=duration,
        dayfirst=dayfirst,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        timezone=timezone,
        drop_holidays=drop_holidays,
        missing=missing,
        calendar=calendar,
        mark_stale=mark_stale,
        date_column=date_column,
        asset_column=asset_column,
        value_column=value_column,
    )
    returns = labelled(reading.returns)
    summary = _summary(reading.histories, reading.returns)
    returns.attrs.update(note=" ".join([summary, *_shortened(reading.notes)]))
    if returns.index.dtype.kind == "M" and all(x.kind != "returns" for x in reading.histories):
        returns.attrs["priced_from"] = str(max(x.values.index[0] for x in reading.histories))
    record_units(returns)
    return returns


class Reading(NamedTuple):
    """Returns, and what they were made from."""

    assets: list[Asset]
    histories: list[History]
    returns: pd.DataFrame
    missing: str
    calendar: pd.DatetimeIndex | None
    notes: list[str]


def read_files(
    paths: Location | Iterable[Location],
    columns: str | Iterable[str] | None,
    quotes: bool = False,
    /,
    *,
    drop_holidays: bool = False,
    missing: str = "drop",
    calendar: pd.DatetimeIndex | None = None,
    mark_stale: bool = False,
    **given: Any,
) -> Reading:
    """Do the work of `read_returns`. With `quotes`, keep those and leave the prices unjudged."""
    options = Options(columns=column_names(columns), **given)
    choose("missing", missing, dict.fromkeys(MISSING))
    notes: list[str] = []
    assets = read_assets(find_sources(paths), options, notes, quotes)
    if calendar is not None:
        _check_calendar(calendar, missing, assets[0].dated)
    histories = interpret(assets, options, notes)
    if mark_stale:
        histories = without_stale_values(histories, notes)
    returns, gaps = join(histories, missing, calendar, notes)
    if not quotes:
        warn_of_anomalies(histories, returns, gaps)
    if drop_holidays:
        returns = _without_idle_dates(returns, notes)
    return Reading(assets, histories, returns, missing, calendar, notes)


def labelled(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table with the index that users get: its dates, or else numbers from 0."""
    if not isinstance(table.index, pd.DatetimeIndex):
        return table.reset_index(drop=True)
    return table.set_axis(table.index.rename("date").as_unit(_usual_time_unit()))


def _check_calendar(calendar: object, missing: str, dated: bool) -> None:
    if not isinstance(calendar, pd.DatetimeIndex) or calendar.empty or calendar.tz:
        raise SpecError("calendar must be dates without a time zone, such as fit.data.index.")
    if missing != "keep" or not dated:
        raise SpecError('calendar is for files that have dates, read with missing="keep".')
    check_dates(calendar)


def _without_idle_dates(returns: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    moved = (returns.abs() > 0).any(axis=1)
    if not moved.any():
        raise DataError("Every return is zero, so dropping holidays would leave nothing.")
    notes.append(f"Dates dropped as holidays, with every return zero: {(~moved).sum():,}.")
    return returns[moved]


def _summary(histories: list[History], returns: pd.DataFrame) -> str:
    names = defaultdict(list)
    for history in histories:
        names[history.description].append(history.name)
    readings = [f"Read {listed(own, 12)} as {what}." for what, own in names.items()]
    if len(readings) > 12:
        readings[12:] = [f"{len(readings) - 12:,} more readings are not listed."]
    span = f"from {when(returns.index[0])} to {when(returns.index[-1])}"
    return " ".join([*readings, f"Log returns: {len(returns):,}, {span}."])


def _shortened(notes: list[str]) -> list[str]:
    """Keep the first notes, since each of many files may add some, and the last, on joining."""
    notes = list(dict.fromkeys(notes))
    if len(notes) > 20:
        notes[14:-5] = [f"{len(notes) - 19:,} more notes are not listed."]
    return notes


def _usual_time_unit() -> str:
    """Return the resolution in which this version of pandas reads dates."""
    return pd.to_datetime(["2000-01-01"]).unit
