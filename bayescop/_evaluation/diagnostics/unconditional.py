"""The distribution that a fit gives each asset's returns, over all its dates together."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr, ndtri

from bayescop._engine.graph import Traced
from bayescop._engine.program import Program
from bayescop._estimation.estimate import Estimate


def pooled_scores(estimate: Estimate, points: np.ndarray) -> np.ndarray:
    """Return Φ⁻¹ of the mean of F_t(x) over an asset's dates. Each asset has a row of points x."""
    likelihood = estimate.likelihood
    values, data = Traced(len(likelihood.names)), Traced(*likelihood.data.shape)
    law = likelihood.declare_values(values)(data, likelihood.history())
    x, given = Traced(len(points)), {values: estimate.values[:, None], data: likelihood.filled}
    program = Program([x], [law.scores(x + np.zeros(likelihood.data.shape))], given)

    def pooled(point: np.ndarray) -> np.ndarray:
        scores = program(np.ascontiguousarray(point))[0]
        below, above = (ndtr(s * scores).mean(axis=1, where=likelihood.scored) for s in (1, -1))
        return np.where(below < above, ndtri(below), -ndtri(above))

    return np.transpose([pooled(point) for point in points.T])
