"""Ranking models by their scores, and weighting them."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import softmax

from bayescop._evaluation.comparison.criteria import Score
from bayescop._support.lazy import optimize


def ranking(scores: Mapping[str, Score], stacked: bool) -> pd.DataFrame:
    """Tabulate the scores, best first. Weights are by stacking, or else ∝ exp(elpd)."""
    names = sorted(scores, key=lambda name: -scores[name].elpd.sum())
    ranked = [scores[name] for name in names]
    elpd = np.array([score.elpd for score in ranked])
    differences = elpd - elpd[0]
    columns = {
        "rank": np.arange(len(names)),
        "elpd": elpd.sum(axis=1),
        "se": _error_of_sum(elpd),
        "elpd_diff": differences.sum(axis=1),
        "diff_se": _error_of_sum(differences),
        "p": [score.penalty for score in ranked],
        "weight": stacking_weights(elpd) if stacked else softmax(elpd.sum(axis=1)),
        "pareto_k": [np.nan if s.pareto_k is None else s.pareto_k.max() for s in ranked],
    }
    if ranked[0].refits is not None:
        columns["refits"] = [score.refits for score in ranked]
    return pd.DataFrame(columns, pd.Index(names, name="model"))


def _error_of_sum(terms: np.ndarray) -> np.ndarray:
    if terms.shape[1] == 1:
        return np.full(len(terms), np.nan)
    return terms.std(axis=1, ddof=1) * math.sqrt(terms.shape[1])


def stacking_weights(elpd: np.ndarray) -> np.ndarray:
    """Maximise Σ_t log Σ_k w_k exp(elpd_kt) over weights that add up to 1.

    Without that constraint, mean log-density − Σ w has the same maximum, so bounds suffice.
    """
    densities = np.exp(elpd - elpd.max(axis=0))

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        mixed = weights @ densities
        return weights.sum() - np.log(mixed).mean(), 1 - (densities / mixed).mean(axis=1)

    count, least = len(elpd), 1e-12
    options = {"ftol": 1e-15, "gtol": 1e-10}
    start, bounds = np.full(count, 1 / count), [(least, 1)] * count
    found = optimize.minimize(
        loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
    ).x
    found[found <= least] = 0
    return found / found.sum()
