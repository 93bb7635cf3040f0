"""Gathering the series of the chosen assets from one or several files."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayescop._data.reading.datefinder import find_blocks
from bayescop._data.reading.grid import Grid
from bayescop._data.reading.layouts import Layout, Listing
from bayescop._data.reading.limits import check_shape
from bayescop._data.reading.options import Options, option, quoted
from bayescop._data.reading.sources import Source
from bayescop._data.reading.tables import find_tables, with_dates_downwards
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
    title: str  # the file's name and the lines above its table
    percent_signs: bool
    doubt: str | None

    @property
    def dated(self) -> bool:
        return isinstance(self.values.index, pd.DatetimeIndex)


def when(label: object) -> str:
    """Say which observation a label of the index stands for."""
    return f"{label:%Y-%m-%d}" if isinstance(label, pd.Timestamp) else f"row {label}"


def read_assets(sources: list[Source], options: Options, notes: list[str]) -> list[Asset]:
    """Read the assets that `columns` selects, in its order, and add to the notes."""
    found: list[tuple[Layout, Listing]] = []
    layouts = []
    for source in sources:
        grid = _choose_sheet(source, options, notes)
        for table in find_tables(grid, options):
            layouts.append(layout := Layout(table, source.stem, len(sources) == 1, options))
            found += [(layout, listing) for listing in layout.listings()]
            notes += layout.notes
    if options.columns:
        found = _select(found, options.columns, [x for each in layouts for x in each.headers])
    everything = quoted(source.name for source in sources)
    if not found:
        raise DataError(f"{everything} has no column of prices or returns: check the export.")
    if len(layouts) > 1 and any(layout.table.times is None for layout in layouts):
        name = next(each.table.grid.name for each in layouts if each.table.times is None)
        raise DataError(f"{name} has no dates, so it cannot be joined to other files: add them.")
    check_shape(everything, 0, len({listing.name for _, listing in found}))
    _report_guessed_encodings(found, notes)
    by_name = defaultdict(list)
    for layout, listing in found:
        by_name[listing.name].append(_read(layout, listing))
    stems = [layout.stem for layout, _ in found]
    if len(by_name) == 1 and len(set(stems)) == len(found) and _disagree(*by_name.values()):
        # Each file has one asset under the same header, so only the files' names tell them apart.
        pieces = by_name.popitem()[1]
        by_name.update({x: [replace(each, name=x)] for x, each in zip(stems, pieces, strict=True)})
    assets = [_merge(pieces) for pieces in by_name.values()]
    empty = [asset.name for asset in assets if asset.values.empty]
    if empty and (options.columns or len(empty) == len(assets)):
        raise DataError(f"{everything} has no numbers for {quoted(empty)}: choose other columns.")
    if empty:
        notes.append(f"Left out as empty: {quoted(empty)}.")
    return [asset for asset in assets if not asset.values.empty]


def _choose_sheet(source: Source, options: Options, notes: list[str]) -> Grid:
    sheets = {title: with_dates_downwards(grid) for title, grid in source.grids(options).items()}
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
        loose[pair[1].name.casefold()].append(pair)
    by_field = defaultdict(list)
    for pair in found:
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


def _disagree(pieces: list[Asset]) -> bool:
    """Tell whether series under one header differ on most of the dates that they share."""
    if len(pieces) < 2 or any(piece.name != piece.header for piece in pieces):
        return False
    first, second = (piece.values.groupby(level=0).last() for piece in pieces[:2])
    differences = (first - second).dropna()
    return 2 * (differences != 0).sum() > len(differences)


def _merge(pieces: list[Asset]) -> Asset:
    """Put together the pieces of one name, such as a file for each year."""
    asset, files = pieces[0], ", ".join(dict.fromkeys(piece.file for piece in pieces))
    if len({piece.percent_signs for piece in pieces}) > 1:
        raise DataError(f"{files}: {asset.name!r} has percent signs only in part. Use one style.")
    values = pd.concat([piece.values for piece in pieces]).sort_index(kind="stable")
    repeats = np.flatnonzero(values.index.duplicated())
    numbers = values.to_numpy()
    for index in repeats[numbers[repeats] != numbers[repeats - 1]][:1]:
        remedy = "Give each asset its own name" if len(pieces) > 1 else "Keep one row for each date"
        raise DataError(
            f"{files}: {asset.name!r} has two values for {when(values.index[index])}, "
            f"{numbers[index - 1]:g} and {numbers[index]:g}. {remedy}."
        )
    doubts = [piece.doubt for piece in pieces if piece.doubt]
    if doubts and len(pieces) > 1:
        raise DataError(doubts[0])
    return replace(asset, values=values[~values.index.duplicated()], file=files)


def _missing_codes(title: str) -> list[float]:
    """Return the numbers that a title such as 'Missing data are -99.99 or -999' declares."""
    declared = re.search(r"\bmissing\b.{0,80}", title, re.IGNORECASE)
    codes = re.findall(r"-99+(?:\.\d+)?", declared[0]) if declared else []
    return [float(code) for code in codes]


def _read(layout: Layout, listing: Listing) -> Asset:
    table, column = layout.table, listing.column
    rows = table.rows[listing.members]
    numbers = layout.reader.read(column.position, column.label, rows)
    index = np.arange(1, len(rows) + 1) if table.times is None else table.times[listing.members]
    values = pd.Series(numbers.values, index)
    return Asset(
        name=listing.name,
        values=values[values.notna() & ~values.isin(_missing_codes(layout.title))],
        file=table.grid.name,
        header=column.label,
        field=column.field,
        remarks=f"{column.header} {column.remarks}",
        title=layout.title,
        percent_signs=numbers.percent_signs,
        doubt=numbers.doubt,
    )
