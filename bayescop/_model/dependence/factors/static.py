"""The algebra of Λ Λ' + I, which takes only matrices of the factors' size.

With M = I + Λ' Λ, the factors' mean given y is f = M⁻¹ Λ' y, and e = y − Λ f is what they leave.
Then y' (Λ Λ' + I)⁻¹ y = y' e, and |Λ Λ' + I| = |M|. A missing asset is a dropped row of Λ.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from bayescop._engine.numpy_kernel import numpy_kernel

Matrix = np.ndarray


class Pattern(NamedTuple):
    """The dates that lack the same assets, with their M⁻¹ and log|M|."""

    dates: np.ndarray
    missing: np.ndarray
    inverse: Matrix
    log_determinant: float


def patterns(loadings: Matrix, observed: Matrix, dates: int) -> Iterator[Pattern]:
    """Group the dates. `observed` is shaped like the scores, or is a single 1."""
    whole = np.eye(loadings.shape[1]) + loadings.T @ loadings
    groups: dict[bytes, list[int]] = {}
    absent = np.broadcast_to(observed == 0, (len(observed), dates)).T
    for date, key in enumerate(np.packbits(absent, axis=1)):
        groups.setdefault(key.tobytes(), []).append(date)
    for own in groups.values():
        missing = np.flatnonzero(absent[own[0]])
        square = whole - loadings[missing].T @ loadings[missing]
        yield Pattern(np.array(own), missing, np.linalg.inv(square), np.linalg.slogdet(square)[1])


@numpy_kernel(
    lambda loadings, y, observed: [(loadings[1], y[1]), (1, y[1]), (1, y[1])],
    work=lambda loadings, y, observed: y[0] * y[1] * (1 + loadings[1] / 10),
)
def factor_forms(
    loadings: Matrix, y: Matrix, observed: Matrix, f: Matrix, log_det: Matrix, form: Matrix
) -> None:
    """Return f, log|M| and y' e by date, for y that is 0 in its gaps."""
    pull = loadings.T @ y
    for dates, _, inverse, log_determinant in patterns(loadings, observed, y.shape[1]):
        log_det[0, dates], f[:, dates] = log_determinant, inverse @ pull[:, dates]
    form[0] = np.einsum("it,it->t", y, y) - np.einsum("jt,jt->t", pull, f)


@factor_forms.adjoint
def _factor_forms_adjoint(
    loadings: Matrix,
    y: Matrix,
    observed: Matrix,
    f: Matrix,
    log_det: Matrix,
    form: Matrix,
    d_loadings: Matrix,
    d_y: Matrix,
    _observed: Any,
    _f: Any,
    d_log_det: Matrix,
    d_form: Matrix,
) -> None:
    pull = 2 * d_form * observed * (y - loadings @ f)
    d_y += pull
    d_loadings -= pull @ f.T
    total = np.zeros((len(f), len(f)))
    for dates, missing, inverse, _ in patterns(loadings, observed, y.shape[1]):
        share = 2 * d_log_det[0, dates].sum() * inverse
        total += share
        d_loadings[missing] -= loadings[missing] @ share
    d_loadings += loadings @ total


@numpy_kernel(lambda a, b: [(a[0], b[1])], work=lambda a, b: a[0] * a[1] * b[1] / 10)
def product(a: Matrix, b: Matrix, out: Matrix) -> None:
    """Return a product of large matrices. It has no adjoint."""
    np.matmul(a, b, out=out)
