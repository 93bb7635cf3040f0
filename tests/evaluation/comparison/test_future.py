"""Leave-future-out and reweighting, which both carry a posterior forward."""

import numpy as np
import pandas as pd
import pytest

import bayescop as bc
from tests.checks import markets
from tests.evaluation.comparison.conjugate import exact_fit, model, posterior, predictive

pytestmark = pytest.mark.filterwarnings("ignore:.*converge")


def lfo(fit, **options):
    return bc.compare({"m": fit}, "lfo", seed=1, progress=False, **options)


def test_lfo_equals_the_exact_predictive_densities(series):
    shifted = series + np.where(np.arange(120) >= 60, 0.012, 0)  # this forces refits
    y = shifted.to_numpy()
    exact = [predictive(y[:t]).logpdf(y[t]) for t in range(40, 120)]
    result = lfo(exact_fit(shifted), start=series.index[40])
    assert result.pointwise.index.equals(series.index[40:])
    # One date's error has a finite variance only while Pareto k is below ½.
    careful = lfo(exact_fit(shifted), start=40, refit_above=0.5)
    np.testing.assert_allclose(careful.pointwise["m"], exact, atol=0.1)
    assert result["elpd"].item() == pytest.approx(sum(exact), abs=1.0)
    assert 1 < result["refits"].item() < 15
    assert result["pareto_k"].item() <= 0.7


@pytest.fixture(scope="module")
def garch():
    return bc.Margin("constant", "garch", "normal"), markets(208, 1).iloc[:, 0]


def test_lfo_agrees_with_refitting_at_every_date(garch):
    margin, returns = garch
    fit = margin.fit(returns, draws=500, chains=2, seed=1, progress=False)
    exact, approximate = lfo(fit, start=200, refit_above=-np.inf), lfo(fit, start=200)
    assert exact["refits"].item() == 8
    assert approximate["refits"].item() < 4
    np.testing.assert_allclose(approximate.pointwise, exact.pointwise, atol=0.05)


def test_lfo_does_not_look_ahead(garch):
    margin, returns = garch
    changed = returns * np.where(np.arange(208) >= 204, 6, 1)
    first, second = (
        lfo(margin.fit(data, draws=100, chains=2, seed=1, progress=False), start=200).pointwise
        for data in (returns, changed)
    )
    np.testing.assert_allclose(first.iloc[:4], second.iloc[:4], rtol=1e-12)
    assert abs(first - second).iloc[4].item() > 0.1


def test_reweighting_finds_the_posterior_of_all_the_dates(series):
    before = exact_fit(series.iloc[:70])
    fit, exact = before.update(series.iloc[70:], reweight=True), posterior(series)
    row = fit.summary().loc["mu[A]"]
    assert row["mean"] == pytest.approx(exact.mean(), abs=0.05 * exact.std())
    assert row["sd"] == pytest.approx(exact.std(), rel=0.05)
    assert row["ess_bulk"] < before.summary().loc["mu[A]", "ess_bulk"]
    assert not fit.refit_due
    assert fit.idata.log_likelihood["returns"].shape == (2, 1000, 120)
    assert float(fit.idata.posterior["mu"].mean()) == pytest.approx(row["mean"])
    assert np.isnan(before.update(series).pareto_k)


def test_reweighting_day_by_day_and_through_a_file_equals_one_block(series, tmp_path):
    fit = start = exact_fit(series.iloc[:110], draws=200)
    for day in range(110, 120):
        fit = fit.update(series.iloc[day : day + 1], reweight=True)
        if day == 115:
            fit.save(tmp_path / "fit.nc")
            loaded = bc.load(tmp_path / "fit.nc")
            pd.testing.assert_frame_equal(loaded.draws, fit.draws)
            assert loaded.pareto_k == fit.pareto_k
            fit = loaded
    block = start.update(series, reweight=True)
    pd.testing.assert_frame_equal(fit.draws, block.draws)
    assert not block.draws.equals(start.draws)


def test_a_change_of_regime_calls_for_a_refit(series):
    with pytest.warns(bc.ConvergenceWarning, match="A refit is due"):
        fit = exact_fit(series.iloc[:60]).update(series.iloc[60:] + 0.02, reweight=True)
    assert fit.refit_due
    with pytest.warns(bc.ConvergenceWarning, match="A refit is due"):
        fit.risk(paths=1024, seed=1)


def test_a_point_estimate_cannot_be_reweighted(series):
    with pytest.raises(bc.SpecError, match="no draws to reweight"):
        model().fit(series.iloc[:100], "ml").update(series, reweight=True)
