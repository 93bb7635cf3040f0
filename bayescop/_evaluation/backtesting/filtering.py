"""Filtering a fit forward through batches of origins, whatever the data after them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayescop._evaluation.backtesting.protocol import Design, Window
from bayescop._model.likelihood import Likelihood

LARGEST_BATCH = 64


class Batch(NamedTuple):
    """Origins that are filtered together.

    `columns` are their places in `likelihood`, whose data starts with the window. They fill the
    batch's width even where the data ends sooner: only the first `len(origins)` are wanted.
    """

    origins: range
    columns: np.ndarray
    likelihood: Likelihood


def batches(likelihood: Likelihood, window: Window, design: Design) -> Iterator[Batch]:
    """Split the origins, given a likelihood whose data runs from the window's start.

    A vectorised loop may round its last few elements differently. So the sizes of all arrays
    follow from the design, and zeros stand in for data that has not come. For the same reason, the
    code that skips gaps runs whenever gaps are allowed, and not only once one has come.
    """
    likelihood = replace(likelihood, expects_gaps=design.spreads is not None)
    width = LARGEST_BATCH
    if design.refit_every:
        per_window = math.ceil(design.refit_every / design.horizon)
        width = math.ceil(per_window / math.ceil(per_window / LARGEST_BATCH))
    for first in range(0, len(window.origins), width):
        origins = window.origins[first : first + width]
        columns = origins[0] - window.start + design.horizon * np.arange(width)
        known = likelihood.data[:, : origins[-1] - window.start]
        padded = np.pad(known, ((0, 0), (0, columns[-1] - known.shape[1])))
        regressors = likelihood.regressors.on(slice(known.shape[1])).padded(padded.shape[1])
        yield Batch(origins, columns, replace(likelihood, data=padded, regressors=regressors))


def before(likelihood: Likelihood, column: int) -> Likelihood:
    """Return the likelihood of the dates before one column."""
    return replace(likelihood, data=np.ascontiguousarray(likelihood.data[:, :column]))
