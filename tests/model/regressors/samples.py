"""Returns with a common regressor and one for each asset, and fits at given values."""

import numpy as np
import pandas as pd

import bayescop as bc
from tests.checks import markets

MARGIN = {"mu": 3e-4, "omega": 4e-6, "alpha": 0.03, "gamma": 0.08, "beta": 0.8}
SHAPE = {"nu": 7.0, "skew": -0.1}
COPULA = {"rho": 0.4, "dcc_a": 0.03, "dcc_b": 0.9, "copula_nu": 8.0}
JOINT = bc.Model(
    bc.Margin(variance_regressors="range", mean_regressors="signal"),
    bc.Copula("t", "dcc", regressors="signal"),
)
EFFECTS = {"variance_coef": 0.1, "mean_coef": 1e-3, "copula_coef": 0.3}


def returns_and_regressors(days=300, assets=2):
    returns, random = markets(days, assets), np.random.default_rng(0)
    ranges = (returns**2 + returns.var()) / 2 * random.lognormal(0, 0.4, returns.shape)
    signal = pd.Series(random.normal(size=days), returns.index).ewm(alpha=0.3).mean() + 2
    return returns, ranges.add_prefix("range[").add_suffix("]").assign(signal=signal)


def fixed(returns, regressors, **options):
    values = MARGIN | SHAPE | COPULA | EFFECTS
    return JOINT.fix(returns, values, regressors=regressors, units="decimal", **options)


def realised_garch(days, seed):
    """A GARCH in its range x, where log x = log h − 0.85 − 0.15 z + 0.5 |z| + 0.4 u."""
    z, u = np.random.default_rng(seed).normal(size=(2, days))
    h, y, x = 1.0, np.empty(days), np.empty(days)
    for t in range(days):
        y[t], x[t] = np.sqrt(h) * z[t], h * measured(z[t], u[t])
        h = 0.1 + 0.6 * h + 0.4 * x[t]
    dates = pd.bdate_range("2000-01-03", periods=days)
    return pd.Series(y, dates), pd.Series(x, dates, name="range"), h


def measured(z, u):
    return np.exp(-0.85 - 0.15 * z + 0.5 * np.abs(z) + 0.4 * u)
