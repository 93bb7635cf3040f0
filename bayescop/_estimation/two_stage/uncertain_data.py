"""Data that depend on an earlier stage's draws, as normal scores do on the margins'."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

_FEWEST_TO_LEARN_FROM, _DRAWS_FOR_A_SLOPE = 250, 5
_MOST_UNEXPLAINED = 0.05  # of a coordinate's posterior variance


class UncertainData(NamedTuple):
    """`causes` has a row of values for each draw, and `of_draw` gives that row's data."""

    causes: np.ndarray
    of_draw: Callable[[int], np.ndarray]

    def rows_to_learn_from(self) -> np.ndarray:
        """Choose enough evenly spaced draws for a regression, or none if it would save little."""
        total, size = self.causes.shape
        count = max(_FEWEST_TO_LEARN_FROM, _DRAWS_FOR_A_SLOPE * size)
        return np.arange(count if 2 * count <= total else 0) * total // count

    def foreseen(
        self, rows: np.ndarray, steps: np.ndarray, variances: np.ndarray
    ) -> np.ndarray | None:
        """Extend some rows' steps to every row by regression, unless that explains too little.

        The residuals are dealt out again, so the steps keep their whole spread.
        """
        causes = self.causes[:, np.ptp(self.causes, axis=0) > 0]
        design = np.c_[np.ones(len(causes)), (causes - causes.mean(axis=0)) / causes.std(axis=0)]
        if not (np.isfinite(steps).all() and np.isfinite(design).all()):
            return None
        predicted = design @ np.linalg.lstsq(design[rows], steps, rcond=None)[0]
        residuals = steps - predicted[rows]
        unexplained = np.square(residuals).sum(axis=0) / (len(rows) - design.shape[1])
        if (unexplained > _MOST_UNEXPLAINED * variances).any():
            return None
        return predicted + np.resize(residuals, predicted.shape)
