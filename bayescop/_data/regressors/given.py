"""The forms in which users give regressors, reduced to one Series for each column."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_bool_dtype

from bayescop._data import checks
from bayescop._data.frames import as_pandas, has_row_labels
from bayescop._data.regressors.series import Regressor
from bayescop._support.errors import DataError, SpecError, unknown

Columns = dict[str, pd.Series | np.ndarray]
"""Each column by its heading: by ascending date or, if it came without an index, in order."""


def is_nothing(given: Any) -> bool:
    """Tell None, or a table without columns such as a plain fit's `regressors`."""
    return given is None or (isinstance(given, pd.DataFrame) and not given.shape[1])


def columns_of(given: Any, wanted: Sequence[Regressor]) -> Columns:
    """Take a table, a Series, or a mapping by name to Series or to tables by asset."""
    names = list(dict.fromkeys(each.name for each in wanted))
    if not names:
        raise SpecError(
            "regressors were given, but the model has none. Name them in a Margin's "
            "variance_regressors or mean_regressors, or in a Copula's regressors."
        )
    columns: Columns = {}
    for column, cells in _flattened(given, names):
        if column in columns:
            raise DataError(f"The regressor {column!r} is given twice: rename or drop one.")
        columns[column] = cells
    return columns


def check_all_used(columns: Columns, wanted: Sequence[Regressor]) -> None:
    """Refuse a column that no part of a model names. Other assets' own ones may be there."""
    names = list(dict.fromkeys(each.name for each in wanted))
    if unused := [column for column in columns if not is_named(column, names)]:
        raise SpecError(
            f"The model does not use the regressor {checks.listed(map(repr, unused))}: leave it "
            f"out, or name it in the model, which has {checks.listed(map(repr, names))}."
        )


def is_named(column: str, names: Sequence[str]) -> bool:
    """Tell whether a column is one of these regressors, common or some asset's own."""
    return any(column == name or column.startswith(f"{name}[") for name in names)


def resolved(columns: Columns, wanted: Sequence[Regressor]) -> tuple[Regressor, ...]:
    """Say which column serves each request: the asset's own if there is one, else the common."""
    found: dict[tuple[str, str | None], bool] = {}
    for each in wanted:
        asset = each.asset if each.asset and each.column in columns else None
        if asset is None and each.name not in columns:
            raise _lacking(each, columns)
        found[each.name, asset] = each.nonnegative or found.get((each.name, asset), False)
    return tuple(Regressor(*key, nonnegative) for key, nonnegative in found.items())


def _lacking(wanted: Regressor, columns: Columns) -> DataError:
    if own := [column for column in columns if is_named(column, [wanted.name])]:
        whose = f"for {wanted.asset!r}" if wanted.asset else "that belongs to no asset"
        return DataError(
            f"The model needs a regressor {wanted.name!r} {whose}, and there is only "
            f"{checks.listed(own)}. Give it as the column {wanted.column!r}."
        )
    return DataError(unknown("regressor", wanted.name, columns))


def _flattened(given: Any, names: Sequence[str]) -> Iterator[tuple[str, Any]]:
    if isinstance(given, Mapping):
        for name, cells in given.items():
            if isinstance(as_pandas(cells), pd.DataFrame):
                yield from ((Regressor(str(name), a).column, x) for a, x in _of_table(cells))
            else:
                yield str(name), _one(cells, str(name))
    elif isinstance(table := as_pandas(given), pd.DataFrame):
        yield from _of_table(given)
    elif isinstance(table, pd.Series) and (table.name is not None or len(names) == 1):
        name = names[0] if table.name is None else str(table.name)
        yield name, _one(given, name)
    else:
        raise DataError(
            "regressors must be a DataFrame, a named Series, or a mapping such as "
            f"{{{names[0]!r}: series}}, not {type(given).__name__}."
        )


def _of_table(given: Any) -> Iterator[tuple[str, Any]]:
    for label, cells in as_pandas(given).items():
        pair = isinstance(label, tuple) and len(label) == 2
        column = Regressor(str(label[0]), str(label[1])).column if pair else str(label)
        yield column, _one(cells if has_row_labels(given) else cells.to_numpy(), column)


def _one(given: Any, column: str) -> pd.Series | np.ndarray:
    cells = as_pandas(given)
    if np.ndim(cells) > 1:
        raise DataError(f"The regressor {column!r} must be a Series, or a DataFrame by asset.")
    series = cells if isinstance(cells, pd.Series) else pd.Series(np.atleast_1d(cells))
    try:
        numbers = series.astype("Float64") if is_bool_dtype(series.dtype) else series
        (values,), _, dates = checks.unpack(numbers.rename(column))
        ordered = pd.Series(values, dates).sort_index(kind="stable")
        checks.check_dates(ordered.index)
    except DataError as error:
        raise DataError(f"In the regressor {column!r}: {error}") from None
    return ordered if has_row_labels(given) else values.reshape(np.shape(cells))
