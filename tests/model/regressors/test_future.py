"""Regressors beyond one step: along the user's path, or by their own equations."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayescop as bc
from bayescop._model.regressors import Future
from bayescop._model.simulator import Simulator
from tests.model.regressors.samples import fixed, measured, realised_garch, returns_and_regressors

RETURNS, REGRESSORS = returns_and_regressors()
IN_ITS_RANGE = bc.Margin("zero", "garch", "normal", variance_regressors="range")
TRUTH = {"omega": 0.1, "alpha": 0.0, "beta": 0.6, "variance_coef": 0.4}


def test_stepping_along_a_path_meets_the_laws_of_filtering_it_afterwards():
    fit, path = fixed(RETURNS[:290], REGRESSORS), REGRESSORS[290:]
    likelihood, values = fit._estimate.likelihood, fit._estimate.values
    simulator = Simulator(likelihood.along(path[fit.regressors.columns].to_numpy().T), 1)
    noise = np.random.default_rng(0).standard_normal((10, simulator.noise_rows, 1))
    limits = np.tile([-np.inf, np.inf], (2, 1))
    steps = simulator.run(values, simulator.states(values), noise, 10, limits)
    future = pd.DataFrame([y[:, 0].copy() for y in steps], path.index, RETURNS.columns)
    later = Simulator(fit.update(future[:9], regressors=path)._estimate.likelihood, 1)
    (last,) = later.run(values, later.states(values), noise[9:], 1, limits)
    np.testing.assert_allclose(last[:, 0], future.iloc[-1], rtol=1e-8)


def test_a_path_starts_to_matter_at_the_second_step():
    fit = fixed(RETURNS, REGRESSORS)
    low, high = (fit.simulate(3, 64, 1, regressors={"signal": [x, 2.0]}) for x in (1.0, 3.0))
    assert (low.sel(step=1) == high.sel(step=1)).all()
    assert (high - low).sel(step=2).mean() == pytest.approx(2e-3, rel=0.2)


def test_the_equation_gives_the_risk_of_the_realised_garch_that_made_the_data():
    y, x, h = realised_garch(20_000, seed=1)
    fit = IN_ITS_RANGE.fix(y, TRUTH, regressors=x, units="percent")
    total, random = 0.0, np.random.default_rng(2)
    for _ in range(10):
        z, u = random.normal(size=(2, 10**6))
        total, h = total + np.sqrt(h) * z, 0.1 + h * (0.6 + 0.4 * measured(z, u))
    expected = -100 * np.expm1(np.quantile(total, [0.01, 0.99]) / 100)
    long, short = (fit.risk([w], 0.01, 10, seed=1, paths=2**17) for w in (1, -1))
    assert [long["VaR"].item(), -short["VaR"].item()] == pytest.approx(expected, rel=0.015)
    assert "simulated (range)" in long.attrs["note"]
    held = fit.risk([1], 0.01, 10, seed=1, paths=2**17, regressors={"range": x.mean()})
    assert held["VaR"].item() < 0.95 * expected[0]
    assert "as given (range)" in held.attrs["note"]


def test_the_equations_errors_are_correlated_as_in_the_data():
    y, x, _ = realised_garch(3000, seed=1)
    twin = x * np.random.default_rng(3).lognormal(0, 0.4, len(x))
    margin = bc.Margin("zero", "garch", "normal", variance_regressors=["range", "twin"])
    values = TRUTH | {"variance_coef[range]": 0.4, "variance_coef[twin]": 0.0}
    estimate = margin.fix(y, values, regressors={"range": x, "twin": twin})._estimate
    noise = np.random.default_rng(0).normal(size=(2, 3, 20_000))
    normals, _ = next(Future(estimate.likelihood).inputs(estimate.values, noise, 2))
    assert np.corrcoef(normals[1:])[0, 1] == pytest.approx(np.sqrt(0.5), abs=0.03)


def test_a_margin_with_dates_without_a_trade_is_simulated():
    y, x, _ = realised_garch(500, seed=1)
    values = TRUTH | {"zero_prob": 0.2, "catch_up": 0.0}
    fit = replace(IN_ITS_RANGE, zeros=True).fix(y.mask(y.abs() < 0.2, 0.0), values, regressors=x)
    paths = fit.simulate(3, 4096, seed=1).to_numpy()
    assert np.isfinite(paths).all()
    assert (paths == 0).mean() == pytest.approx(0.2, abs=0.02)


def test_a_dummy_needs_its_path():
    fridays = pd.Series(RETURNS.index.day_of_week == 4, RETURNS.index, name="range")
    y = 100 * RETURNS["SP500"]
    fit = IN_ITS_RANGE.fix(y, TRUTH, regressors=fridays)
    assert fit.simulate(1, 8).shape == (8, 1, 1)
    assert fit.simulate(3, 8, regressors={"range": [True, False]}).shape == (8, 3, 1)
    with pytest.raises(bc.SpecError, match=r"'range' mostly repeats.*its path"):
        fit.simulate(3, 8)
    with pytest.raises(bc.SpecError, match="'range' mostly repeats"):
        bc.backtest(IN_ITS_RANGE, y, window=200, horizon=5, regressors=fridays, method="ml")


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ({"signal": [1.0]}, "1 values, and horizon=3 needs 2"),
        ({"signal": [1.0, np.nan]}, "missing or infinite at step 2"),
        ({"range[SP500]": -1e-4}, "negative .* at step 1"),
        ({"signl": 1.0}, "Did you mean 'signal'"),
        ({"range": 1e-4}, "Unknown regressor 'range'"),
        (REGRESSORS[-2:], "must start after"),
    ],
)
def test_a_bad_path_is_refused(path, message):
    with pytest.raises((bc.DataError, bc.SpecError), match=message):
        fixed(RETURNS, REGRESSORS).risk(horizon=3, regressors=path)
