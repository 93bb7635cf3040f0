"""A user's own variables in a saved file, where their names and labels are kept as JSON."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayescop._support.lazy import xr


def pack_variables(variables: xr.Dataset) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return arrays with a single axis each, and all that it takes to shape and label them."""
    arrays, described = {}, []
    for i, (name, each) in enumerate(variables.data_vars.items()):
        arrays[f"other_{i}"] = (f"other_{i}_entry",), each.to_numpy().ravel()
        described.append({"name": name, "dims": each.dims, "shape": each.shape})
    labels = {
        str(dim): _encode(variables.get_index(dim))
        for dim in variables.dims
        if dim in variables.coords
    }
    return arrays, {"variables": described, "labels": labels}


def unpack_variables(arrays: Mapping[Any, Any], described: Mapping[str, Any]) -> xr.Dataset:
    """Undo `pack_variables`."""
    variables = {
        each["name"]: (each["dims"], np.asarray(arrays[f"other_{i}"]).reshape(each["shape"]))
        for i, each in enumerate(described["variables"])
    }
    labels = described["labels"].items()
    return xr.Dataset(variables, {dim: np.array(x, dtype=kind) for dim, (x, kind) in labels})


def _encode(labels: pd.Index) -> tuple[list[Any], str]:
    array = labels.to_numpy()
    if array.dtype.kind in "mM":
        return array.astype(np.int64).tolist(), str(array.dtype)
    if array.dtype.kind in "biuf":
        return array.tolist(), str(array.dtype)
    return [str(label) for label in array], "str"
