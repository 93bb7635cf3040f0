"""Tables as CSV and JSON."""

from __future__ import annotations

import csv
import io
import json
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayescop._data.frames import as_pandas
from bayescop._posterior.storage import PathLike, replacing
from bayescop._report.formats import cell
from bayescop._support.errors import SpecError

# A spreadsheet that splits at semicolons or tabs starts a new cell after those as well.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@＝＋－＠])")


def write_csv(table: Any, path: PathLike) -> None:
    """Write a table as CSV that is safe to open in a spreadsheet.

    Text that a spreadsheet would run as a formula, such as an asset named ``=SUM(A1)``, gets an
    apostrophe in front. Numbers keep their sign and all their digits. The file is UTF-8, with a
    byte-order mark if it holds anything but ASCII, as Excel needs.

    Parameters
    ----------
    table : pandas.DataFrame, pandas.Series, xarray.Dataset or xarray.DataArray
        Any table of results. Its index or coordinates become the first columns, unless they are
        only unnamed row numbers.
    path : str or path
        If writing fails, a file that is there already stays whole.

    Examples
    --------
    >>> write_csv(fit.risk(), "risk.csv")  # doctest: +SKIP
    >>> write_csv(fit.volatility(), "volatility.csv")  # doctest: +SKIP
    """
    frame, content = _flat(table), io.StringIO()
    writer = csv.writer(content)
    for level in range(frame.columns.nlevels):
        writer.writerow(map(_csv_cell, frame.columns.get_level_values(level)))
    writer.writerows(map(_csv_cell, row) for row in frame.itertuples(index=False, name=None))
    text = content.getvalue()
    with replacing(path) as draft:
        draft.write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig"))


def as_json(value: Any) -> str:
    """Write strict JSON: a table is a list of rows, and a number that is not finite is null."""
    return json.dumps(_plain(value), indent=2, allow_nan=False)


def _flat(table: Any) -> pd.DataFrame:
    """Return a frame whose index has become its first columns."""
    table = as_pandas(table, index=False)
    if hasattr(table, "to_series"):
        table = table.to_series().rename(table.name or "value")
    elif hasattr(table, "to_dataframe"):
        table = table.to_dataframe()
    if isinstance(table, pd.Series):
        table = table.to_frame("value" if table.name is None else table.name)
    if not isinstance(table, pd.DataFrame):
        raise SpecError(f"Expected a pandas, polars or xarray table, not {type(table).__name__}.")
    numbered = table.index.names == [None] and pd.api.types.is_integer_dtype(table.index)
    return table.reset_index(drop=numbered, allow_duplicates=True)


def _csv_cell(value: Any) -> Any:
    if pd.isna(value) is True:
        return ""
    if isinstance(value, (int, float, np.number, np.bool_)):
        return value
    return _FORMULA.sub(r"\1'", cell(value))


def _plain(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        return _plain(_flat(value).to_dict("records"))
    if isinstance(value, (Mapping, pd.Series)):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, (list, tuple, np.ndarray)):
        return [_plain(each) for each in value]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or value is pd.NA or value is pd.NaT:
        return None
    return value if isinstance(value, (int, str)) else cell(value)
