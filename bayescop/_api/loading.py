"""Opening saved files."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import xarray as xr

from bayescop._api import codec
from bayescop._api.fit import Fit
from bayescop._posterior import storage
from bayescop._support.errors import DataError


def load(path: storage.PathLike) -> Any:
    """Open a fit, a stack or a backtest that was saved by this release or an earlier one.

    Parameters
    ----------
    path : str or path
        A file written by ``save``.

    Returns
    -------
    Fit, Stack or Backtest

    Raises
    ------
    DataError
        If the file is missing, damaged, or from a later release.
    """
    content, arrays, metadata = storage.read_file(path)
    try:
        if content == "backtest":
            from bayescop._api.backtest import unpack_backtest

            return unpack_backtest(arrays, metadata)
        if content == "stack":
            from bayescop._api.stacking import unpack_stack

            return unpack_stack(arrays, metadata)
        return unpack_fit(arrays, metadata)
    except KeyError as error:
        raise DataError(f"{path} is damaged: it lacks {error}.") from error


def unpack_fit(arrays: xr.Dataset, metadata: Mapping[str, Any]) -> Fit:
    """Rebuild a fit from a file's contents."""
    specification = codec.decode(metadata["specification"])
    return Fit(specification, *storage.unpack_fit(arrays, metadata, specification._process))
