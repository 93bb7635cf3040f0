"""Residuals of each kind, and the dependence that is left in an MGARCH's errors."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayescop._data.table import Table
from bayescop._engine import ops
from bayescop._engine.graph import Array, Rows
from bayescop._estimation.estimate import Estimate
from bayescop._model.likelihood import Quantity
from bayescop._model.mgarch.process import MGARCHLaw
from bayescop._model.process import Law
from bayescop._posterior import paths
from bayescop._support.errors import SpecError, choose

_KINDS: dict[str, Quantity] = {
    "standardised": lambda law, data: law.residuals(data),
    "rosenblatt": lambda law, data: law.rosenblatt(data),
    "whitened": lambda law, data: _mgarch(law).whitened(data),
    "eta": lambda law, data: _mgarch(law).errors(data),
}
_MEASURES = ["tau", "spearman", "lower_tail", "upper_tail"]


def of_kind(estimate: Estimate, table: Table, kind: str) -> pd.DataFrame:
    """Return residuals by date and asset. Those that mix the assets need a complete date."""
    found = paths.at_estimate(estimate, table, choose("kind of residual", kind, _KINDS))
    if kind != "standardised":
        found.loc[~estimate.likelihood.scored.all(axis=0)] = np.nan
    return found


def error_dependence(estimate: Estimate, interval: float) -> pd.DataFrame:
    """Return the mean and interval of each measure of the errors' copula, which is static."""

    def measures(law: Law, data: Rows) -> Array:
        return ops.stack(map(_mgarch(law).error_copula().dependence, _MEASURES))

    values = paths.bands(estimate, measures, interval)[..., 0].T
    return pd.DataFrame(values, pd.Index(_MEASURES, name="measure"), ["mean", "lower", "upper"])


def _mgarch(law: Law) -> MGARCHLaw:
    if not isinstance(law, MGARCHLaw):
        raise SpecError(
            'Only an MGARCH has uncorrelated errors. For any model, residuals("rosenblatt") '
            "are independent if it is right."
        )
    return law
