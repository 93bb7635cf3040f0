"""Opening saved files."""

from __future__ import annotations

from typing import Any

from bayescop._api.fit import unpack_fit
from bayescop._posterior import storage
from bayescop._support.errors import DataError
from bayescop._support.lazy import xr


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
    try:
        sealed = storage.read_sealed_fit(path)
        return unpack_fit(*sealed) if sealed else _unpack(*storage.read_file(path))
    except KeyError as error:
        raise DataError(f"{path} is damaged: it lacks {error}.") from error


def _unpack(content: str, arrays: xr.Dataset, metadata: dict[str, Any]) -> Any:
    from bayescop._api.backtest_result import unpack_backtest
    from bayescop._api.stacking import unpack_stack

    if content == "backtest":
        return unpack_backtest(arrays, metadata)
    return (unpack_stack if content == "stack" else unpack_fit)(arrays, metadata)
