"""Margins with a probability of no trade."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayescop as bc
from tests.checks import (
    assert_posterior_gradient,
    assert_simulation_follows_filter,
    markets,
    simulated,
    with_gaps,
)
from tests.model import plain, plain_gaps

MARGIN = bc.Margin("ar1", "gjr", "t", zeros=True)
HURDLE = {"zero_prob": 0.4, "catch_up": 0.7}


def seldom_traded(returns, share, seed=0):
    """The returns of prices that stand still until a trade, and then catch up."""
    traded = np.random.default_rng(seed).random(returns.shape) > share
    return returns.cumsum().where(traded).ffill().fillna(0).diff().iloc[1:]


def fixed(model, data):
    return model.fix(data, plain.plausible(model, data), missing="skip")


RETURNS = with_gaps(seldom_traded(markets(200), 0.4), 0.1)


def test_each_dates_density_equals_scipys():
    fit = fixed(bc.Model(MARGIN, bc.Copula("t", "dcc")), RETURNS)
    expected = plain_gaps.joint(RETURNS, fit.params.to_dict())
    np.testing.assert_allclose(fit.log_likelihood, expected, rtol=0, atol=1e-8)
    assert fit.uniforms().isna().equals(RETURNS.isna() | (RETURNS == 0))


@pytest.mark.parametrize("copula", [bc.Copula("t", "dcc"), bc.Copula("t", "dcc", targeting=True)])
def test_gradient_and_simulation(copula):
    model = bc.Model(MARGIN, copula)
    assert_posterior_gradient(model, RETURNS, step=1e-5, tolerance=1e-5)
    assert_simulation_follows_filter(fixed(model, RETURNS))


def test_var_is_the_quantile_of_the_trades_at_a_higher_level():
    y = seldom_traded(markets(200).iloc[:, 0], 0.4)
    y.iloc[-3:] = [0.01, 0.0, 0.0]
    margin = bc.Margin("zero", "constant", "normal", zeros=True)
    fit = margin.fix(y, {"omega": 1e-4, **HURDLE})
    deviation = 0.01 * np.sqrt(1 + 2 * HURDLE["catch_up"])
    expected = -np.expm1(deviation * stats.norm.ppf(0.01 / (1 - HURDLE["zero_prob"])))
    assert fit.risk(levels=0.01, seed=0)["VaR"].item() == pytest.approx(expected, rel=0.005)
    paths = fit.simulate(1, 40_000, seed=0)
    assert float((paths == 0).mean()) == pytest.approx(HURDLE["zero_prob"], abs=0.01)


@pytest.mark.parametrize("share", [0.3, 0.45, 0.6])
def test_the_var_of_an_asset_that_seldom_trades_is_breached_as_often_as_it_says(share):
    truth = {"omega": 2e-6, "alpha": 0.08, "beta": 0.9, "nu": 6.0}
    value = simulated(bc.Margin("zero", "garch", "t"), markets().iloc[:, 0], truth, 60_000, seed=0)
    y = seldom_traded(value, share)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fit = bc.Margin(zeros=True).fit(y.iloc[:30_000], "ml")
    assert fit.params.filter(like="catch_up").item() == pytest.approx(1, abs=0.1)
    later = fit.update(y.iloc[30_000:]).uniforms().iloc[30_000:, 0]
    breaches = ((1 - fit.params.filter(like="zero_prob").item()) * later < 0.01).mean()
    assert 0.008 < breaches < 0.012


def test_it_is_saved_and_written_as_toml(tmp_path):
    assert "zeros" not in bc.Model().to_toml()
    model = bc.Model(MARGIN)
    assert bc.Model.from_toml(model.to_toml()) == model
    fit = fixed(model, RETURNS)
    fit.save(tmp_path / "fit.nc")
    pd.testing.assert_series_equal(bc.load(tmp_path / "fit.nc").log_likelihood, fit.log_likelihood)


@pytest.mark.filterwarnings("ignore::bayescop.DataWarning")
def test_what_it_cannot_do_is_refused_by_name():
    with pytest.raises(bc.SpecError, match="zeros=True needs an innovation with a density"):
        bc.Margin(innovation="gpd", zeros=True)
    with pytest.raises(bc.DataError, match="Only 5 of the returns of 'SP500' are not zero"):
        bc.Margin(zeros=True).fit(markets(60).iloc[:, 0] * (np.arange(60) < 5), "ml")


def test_a_portfolios_risk_over_several_steps_warns_of_the_lag():
    fit = fixed(bc.Model(MARGIN, bc.Copula("t", "dcc")), RETURNS)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        said = [
            " ".join(fit.risk(weights, horizon=horizon, paths=1024, seed=0).attrs["warnings"])
            for weights, horizon in ((None, 5), (None, 1), ({"WTI": 1.0}, 5))
        ]
    assert ["catches up only when it trades" in each for each in said] == [True, False, False]


@pytest.mark.parametrize("fault", ["stale price", "weekends"])
def test_stale_and_filled_prices_are_not_taken_for_days_without_a_trade(fault):
    y = markets(400).iloc[:, :1].copy()
    if fault == "weekends":
        y = y.cumsum().asfreq("D").ffill().diff().dropna()
    else:
        y.iloc[:200] = 0.0
    model = bc.Model.named("recommended")
    assert not model._with_zeros(model._table(y, None, "log"))
    with pytest.warns(bc.DataWarning, match=fault):
        fixed(MARGIN, y)
