import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import bayescop as bc
from tests.checks import markets
from tests.model import plain

LEVELS = np.array([0.001, 0.01, 0.05])
NORMAL = bc.Model.named("normal")
WEIGHTS = np.array([0.7, -0.3, 0.6])


def normal_risk(mean, sd, level):
    z = stats.norm.isf(level)
    return sd * z - mean, sd * stats.norm.pdf(z) / level - mean


def assert_risk(table, var, es):
    assert (np.abs(table["VaR"] - var) < 5 * table["VaR_mcse"] + 1e-4 * np.abs(var)).all()
    np.testing.assert_allclose(table["VaR"], var, rtol=0.01)
    np.testing.assert_allclose(table["ES"], es, rtol=0.015)


@pytest.mark.parametrize("horizon", [1, 10])
def test_a_lognormal_price(horizon):
    fit = bc.Margin("constant", "constant", "normal").fix(
        markets()["WTI"], {"mu": 1e-3, "omega": 4e-4}
    )
    mean, sd, z = 1e-3 * horizon, 0.02 * np.sqrt(horizon), stats.norm.ppf(LEVELS)
    shortfall = 1 - np.exp(mean + sd**2 / 2) * stats.norm.cdf(z - sd) / LEVELS
    assert_risk(
        fit.risk(levels=LEVELS, horizon=horizon, seed=1), -np.expm1(mean + sd * z), shortfall
    )


@pytest.mark.parametrize(("innovation", "family"), [("normal", "gaussian"), ("t", "t")])
def test_tomorrows_elliptical_portfolio(innovation, family):
    returns, model = markets(), bc.Model(bc.Margin(innovation=innovation), bc.Copula(family, "dcc"))
    params = {k: 5.0 if "nu" in k else v for k, v in plain.plausible(model, returns).items()}
    _, volatility, r = plain.joint(returns, params)
    exposure = WEIGHTS * volatility[-1]
    mean, sd = WEIGHTS @ [params[f"mu[{a}]"] for a in returns], np.sqrt(exposure @ r[-1] @ exposure)
    var, es = normal_risk(mean, sd, LEVELS)
    if family == "t":
        x, scale = stats.t.isf(LEVELS, 5), sd * np.sqrt(3 / 5)
        var, es = scale * x - mean, scale * stats.t.pdf(x, 5) * (5 + x**2) / 4 / LEVELS - mean
    table = model.fix(returns, params, kind="simple").risk(WEIGHTS, LEVELS, seed=1)
    assert_risk(table, var, es)
    assert table.loc[0.01, "VaR_mcse"] < 0.005 * var[1]


def test_two_garch_steps_match_quadrature():
    series, margin = markets()["SP500"], bc.Margin("zero", "garch", "normal")
    params = {"omega": 1e-5, "alpha": 0.4, "beta": 0.5}
    h = plain.mean_and_variance(series.to_numpy(), params)[1][-1]

    def below(total):
        def given(z):
            later = np.sqrt(1e-5 + (0.4 * z * z + 0.5) * h)
            return stats.norm.pdf(z) * stats.norm.cdf((total - np.sqrt(h) * z) / later)

        return integrate.quad(given, -9, 9)[0]

    var = -np.expm1(optimize.brentq(lambda total: below(total) - 0.01, -1, 0))
    table = margin.fix(series, params).risk(levels=0.99, horizon=2, seed=1)
    assert table.loc[0.01, "VaR"] == pytest.approx(var, rel=0.003)


@pytest.fixture(scope="module")
def normal_fit():
    return NORMAL.fit(markets(120), kind="simple", seed=1, progress=False)


def per_draw_moments(fit):
    draws, assets = fit.draws, list(fit.data)
    exposure = WEIGHTS * np.sqrt(draws[[f"omega[{a}]" for a in assets]].to_numpy())
    variance = np.sum(exposure**2, axis=1)
    for i, j in [(0, 1), (0, 2), (1, 2)]:
        variance += 2 * exposure[:, i] * exposure[:, j] * draws[f"rho[{assets[i]},{assets[j]}]"]
    return draws[[f"mu[{a}]" for a in assets]].to_numpy() @ WEIGHTS, np.sqrt(variance.to_numpy())


