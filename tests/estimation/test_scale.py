"""Large requests are reduced in chunks, with the same result, or refused at once."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayescop as bc
from bayescop._estimation.estimate import Estimate
from bayescop._posterior import paths
from bayescop._risk import predictive, scenarios
from tests.evaluation.backtesting.samples import BASELINES, GARCH, STEADY, noise, run
from tests.evaluation.comparison.conjugate import exact_fit


@pytest.fixture(scope="module")
def fit():
    """A posterior of 150 draws, scattered around an estimate."""
    point = bc.Model(GARCH, bc.Copula("gaussian", "dcc")).fit(noise(120, 3), "ifm")
    scatter = np.random.default_rng(0).uniform(0.9, 1, (2, 75, len(point.params)))
    estimate = Estimate(point._estimate.likelihood, "nuts", point._estimate.values * scatter)
    return bc.Fit(point.model, point._table, estimate)


@given(st.floats(0.01, 0.999), st.integers(1, 60_000))
def test_bands_in_batches_are_the_quantiles_of_all_the_draws(fit, interval, cells):
    program = fit._estimate.likelihood.program(lambda law, data: law.volatility())
    every = np.array([program(values)[0].T.copy() for values in fit._estimate.pooled])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(paths, "_CELLS_AT_ONCE", cells)
        found = fit.volatility(interval)
    ends = np.quantile(every, [(1 - interval) / 2, (1 + interval) / 2], axis=0)
    np.testing.assert_allclose(found.to_dataarray(), [every.mean(axis=0), *ends], rtol=1e-12)


def test_running_few_paths_side_by_side_changes_nothing(fit, monkeypatch):
    def results():
        risk = fit.risk(levels=0.05, horizon=2, paths=1024, seed=1)
        test = run(fit.model, noise(260, 3), horizon=2, levels=0.05, paths=512)
        return np.concatenate([np.ravel(risk), np.ravel(test.forecasts[["VaR", "ES"]])])

    whole = results()
    monkeypatch.setattr(scenarios, "_MATRIX_ENTRIES_AT_ONCE", 9 * 512)
    np.testing.assert_allclose(results(), whole, rtol=1e-9)


def test_many_paths_come_in_small_blocks():
    sizes = predictive.plan(assets=5, horizon=100, levels=[0.01], paths=2**24)
    assert sizes.blocks * sizes.paths_per_block == 2**24
    assert sizes.paths_per_block * 5 * 100 <= 2**23


def test_too_few_paths_do_not_understate_a_far_tail():
    fixed = STEADY.fix(noise(100)["A"], {"mu": 0.0, "omega": 1e-4}, kind="simple")
    risk = fixed.risk(levels=1e-5, paths=1024, seed=1)
    assert risk["VaR"].item() == pytest.approx(0.0426489, rel=0.01)

    known = bc.Margin("zero", "constant", "normal", priors={"omega": 1e-4})
    test = run(known, noise(251)["A"], kind="simple", levels=1e-4, paths=64)
    assert test.forecasts["VaR"].item() == pytest.approx(0.0371902, rel=0.02)

    few, many = (
        run(BASELINES["filtered"], noise(255), horizon=5, levels=1e-3, paths=count).forecasts
        for count in (64, 2**17)
    )
    assert few["VaR"].item() == pytest.approx(many["VaR"].item(), rel=0.1)


LONG = noise(12_000, 5)
HOPELESS = {
    "paths of risk": (lambda fit: fit.risk(paths=10**10), "GB.*fewer paths"),
    "horizon of risk": (lambda fit: fit.risk(horizon=2600, paths=2**25), "minutes.*horizon"),
    "simulated values": (lambda fit: fit.simulate(250, 10**7), "GB.*use risk"),
    "simulated steps": (lambda fit: fit.simulate(17 * 10**7, 1), "fewer at a time"),
    "paths of a backtest": (lambda _: run(GARCH, noise(300), paths=10**9), "GB.*fewer paths"),
    "daily refits": (
        lambda _: bc.backtest(bc.Model(), LONG, refit_every=1),
        "11,000 windows.*minutes.*refit_every",
    ),
    "daily windows": (
        lambda _: bc.moving_window(bc.Model(), LONG, 1000, 1, method="nuts"),
        "11,001 windows.*minutes.*step",
    ),
    "daily refits of a fund": (
        lambda _: bc.applications.Fund(
            LONG["A"], {"one": LONG[["B", "C"]], "other": LONG[["D", "E"]]}, kind="log"
        ).backtest(refit_every=1),
        "11,000 windows.*minutes.*refit_every",
    ),
    "exact leave-future-out": (
        lambda _: bc.compare([exact_fit(LONG["A"])], "lfo", refit_above=-np.inf, time_limit=600),
        "minutes.*later start",
    ),
}


@pytest.mark.parametrize("name", HOPELESS)
def test_a_hopeless_request_is_refused_with_a_way_out(fit, name):
    request, message = HOPELESS[name]
    with pytest.raises(bc.SpecError, match=message):
        request(fit)


def test_a_backtest_with_a_checkpoint_may_exceed_the_time_limit(tmp_path):
    options = {"refit_every": 5, "paths": 256, "time_limit": 0.05}
    with pytest.raises(bc.SpecError, match="checkpoint"):
        run(GARCH, noise(270), **options)
    assert run(GARCH, noise(270), checkpoint=tmp_path, **options).converged


def test_a_moving_window_mentions_the_limits_once():
    wild = bc.Margin("zero", "constant", "t", priors={"omega": 1e-4, "nu": 2.1})
    options = {"weights": [-1], "levels": 0.001, "horizon": 20, "seed": 1, "progress": False}
    with pytest.warns(bc.DataWarning, match="In 3 of 3 windows.*held to the limits") as caught:
        moving = bc.moving_window(wild, noise(120)["A"], 100, 10, **options)
    assert sum("held to the limits" in str(each.message) for each in caught) == 1
    assert isinstance(moving, bc.MovingWindow)
