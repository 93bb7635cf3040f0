"""Loops mean in a kernel what they mean in Python, and their cached code follows their source."""

import ctypes
import sys

import numpy as np
import pytest

from bayescop._engine import compiling
from bayescop._engine.helpers import inlined
from bayescop._engine.kernel import kernel
from bayescop._engine.simd import WIDTH, read, write

FACTOR = 2.0


@kernel(lambda x, size: [x])
def _reversed(x, size, out):
    room = np.empty(int(size[0, 0]))
    for t in range(x.shape[1]):
        room[t] = x[0, t]
    for t in range(x.shape[1]):
        out[0, t] = room[x.shape[1] - 1 - t]


@kernel(lambda x: [x])
def _square_first_row(x, out):
    out[1] = -1.0
    for first in range(0, x.shape[1], WIDTH):
        write(out, 0, first, read(x, 0, first) * read(x, 0, first))


@inlined
def _scaled(x):
    return FACTOR * x


def test_a_kernel_may_allocate_and_gives_nan_if_it_cannot():
    x = np.arange(5.0)
    np.testing.assert_array_equal(_reversed(x, 5)[0], x[::-1])
    assert np.isnan(_reversed(x, 2.0**58)).all()


@pytest.mark.parametrize("columns", [1, WIDTH - 1, WIDTH, 2 * WIDTH + 3])
def test_lanes_stop_at_the_end_of_a_row(columns):
    x = np.random.default_rng(0).normal(size=(2, columns))
    np.testing.assert_array_equal(_square_first_row(x), [x[0] ** 2, -np.ones(columns)])


def test_a_constant_that_changes_without_the_file_is_compiled_in_afresh(monkeypatch):
    def scaled(x):
        address = compiling.load_function(inlined(_scaled.function), "float -> float").address
        return ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(address)(x)

    assert scaled(1.5) == 3.0
    monkeypatch.setattr(sys.modules[__name__], "FACTOR", 4.0)
    assert scaled(1.5) == 6.0