def test_the_interval_is_the_spread_of_the_closed_forms_and_var_is_pooled(normal_fit):
    mean, sd = per_draw_moments(normal_fit)
    row = normal_fit.risk(WEIGHTS, 0.01, seed=1).loc[0.01]
    for name, each in zip(["VaR", "ES"], normal_risk(mean, sd, 0.01), strict=True):
        ends = np.quantile(each, [0.05, 0.95])
        np.testing.assert_allclose(
            row[[f"{name}_lower", f"{name}_upper"]], ends, atol=0.06 * np.ptp(ends)
        )
    pooled = optimize.brentq(lambda v: stats.norm.cdf((-v - mean) / sd).mean() - 0.01, 0, 1)
    assert abs(row["VaR"] - pooled) < 4 * row["VaR_mcse"]


@pytest.mark.parametrize("days", [120, 1920])
def test_the_interval_has_the_width_that_the_sample_implies(days):
    fit = NORMAL.fit(markets(days), kind="simple", seed=1, progress=False)
    row, z = fit.risk(WEIGHTS, 0.05, seed=1, paths=2**16).iloc[0], stats.norm.isf(0.05)
    error = per_draw_moments(fit)[1].mean() * np.sqrt((1 + z**2 / 2) / days)
    assert row["VaR_upper"] - row["VaR_lower"] == pytest.approx(2 * z * error, rel=0.08)


def test_simulated_paths_follow_the_predictive_distribution(normal_fit):
    paths = normal_fit.simulate(horizon=2, paths=3001, seed=1)
    assert paths.sizes == {"path": 3001, "step": 2, "asset": 3}
    assert paths.equals(normal_fit.simulate(horizon=2, paths=3001, seed=1))
    mean, sd = per_draw_moments(normal_fit)
    transformed = stats.norm.cdf((paths[:, 1].to_numpy() @ WEIGHTS)[:, None], mean[::8], sd[::8])
    assert stats.kstest(transformed.mean(axis=1), "uniform").pvalue > 1e-3


@pytest.fixture(scope="module")
def ml_fit():
    return bc.Model().fit(markets(500), "ifm")


SMALL = {"seed": 1, "paths": 2**12}


def test_units_value_and_positions(ml_fit):
    decimal = ml_fit.risk(horizon=3, **SMALL)
    percent = bc.Model().fit(100 * markets(500), "ifm")
    np.testing.assert_allclose(percent.risk(horizon=3, **SMALL), 100 * decimal, rtol=1e-4)
    np.testing.assert_allclose(percent.risk(horizon=3, value=50, **SMALL), 50 * decimal, rtol=1e-4)
    assert (decimal.attrs["units"], percent.risk(**SMALL).attrs["units"]) == ("decimal", "percent")
    by_weight = ml_fit.risk({"SP500": 0.6, "WTI": -0.4}, value=1000, **SMALL)
    np.testing.assert_allclose(ml_fit.risk(positions=[600, 0, -400], **SMALL), by_weight)


def test_the_same_seed_gives_the_same_risk(ml_fit):
    pd.testing.assert_frame_equal(ml_fit.risk(**SMALL), ml_fit.risk(**SMALL), check_exact=True)
    assert not ml_fit.risk(**SMALL).equals(ml_fit.risk(seed=2, paths=2**12))


def test_doubtful_units_must_be_stated():
    with pytest.raises(bc.DataError, match="units="):
        NORMAL.fit(7 * markets(), "ml").risk()
    assert (
        NORMAL.fit(7 * markets(), "ml", units="percent").risk(**SMALL).attrs["units"] == "percent"
    )


def test_a_short_position_in_a_wild_asset_says_that_the_limits_mattered():
    fit = bc.Margin("zero", "constant", "t").fix(markets()["WTI"], {"omega": 0.01, "nu": 2.5})
    with pytest.warns(bc.DataWarning, match="limits"):
        table = fit.risk([-1], 0.01, horizon=10, seed=1, paths=2**16)
    assert table.loc[0.01, "ES"] < 9


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"weights": {"SP50": 1}}, "Did you mean 'SP500'"),
        ({"weights": [1, 2]}, "2 entries"),
        ({"weights": [1, np.nan, 0]}, "NASDAQ"),
        ({"weights": [0, 0, 0]}, "all zero"),
        ({"weights": [1, 0, 0], "positions": [1, 0, 0]}, "not both"),
        ({"value": -5}, "positive"),
        ({"levels": 99}, "between 0 and 1"),
        ({"horizon": 1.5}, "whole number"),
        ({"interval": 90}, "interval"),
    ],
)
def test_bad_requests_are_named(ml_fit, arguments, message):
    with pytest.raises(bc.SpecError, match=message):
        ml_fit.risk(**arguments)
