import dataclasses
import pickle

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import bayescop as bc
from bayescop._api.specifications.editing import without_assets
from bayescop._engine import reentrant
from bayescop._posterior.traces import Trace
from tests.checks import markets

NORMAL = bc.Margin("constant", "constant", "normal")
VARIANCE, PRIOR_MEAN, PRIOR_SD = 1e-4, 0.002, 0.0005


def conjugate(returns):
    return {"mu": PRIOR_MEAN + PRIOR_SD * pm.Normal("z", dims="asset"), "omega": VARIANCE}


def exact(y):
    """The posterior's mean and variance."""
    variance = 1 / (PRIOR_SD**-2 + len(y) / VARIANCE)
    return variance * (PRIOR_MEAN / PRIOR_SD**2 + y.sum() / VARIANCE), variance


@pytest.fixture(scope="module")
def data():
    return markets(260, 1)


@pytest.fixture(scope="module")
def fit(data):
    return bc.Model(NORMAL, priors=conjugate).fit(data.iloc[:250], seed=1, progress=False)


def test_the_posterior_is_the_exact_one(fit):
    mean, variance = exact(fit.data["SP500"])
    row = fit.summary().loc["mu[SP500]"]
    assert fit.converged
    assert fit.method == "nuts"
    assert abs(row["mean"] - mean) < 4 * np.sqrt(variance / row["ess_bulk"])
    assert row["sd"] == pytest.approx(np.sqrt(variance), rel=0.08)


def test_a_saved_fit_works_without_the_function_and_holds_no_code(fit, data, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = bc.load(tmp_path / "fit.nc")
    assert b"PRIOR_SD" not in (tmp_path / "fit.nc").read_bytes()
    pd.testing.assert_frame_equal(*(each.update(data).risk(seed=1) for each in (fit, loaded)))
    np.testing.assert_array_equal(*(Trace(each.idata).posterior["z"] for each in (fit, loaded)))
    with pytest.raises(bc.SpecError, match=r"function conjugate.*holds no code"):
        loaded.model.fit(data)
    assert dataclasses.replace(loaded.model, priors=conjugate) == fit.model


def test_leave_future_out_refits_with_the_function(fit):
    y, before = fit.data["SP500"], np.count_nonzero(reentrant._table)
    found = bc.compare({"mine": fit}, "lfo", start=240, seed=1, progress=False).pointwise["mine"]
    mean, variance = np.transpose([exact(y.iloc[:t]) for t in range(240, 250)])
    expected = stats.norm(mean, np.sqrt(variance + VARIANCE)).logpdf(y.iloc[240:])
    np.testing.assert_allclose(found, expected, atol=0.02)
    assert np.count_nonzero(reentrant._table) <= before


@pytest.mark.slow
def test_a_backtest_shows_the_function_only_its_window(data):
    seen = []

    def priors(returns):
        seen.append(returns.index[-1])
        return conjugate(returns)

    model = bc.Model(NORMAL, priors=priors)
    test = bc.backtest({"mine": model}, data, window=250, refit_every=5, seed=1, progress=False)
    assert seen == [data.index[249], data.index[254]]
    mean, variance = exact(data["SP500"].iloc[:250])
    expected = -np.expm1(stats.norm(mean, np.sqrt(variance + VARIANCE)).ppf(0.01))
    first = test.forecasts.query("level == 0.01")["VaR"].iloc[0]
    assert float(first) == pytest.approx(expected, rel=0.02)


@pytest.mark.slow
def test_priors_that_allow_no_valid_value_are_named(data):
    model = bc.Model(NORMAL, priors=lambda returns: {"omega": -pm.HalfNormal("x")})
    with pytest.raises(bc.SpecError, match="valid region"):
        model.fit(data, seed=1, progress=False)


def test_the_function_also_serves_observe_and_pymc(data):
    model = bc.Model(NORMAL, priors=conjugate)
    with pm.Model() as mine:
        model.observe(data)
        inner = model.pymc(data)
    assert [each.name for each in mine.free_RVs] == [each.name for each in inner.free_RVs] == ["z"]
    with pm.Model(), pytest.raises(bc.SpecError, match="omega is given to observe"):
        model.observe(data, omega=1.0)


def test_an_object_that_creates_variables_is_a_prior(data):
    class Hierarchical:
        dims = ("asset",)

        def create_variable(self, name):
            return pm.Normal(name, pm.Normal(f"{name}_centre"), dims=self.dims)

    model = bc.Model(NORMAL, priors={"mu": Hierarchical(), "omega": VARIANCE}).pymc(data)
    assert [each.name for each in model.free_RVs] == ["mu_centre", "mu"]
    assert model["omega"].eval(mode="FAST_COMPILE") == VARIANCE


def test_a_model_is_known_by_its_code_and_can_be_sent_to_a_worker():
    def with_rate(rate):
        return bc.Model(priors=lambda returns: {"nu": 2 + pm.Gamma("excess", 2, rate)})

    assert repr(with_rate(0.3)) == repr(with_rate(0.3)) != repr(with_rate(0.4))
    assert repr(pickle.loads(pickle.dumps(with_rate(0.3)))) == repr(with_rate(0.3))


def test_the_function_stays_when_a_backtest_leaves_out_an_asset():
    model = bc.Model({"A": NORMAL, "B": NORMAL}, priors=conjugate)
    assert without_assets(model, {"B"}) == bc.Model({"A": NORMAL}, priors=conjugate)


def test_what_cannot_use_the_function_is_refused(fit, data):
    model, pair = bc.Model(priors=conjugate), markets(260, 2)
    for attempt, message in [
        (lambda: model.fit(data, "ml"), "need method=\"nuts\", not 'ml'"),
        (lambda: bc.backtest(model, pair, window=250, method="ifm"), "need method"),
        (lambda: bc.backtest(model, pair, window=250, refit="margins"), 'use refit="all"'),
        (lambda: bc.Model(bc.Margin(priors=conjugate)), "not to its margins"),
        (lambda: bc.Mixture([bc.Copula("t", priors=conjugate)] * 2), "not to its components"),
        (model.to_toml, "TOML cannot hold"),
        (lambda: bc.plot.prior_posterior(fit), "declared in PyMC"),
        (lambda: bc.Model(priors=lambda returns: None).fit(data), "must return its priors"),
        (lambda: bc.Model(priors=lambda y: {"nu": 3 + pm.Poisson("k", 3)}).fit(data), "discrete"),
    ]:
        with pytest.raises(bc.SpecError, match=message):
            attempt()
