"""A backtest's tables as the arrays and JSON of a saved file.

Each column is a variable ``<table>_<column>`` along the dimension ``<table>``. Dates are
integers, and text is numbered in order of appearance; the JSON holds the types and the texts.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayescop._support.lazy import xr


def pack_tables(tables: Mapping[str, pd.DataFrame]) -> tuple[xr.Dataset, dict[str, Any]]:
    """Return the tables' arrays, and the layout that restores them."""
    arrays: dict[str, Any] = {}
    layout: dict[str, Any] = {name: {} for name in tables}
    for name, table in tables.items():
        for label, column in table.items():
            values = column.to_numpy()
            if values.dtype == object:
                values, texts = pd.factorize(values)
                layout[name][label] = list(texts)
            else:
                layout[name][label] = str(values.dtype)
            stored = values if values.dtype == float else values.astype(np.int64)
            arrays[f"{name}_{label}"] = (name,), stored
    return xr.Dataset(arrays), layout


def unpack_tables(arrays: xr.Dataset, layout: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    """Undo `pack_tables`."""

    def column(variable: str, form: str | list[str]) -> Any:
        stored = arrays[variable].to_numpy()
        if isinstance(form, str):
            return stored.astype(form)
        return pd.Series(np.array(form, dtype=object)[stored]).astype(str)

    return {
        name: pd.DataFrame({label: column(f"{name}_{label}", form) for label, form in own.items()})
        for name, own in layout.items()
    }
