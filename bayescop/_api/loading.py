"""Opening saved files."""

from __future__ import annotations

from typing import Any

from bayescop._api.backtest_result import unpack_backtest
from bayescop._api.fit import unpack_fit
from bayescop._api.stacking import unpack_stack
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
            return unpack_backtest(arrays, metadata)
        if content == "stack":
            return unpack_stack(arrays, metadata)
        return unpack_fit(arrays, metadata)
    except KeyError as error:
        raise DataError(f"{path} is damaged: it lacks {error}.") from error
