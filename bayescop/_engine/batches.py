"""The compiled loop that runs a program at many points, with no Python and no GIL in between."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np

from bayescop._engine.compiling import load_function
from bayescop._engine.helpers import inlined
from bayescop._engine.machine import KERNEL_SIGNATURE, _run, advance, doubles_at

# A batch's record: the count, then two addresses and a size for each direction, then the code.
_COUNT, _POINTS, _POINT, _POINT_SIZE, _RESULTS, _RESULT, _RESULT_SIZE, _CODE = range(8)


def run_at_each(
    code: np.ndarray, memory: np.ndarray, point: np.ndarray, result: np.ndarray, points: np.ndarray
) -> np.ndarray:
    """Copy each row of `points` to `point`, run the code, and return a row of `result` for each."""
    points = np.ascontiguousarray(points, dtype=float).reshape(len(points), point.size)
    results = np.empty((len(points), result.size))
    record = [len(points)]
    for rows, view in ((points, point), (results, result)):
        record += rows.ctypes.data, view.ctypes.data, view.size
    whole = np.concatenate([record, code], dtype=np.int64)
    _runner()(whole.ctypes.data, memory.ctypes.data)
    return results


@inlined
def _run_at_each(record: Any, memory: Any) -> None:
    points, point = doubles_at(record[_POINTS]), doubles_at(record[_POINT])
    results, result = doubles_at(record[_RESULTS]), doubles_at(record[_RESULT])
    for row in range(record[_COUNT]):
        for i in range(record[_POINT_SIZE]):
            point[i] = points[row * record[_POINT_SIZE] + i]
        _run(advance(record, _CODE), memory)
        for i in range(record[_RESULT_SIZE]):
            results[row * record[_RESULT_SIZE] + i] = result[i]


@cache
def _runner() -> Any:
    return load_function(_run_at_each, KERNEL_SIGNATURE).taking_addresses(2)
