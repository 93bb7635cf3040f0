"""How far the data's dependence is from a fitted model's, for any kind of model."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from bayescop._data.checks import FEWEST_DATES
from bayescop._data.table import Table
from bayescop._engine.graph import Array, Traced
from bayescop._engine.program import Program
from bayescop._estimation.estimate import Estimate
from bayescop._evaluation.statistics import copula_fit
from bayescop._model.dependence.factors.process import FactorProcess
from bayescop._model.dependence.law import CopulaLaw, Places
from bayescop._model.joint import JointLaw
from bayescop._model.process import Law, Noise
from bayescop._support.arguments import resolve_seed
from bayescop._support.errors import DataError, SpecError, choose

DISTANCES = ("ks", "aks", "ad", "aad")
DEFINITIONS = {
    "model": (copula_fit.rosenblatt_distances, copula_fit.copula_distances),
    "empirical": (copula_fit.empirical_rosenblatt_distances, copula_fit.empirical_joint_distances),
}
_MODEL_POINTS = 2**16
_MOST_ROUNDS_WITH_GAPS = 256


def goodness_of_fit(
    estimate: Estimate,
    table: Table,
    seed: int | None,
    definition: str = "model",
    scaled: bool = False,
) -> pd.DataFrame:
    """Return the four distances for the Rosenblatt transform and for the empirical copula.

    Both need every asset's score, so only complete dates count.
    """
    of_transform, of_copula = choose("definition", definition, DEFINITIONS)
    if len(table.assets) < 2:
        raise SpecError("A single asset has no dependence: use diagnostics() for its margin.")
    if reason := why_no_distances(estimate):
        raise DataError(reason)
    program = estimate.likelihood.program(
        lambda law, data: law.rosenblatt(data), lambda law, data: law.scores(data)
    )
    complete = np.asarray(estimate.likelihood.scored.all(axis=0))
    transformed, scores = (rows[:, complete] for rows in program(estimate.values))
    rows = {
        "rosenblatt": of_transform(transformed.T),
        "empirical_copula": of_copula(
            scores.T, model_scores(estimate, resolve_seed(seed), complete).T
        ),
    }
    distances = pd.DataFrame(rows).T[list(DISTANCES)].rename_axis("comparison")
    distances *= math.sqrt(complete.sum()) if scaled else 1.0
    distances.attrs["dates"] = int(complete.sum())
    return distances


def why_no_distances(estimate: Estimate) -> str:
    """Say why the gaps leave too little to measure, if they do."""
    scored, assets = estimate.likelihood.scored, estimate.likelihood.assets
    if scored.all() or (count := scored.all(axis=0).sum()) >= FEWEST_DATES:
        return ""
    return (
        f"Checking all assets together needs {FEWEST_DATES} dates on which each has a residual, "
        f"and there are {count}. Leave out the assets with most gaps, starting with "
        f"{assets[scored.sum(axis=1).argmin()]!r}, or compare the models by LOO or BIC."
    )


def model_scores(
    estimate: Estimate,
    seed: int,
    dates: np.ndarray,
    points: int = _MODEL_POINTS,
    places: Places | None = None,
) -> np.ndarray:
    """Sample the law of each marked date equally often, as the empirical copula pools them too.

    A copula that `has_factors` can be asked for the rows at some `places` alone.
    """
    likelihood = estimate.likelihood
    values, data = Traced(len(likelihood.names)), Traced(*likelihood.data.shape)
    law = likelihood.declare_values(values)(data, likelihood.history())
    counted = Noise(likelihood.length)
    _sampled_scores(law, counted, places)
    normals = Traced(counted.used, likelihood.length)
    scores = _sampled_scores(law, Noise(likelihood.length, normals), places)
    given = {values: estimate.values[:, None], data: likelihood.filled}
    program, random = Program([normals], [scores], given), np.random.default_rng(seed)
    rounds = math.ceil(points / dates.sum())
    rounds = rounds if dates.all() else min(rounds, _MOST_ROUNDS_WITH_GAPS)
    samples = (program(random.normal(size=program.point.size))[0] for _ in range(rounds))
    return np.hstack([sample[:, dates] for sample in samples])


def has_factors(estimate: Estimate) -> bool:
    """Tell whether the dependence comes from factors, so that its assets may be very many."""
    process = estimate.likelihood.process
    return isinstance(getattr(process, "dependence", process), FactorProcess)


def _sampled_scores(law: Law, noise: Noise, places: Places | None) -> Array:
    # Through a margin, a simulated date without a trade would lose its score.
    own = law.copula if isinstance(law, JointLaw) else law
    if places is not None and isinstance(own, CopulaLaw):
        own = own.marginal(places)
    return own.scores(own.sample(noise))
