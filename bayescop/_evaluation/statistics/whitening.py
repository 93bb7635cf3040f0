"""Remove the means, scales and correlations of a table."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayescop._support.errors import DataError


def standardise(table: pd.DataFrame | np.ndarray) -> np.ndarray:
    """Give each column mean 0 and variance 1."""
    values = np.asarray(table)
    return (values - values.mean(axis=0)) / values.std(axis=0)


def whiten(name: str, table: pd.DataFrame) -> np.ndarray:
    """Make the covariance the identity, by the symmetric root of the correlation matrix.

    Unlike a Cholesky factor's, this result depends on neither the columns' order nor their scale.
    """
    days, assets = table.shape
    if days <= assets:
        raise DataError(f"{name} needs more rows than its {assets} columns, but has {days}.")
    standard = standardise(table)
    variances, axes = np.linalg.eigh(standard.T @ standard / days)
    if variances[0] < 1e-12 * variances[-1]:
        redundant = table.columns[np.abs(axes[:, 0]).argmax()]
        raise DataError(
            f"Column {redundant!r} of {name} is a linear combination of others: leave it out."
        )
    return standard @ (axes / np.sqrt(variances)) @ axes.T
