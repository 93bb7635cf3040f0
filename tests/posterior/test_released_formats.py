"""Files saved by a release must open in every later one. Never regenerate those in tests/saved."""

from pathlib import Path

import numpy as np
import pytest

import bayescop as bc

SAVED = Path(__file__).resolve().parents[1] / "saved"


def test_a_fit_of_format_1():
    fit = bc.load(SAVED / "fit-format-1.nc")
    assert fit.model.margins["b,c"] == bc.Margin("zero", bc.parts.GARCH(2, 1), "t")
    assert fit.model.priors["copula_nu"] == bc.Prior("Gamma", alpha=2, beta=0.1)
    assert (fit.method, fit.draws.shape, fit.data.shape) == ("nuts", (40, 17), (130, 2))
    assert fit.params["dcc_b"] == pytest.approx(0.701126346483752, rel=1e-12)
    assert fit.log_likelihood.sum() == pytest.approx(808.2637316534945, rel=1e-10)
    with pytest.warns(bc.ConvergenceWarning, match="R-hat is 1.137"):
        row = fit.risk(levels=0.01, seed=1, paths=2**16).iloc[0]
    assert abs(row["VaR"] - 0.02972) < 4 * row["VaR_mcse"]


def test_a_backtest_of_format_1():
    test = bc.load(SAVED / "backtest-format-1.nc")
    totals = test.forecasts.groupby("model")["VaR"].sum()[["ewma", "normal"]]
    np.testing.assert_allclose(totals, [0.49746744149476085, 0.48398166053906794], rtol=1e-12)
    assert test.summary()["breaches"].tolist() == [1, 1]
    assert len(test.windows) == 4


def assert_var(fit, saved, error):
    with pytest.warns(bc.ConvergenceWarning):
        row = fit.risk(levels=0.01, seed=1, paths=2**16).iloc[0]
    assert abs(row["VaR"] - saved) < 4 * np.hypot(row["VaR_mcse"], error)


def test_a_fit_of_format_2_with_gaps_and_zeros():
    fit = bc.load(SAVED / "recommended-format-2.nc")
    assert (fit.method, fit.draws.shape, fit.data.shape) == ("two-stage", (40, 52), (150, 3))
    assert fit.data.isna().sum().tolist() == [2, 20, 0]
    assert [margin.zeros for margin in fit.model.margins.values()] == [False, False, True]
    assert "probability of their own for D" in fit.choices[2]
    assert fit.params["contagion"] == pytest.approx(0.20379894245977387, rel=1e-12)
    assert fit.log_likelihood.sum() == pytest.approx(1140.556853817408, rel=1e-9)
    assert_var(fit, 0.03037, 0.0002)


def test_a_fit_of_format_2_with_a_pool_factors_and_regressors():
    fit = bc.load(SAVED / "pooled-format-2.nc")
    assert (fit.draws.shape, fit.data.shape) == ((40, 47), (150, 4))
    assert fit.params["typical_beta"] == pytest.approx(0.8115148469177359, rel=1e-12)
    assert fit.params["variance_coef[A|V]"] == pytest.approx(3.1750926565416927e-06, rel=1e-12)
    assert fit.log_likelihood.sum() == pytest.approx(1803.896981122627, rel=1e-9)
    assert_var(fit, 0.02906, 0.0004)


def test_a_backtest_of_format_2():
    test = bc.load(SAVED / "backtest-format-2.nc")
    totals = test.forecasts.groupby("model")["VaR"].sum()[["both", "ewma", "normal"]]
    expected = [0.8633257276785882, 0.9156346981522479, 0.8118066238804473]
    np.testing.assert_allclose(totals, expected, rtol=1e-12)
    assert test.summary()["breaches"].tolist() == [0, 0, 0, 2, 0, 0]
    assert len(test.windows) == 6
