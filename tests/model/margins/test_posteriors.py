"""NUTS on real and simulated series."""

import numpy as np
import pandas as pd
import pytest

import bayescop as bc
from bayescop._estimation.nuts.chains import Settings, run_chains
from bayescop._model.margins.innovations import INNOVATIONS
from bayescop._model.margins.volatility import VOLATILITIES
from bayescop._model.objective import Objective
from tests.checks import markets, simulated
from tests.reference_data import gold

SP500 = 100 * markets(2500).iloc[:, 0].rename(None)
PARAMETRIC = [name for name, each in INNOVATIONS.items() if each.parametric]


def test_nuts_converges_with_a_tabulated_innovation():
    fit = bc.Margin("ar1", "egarch", "ged").fit(SP500[-1000:], seed=1, progress=False)
    assert fit.converged
    ml = fit.model.fit(SP500[-1000:], "ml")
    assert (abs(fit.params - ml.params) < fit.summary()["sd"]).all()


@pytest.mark.slow
@pytest.mark.parametrize("volatility", VOLATILITIES)
@pytest.mark.parametrize("innovation", PARAMETRIC)
def test_nuts_converges_on_a_stock_index(volatility, innovation):
    assert (
        bc.Margin("constant", volatility, innovation).fit(SP500, seed=1, progress=False).converged
    )


@pytest.mark.slow
@pytest.mark.parametrize("volatility", ["gjr", "zarch", "egarch"])
def test_nuts_converges_on_gold(volatility):
    assert (
        bc.Margin(volatility=volatility).fit(gold().iloc[-2500:], seed=1, progress=False).converged
    )


@pytest.mark.slow
def test_nuts_converges_on_a_nearly_integrated_series():
    margin = bc.Margin("zero", "garch", "t")
    truth = {"omega": 0.002, "alpha": 0.1, "beta": 0.8999, "nu": 7.0}
    assert margin.fit(simulated(margin, SP500, truth, 2000, 1), seed=1, progress=False).converged


SYMMETRIC = {"omega": 0.05, "alpha": 0.1, "beta": 0.85}
ASYMMETRIC = {"omega": 0.05, "alpha": 0.05, "gamma": 0.12, "beta": 0.84}
STUDIES = [
    (("arma11", "garch", "t"), {"mu": 0.05, "ar1": 0.4, "ma1": 0.2, **SYMMETRIC, "nu": 6.0}),
    (("ar1", "gjr", "skewt"), {"mu": 0.05, "ar1": 0.1, **ASYMMETRIC, "nu": 6.0, "skew": -0.15}),
    (("zero", "avgarch", "ged"), {**SYMMETRIC, "nu": 1.3}),
    (("zero", "zarch", "skewnormal"), {**ASYMMETRIC, "skew": -2.0}),
    (
        ("zero", "egarch", "nig"),
        {"omega": 0, "alpha": 0.2, "gamma": -0.1, "beta": 0.95, "shape": 1.5},
    ),
    (("zero", "garch", "hyperbolic"), {**SYMMETRIC, "shape": 1.2}),
    (("zero", "garch", "vg"), {**SYMMETRIC, "lam": 2.0}),
    (("zero", "garch", "sgh"), {**SYMMETRIC, "lam": -2.0, "shape": 0.7}),
]


def prior_widths(fit):
    objective = Objective(fit._estimate.likelihood, bayesian=True)
    seeds = [np.random.SeedSequence(0)]
    points = run_chains(objective.prior_program(), Settings(2000, 300, 0.9), seeds, 1).points[0]
    return np.ptp(np.quantile(objective.values(points), [0.05, 0.95], axis=0), axis=0)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayescop.ConvergenceWarning")
@pytest.mark.parametrize(("parts", "truth"), STUDIES, ids=["-".join(p) for p, _ in STUDIES])
def test_parameters_are_recovered(parts, truth):
    margin, truth, covered, widths = bc.Margin(*parts), pd.Series(truth), [], []
    for seed in range(20):
        returns = simulated(margin, SP500, truth, 3000, seed)
        fit = margin.fit(returns, draws=400, chains=1, seed=seed, progress=False)
        lower, upper = fit.draws.quantile([0.05, 0.95]).to_numpy()
        covered.append(truth[fit.params.index].between(lower, upper))
        widths.append(upper - lower)
    assert 0.8 <= np.mean(covered) <= 0.98
    assert np.mean(covered, axis=0).min() >= 0.65
    # The two shapes of sgh trade off, so the data narrows each far less than their combination.
    allowed = np.where(fit.params.index.isin(["lam", "shape"]) & (parts[2] == "sgh"), 0.6, 0.35)
    assert (np.median(widths, axis=0) < allowed * prior_widths(fit)).all()
