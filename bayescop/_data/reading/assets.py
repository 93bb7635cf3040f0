"""Gathering the series of the chosen assets from one or several files."""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayescop._data.checks import listed
from bayescop._data.reading.adjustments import read_numbers
from bayescop._data.reading.datefinder import find_blocks
from bayescop._data.reading.grid import Grid
from bayescop._data.reading.layouts import Layout, Listing
from bayescop._data.reading.limits import check_shape
from bayescop._data.reading.options import Options, option, quoted
from bayescop._data.reading.quotes import read_quotes
from bayescop._data.reading.sources import Source
from bayescop._data.reading.tables import find_tables, with_dates_downwards
from bayescop._data.reading.vocabulary import RANGE_FIELDS, RETURN_FIELDS, names_securities
from bayescop._support.errors import DataError, DataWarning, unknown, warn


@dataclass(frozen=True)
class Asset:
    """One asset's numbers as the file gives them, without gaps or repeats, oldest first."""

    name: str
    values: pd.Series  # by local time, or by row if there are no dates
    file: str
    header: str
    field: str | None
    remarks: str  # the header with its other rows
    title: str  # the lines above its table
    percent_signs: bool
    ambiguity: str | None
    units: str | None  # of simple returns, where the vendor documents them
    quotes: tuple[pd.DataFrame, ...] = ()  # each segment's open, high, low and close, on request

    @property
    def dated(self) -> bool:
        return isinstance(self.values.index, pd.DatetimeIndex)


def when(label: object) -> str:
    """Say which observation a label of the index stands for."""
    return f"{label:%Y-%m-%d}" if isinstance(label, pd.Timestamp) else f"row {label}"


def read_assets(
    sources: list[Source], options: Options, notes: list[str], quotes: bool = False
) -> list[Asset]:
    """Read the assets that `columns` selects, in its order, and add to the notes."""
    found: list[tuple[Layout, Listing]] = []
    layouts = []
    for source in sources:
        grid = _choose_sheet(source, options, notes)
        for table in find_tables(grid, options):
            layouts.append(layout := Layout(table, source.stem, len(sources) == 1, options))
            found += [(layout, listing) for listing in layout.listings()]
            notes += layout.notes
    found = _with_lasting_names(found)
    if options.columns:
        found = _select(found, options.columns, [x for each in layouts for x in each.headers])
    else:
        found = [pair for pair in found if not pair[1].member.on_request]
    everything = quoted(source.name for source in sources)
    if not found:
        problem = f"{everything} has no column of prices or returns: check the export."
        raise DataError(" ".join([problem, *notes[-3:]]))
    if len(layouts) > 1 and any(layout.table.times is None for layout in layouts):
        name = next(each.table.grid.name for each in layouts if each.table.times is None)
        raise DataError(f"{name} has no dates, so it cannot be joined to other files: add them.")
    check_shape(everything, 0, len({listing.name for _, listing in found}))
    _report_guessed_encodings(found, notes)
    by_name = defaultdict(list)
    for layout, listing in found:
        by_name[listing.name].append(_read(layout, listing, notes, quotes))
    _warn_of_unapplied_factors(layouts)
    if not quotes:
        _warn_of_missing_closes(found)
    stems = [layout.stem for layout, _ in found]
    headings = [layout.identifiers.column for layout, _ in found]
    named_inside = any(column and names_securities(column.header) for column in headings)
    one_each = len(by_name) == 1 and len(set(stems)) == len(found)
    if one_each and not named_inside and _disagree(*by_name.values()):
        # Each file has one asset under the same name, so only the files' names tell them apart.
        segments = by_name.popitem()[1]
        by_name.update(
            {x: [replace(each, name=x)] for x, each in zip(stems, segments, strict=True)}
        )
    assets = [
        replace(_merge(segments, layouts[0]), quotes=sum((x.quotes for x in segments), ()))
        for segments in by_name.values()
    ]
    _warn_of_repeated_dates(assets)
    empty = [asset.name for asset in assets if asset.values.empty]
    if empty and (options.columns or len(empty) == len(assets)):
        raise DataError(f"{everything} has no numbers for {quoted(empty)}: choose other columns.")
    if empty:
        notes.append(f"Left out as empty: {quoted(empty)}.")
    return [asset for asset in assets if not asset.values.empty]


