"""How far the data's dependence is from a fitted model's, for any kind of model."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from bayescop._data.table import Table
from bayescop._engine.graph import Traced
from bayescop._engine.program import Program
from bayescop._estimation.estimate import Estimate
from bayescop._evaluation.statistics.copula_fit import copula_distances, rosenblatt_distances
from bayescop._model.process import Noise
from bayescop._support.arguments import resolve_seed
from bayescop._support.errors import SpecError

DISTANCES = ("ks", "aks", "ad", "aad")
_MODEL_POINTS = 2**16


def goodness_of_fit(estimate: Estimate, table: Table, seed: int | None) -> pd.DataFrame:
    """Return the four distances for the Rosenblatt transform and for the empirical copula."""
    if len(table.assets) < 2:
        raise SpecError("A single asset has no dependence: use diagnostics() for its margin.")
    program = estimate.likelihood.program(
        lambda law, data: law.rosenblatt(data), lambda law, data: law.scores(data)
    )
    transformed, scores = program(estimate.values)
    rows = {
        "rosenblatt": rosenblatt_distances(transformed.T),
        "empirical_copula": copula_distances(
            scores.T, model_scores(estimate, resolve_seed(seed)).T
        ),
    }
    return pd.DataFrame(rows).T[list(DISTANCES)].rename_axis("comparison")


def model_scores(estimate: Estimate, seed: int, points: int = _MODEL_POINTS) -> np.ndarray:
    """Sample every date's law equally often, as the empirical copula pools the dates too."""
    likelihood = estimate.likelihood
    values, data = Traced(len(likelihood.names)), Traced(*likelihood.data.shape)
    law = likelihood.declare_values(values)(data, likelihood.history())
    counted = Noise(likelihood.length)
    law.sample(counted)
    normals = Traced(counted.used, likelihood.length)
    scores = law.scores(law.sample(Noise(likelihood.length, normals)))
    given = {values: estimate.values[:, None], data: likelihood.data}
    program, random = Program([normals], [scores], given), np.random.default_rng(seed)
    rounds = range(math.ceil(points / likelihood.length))
    return np.hstack([program(random.normal(size=program.point.size))[0].copy() for _ in rounds])
