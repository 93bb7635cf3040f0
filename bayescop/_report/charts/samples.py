"""Users' samples, sorted into the panels of a figure."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayescop._data.checks import unpack
from bayescop._support.errors import DataError, SpecError
from bayescop._support.lazy import xr


def named(given: Any) -> dict[str, Any]:
    """Return a mapping with text for keys, or one thing under no name."""
    entries = {str(k): v for k, v in given.items()} if isinstance(given, Mapping) else {"": given}
    if not entries:
        raise SpecError("There is nothing to plot: the mapping is empty.")
    return entries


def by_column(data: Any) -> dict[str, np.ndarray]:
    """Return each column's samples, one to a row.

    In a DataArray, the dimension with text labels holds the columns, and the longest of the
    others runs along a sample.
    """
    if not isinstance(data, xr.DataArray):
        values, columns, _ = unpack(data)
        return dict(zip(columns, values[:, None], strict=True))
    labelled = [dim for dim in data.dims if data[dim].size and isinstance(data[dim].values[0], str)]
    if len(labelled) > 1 or len(labelled) == data.ndim or not data.size:
        raise DataError(
            f"An array needs a dimension of values, and at most one of names: {data.dims}."
        )
    along = max((dim for dim in data.dims if dim not in labelled), key=data.sizes.__getitem__)
    names = data[labelled[0]].values if labelled else [""]
    values = data.transpose(*labelled, ..., along).values.astype(float)
    return dict(
        zip(map(str, names), values.reshape(len(names), -1, data.sizes[along]), strict=True)
    )
