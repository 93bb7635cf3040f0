"""A model's forecasts, against closed forms and against fits that are updated by hand."""

import gc
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayescop as bc
from bayescop._evaluation.backtesting.simulation import weighted_risk
from bayescop._evaluation.backtesting.thinning import balanced_subset
from bayescop._risk.var_es import var_and_es
from tests.checks import markets, simulated
from tests.evaluation.backtesting.samples import BASELINES, GARCH, STEADY, noise, risk_on, run

LEVELS = np.array([0.1, 0.01, 0.001])
TRUTH = {"mu": 0.0, "omega": 2e-6, "alpha": 0.1, "beta": 0.88}


def normal_risk(mean, deviation):
    z = stats.norm.isf(LEVELS)
    return deviation * np.column_stack([z, stats.norm.pdf(z) / LEVELS]) - mean


def test_a_hedge_keeps_its_accuracy_while_the_volatilities_swap():
    # The risky side changes from A to B, so the first ranking of scenarios becomes useless.
    returns = noise(314)
    returns.iloc[200:250, 0] *= 3
    returns.iloc[250:] *= np.geomspace([1, 1], [0.2, 4], 64)
    model = bc.Model(GARCH, bc.Copula("gaussian"), priors={**TRUTH, "rho": 0.9})
    options = {"weights": [1, -1], "levels": LEVELS, "kind": "simple", "refit_every": None}
    test = run(model, returns, **options)
    variance = 2e-6 + 0.98 * (returns.iloc[:250] ** 2).mean().to_numpy()
    for row, (date, y) in enumerate(returns.iterrows()):
        if row >= 250:
            spread = np.sqrt(variance.sum() - 2 * 0.9 * np.sqrt(variance.prod()))
            np.testing.assert_allclose(risk_on(test, date), normal_risk(0, spread), rtol=0.02)
        variance = 2e-6 + 0.1 * y.to_numpy() ** 2 + 0.88 * variance


def test_a_posterior_is_pooled_into_the_students_t_of_the_textbook():
    # Under a flat prior on the mean and 1/variance on the variance, the predictive law is a t.
    returns = noise(31)["A"]
    priors = {"mu": bc.Prior("Flat"), "omega": bc.Prior("LogNormal", mu=-9, sigma=100)}
    margin = bc.Margin("constant", "constant", "normal", priors=priors)
    test = run(margin, returns, window=30, levels=LEVELS, kind="simple", method="nuts")
    past = returns.iloc[:30]
    expected = stats.t.isf(LEVELS, 29, -past.mean(), past.std() * np.sqrt(1 + 1 / 30))
    plug_in = normal_risk(past.mean(), past.std(ddof=0))[:, 0]
    np.testing.assert_allclose(test.forecasts["VaR"], expected, rtol=0.03)
    assert test.forecasts["VaR"].iloc[-1] > 1.08 * plug_in[-1]


@pytest.mark.parametrize(("horizon", "expanding"), [(1, False), (2, True)])
def test_forecasts_are_those_of_an_updated_fit(horizon, expanding):
    returns, held = markets(560, 2), {"positions": {"SP500": 6e5, "NASDAQ": 4e5}, "levels": LEVELS}
    options = {"window": 500, "refit_every": 20, "horizon": horizon, "expanding": expanding}
    test = run(bc.Model(), returns, start=returns.index[520], **held, **options)
    fit = bc.Model().fit(returns.iloc[0 if expanding else 40 : 540], "ml")
    np.testing.assert_array_equal(test.parameters.query("window == 1")["estimate"], fit.params)
    risk = fit.update(returns.iloc[540:556]).risk(**held, horizon=horizon, seed=2)
    np.testing.assert_allclose(risk_on(test, returns.index[556]), risk[["VaR", "ES"]], rtol=0.02)


@pytest.mark.parametrize("weights", [[0.5, 1.5], [1.0, -0.5]])
def test_a_margin_models_the_portfolios_own_returns(weights):
    returns = noise(251)
    gains, gross = (np.expm1(returns) @ weights).iloc[:250], np.abs(weights).sum()
    found = run(STEADY, returns, weights=weights, levels=LEVELS).forecasts["VaR"]
    if min(weights) > 0:
        logs = np.log1p(gains / gross)
        expected = -gross * np.expm1(stats.norm.ppf(LEVELS, logs.mean(), logs.std(ddof=0)))
    else:
        expected = normal_risk(gains.mean(), gains.std(ddof=0))[:, 0]
    np.testing.assert_allclose(found, expected, rtol=0.003)


@pytest.mark.parametrize("kind", ["log", "simple"])
def test_periods_are_whole_compounded_and_do_not_overlap(kind):
    returns = noise(277)
    rows = run(
        BASELINES["ewma"], returns, levels=0.05, horizon=5, refit_every=7, kind=kind
    ).forecasts
    assert list(rows["date"]) == list(returns.index[250:275:5])
    prices = np.exp(returns.cumsum()) if kind == "log" else (1 + returns).cumprod()
    gains = prices.iloc[249:275:5].pct_change().dropna().mean(axis=1)
    np.testing.assert_allclose(rows["realised"], gains, rtol=1e-9)


