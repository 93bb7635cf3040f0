"""Updates of short rows, whose length is a multiple of the width of a SIMD vector."""

from __future__ import annotations

import numpy as np

from bayescop._engine.helpers import inlined
from bayescop._engine.simd import WIDTH, everywhere, get, put

Matrix = np.ndarray

_BITS = WIDTH.bit_length() - 1
# Row b marks the powers whose exponent has bit b, and row b + _BITS the others.
_HAS_BIT = np.arange(WIDTH) >> np.arange(_BITS)[:, None] & 1
_MASKS = np.vstack([_HAS_BIT, 1.0 - _HAS_BIT])


@inlined
def add_powers(target: Matrix, row: int, x: float, factor: float) -> None:
    """Add factor x^k to entry k of a row that has `WIDTH` entries."""
    terms = everywhere(factor)
    for bit in range(_BITS):
        terms = terms * (get(_MASKS, bit) * everywhere(x) + get(_MASKS, bit + _BITS))
        x *= x
    put(target, row, get(target, row) + terms)


@inlined
def add_multiple(target: Matrix, i: int, a: Matrix, j: int, factor: float) -> None:
    """Do ``target[i] += factor * a[j]``."""
    blocks = target.shape[1] // WIDTH
    for block in range(blocks):
        at = i * blocks + block
        put(target, at, get(target, at) + everywhere(factor) * get(a, j * blocks + block))


@inlined
def subtract_products(target: Matrix, i: int, a: Matrix, j: int, b: Matrix, k: int) -> None:
    """Do ``target[i] -= a[j] * b[k]``."""
    blocks = target.shape[1] // WIDTH
    for block in range(blocks):
        at = i * blocks + block
        put(target, at, get(target, at) - get(a, j * blocks + block) * get(b, k * blocks + block))
