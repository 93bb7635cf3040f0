"""Scenarios from a fitted economy."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayescop as bc
from bayescop.applications import Liabilities, MeanReverting, fit_economy, project_coverage
from tests.reference_data import reference_table

NORMAL = bc.Model(bc.Margin("constant", "constant", "normal"), bc.Copula("gaussian"))
HISTORY, RATES = bc.datasets.asset_classes(), bc.datasets.rates()
MIX = {"stocks": 0.5, "bonds": 0.4, "oil": 0.1}


def project(scenarios):
    return project_coverage(scenarios, Liabilities(duration=15), MIX, coverage=1.2)


@pytest.fixture(scope="module")
def economy():
    return fit_economy(HISTORY, RATES["AAA"], RATES["inflation"], method="ifm")


@pytest.fixture(scope="module")
def posterior():
    history = HISTORY[["stocks", "bonds", "oil"]].iloc[-120:]
    return fit_economy(history, 0.03, model=NORMAL, method="nuts", seed=1, progress=False)


def test_the_bundled_history_is_what_it_says():
    assert HISTORY.loc["1987-10-31", "stocks"] == pytest.approx(np.log(1 - 0.2324 + 0.006))
    before, after = RATES["AAA"].iloc[-2:]
    price = sum(before / (1 + after) ** year for year in range(1, 21)) + (1 + after) ** -20
    assert HISTORY["bonds"].iloc[-1] == pytest.approx(np.log(price + before / 12))
    assert RATES.index[[0, -1]].strftime("%Y-%m").tolist() == ["1958-01", "2018-11"]


def test_normal_margins_and_a_gaussian_copula_are_the_normal_method():
    rates = MeanReverting(history=RATES["AAA"])
    economy = fit_economy(HISTORY[list(MIX)], rates, model=NORMAL, method="ml")
    scenarios = economy.simulate(5, 200, seed=1)
    assert_allclose(scenarios.returns, scenarios.normal().returns, atol=1e-5)
    assert_allclose(project(scenarios).coverage, project(scenarios).normal().coverage, rtol=1e-4)
    errors = economy.compare_with_normal(10, 100, seed=1).xs("rmse", level="statistic")
    assert_allclose(errors["copula"], errors["normal"], rtol=1e-4)


def test_the_two_methods_agree_under_the_posterior_too(posterior):
    # On 120 months their priors differ enough to leave a gap of about 1.5%.
    table = project(posterior.simulate(15, 4000, seed=1)).compare_with_normal()
    assert_allclose(table["copula"], table["normal"], rtol=0.03)


def test_a_path_keeps_its_draw_so_the_mean_s_uncertainty_builds_up(posterior):
    totals = posterior.simulate(10, 4000, seed=1).returns.sel(asset="stocks").sum("month")
    # Over as many months as history has, the predictive variance is twice the plug-in one.
    plug_in = 120 * posterior.fit.params["omega[stocks]"]
    assert totals.var() / plug_in == pytest.approx(2, abs=0.2)


def test_assumptions_set_means_and_volatilities_and_nothing_else(economy):
    plain = economy.simulate(3, 500, seed=1)
    own = economy.simulate(3, 500, means={"stocks": 0.05}, volatilities={"stocks": 0.2}, seed=1)
    yearly = own.to_frame()["stocks"].dropna()
    assert (np.expm1(yearly.mean()), yearly.std(ddof=0)) == pytest.approx((0.05, 0.2))
    before, after = (each.to_frame("monthly") for each in (plain, own))
    assert_allclose(stats.zscore(before), stats.zscore(after), atol=1e-9)
    assert_allclose(before["oil"], after["oil"])
    assert_allclose(own.describe()["skewness"], stats.skew(after))


def test_without_volatility_the_ratio_is_the_worked_one():
    rates = MeanReverting(0.05, mean=0.03, half_life=1, volatility=0)
    still = fit_economy(HISTORY[["stocks"]], rates, 0.02, model=NORMAL, method="ml")
    scenarios = still.simulate(2, 10, means={"stocks": 0.06}, volatilities={"stocks": 0})
    result = project_coverage(scenarios, Liabilities(duration=8), {"stocks": 1}, coverage=1.1)
    first = 1.1 * 1.06 / (1.05 * (1.05 / 1.04) ** 8 * 1.02)
    second = first * 1.06 / (1.04 * (1.04 / 1.035) ** 8 * 1.02)
    assert_allclose(result.coverage[0], np.tile([1.1, first, second], (10, 1)))


def test_the_shocks_of_a_history_join_the_copula_so_bonds_hedge(economy):
    scenarios = economy.simulate(1, 2000, seed=1)
    bonds = scenarios.returns.sel(asset="bonds").sum("month")
    assert np.corrcoef(bonds, scenarios.rates[:, 1])[0, 1] < -0.9
    assert_allclose(scenarios.rates[:, 0], RATES["AAA"].iloc[-1])
    changes = RATES["AAA"].diff()[HISTORY.index]
    slope = np.polyfit(scenarios.rates[:, 1], bonds, 1)[0]
    assert slope == pytest.approx(np.polyfit(changes, HISTORY["bonds"], 1)[0], rel=0.1)


def test_a_rate_has_its_stated_spread_and_correlation():
    rates = MeanReverting(0.03, half_life=5, volatility=0.01, correlation={"bonds": -0.6})
    economy = fit_economy(HISTORY[list(MIX)], rates, model=NORMAL, method="ml")
    scenarios = economy.simulate(1, 20_000, seed=1)
    memory = 0.5 ** (1 / 60)
    spread = 0.01 * np.sqrt((1 - memory**24) / (1 - memory**2) / 12)
    assert scenarios.rates[:, 1].std() == pytest.approx(spread, rel=0.02)
    bonds = scenarios.returns.sel(asset="bonds").sum("month")
    assert np.corrcoef(bonds, scenarios.rates[:, 1])[0, 1] == pytest.approx(-0.6, abs=0.02)


def test_mean_reversion_is_recovered_from_a_long_history():
    memory, level = 0.5 ** (1 / 12), [0.03]
    for shock in np.random.default_rng(0).normal(0, 0.01 / np.sqrt(12), 90_000):
        level.append(0.03 + memory * (level[-1] - 0.03) + shock)
    dates = pd.date_range("1700-01-31", periods=len(level), freq="ME", unit="s")
    found = MeanReverting(history=pd.Series(level, dates))
    assert found.mean == pytest.approx(0.03, abs=0.0006)
    assert found.half_life == pytest.approx(1, rel=0.07)
    assert found.volatility == pytest.approx(0.01, rel=0.01)


def test_a_model_with_memory_starts_from_today():
    model = bc.Model(bc.Margin(), bc.Copula("t"))
    economy = fit_economy(
        HISTORY.loc[:"2008-11", ["stocks", "oil"]], 0.03, model=model, method="ml"
    )
    ours = economy.simulate(1, 8000, seed=1).returns
    theirs = economy.fit.simulate(12, 8000, seed=2)
    assert_allclose(abs(ours).mean("path"), abs(theirs).mean("path"), rtol=0.08)


def test_daily_returns_are_compounded_into_whole_months():
    daily = bc.datasets.markets().loc["2005-01-20":"2012-06-05", ["SP500", "WTI"]]
    simple = 100 * np.expm1(daily)
    months = fit_economy(simple, 0.03, model=NORMAL, method="ml", kind="simple").fit.data
    assert_allclose(months, daily.resample("ME").sum().iloc[1:-1], atol=1e-12)


@pytest.mark.parametrize("method", ["ifm", pytest.param("two-stage", marks=pytest.mark.slow)])
def test_scenarios_pass_the_worst_month_and_keep_marked_skewness(method):
    simple = reference_table("etf_monthly_returns.csv").dropna()
    economy = fit_economy(simple, 0.03, kind="simple", method=method, seed=1, progress=False)
    found, seen = economy.simulate(15, 2000, seed=1).describe(), np.log1p(simple)
    assert (found["worst_month"] < seen.min()).all()
    marked = seen.skew()[seen.skew().abs() > 0.5]
    assert len(marked) == 6
    assert (np.sign(found["skewness"][marked.index]) == np.sign(marked)).all()


def test_the_comparison_finds_the_skewness_that_a_normal_misses(economy):
    stocks = economy.compare_with_normal(seed=1).loc["stocks"]
    assert stocks.loc["skewness", "history"] == pytest.approx(stats.skew(HISTORY["stocks"]))
    assert stocks.loc["skewness", "copula"] < -0.5 < -0.05 < stocks.loc["skewness", "normal"]
    assert stocks.loc["worst", "copula"] < stocks.loc["worst", "history"]
    assert stocks.loc["mae", "copula"] < stocks.loc["mae", "normal"]
    assert (stocks.loc["mae", ["wilcoxon_p", "t_p"]] < 0.001).all()


def test_rates_that_are_tied_to_nothing_are_pointed_out():
    rates = MeanReverting(0.03, half_life=5, volatility=0.01)
    with pytest.warns(bc.DataWarning, match="bonds hedge nothing"):
        fit_economy(HISTORY[["stocks"]], rates, model=NORMAL, method="ml")


@pytest.mark.parametrize(
    ("returns", "rates", "message"),
    [
        (HISTORY, 100 * RATES["AAA"], "give decimals"),
        (HISTORY, RATES["AAA"]["1990":], "no change for 1986-02"),
        (HISTORY.resample("QE").sum(), 0.03, "times a year"),
        (HISTORY.rename(columns={"oil": "inflation"}), 0.03, "cannot be called"),
        (
            HISTORY,
            MeanReverting(0, 0, 1, 0.01, None, {"bonds": -0.9, "credits": 0.9}),
            "cannot all",
        ),
    ],
)
def test_bad_history_is_named(returns, rates, message):
    with pytest.raises((bc.DataError, bc.SpecError), match=message):
        fit_economy(returns, rates)
