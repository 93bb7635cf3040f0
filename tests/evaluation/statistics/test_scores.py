import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from arch.bootstrap import MCS
from scipy import stats

from bayescop._evaluation.statistics import (
    breaches_by_period,
    coverage_score,
    diebold_mariano,
    model_confidence_set,
    var_losses,
    var_tests,
)
from bayescop._support.errors import DataError, SpecError

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
LEVELS = [0.1, 0.05, 0.01, 0.005, 0.001]


@pytest.fixture
def losses():
    noise = np.random.default_rng(0).standard_normal((500, 3))
    return pd.DataFrame(noise + np.array([0.6, 0, 0.02]), columns=["poor", "good", "close"])


def test_losses_equal_their_definitions_on_the_scale_of_returns():
    realised = pd.Series([-3.0, 1.0, -1.5], pd.date_range("2020-01-01", periods=3))
    table = var_losses(realised, 2.0, 0.05, 2.5)
    v, e, hit = -2.0, -2.5, realised <= -2.0
    assert np.allclose(table["pinball"], (0.05 - hit) * (realised - v))
    assert np.allclose(
        table["fz0"], -1 / (0.05 * e) * hit * (v - realised) + v / e + np.log(-e) - 1
    )
    assert table.index.equals(realised.index)
    assert var_tests(realised, 2.0, 0.05, 2.5)[["pinball", "fz0"]].tolist() == table.mean().tolist()
    assert var_losses(realised, 2.0, 0.05)["fz0"].isna().all()


def test_the_true_var_and_es_minimise_the_losses():
    realised = stats.norm.ppf(np.arange(0.5, 20_000) / 20_000)
    var = stats.norm.isf(0.05)
    es = stats.norm.pdf(var) / 0.05
    best = var_losses(realised, var, 0.05, es).mean()
    assert best.tolist() == pytest.approx([0.05 * es, np.log(es)], rel=1e-3)
    for factor in (0.97, 1.03):
        assert (var_losses(realised, factor * var, 0.05, es).mean() > best).all()
        assert var_losses(realised, var, 0.05, factor * es)["fz0"].mean() > best["fz0"]


def test_breaches_by_period():
    dates = pd.date_range("2020-01-01", periods=10)
    realised = pd.Series([-2.0, -2, 0, -2, 0, 0, 0, 0, 0, -2], dates)
    table = breaches_by_period(realised, 1, 0.1)
    assert table["start"].tolist() == dates[[0, 4, 7]].tolist()
    assert table["end"].tolist() == dates[[3, 6, 9]].tolist()
    assert table["breaches"].tolist() == [3, 0, 1]
    assert table["error"].tolist() == pytest.approx([2.6, 0.3, 0.7])
    assert var_tests(realised, 1, 0.1)["period_error"] == pytest.approx(1.2)
    with pytest.raises(SpecError, match="periods=11"):
        breaches_by_period(realised, 1, 0.1, periods=11)


def test_the_score_of_ignatieva_and_platen():
    rates = pd.Series([0.106525, 0.063471, 0.024190, 0.016866, 0.009099], LEVELS)
    result = coverage_score(rates, 4500, simulations=999)
    assert result["score"] == pytest.approx(73.316, abs=0.005)  # the rates are printed rounded
    assert result["p_value"] == 0.001


def test_a_perfect_model_scores_as_uniform_transforms_do():
    u = np.random.default_rng(0).random((6000, 500))
    plain = sum(((level - (u < level).mean(axis=1)) / level) ** 2 for level in LEVELS)
    rates = dict(zip(LEVELS, [0.1, 0.06, 0.016, 0.01, 0.002], strict=True))
    result = coverage_score(rates, 500)
    assert result["perfect_mean"] == pytest.approx(plain.mean(), abs=4 * stats.sem(plain))
    assert (plain > result["perfect_95"]).mean() == pytest.approx(0.05, abs=0.012)
    assert result["p_value"] == pytest.approx((plain >= result["score"]).mean(), abs=0.025)


@pytest.mark.parametrize(
    ("rates", "message"),
    [
        ({}, "by level"),
        ([0.1], "by level"),
        ({0.01: 7}, "between 0"),
        ({0.01: 0, 0.99: 0}, "twice"),
    ],
)
def test_bad_rates_are_refused(rates, message):
    with pytest.raises((DataError, SpecError), match=message):
        coverage_score(rates, 100)


def test_diebold_mariano_is_a_t_test_on_the_differences(losses):
    good, close = losses["good"], losses["close"]
    paired = stats.ttest_rel(good, close)
    result = diebold_mariano(good, close, lags=0)
    assert result[["statistic", "p_value"]].tolist() == pytest.approx(list(paired))
    options = {"maxlags": 5, "use_correction": True}
    robust = sm.OLS(good - close, np.ones(500)).fit(cov_type="HAC", cov_kwds=options)
    assert diebold_mariano(good, close)["statistic"] == pytest.approx(robust.tvalues.item())


def test_diebold_mariano_without_variation(losses):
    good = losses["good"]
    assert diebold_mariano(good, good * (1 + 1e-15))["p_value"] == 1
    assert diebold_mariano(good, good + 0.1).tolist() == pytest.approx([-0.1, -np.inf, 0])
    with pytest.raises(DataError, match="at least 10"):
        diebold_mariano(good[:3], good[:3])
    with pytest.raises(SpecError, match="lags=500"):
        diebold_mariano(good, good, lags=500)


def test_the_confidence_set_is_that_of_arch(losses):
    result = model_confidence_set(losses, resamples=300)
    peer = MCS(losses, 0.1, reps=300, seed=0)
    peer.compute()
    assert result["p_value"].to_dict() == peer.pvalues["Pvalue"].to_dict()
    assert sorted(result.index[result["included"]]) == peer.included
    assert result["loss"].is_monotonic_increasing
    assert not result.loc["poor", "included"]


def test_repeated_and_shifted_losses(losses):
    plain = model_confidence_set(losses, resamples=100)["p_value"].to_dict()
    crowd = losses.assign(twin=losses["close"], again=losses["poor"], worse=losses["good"] + 0.01)
    expected = plain | {"twin": plain["close"], "again": plain["poor"], "worse": 0}
    assert model_confidence_set(crowd, resamples=100)["p_value"].to_dict() == expected
    assert model_confidence_set(crowd[["close", "twin"]])["p_value"].tolist() == [1, 1]
    assert model_confidence_set(crowd[["poor"]])["included"].all()


def test_a_missing_loss_names_its_model(losses):
    losses.loc[7, "close"] = np.nan
    with pytest.raises(DataError, match=r"'close' of losses .* row 7"):
        model_confidence_set(losses)


def test_different_losses_with_equal_means_are_both_in_the_confidence_set():
    breaches = (np.arange(200) % 10 == 0).astype(float)
    losses = pd.DataFrame({"a": breaches, "b": np.roll(breaches, 3), "c": np.arange(200) % 2})
    found = model_confidence_set(losses, resamples=100, seed=1)["included"]
    assert found.to_dict() == {"a": True, "b": True, "c": False}