def test_units_and_money_only_scale_the_result():
    returns, models = markets(270, 2), {"garch": bc.Model(GARCH), "own": GARCH, **BASELINES}
    decimal, percent, money = (
        run(models, data, paths=256, **options).forecasts[["VaR", "ES", "realised"]]
        for data, options in ((returns, {}), (100 * returns, {}), (100 * returns, {"value": 1e6}))
    )
    np.testing.assert_allclose(percent, 100 * decimal, rtol=1e-4)
    np.testing.assert_allclose(money, 1e6 * decimal, rtol=1e-4)


@pytest.mark.parametrize(
    "model",
    [
        bc.Model(GARCH, bc.Copula("t"), priors={"mu": 0.0, "copula_nu": 6.0}),
        bc.MGARCH("ccc", priors={"mu": 0.0}),
    ],
    ids=["copula", "mgarch"],
)
def test_refitting_margins_keeps_the_first_dependence(model):
    returns = markets(400, 2)
    test = run(model, returns, refit="margins", levels=LEVELS, refit_every=149)
    first, second = (
        rows.set_index("parameter")["estimate"] for _, rows in test.parameters.groupby("window")
    )
    assert second.filter(like="rho").equals(first.filter(like="rho"))
    alone = bc.Margin("constant", "garch", "normal", priors={"mu": 0.0})
    own = alone.fit(returns["SP500"].iloc[149:399], "ml").params
    np.testing.assert_allclose(second[own.index], own, rtol=1e-3)
    risk = model.fix(returns.iloc[149:399], second).risk(levels=LEVELS, seed=1)
    np.testing.assert_allclose(risk_on(test, returns.index[399]), risk[["VaR", "ES"]], rtol=0.02)


def test_it_says_when_the_limits_shaped_an_es():
    wild = bc.Margin("zero", "constant", "t", priors={"omega": 1e-4, "nu": 2.1})
    with pytest.warns(bc.DataWarning, match="In 2 forecasts.*limits"):
        test = run(wild, noise(252)["A"], weights=[-1], levels=0.001)
    assert list(test.windows["limited"]) == [2]


@given(st.integers(20, 500), st.floats(0.001, 0.5), st.integers(0, 99))
def test_equal_weights_give_the_plain_measures(size, level, seed):
    losses = np.random.default_rng(seed).standard_t(4, size)
    risk, _ = weighted_risk(losses, np.full(size, 1 / size), np.zeros(size, bool), (level,))
    np.testing.assert_allclose(risk[:2], var_and_es(losses, [level]), atol=1e-9)


def test_the_draws_that_are_kept_match_the_means_and_keep_the_tails():
    draws = np.random.default_rng(0).standard_normal((5, 4000, 30))
    kept = np.array([balanced_subset(each) for each in draws])
    assert kept.shape == (5, 256, 30)
    # 256 draws taken blindly would be out by 1/16.
    assert (kept.mean(axis=1) - draws.mean(axis=1)).std() < 1 / 32
    assert (np.abs(kept) > 2).mean() == pytest.approx(2 * stats.norm.sf(2), rel=0.1)


def assert_nominal_coverage(days, **options):
    model = bc.Model(bc.Margin("constant", "garch", "t"), bc.Copula("t", "dcc"))
    params = {**TRUTH, "nu": 7.0, "copula_nu": 6.0, "rho": 0.5, "dcc_a": 0.04, "dcc_b": 0.93}
    returns = simulated(model, noise(300), params, 1000 + days, seed=1)
    test = run(model, returns, window=1000, refit_every=500, levels=[0.1, 0.05, 0.01], **options)
    summary = test.summary()
    assert (summary[["kupiec_p", "christoffersen_p", "z2_p", "score_p"]] > 0.002).all(axis=None)


def test_coverage_is_nominal_on_data_from_the_model():
    assert_nominal_coverage(2000, paths=512)


@pytest.mark.slow
def test_bayesian_coverage_is_nominal_on_data_from_the_model():
    assert_nominal_coverage(5000, method="nuts")


def test_memory_does_not_grow_with_the_days():
    def peak(days):
        gc.collect()
        tracemalloc.start()
        run(GARCH, noise(250 + days), refit_every=64, paths=2048)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    run(GARCH, noise(251), refit_every=64, paths=2048)
    # Keeping every scenario would take 16 kB a day. The data and the results take under 1 kB.
    assert peak(384) - peak(128) < 256 * 2000


def test_start_is_the_first_date_on_or_after_it():
    returns = noise(300)
    test = run(BASELINES["ewma"], returns, start="2002-01-05", refit_every=20)
    assert test.forecasts["date"].min() == pd.Timestamp("2002-01-07")
    assert list(test.windows["fit_end"]) == list(returns.index[[264, 284]])
    assert list(test.windows["fit_start"]) == list(returns.index[[15, 35]])
