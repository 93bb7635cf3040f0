"""The dependence in a sample, without a model."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayescop._evaluation.statistics.copula_fit import empirical_cdf
from bayescop._evaluation.statistics.samples import as_complete_table
from bayescop._model.dependence.concordance import sample_tau
from bayescop._parameters.names import pair_labels
from bayescop._support.arguments import whole_number
from bayescop._support.errors import DataError, SpecError

_MOST_CELLS = 10**7


class EmpiricalCopula:
    """Deheuvels' empirical copula: the distribution of a sample's ranks.

    Parameters
    ----------
    data : DataFrame or array
        Two or more columns of returns, residuals or uniforms. Only their ranks count.
    missing : {"raise", "skip"}
        Whether NaN is an error, or a gap. Only the rows that have every column then count.

    Examples
    --------
    >>> float(EmpiricalCopula([[1, 1], [2, 3], [3, 2], [4, 4]]).cdf(0.5, 0.5))
    0.25
    """

    def __init__(self, data: ArrayLike, *, missing: str = "raise") -> None:
        self._ranks = as_complete_table("data", data, least=2, columns=2, missing=missing).rank()

    def __repr__(self) -> str:
        return "EmpiricalCopula of {:,} rows and {:,} columns".format(*self._ranks.shape)

    @property
    def uniforms(self) -> pd.DataFrame:
        """The pseudo-observations, rank / (T + 1), with ties averaged."""
        return self._ranks / (len(self._ranks) + 1)

    def cdf(self, *u: Any) -> Any:
        """Return the share of rows with rank / T ≤ u in every column.

        Parameters
        ----------
        *u : float or array
            Values between 0 and 1 for each column in turn. They broadcast.

        Returns
        -------
        float or numpy.ndarray
        """
        days, columns = self._ranks.shape
        if len(u) != columns:
            raise DataError(f"cdf takes an argument for each of {columns} columns, not {len(u)}.")
        try:
            points = np.array(np.broadcast_arrays(*u), dtype=float)
        except (TypeError, ValueError) as error:
            raise DataError(f"Give numbers, or arrays of them that broadcast: {error}") from None
        if not (valid := (points >= 0) & (points <= 1)).all():
            raise DataError(f"A copula takes values between 0 and 1, not {points[~valid][0]}.")
        bounds = _as_ranks(points.reshape(columns, -1).T, days)
        return empirical_cdf(self._ranks.to_numpy(), bounds).reshape(points.shape[1:])[()]

    def density(self, bins: int = 10) -> np.ndarray:
        """Return the density on a grid of equal cells. It is 1 throughout under independence.

        Parameters
        ----------
        bins : int
            The number of cells along each side.

        Returns
        -------
        numpy.ndarray
            With an axis for each column. Divided by bins^d it is each cell's share of the rows.
        """
        bins, (days, columns) = whole_number("bins", bins), self._ranks.shape
        if bins**columns > _MOST_CELLS:
            raise SpecError(f"{bins}^{columns} cells are too many: use fewer bins or columns.")
        edges = _as_ranks(np.arange(bins + 1) / bins, days)
        counts = np.histogramdd(self._ranks.to_numpy(), [edges] * columns)[0]
        return counts * bins**columns / days


def _as_ranks(u: np.ndarray, days: int) -> np.ndarray:
    """Scale to ranks, so that u = k / T includes rank k however it was rounded."""
    return u * days + 1e-7


def correlation_estimates(data: ArrayLike, *, missing: str = "raise") -> pd.DataFrame:
    """Estimate each pair's correlation in three ways, of which the last two resist outliers.

    Parameters
    ----------
    data : DataFrame or array
        Two or more columns.
    missing : {"raise", "skip"}
        Whether NaN is an error, or a gap. Only the rows that have every column then count.

    Returns
    -------
    DataFrame
        By pair: ``pearson``; ``kendall``, which is sin(πτ/2) and suits any elliptical law; and
        ``spearman``, which is 2 sin(πρ/6) and is exact only for a Gaussian copula.
    """
    table = as_complete_table("data", data, least=3, columns=2, missing=missing)
    estimates = {
        "pearson": np.corrcoef(table.to_numpy().T),
        "kendall": np.sin(np.pi / 2 * sample_tau(table.to_numpy().T)),
        "spearman": 2 * np.sin(np.pi / 6 * np.corrcoef(table.rank().to_numpy().T)),
    }
    pairs = np.triu_indices(table.shape[1], 1)
    labels = pd.Index(pair_labels(tuple(map(str, table.columns))), name="pair")
    return pd.DataFrame({name: each[pairs] for name, each in estimates.items()}, labels)
