"""Regressors travel with the data, through everything that takes a model or a fit."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayescop as bc
from tests.checks import with_gaps
from tests.model.regressors.samples import JOINT, fixed, returns_and_regressors
from tests.report.samples import Page

pytestmark = pytest.mark.filterwarnings("ignore::bayescop.ConvergenceWarning")
RETURNS, REGRESSORS = returns_and_regressors()
QUICK = {"seed": 1, "paths": 2**10}
FEW = {"draws": 60, "tune": 100, "chains": 2, "seed": 1, "progress": False}


def var_of(test):
    return test.forecasts.pivot(index="date", columns=["model", "level"], values="VaR")


def test_a_saved_fit_and_its_toml_keep_the_regressors(tmp_path):
    fit = fixed(RETURNS[:280], REGRESSORS)
    fit.save(tmp_path / "fit.nc")
    loaded = bc.load(tmp_path / "fit.nc")
    assert loaded.model == JOINT == bc.Model.from_toml(JOINT.to_toml())
    pd.testing.assert_frame_equal(loaded.regressors, fit.regressors, check_freq=False)
    pd.testing.assert_frame_equal(loaded.risk(horizon=3, **QUICK), fit.risk(horizon=3, **QUICK))
    with pytest.raises(bc.DataError, match="is negative"):
        loaded.update(RETURNS[280:], regressors=-REGRESSORS[280:])
    assert "regressors" not in bc.Model().to_toml()


def test_a_stack_gives_each_fit_its_own_regressors(tmp_path):
    fit = fixed(RETURNS[:280], REGRESSORS)
    plain = bc.Model().fix(RETURNS[:280], fit.params[~fit.params.index.str.contains("_coef")])
    bc.stack({"with": fit, "plain": plain}, weights=[0.3, 0.7]).save(tmp_path / "stack.nc")
    stack = bc.load(tmp_path / "stack.nc")
    own = fit.log_predictive(RETURNS[280:], regressors=REGRESSORS)
    expected = np.log(0.3 * np.exp(own) + 0.7 * np.exp(plain.log_predictive(RETURNS[280:])))
    np.testing.assert_allclose(stack.log_predictive(RETURNS[280:], regressors=REGRESSORS), expected)
    path = {"range[SP500]": 2e-3}
    assert (
        stack.risk(horizon=3, regressors=path, **QUICK) > stack.risk(horizon=3, **QUICK)
    ).ES.all()
    assert stack.simulate(3, 16, regressors=path).shape == (16, 3, 2)


def test_contributions_follow_the_same_path_as_risk():
    fit, asked = fixed(RETURNS, REGRESSORS), {"horizon": 3, "regressors": {"range[SP500]": 2e-3}}
    parts = fit.contributions(**asked, **QUICK)["ES"].groupby("level").sum()
    np.testing.assert_allclose(parts, fit.risk(**asked, **QUICK)["ES"])


@pytest.mark.parametrize("horizon", [1, 5])
def test_a_backtest_sees_no_regressor_from_its_own_period_or_later(horizon):
    models = {"joint": JOINT, "own": bc.Margin(mean_regressors="signal")}
    options = {"window": 250, "refit_every": 25, "method": "ifm", "paths": 256, "progress": False}

    def forecasts(regressors):
        test = bc.backtest(
            models, RETURNS, seed=1, horizon=horizon, regressors=regressors, **options
        )
        return var_of(test)

    changed, date = REGRESSORS.copy(), RETURNS.index[265]
    changed[date:] *= 1.5
    same = forecasts(changed) == forecasts(REGRESSORS)
    assert same.iloc[: 15 // horizon + 1].all(axis=None)
    assert not same.iloc[15 // horizon + 1].any()


def test_other_forecasters_in_a_backtest_are_as_they_were_alone():
    models = {"plain": bc.Margin(), "filtered": bc.baselines.FilteredHistoricalSimulation()}
    options = {"window": 280, "horizon": 5, "method": "ml", "paths": 256, "progress": False}
    alone = var_of(bc.backtest(models, RETURNS, seed=1, **options))
    together = bc.backtest(models | {"x": JOINT}, RETURNS, seed=1, regressors=REGRESSORS, **options)
    pd.testing.assert_frame_equal(var_of(together)[alone.columns], alone)


def test_a_checkpoint_of_other_regressors_is_refused(tmp_path):
    options = {"window": 295, "method": "ml", "paths": 128, "checkpoint": tmp_path, "seed": 1}
    margin, signal = bc.Margin(mean_regressors="signal"), REGRESSORS["signal"]
    bc.backtest(margin, RETURNS, regressors=signal, progress=False, **options)
    with pytest.raises(bc.DataError, match="other data"):
        bc.backtest(margin, RETURNS, regressors=signal + 1, progress=False, **options)


def test_a_moving_window_is_a_fit_to_each_window():
    options = {"method": "ifm", "regressors": REGRESSORS, "progress": False}
    path = bc.moving_window(JOINT, RETURNS, 250, 50, paths=1024, **options)
    expected = JOINT.fit(RETURNS[50:], **options).params
    np.testing.assert_allclose(path.params.iloc[-1][expected.index], expected)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: bc.Copula("t", regressors="x"), "need dynamics"),
        (lambda: bc.Copula("t", "dcc", factors=2, regressors="x"), "factors"),
        (lambda: bc.Vine(bc.Copula("t", "dcc", regressors="x")), "take no regressors"),
        (lambda: bc.Margin(mean_regressors=["x", "x"]), "each column once"),
        (lambda: bc.Margin(mean_regressors=REGRESSORS), "names. Give their values to fit"),
        (lambda: bc.Model().fit(RETURNS, regressors=REGRESSORS), "the model has none"),
        (lambda: JOINT.fit(RETURNS), "pass the values as regressors="),
        (lambda: fixed(RETURNS[:280], REGRESSORS).update(RETURNS), "values of the new dates"),
        (lambda: bc.backtest(JOINT, RETURNS, window=250), "pass the values"),
    ],
)
def test_what_cannot_work_is_refused_by_name(build, message):
    with pytest.raises(bc.SpecError, match=message):
        build()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayescop.DataWarning")
@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize(
    ("method", "pooled"),
    [*((m, False) for m in ("ml", "ifm", "cml")), ("two-stage", True), ("nuts", True)],
)
def test_every_method_finds_the_effects(method, pooled, gaps):
    returns, regressors = returns_and_regressors(500, 3)
    returns = returns.add(0.02 * (regressors["signal"] - 2).shift(fill_value=0), axis=0)
    returns = with_gaps(returns, 0.05) if gaps else returns
    options = FEW if pooled else {}
    model = replace(JOINT, pooled=pooled)
    fit = model.fit(returns, method, regressors=regressors, missing="skip", **options)
    np.testing.assert_allclose(fit.params.filter(like="mean_coef"), 0.02, rtol=0.25)
    assert np.isfinite(fit.risk(horizon=3, **QUICK)[["VaR", "ES"]]).all(axis=None)


@pytest.mark.slow
def test_comparison_diagnostics_and_the_report(tmp_path):
    y, signal = RETURNS["SP500"], REGRESSORS["signal"]
    y = y + 0.01 * (signal - 2).shift(fill_value=0)
    fit = bc.Margin(mean_regressors="signal").fit(y, regressors=signal, **FEW)
    fits = {"with": fit, "without": bc.Margin().fit(y, **FEW)}
    for criterion in ("loo", "lfo"):
        assert bc.compare(fits, criterion, seed=1).index[0] == "with"
    fixed(RETURNS, REGRESSORS).report(
        tmp_path / "r.html", horizon=3, regressors={"signal": 2}, **QUICK
    )
    text = Page((tmp_path / "r.html").read_text("utf-8")).text
    assert "with range in the variance" in text
    assert "as given (signal)" in text
    assert "could not" not in text


@pytest.mark.slow
def test_pymc_has_the_same_likelihood_and_its_trace_comes_back():
    import pymc as pm

    margin = bc.Margin(variance_regressors="range", mean_regressors="signal")
    y, given = RETURNS[["SP500"]], {"regressors": REGRESSORS}
    assert {"mean_coef", "variance_coef"} <= set(margin.parameters(y, **given).index)
    with pm.Model() as model:
        margin.observe(y, mean_coef=pm.Normal("slope", 0, 1e-3), **given)
        step = pm.NUTS(max_treedepth=3, early_max_treedepth=3)
        trace = pm.sample(10, tune=20, chains=1, step=step, random_seed=1, progressbar=False)
        pm.compute_log_likelihood(trace, progressbar=False)
        drawn = pm.sample_posterior_predictive(trace, model, progressbar=False, random_seed=1)
    assert np.isfinite(drawn.posterior_predictive["returns"]).all()
    fit = margin.from_trace(y, trace, **given)
    expected = margin.fix(y, fit.draws.iloc[0], **given).log_likelihood
    np.testing.assert_allclose(trace.log_likelihood["returns"][0, 0], expected, rtol=1e-8)
    with pytest.raises(bc.SpecError, match="another likelihood"):
        margin.from_trace(y, trace, regressors=REGRESSORS[::-1].set_axis(y.index))
    whole = margin.pymc(y, **given)
    assert np.isfinite(whole.compile_logp()(whole.initial_point()))
