"""All the warnings about one fit."""

from __future__ import annotations

from bayescop._data.table import Table
from bayescop._estimation.estimate import Estimate
from bayescop._support.errors import ConvergenceWarning, DataWarning


def fit_warnings(estimate: Estimate, table: Table) -> list[Warning]:
    """List every reason not to trust a fit, from its estimate and data alone."""
    return [
        *map(ConvergenceWarning, estimate.cautions()),
        *map(DataWarning, estimate.doubts()),
    ]