def _with_lasting_names(found: list[tuple[Layout, Listing]]) -> list[tuple[Layout, Listing]]:
    """Give each permanent identifier its latest name in any file, and no name to two of them."""

    def last_date(pair: tuple[Layout, Listing]) -> int:
        times = pair[0].table.times
        return 0 if times is None else int(times[pair[1].member.rows].max().astype(int))

    keyed = sorted((pair for pair in found if pair[1].member.key), key=last_date)
    names = {str(listing.member.key): listing.name for _, listing in keyed}
    uses = Counter(names.values())
    for key, name in names.items():
        if uses[name] > 1:
            names[key] = key if key.startswith(name) else f"{name} ({key})"
    return [
        (layout, replace(listing, member=replace(listing.member, name=names[key])))
        if (key := listing.member.key or "")
        else (layout, listing)
        for layout, listing in found
    ]


def _warn_of_unapplied_factors(layouts: list[Layout]) -> None:
    for layout in [each for each in layouts if each.unapplied_factor][:1]:
        warn(
            f"{layout.table.grid.name}: the prices were not adjusted by "
            f"{layout.unapplied_factor!r}, since vendors define such factors in different ways. "
            "If they are unadjusted, apply it first.",
            DataWarning,
        )


def _warn_of_missing_closes(found: list[tuple[Layout, Listing]]) -> None:
    """Say where an open, high or low stands in for a close. OPEN and LOW are also tickers."""
    counts = Counter(id(layout) for layout, _ in found)

    def stands_in(layout: Layout, listing: Listing) -> bool:
        column = listing.column
        if column.field not in RANGE_FIELDS or layout.was_requested(column):
            return False
        alone = counts[id(layout)] == 1 and (bool(listing.beside) or not column.label.isupper())
        return alone or listing.name.casefold() != column.label.casefold()

    if stand_ins := [pair for pair in found if stands_in(*pair)]:
        layout, column = stand_ins[0][0], stand_ins[0][1].column
        names = quoted(dict.fromkeys(listing.name for _, listing in stand_ins))
        choice = option("value_column", column.field_header or column.label)
        whose = f" for {names}" * (len(found) > 1)
        warn(
            f"{layout.table.grid.name} has no closing prices{whose}, so {column.label!r} was "
            "read. Its returns are not from close to close, and will not line up with those that "
            f"are. If that is what you want, pass {choice}.",
            DataWarning,
        )


def _choose_sheet(source: Source, options: Options, notes: list[str]) -> Grid:
    grids = source.grids(options)
    sheets = {title: with_dates_downwards(grid, options) for title, grid in grids.items()}
    if len(sheets) == 1:
        return next(iter(sheets.values()))
    tables = [title for title, grid in sheets.items() if _holds_table(grid, options)]
    titles = [title for title in tables if find_blocks(sheets[title])] or tables
    titles = titles or sorted(sheets, key=lambda title: len(sheets[title].cells))[-1:]
    if not titles:
        raise DataError(f"{source.name} has no visible sheet: name one with sheet (--sheet).")
    if len(titles) > 1:
        raise DataError(
            f"{source.name} has tables in several sheets ({quoted(titles)}). "
            f"Choose one, as in {option('sheet', titles[0])}."
        )
    notes.append(f"Read sheet {titles[0]!r} of {source.name}.")
    return sheets[titles[0]]


def _holds_table(grid: Grid, options: Options) -> bool:
    """Tell a sheet of data, even a faulty one, from a cover or notes."""
    try:
        return any(len(table.rows) > 2 for table in find_tables(grid, options))
    except DataError:
        return len(grid.filled_rows) > 3 and bool(find_blocks(grid))


def _select(
    found: list[tuple[Layout, Listing]], wanted: list[str], headers: list[str]
) -> list[tuple[Layout, Listing]]:
    exact, loose = defaultdict(list), defaultdict(list)
    for pair in found:
        exact[pair[1].name].append(pair)
        key = pair[1].member.key or ""
        aliases = {pair[1].name, key, key.partition("-")[0], pair[1].name.removesuffix(f" ({key})")}
        for alias in {each.casefold() for each in aliases if each}:
            loose[alias].append(pair)
    by_field = defaultdict(list)
    for pair in (each for each in found if not each[1].member.on_request):
        by_field[pair[1].column.label.casefold()].append(pair)
    named = {name: exact.get(name) or loose.get(name.casefold(), []) for name in wanted}
    fields_in_use = {pair[1].column.label.casefold() for pairs in named.values() for pair in pairs}
    chosen = []
    for name, pairs in named.items():
        if not pairs and name.casefold() not in by_field:
            raise DataError(unknown("column", name, dict.fromkeys([*exact, *headers])))
        # A field stands for every asset that has it, unless some of them are named.
        chosen += pairs or ([] if name.casefold() in fields_in_use else by_field[name.casefold()])
    return chosen


