"""The table of a fit's parameters."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayescop._estimation.estimate import Estimate


def equal_tails(draws: np.ndarray, interval: float) -> np.ndarray:
    """Return the two ends of the equal-tailed interval along the first axis."""
    return np.quantile(draws, [(1 - interval) / 2, (1 + interval) / 2], axis=0)


def posterior_summary(
    estimate: Estimate, diagnostics: pd.DataFrame, interval: float
) -> pd.DataFrame:
    """Tabulate the posterior of the parameters that users see."""
    pooled, mean = estimate.pooled[:, estimate.shown], estimate.values[estimate.shown]
    lower, upper = equal_tails(pooled, interval)
    sd = np.sqrt(np.square(pooled - mean).sum(axis=0) / max(len(pooled) - 1, 1))
    table = pd.DataFrame(
        {"mean": mean, "sd": sd, "lower": lower, "upper": upper}, diagnostics.index
    )
    return table.join(diagnostics)


def point_summary(estimate: Estimate, covariance: np.ndarray, interval: float) -> pd.DataFrame:
    """Tabulate a point estimate, with Wald intervals."""
    values, errors = estimate.values, np.sqrt(np.diag(covariance))
    reach = ndtri((1 + interval) / 2) * errors
    columns = {
        "estimate": values,
        "std_error": errors,
        "lower": values - reach,
        "upper": values + reach,
    }
    return pd.DataFrame(columns, estimate.likelihood.names)


def priors_in_words(estimate: Estimate) -> pd.Series:
    """Describe each parameter's prior."""
    likelihood = estimate.likelihood
    outline = likelihood.outline
    free, words = {parameter.name for parameter in outline.free}, {}
    for name in estimate.shown_names:
        parameter = outline.parameters[name]
        if parameter.fixed is not None:
            words[name] = f"fixed at {parameter.fixed:.6g}"
        elif name in free and not estimate.has_own_priors:
            words[name] = "as in the PyMC model"
        elif name in free or parameter.custom:
            words[name] = " × ".join(filter(None, [str(parameter.prior), parameter.factor]))
        else:
            words[name] = "derived"
    return pd.Series(words, name="prior", dtype=str)
