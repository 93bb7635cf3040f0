"""`read_holdings`."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd

from bayescop._data.checks import listed
from bayescop._data.holdings import amounts, layout, rows
from bayescop._data.holdings.layout import Listing
from bayescop._data.holdings.names import Names
from bayescop._data.holdings.rows import CASH, Holding
from bayescop._data.reading.options import PER_UNIT, Options, quoted
from bayescop._data.reading.sources import Location, find_sources
from bayescop._support.errors import DataError, DataWarning, SpecError, choose, warn

_MOST_NAMED = 50
_IN_WORDS = {"decimal": "fractions", "percent": "percentages", "bp": "basis points"}


def read_holdings(
    path: Location,
    kind: str,
    assets: Iterable[str] | None = None,
    *,
    unmatched: str = "raise",
    asset_column: str | None = None,
    value_column: str | None = None,
    units: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> pd.Series:
    """Read a portfolio's weights or positions from a spreadsheet or a broker's export.

    The names may run down a column or along a row, with or without a header. Totals are left
    out, cash is gathered under the name ``cash``, and the rows of one asset are added up.

    Parameters
    ----------
    path : path, open file or DataFrame
        In any format that `read_returns` takes.
    kind : {"weights", "positions"}
        Whether to read shares of the portfolio or money.
    assets : iterable of str, optional
        The names to match, such as ``returns.columns``. Case and the kind of punctuation may
        differ, as in brk.b and BRK-B, wherever only one asset fits.
    unmatched : {"raise", "skip"}
        Whether holdings that are not among `assets` are an error, or are left out with a warning.
    asset_column, value_column : str, optional
        The columns of names and of amounts: a header, or a position such as "column 3".
    units : {"decimal", "percent", "bp"}, optional
        The units of weights in the file.
    decimal, encoding, sheet : optional
        As for `read_returns`.

    Returns
    -------
    pandas.Series
        Fractions or money by asset, for the ``weights`` or ``positions`` of `Fit.risk`.
        ``attrs["note"]`` says how the file was read, and ``attrs["unmatched"]`` holds the
        amounts that were left out.

    Raises
    ------
    DataError
        If the file is unreadable or ambiguous, or has names that match no asset.
    SpecError
        If an option is invalid.

    Notes
    -----
    Of several columns, it takes the names that match most assets, and the amounts whose header says
    weights or market value. Quantity times price stands in for a market value, with a warning.
    Numbers without names are in the order of `assets`. A position is short if its amount or
    quantity is negative, or if a column of sides says so.

    Weights are percentages if they have percent signs, if the header says so, or if they add up to
    100. They are fractions if their sizes add up to 10 or less, and are never rescaled.

    Names also match without leading zeros and US decorations, as in ``AAPL US Equity`` and
    ``NASDAQ:AAPL``. Numbers of shares alone, money in several currencies, rows of different dates,
    money given as weights and percentages given as positions are refused.

    Examples
    --------
    >>> import io
    >>> file = io.StringIO('''Symbol,Quantity,Market Value
    ... acme,10,"$1,500.00"
    ... Bolt,-5,($400.00)
    ... Total,,"$1,100.00"
    ... ''')
    >>> read_holdings(file, "positions", ["Acme", "Bolt"]).to_dict()
    {'Acme': 1500.0, 'Bolt': -400.0}
    """
    choose("kind of holdings", kind, dict.fromkeys(["weights", "positions"]))
    choose("setting of unmatched", unmatched, dict.fromkeys(["raise", "skip"]))
    if units is not None and kind == "positions":
        raise SpecError("units is for weights: positions are money.")
    if isinstance(assets, str):
        raise SpecError(f"assets must be several names, such as [{assets!r}].")
    options = Options(
        units=units,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        asset_column=asset_column,
        value_column=value_column,
    )
    source, *others = find_sources(path)
    if others:
        raise SpecError(f"Holdings are read from one file, not from {1 + len(others)}.")
    names = Names([] if assets is None else [str(asset) for asset in assets])
    listing = layout.find_listing([*source.grids(options).values()], names)
    held, notes = _holdings(listing, kind, names, options)
    left_out = _unmatched(listing, held, names, unmatched)
    by_asset = _added_up([each for each in held if each.asset or not names.assets])
    if not any(amount for asset, amount in by_asset.items() if asset != CASH):
        raise DataError(f"{listing.grid.name} holds nothing that has risk.")
    result = pd.Series(by_asset, name=kind, dtype=float).rename_axis("asset")
    result.attrs = {"note": " ".join(notes + _remarks(held, result, names)), "unmatched": left_out}
    return result


def _holdings(
    listing: Listing, kind: str, names: Names, options: Options
) -> tuple[list[Holding], list[str]]:
    """Read every holding as a fraction or as money, and say how."""
    file, chosen = listing.grid.name, options.value_column
    by = options.asset_column
    named = layout.name_column(listing, names) if by is None else listing.find(by)
    columns = [listing.find(chosen)] if chosen else amounts.amount_columns(listing, named, kind)
    listing = rows.with_amounts(listing, named, columns[-1], names)
    numbers = amounts.read_amounts(listing, columns, kind, options.decimal)
    for row in np.flatnonzero(np.isnan(numbers.values)):
        raise DataError(f"{listing.place(row)} has no {listing.title(columns[0])!r}: add it.")
    totals: list[str] = []
    if named is None:
        held = _in_order(file, numbers.values, names)
    else:
        held, totals = rows.holdings_in(listing, named, numbers.values, names)
        _check_repeats(listing, held)
    values, form = np.array([each.amount for each in held]), "money"
    if kind == "weights":
        header = listing.headers[columns[0]]
        units = options.units or amounts.weight_units(file, header, values, numbers.percent_signs)
        if numbers.percent_signs and units != "percent":
            raise DataError(f"{file} has percent signs, but units is {units!r}: leave it out.")
        values, form = np.round(values / PER_UNIT[units], 15), _IN_WORDS[units]
    elif abs(values.sum() - 1) < 0.01:
        warn(f"The positions in {file} add up to 1: are they weights?", DataWarning)
    titles = " × ".join(repr(listing.title(column)) for column in columns)
    source = "in the order of the assets" if named is None else f"by {listing.title(named)!r}"
    notes = [f"{file}: read {titles} as {form}, {source}."]
    notes += [f"Left out as totals: {quoted(totals)}."] if totals else []
    return [x._replace(amount=float(v)) for x, v in zip(held, values, strict=True)], notes


def _in_order(file: str, values: np.ndarray, names: Names) -> list[Holding]:
    if len(values) != len(names.assets):
        count = f" for {len(names.assets):,} assets" if names.assets else ""
        raise DataError(f"{file} has {len(values):,} amounts{count}, and no names: add them.")
    return [Holding(k, name, name, values[k]) for k, name in enumerate(names.assets)]


def _check_repeats(listing: Listing, held: list[Holding]) -> None:
    by_asset: dict[str, list[Holding]] = {}
    for each in held:
        by_asset.setdefault(each.asset or each.name, []).append(each)
    repeated = {name: own for name, own in by_asset.items() if len(own) > 1 and name != CASH}
    for own in repeated.values():
        rows.check_one_date(listing, own)
    if repeated:
        warn(
            f"{listing.grid.name} has several rows for {quoted(repeated)}: they are added up.",
            DataWarning,
        )


def _unmatched(listing: Listing, held: list[Holding], names: Names, then: str) -> dict[str, float]:
    strays = _added_up([each for each in held if names.assets and not each.asset and each.amount])
    if not strays:
        return {}
    largest = sorted(strays, key=lambda name: -abs(strays[name]))
    shown = [*map(names.with_hint, largest[:_MOST_NAMED]), *largest[_MOST_NAMED:]]
    share = sum(abs(x.amount) for x in held if not x.asset) / sum(abs(x.amount) for x in held)
    message = (
        f"{listing.grid.name}: the returns have no column for {listed(shown, _MOST_NAMED)}, "
        f"which is {share:.1%} of the gross holdings."
    )
    if then == "raise":
        raise DataError(
            f"{message} The columns are {quoted(names.assets)}. Correct the names, call a riskless "
            "position \"cash\", or leave them out with unmatched='skip' (--skip-unmatched)."
        )
    warn(f"{message} That part is left out, and so is its risk.", DataWarning)
    return strays


def _added_up(held: list[Holding]) -> dict[str, float]:
    sums: dict[str, float] = {}
    for each in held:
        sums[each.asset or each.name] = sums.get(each.asset or each.name, 0.0) + each.amount
    return sums


def _remarks(held: list[Holding], result: pd.Series, names: Names) -> list[str]:
    renamed = {f"{x.name!r} as {x.asset!r}": 0 for x in held if x.asset not in (None, x.name)}
    absent = [asset for asset in names.assets if asset not in result.index]
    remarks = [f"Took {listed(renamed)}."] if renamed else []
    remarks += [f"Not held: {quoted(absent)}."] if absent else []
    return [*remarks, f"Holdings: {len(result):,}, adding up to {round(result.sum(), 6):,.12g}."]
