"""The density of a pool's returns given its populations, if each margin's posterior is normal.

A margin's posterior under its interim prior, divided by that prior, leaves a normal function of all
its scores together, whose mean over the populations has a closed form. Given the posterior's true
mean and covariance, the result has the exact slope where the populations equal the interim priors.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from bayescop._engine import ops
from bayescop._engine.graph import Array
from bayescop._linalg import matrices
from bayescop._model.pooling.process import Pool, Populations
from bayescop._parameters.hierarchy import Population

Moments = Callable[[int, list[str]], tuple[np.ndarray, np.ndarray]]
"""From an asset's number and its parameters' names to the mean and covariance of their scores."""

_MOST_EXCESS = 0.5


class NormalEvidence:
    """Each margin's precision and pull, a column for each, in units of the interim priors."""

    def __init__(self, pool: Pool, interim: Mapping[str, Population], moments: Moments) -> None:
        self._interim, size = interim, len(interim)
        centres, spreads = np.array([each[:2] for each in interim.values()], dtype=float).T
        precisions, pulls, self._excess = [], [], np.zeros((size, 1))
        for asset in pool.assets:
            names = [pool.members[stem].get(asset) for stem in interim]
            own = np.flatnonzero([name is not None for name in names])
            mean, covariance, block = np.zeros(size), np.eye(size), np.ix_(own, own)
            if len(own):
                mean[own], covariance[block] = moments(asset, [name for name in names if name])
            mean[own] = (mean[own] - centres[own]) / spreads[own]
            covariance[block] /= np.outer(spreads[own], spreads[own])
            # No normal likelihood leaves a posterior wider than its prior: that is counted apart.
            precision = matrices.power(np.linalg.inv(covariance), 1, least=1.0)
            excess = np.diag(covariance - np.linalg.inv(precision))
            self._excess[:, 0] += np.minimum(excess, _MOST_EXCESS)
            precisions.append(matrices.pack(precision - np.eye(size)))
            pulls.append(precision @ mean)
        self._precisions, self._pulls = np.hstack(precisions), np.transpose(pulls)

    def log_evidence(self, populations: Populations) -> Array:
        """Return the log-density of the pool's returns given its populations, up to a constant."""
        pairs = [(populations[0][stem], prior) for stem, prior in self._interim.items()]
        centres = ops.stack((own.centre - prior.centre) / prior.spread for own, prior in pairs)
        weights = ops.stack(np.square(prior.spread / own.spread) for own, prior in pairs)
        size, count = self._pulls.shape
        diagonal = ops.take(weights, np.tril_indices(size)[0]) * matrices.identity(size)
        log_determinants, heights = matrices.quadratic_form(
            self._precisions + diagonal, self._pulls + weights * centres
        )
        common = (count - self._excess) * np.log(weights) - count * weights * np.square(centres)
        return 0.5 * (ops.total(heights - log_determinants) + ops.total(common))
