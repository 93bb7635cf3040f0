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
