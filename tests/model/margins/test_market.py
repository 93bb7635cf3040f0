"""Margins that respond to the other assets: spillover and lagged means."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayescop as bc
from bayescop import parts
from bayescop._estimation import submodels
from bayescop._model.likelihood import log_density
from bayescop._model.margins.market import SIDE, SIZE, Market
from bayescop._model.objective import Objective
from tests.checks import (
    assert_posterior_gradient,
    assert_simulation_follows_filter,
    likelihood_of,
    markets,
    simulated,
    with_gaps,
)
from tests.model.margins import plain_volatility as plain

RETURNS = 100 * markets(150)
RAGGED = with_gaps(RETURNS, 0.3, late=0.0)
RAGGED.iloc[0] = RETURNS.iloc[0]
GAUSSIAN = bc.Copula("gaussian")
KINDS = ["gjr", "zarch", "component", "egarch", "beta-t-egarch"]


def linked(volatility="component", **options):
    options = {"spillover": True, "lagged_means": True} | options
    return bc.Model(bc.Margin(volatility=volatility), GAUSSIAN, **options)


def somewhere(model, data):
    objective = Objective(likelihood_of(model, data), bayesian=True)
    point = objective.starts[0] + np.random.default_rng(0).normal(0, 0.2, len(objective.free))
    values = dict(zip(objective.likelihood.names, objective.values(point), strict=True))
    return model.fix(data, values, missing="skip")


def own(fit, asset):
    return {k.split("[")[0]: v for k, v in fit.params.items() if k.endswith(f"[{asset}]")}


@pytest.mark.parametrize("data", [RETURNS, RAGGED], ids=["complete", "gaps"])
@pytest.mark.parametrize("volatility", KINDS)
def test_the_filter_equals_a_plain_loop(volatility, data):
    fit, y = somewhere(linked(volatility), data), data["WTI"].to_numpy()
    p, (u, m) = own(fit, "WTI"), plain.market_shock(data.to_numpy())
    lags = [fit.params.get(f"lag[WTI|{other}]", 0.0) for other in data]
    e = y - p["mu"] - np.nanstd(y) * np.r_[0, np.nan_to_num(u[:-1]).clip(-5, 5) @ lags]
    sizes = np.nanstd(y) * np.nan_to_num(np.abs(plain.balanced(m)), nan=1.0)
    s = plain.deviations(volatility, e, p, (sizes, np.nan_to_num(np.sign(m))))
    assert np.isnan(m).any() == (data is RAGGED)
    np.testing.assert_allclose(fit.volatility()["mean"][:, 2], s, rtol=1e-7)
    np.testing.assert_allclose(fit.residuals()["WTI"], e / s, rtol=1e-7)


@pytest.mark.parametrize("volatility", ["component", "beta-t-egarch"])
def test_the_gradient_is_right(volatility):
    assert_posterior_gradient(linked(volatility), RAGGED, step=1e-6, tolerance=1e-4)


@pytest.mark.parametrize("data", [RETURNS, RAGGED], ids=["complete", "gaps"])
def test_a_simulation_takes_the_market_from_its_own_returns(data):
    assert_simulation_follows_filter(somewhere(linked(), data))


def test_a_margin_alone_has_the_terms_that_it_has_in_the_whole():
    estimate = somewhere(linked(), RAGGED)._estimate
    whole = estimate.likelihood
    for i, alone in enumerate(submodels.margin_likelihoods(whole)):
        inside = whole.program(lambda law, y, i=i: law.margins[i].log_density(y[i]))
        values = estimate.values[submodels.positions(whole, alone)]
        np.testing.assert_allclose(
            alone.program(log_density)(values)[0], inside(estimate.values)[0], atol=1e-12
        )


def test_no_share_and_no_lags_give_the_plain_model():
    fit = somewhere(linked(spillover=False, lagged_means=False), RETURNS)
    nothing = {"spillover": 0.0, "spillover_tilt": 0.5, "lag": 0.0}
    nested = linked(priors=nothing).fix(RETURNS, fit.params)
    np.testing.assert_allclose(nested.log_likelihood, fit.log_likelihood, rtol=1e-12)


def test_an_update_keeps_the_markets_constants_and_survives_saving(tmp_path):
    early = somewhere(linked(), RETURNS.iloc[:120])
    later = early.update(RETURNS.iloc[120:])
    np.testing.assert_allclose(later.log_likelihood.iloc[:120], early.log_likelihood, rtol=1e-12)
    later.save(tmp_path / "fit.nc")
    loaded = bc.load(tmp_path / "fit.nc")
    assert loaded.model == linked()
    np.testing.assert_array_equal(loaded.simulate(3, 8, seed=1), later.simulate(3, 8, seed=1))


@given(seed=st.integers(0, 1000), assets=st.integers(2, 8), units=st.floats(0.01, 100))
def test_each_side_of_the_shock_has_half_its_variance_in_any_units(seed, assets, units):
    random = np.random.default_rng(seed)
    sample = random.standard_t(5, (assets, 200)) + random.standard_t(5, 200)
    names = tuple("ABCDEFGH"[:assets])
    series, rescaled = (Market.of(names, y).series(y, None) for y in (sample, units * sample + 1))
    for side in (-1, 1):
        assert np.mean(series[SIZE] ** 2 * (series[SIDE] == side)) == pytest.approx(0.5)
    np.testing.assert_allclose(rescaled[SIZE], series[SIZE], atol=1e-9)


@pytest.mark.parametrize("bonds", [1, 4])
def test_assets_that_move_against_the_rest_do_not_cancel_them(bonds):
    random = np.random.default_rng(0)
    loadings = np.array([[2.0]] * 2 + [[-0.3]] * bonds)
    common = random.standard_normal(500)
    sample = loadings * (common + random.standard_normal((len(loadings), 500)))
    market = Market.of(tuple("ABCDEF"[: len(loadings)]), sample)
    np.testing.assert_array_equal(market.signs, np.sign(loadings))


def test_a_large_book_follows_the_markets_last_shock():
    random = np.random.default_rng(0)
    wide = pd.DataFrame(random.standard_normal((150, 21)), RETURNS.index).add_prefix("A")
    wide = wide.add(RETURNS["SP500"], axis=0)
    model = bc.Model(bc.Margin("zero", "constant", "normal"), bc.Copula("independence"))
    fit = replace(model, lagged_means=True).fix(wide, {"omega": 1.0, "lag": 0.2})
    assert len(fit.params) == 2 * 21
    m = plain.market_shock(wide.to_numpy())[1]
    expected = wide["A3"] - 0.2 * wide["A3"].std(ddof=0) * np.r_[0, m[:-1]]
    np.testing.assert_allclose(fit.residuals()["A3"], expected, atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("assets", [3, 21])
def test_predictive_checks_pass_on_the_models_own_returns(assets):
    model = linked(lagged_means=False)
    template = pd.DataFrame(np.random.default_rng(0).standard_normal((150, assets)), RETURNS.index)
    template = template.add_prefix("A").add(template[0], axis=0)
    truth = {"mu": 0.0, "nu": 7.0, "skew": 0.0, "rho": 0.4, "spillover": 0.3, "spillover_tilt": 0.5}
    truth |= TRUTHS["component"]
    fit = model.fix(simulated(model, template, truth, 400, seed=0), truth)
    checks = fit.diagnostics(seed=0, assets=["A1", "A2"]).predictive
    assert len(checks) == 6
    assert checks["p_value"].between(0.002, 0.998).all()


def test_an_outlier_moves_the_other_means_no_further_than_five_deviations_would():
    fit = somewhere(linked(spillover=False), RETURNS)
    later = pd.bdate_range(RETURNS.index[-1], periods=3)[1:]

    def next_residual(deviations):
        new = pd.DataFrame(0.001, later, RETURNS.columns)
        new.iloc[0, 0] = RETURNS["SP500"].mean() + deviations * RETURNS["SP500"].std(ddof=0)
        return fit.update(new).residuals()["WTI"].iloc[-1]

    assert next_residual(-9) == pytest.approx(next_residual(-5), rel=1e-9)
    assert next_residual(-4) != pytest.approx(next_residual(-5), rel=1e-3)


def test_explosive_lags_draw_a_warning():
    params = {k: 0.0 if "|" in k else v for k, v in somewhere(linked(), RETURNS).params.items()}
    for back, explosive in ((0.0, False), (1.1, True)):
        fit = linked().fix(RETURNS, params | {"lag[SP500|WTI]": back, "lag[WTI|SP500]": 1.1})
        assert any("explosive" in str(each) for each in fit.warnings) == explosive


def test_the_share_is_pooled_and_the_lags_are_not():
    names = likelihood_of(linked(pooled=True), RETURNS).free_names
    assert {"typical_spillover", "spread_spillover_tilt", "typical_long_beta"} <= set(names)
    assert "typical_lag" not in names


@dataclass(frozen=True)
class Steady(parts.Volatility):
    def declare(self, space, shocks, initial_variance):
        return lambda residuals, time: 1.0


def test_what_cannot_respond_to_the_market_is_refused():
    with pytest.raises(bc.SpecError, match=r"Steady .* cannot have spillover=True"):
        linked(Steady()).fit(RETURNS, "ml")
    with pytest.raises(bc.SpecError, match="a volatility that moves"):
        linked("constant").fit(RETURNS, "ml")
    with pytest.raises(bc.SpecError, match="lagged_means must be True or False"):
        bc.Model(lagged_means="yes")
    assert "lag[WTI|SP500]" in likelihood_of(linked(Steady(), spillover=False), RETURNS).names


def test_a_single_asset_has_no_others():
    one = RETURNS[["WTI"]]
    assert likelihood_of(linked(), one).names == likelihood_of(linked().margins, one).names


def test_the_options_survive_toml():
    assert bc.Model.from_toml(linked().to_toml()) == linked()
    assert "spillover" not in bc.Model().to_toml()


TRUTHS = {
    "component": {"omega": 0.004, "long_alpha": 0.014, "long_beta": 0.982}
    | {"alpha": 0.06, "gamma": 0.08, "beta": 0.82},
    "beta-t-egarch": {"omega": 0.0, "alpha": 0.06, "gamma": 0.03, "beta": 0.96},
}


@pytest.mark.slow
@pytest.mark.parametrize("volatility", TRUTHS)
def test_parameters_are_recovered(volatility):
    truth = {"mu": 0.0, "nu": 7.0, "skew": -0.1, "rho": 0.4, "lag": 0.0, "lag[WTI|SP500]": 0.3}
    truth |= TRUTHS[volatility] | {"spillover": 0.5, "spillover_tilt": 0.5}
    model, template = linked(volatility), RETURNS / RETURNS.std()
    errors = []
    for seed in range(4):
        returns = simulated(model, template, truth, 6000, seed)
        found = model.fit(returns, "ml").summary()
        # Lags are in the sample's deviations, which the simulation took from the template.
        expected = model.fix(template, truth).params
        expected["lag[WTI|SP500]"] *= returns["SP500"].std() / returns["WTI"].std()
        errors.append((found["estimate"] - expected) / found["std_error"])
    errors = pd.concat(errors).dropna()
    assert len(errors) > 0.9 * 4 * len(expected)
    assert (errors.abs() < 2).mean() > 0.88
    assert errors.abs().max() < 4.5
