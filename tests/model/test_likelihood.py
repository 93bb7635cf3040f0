import numpy as np
import pytest

import bayescop as bc
from tests.checks import assert_posterior_gradient, assert_simulation_follows_filter, markets
from tests.model import plain

MIXED = {
    "SP500": bc.Margin("ar2", "garch", "t"),
    "NASDAQ": bc.Margin("zero", "gjr", "normal"),
    "WTI": bc.Margin("ar1", "constant", "skewt"),
}
MODELS = {
    "default": bc.Model(),
    "targeted": bc.Model(bc.Margin(innovation="t"), bc.Copula("t", "dcc", targeting=True)),
    "mixed-t": bc.Model(MIXED, bc.Copula("t")),
    "mixed-gaussian-dcc": bc.Model(MIXED, bc.Copula("gaussian", "dcc")),
    "normal": bc.Model.named("normal"),
}
each_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)


def with_shock(model, size):
    """Returns with one day of `size` conditional standard deviations, in mixed directions."""
    returns = markets(250).copy()
    volatility = plain.joint(returns, plain.plausible(model, returns), model.dependence.targeting)[
        1
    ]
    if size:
        returns.iloc[200] = size * volatility[200] * [1, 1, -1]
    return returns


@each_model
@pytest.mark.parametrize("shock", [0, 25, -25])
def test_each_date_matches_plain_scipy(model, shock):
    returns = with_shock(model, shock)
    params = plain.plausible(model, returns)
    terms, volatility, r = plain.joint(returns, params, model.dependence.targeting)
    fit = model.fix(returns, params)
    np.testing.assert_allclose(fit.log_likelihood, terms, rtol=0, atol=1e-8)
    np.testing.assert_allclose(fit.volatility()["mean"], volatility[:-1], rtol=1e-12)
    correlation = fit.dependence("correlation")["mean"]
    np.testing.assert_allclose(correlation.sel(pair="SP500,WTI"), r[:-1, 0, 2], atol=1e-9)
    average = fit.dependence("tau", average=True)["mean"]
    np.testing.assert_allclose(average, (2 / np.pi * np.arcsin(correlation)).mean("pair"))


@each_model
@pytest.mark.parametrize("shock", [0, 25, -25])
def test_the_posterior_gradient_matches_finite_differences(model, shock):
    assert_posterior_gradient(model, with_shock(model, shock), step=1e-5, tolerance=1e-5)


@each_model
def test_simulation_follows_the_filter(model):
    assert_simulation_follows_filter(model.fix(markets(), plain.plausible(model, markets())))


def test_initial_variance_fixes_the_first_date():
    series, margin = markets()["WTI"], bc.Margin(innovation="t", initial_variance=9e-4)
    params = plain.plausible(margin, series)
    _, expected = plain.mean_and_variance(series.to_numpy(), plain.own(params, "WTI"), 9e-4)
    volatility = margin.fix(series, params).volatility()
    np.testing.assert_allclose(volatility["mean"][:, 0] ** 2, expected[:-1])
    assert volatility["lower"].isnull().all()


def test_a_copula_alone_scores_what_it_adds_to_its_margins():
    returns, model = markets(), bc.Model()
    params = plain.plausible(model, returns)
    fit = model.fix(returns, params)
    margins = [bc.Margin().fix(returns[a], plain.own(params, a)).log_likelihood for a in returns]
    shared = {name: value for name, value in params.items() if "," in name or "[" not in name}
    alone = model.dependence.fix(fit.uniforms(), shared)
    np.testing.assert_allclose(alone.log_likelihood, fit.log_likelihood - sum(margins), atol=1e-8)
