"""Posterior-predictive checks: the returns beside histories that the fit could have produced."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayescop._data.table import Table
from bayescop._estimation import submodels
from bayescop._estimation.estimate import Estimate
from bayescop._evaluation.statistics.residuals import autocorrelations, skewness_and_kurtosis
from bayescop._model.joint import JointProcess
from bayescop._model.likelihood import Likelihood
from bayescop._model.simulator import Simulator
from bayescop._risk.scenarios import step_limits

_STATISTICS = ("kurtosis", "skewness", "clustering")
_HISTORIES, _DRAWS = 400, 25
_MOST_TOGETHER = 20


def predictive_checks(
    estimate: Estimate, table: Table, lags: int, seed: int, assets: list[str]
) -> pd.DataFrame:
    """Compare some assets' statistics with those of simulated histories with the same gaps."""
    likelihood, random = estimate.likelihood, np.random.default_rng(seed)
    # A margin's history does not depend on the copula, unless it responds to the other assets.
    # Many would take too long to simulate, so there they keep the returns that they had.
    process, many = likelihood.process, len(likelihood.assets) > _MOST_TOGETHER
    apart = isinstance(process, JointProcess) and (many or not process.interacts)
    parts = submodels.margin_likelihoods(likelihood) if apart else [likelihood]
    parts = [part for part in parts if not set(assets).isdisjoint(part.assets)]
    names, replicated = [name for part in parts for name in part.assets if name in assets], []
    for submodel in parts:
        own = submodels.positions(likelihood, submodel)
        draws, limits = (
            estimate.thinned(_DRAWS)[:, own],
            step_limits(submodel, estimate.values[own]),
        )
        rows = np.isin(submodel.assets, names)
        histories = _histories(submodel, draws, limits, random)
        replicated.append([_by_asset(each[rows], submodel.data[rows], lags) for each in histories])
    simulated = np.concatenate(replicated, axis=1).reshape(-1, len(names) * len(_STATISTICS))
    returns = table.values[[table.assets.index(name) for name in names]]
    observed = np.ravel(_by_asset(returns, returns, lags))
    lower, median, upper = np.nanquantile(simulated, [0.05, 0.5, 0.95], axis=0)
    columns = {"observed": observed, "lower": lower, "median": median, "upper": upper}
    index = pd.MultiIndex.from_product([names, _STATISTICS], names=["asset", "statistic"])
    return pd.DataFrame({**columns, "p_value": (simulated >= observed).mean(axis=0)}, index).loc[
        assets
    ]


def _histories(
    likelihood: Likelihood, draws: np.ndarray, limits: np.ndarray, random: np.random.Generator
) -> Iterator[np.ndarray]:
    """Yield histories, assets by dates, that start as the data do and have its regressors."""
    paths, steps = -(-_HISTORIES // len(draws)), likelihood.length
    simulator = Simulator(likelihood.along(likelihood.known_regressors), paths)
    for values in draws:
        noise = random.standard_normal((steps, simulator.noise_rows, paths))
        run = simulator.run(values, simulator.states(values, 0), noise, steps, limits)
        yield from np.transpose([step.copy() for step in run], (2, 1, 0))


def _by_asset(history: np.ndarray, data: np.ndarray, lags: int) -> list[tuple[float, float, float]]:
    return [_statistics(x[~np.isnan(own)], lags) for x, own in zip(history, data, strict=True)]


def _statistics(returns: np.ndarray, lags: int) -> tuple[float, float, float]:
    skewness, kurtosis = skewness_and_kurtosis(returns)
    return kurtosis, skewness, autocorrelations(np.abs(returns - returns.mean()), lags).mean()
