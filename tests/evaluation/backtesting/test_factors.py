"""Backtests of more assets than get a matrix for every date."""

import numpy as np
import pandas as pd
import pytest

import bayescop as bc
from bayescop._model.dependence.factors.process import MOST_WITH_MATRICES

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::bayescop.ConvergenceWarning")]


def test_drifting_factors_forecast_as_an_updated_fit_does():
    random = np.random.default_rng(0)
    common = random.normal(size=(112, 1)) * np.r_[np.ones(100), np.full(12, 3)][:, None]
    returns = pd.DataFrame(
        0.01 * (0.5 * common + random.normal(size=(112, MOST_WITH_MATRICES + 1)))
    )
    returns.iloc[[20, 103], 0] = np.nan
    copula = bc.Copula("gaussian", "dcc", factors=1, priors={"dcc_a": 0.05, "dcc_b": 0.9})
    model = bc.Model(bc.Margin("zero", "constant", "normal"), copula)
    how = {"missing": "skip", "draws": 32, "chains": 2, "tune": 50, "seed": 1, "progress": False}
    schedule = {"window": 100, "refit_every": 8, "refit": "margins"}
    test = bc.backtest({"ours": model}, returns, levels=0.05, paths=1024, **schedule, **how)
    var = test.forecasts.set_index("date")["VaR"]
    assert list(var.index) == list(range(100, 112))
    assert not test.parameters.to_string().count("loading")
    fit = model.fit(returns[:100], **how)
    for date, known in (100, fit), (107, fit.update(returns[100:107])):
        expected = known.risk(levels=0.05, paths=2**14, seed=1)["VaR"].item()
        assert var[date] == pytest.approx(expected, rel=0.04)
    assert var[107] > 1.15 * var[100]