def _report_guessed_encodings(found: list[tuple[Layout, Listing]], notes: list[str]) -> None:
    affected = defaultdict(list)
    for layout, listing in found:
        grid = layout.table.grid
        if grid.guessed_encoding and not listing.name.isascii():
            affected[grid.name, grid.guessed_encoding].append(listing.name)
    for (file, encoding), names in affected.items():
        notes.append(f"The encoding of {file} was taken to be {encoding}.")
        warn(
            f"{file} is not valid UTF-8, and was read as {encoding}. If the names {quoted(names)} "
            f"look wrong, pass its encoding, as in {option('encoding', 'cp1250')}.",
            DataWarning,
        )


def _disagree(segments: list[Asset]) -> bool:
    """Tell whether series under one name differ on most of the dates that they share."""
    if len(segments) < 2:
        return False
    first, second = (segment.values.groupby(level=0).last() for segment in segments[:2])
    differences = (first - second).dropna()
    return 2 * (differences != 0).sum() > len(differences)


def _merge(segments: list[Asset], layout: Layout) -> Asset:
    """Put together the segments of one name, such as a file for each year."""
    asset, names = segments[0], list(dict.fromkeys(segment.file for segment in segments))
    if len(segments) == 1 and (np.diff(asset.values.index.to_numpy()).astype(int) > 0).all():
        return asset
    files = listed(names, 3)
    if len({(segment.units, segment.field in RETURN_FIELDS) for segment in segments}) > 1:
        raise DataError(
            f"{files}: {asset.name!r} is read from unlike columns "
            f"({quoted(dict.fromkeys(each.header for each in segments))}). Name one that every "
            "file has with value_column (--value-column)."
        )
    if len({segment.percent_signs for segment in segments}) > 1:
        raise DataError(f"{files}: {asset.name!r} has percent signs only in part. Use one style.")
    if len(segments) == 1 and _repeats_as_clocks_change(asset):
        values = asset.values if asset.values.index.is_monotonic_increasing else asset.values[::-1]
        return replace(asset, values=values)
    values = pd.concat([segment.values for segment in segments]).sort_index(kind="stable")
    repeats = np.flatnonzero(values.index.duplicated())
    numbers = values.to_numpy()
    for index in repeats[numbers[repeats] != numbers[repeats - 1]][:1]:
        remedy = (
            "Give each asset its own name" if len(segments) > 1 else "Keep one row for each date"
        )
        if len(segments) == 1 and asset.file == layout.table.grid.name:
            remedy = ". ".join(filter(None, [remedy, layout.identifiers.hint()]))
        raise DataError(
            f"{files}: {asset.name!r} has two values for {when(values.index[index])}, "
            f"{numbers[index - 1]:g} and {numbers[index]:g}. {remedy}."
        )
    ambiguities = [segment.ambiguity for segment in segments if segment.ambiguity]
    if ambiguities and len(segments) > 1:
        raise DataError(ambiguities[0])
    return replace(asset, values=values[~values.index.duplicated()], file=files)


def _repeats_as_clocks_change(asset: Asset) -> bool:
    """Recognise a seven-day series dated across time zones, where summer time repeats a date."""
    dates = asset.values.index
    if not asset.dated or not (dates.is_monotonic_increasing or dates.is_monotonic_decreasing):
        return False
    repeated = dates[dates.duplicated()]
    changes = (repeated.day_of_week == 6) & repeated.month.isin((3, 4, 9, 10, 11))
    every_day = dates.day_of_week.nunique() == 7
    return bool(len(repeated) and every_day and changes.all() and repeated.year.is_unique)


def _warn_of_repeated_dates(assets: list[Asset]) -> None:
    for asset in [each for each in assets if not each.values.index.is_unique][:1]:
        dates = asset.values.index
        warn(
            f"{asset.file} has two rows for {listed(map(when, dates[dates.duplicated()]), 3)}, "
            "when the clocks changed. The later was used; dates in summer may be a day off.",
            DataWarning,
        )


def _read(layout: Layout, listing: Listing, notes: list[str], quotes: bool) -> Asset:
    table, column = layout.table, listing.column
    numbers = read_numbers(layout, listing, notes)
    known = ~np.isnan(numbers.values)
    index = (
        np.arange(1, len(known) + 1) if table.times is None else table.times[listing.member.rows]
    )
    return Asset(
        name=listing.name,
        values=pd.Series(numbers.values[known], index[known]),
        file=table.grid.name,
        header=column.label,
        field=column.field,
        remarks=f"{column.header} {column.remarks}",
        title=layout.title,
        percent_signs=numbers.percent_signs,
        ambiguity=numbers.ambiguity,
        units=column.convention.units if column.convention else None,
        quotes=(read_quotes(layout, listing, index),) if quotes else (),
    )
