"""A fund's factors, exposures, risk and backtest."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import norm

import bayescop as bc
from bayescop.applications import Fund
from bayescop.applications._fund.factors import reduce
from tests.reference_data import reference_table

STILL = bc.Margin("constant", "constant", "normal")
PLAIN_RESIDUAL = bc.Margin("zero", "constant", "normal")
STRICT = 0.001  # at 5%, one of three noise factors would stay in one sample out of seven
NORMAL = bc.Model(STILL, bc.Copula("gaussian"))
MARKETS = bc.datasets.markets().iloc[-1200:]
WEIGHTS = pd.Series({"SP500": 0.3, "NASDAQ": 0.2, "WTI": 0.1})
RANDOM = np.random.default_rng(0)
NOISE = pd.DataFrame(RANDOM.normal(0, 0.01, (1200, 3)), MARKETS.index, ["x", "y", "z"])
FUND = (MARKETS @ WEIGHTS + RANDOM.normal(0, 0.002, 1200)).rename("Fund")
GROUPS = {
    "stocks": MARKETS[["SP500", "NASDAQ"]].join(NOISE["x"]),
    "oil": MARKETS["WTI"],
    "noise": NOISE[["y", "z"]],
}


def prices(returns):
    return 100 * np.exp(returns.cumsum())


@pytest.fixture(scope="module")
def fund():
    return Fund(FUND, GROUPS, kind="log")


@pytest.fixture(scope="module")
def result(fund):
    return fund.fit(NORMAL, "ml", significance=STRICT, residual=PLAIN_RESIDUAL)


def test_known_weights_are_recovered_and_noise_is_dropped(result):
    chosen = result.factors.query("chosen")
    assert list(chosen.index) == list(WEIGHTS.index)
    assert (abs(chosen["coefficient"] - WEIGHTS) < 3 * chosen["std_error"]).all()
    assert_allclose(result.exposures, [0.5, 0.1, 0], atol=0.02)
    assert result.components["fund_variance_share"].sum() == pytest.approx(result.r_squared)


def test_risk_warns_of_a_stale_fund_and_not_of_a_sound_one(result):
    assert result.risk(seed=1, paths=2**12).attrs["warnings"] == []
    stale = Fund(FUND.mask(FUND.index.isin(FUND.index[-30:]), 0.0), GROUPS, kind="log")
    with pytest.warns(bc.DataWarning, match="'Fund' does not move for 30 dates"):
        fit = stale.fit(NORMAL, "ml", significance=STRICT, residual=PLAIN_RESIDUAL)
    with pytest.warns(bc.DataWarning, match="'Fund' does not move for 30 dates"):
        fit.risk(seed=1, paths=2**12)


def test_noise_factors_stay_at_the_rate_of_the_significance_level():
    random, kept = np.random.default_rng(1), []
    for _ in range(10):
        noise = pd.DataFrame(random.normal(0, 0.01, (1200, 20)), MARKETS.index).add_prefix("n")
        groups = {"real": list(MARKETS), "noise": list(noise)}
        chosen = reduce(pd.concat([FUND, MARKETS, noise], axis=1), groups, 0.05).loadings.index
        assert set(MARKETS) <= set(chosen)
        kept.append(len(chosen) - 3)
    assert 2 <= sum(kept) <= 20  # 99.8% of a binomial with 200 trials


def test_the_regression_is_statsmodels_with_robust_errors(result):
    import statsmodels.api as sm

    peer = sm.OLS(FUND, sm.add_constant(MARKETS))
    robust, ordinary = peer.fit(cov_type="HC1", use_t=True), peer.fit()
    chosen = result.factors.query("chosen")
    assert_allclose(chosen["coefficient"], robust.params[1:])
    assert_allclose(chosen["std_error"], np.maximum(robust.bse, ordinary.bse)[1:])
    p_values = np.maximum(robust.pvalues, ordinary.pvalues)[1:]
    assert_allclose(chosen["p_value"], p_values, rtol=1e-5, atol=1e-300)


def test_factors_that_move_once_or_never_are_not_mistaken_for_exposures():
    rare = pd.DataFrame(np.eye(1200, 10), MARKETS.index).add_prefix("once").assign(never=0.0)
    groups = {"real": list(MARKETS), "rare": list(rare)}
    found = reduce(pd.concat([FUND, MARKETS, rare], axis=1), groups, STRICT)
    assert set(found.dropped) == set(rare)


def test_a_component_is_the_first_of_coefficient_times_factor(result):
    weighted = MARKETS[["SP500", "NASDAQ"]] * result.factors["coefficient"][:2]
    _, sizes, directions = np.linalg.svd(weighted - weighted.mean(), full_matrices=False)
    assert_allclose(result.fit.data["stocks"], weighted @ abs(directions[0]), atol=1e-12)
    share = result.components.loc["stocks", "variance_share"]
    assert share == pytest.approx(sizes[0] ** 2 / (sizes**2).sum())


@settings(max_examples=8)
@given(scales=st.lists(st.floats(0.1, 10) | st.floats(-10, -0.1), min_size=3, max_size=3))
def test_components_ignore_the_factors_units_and_signs(scales):
    groups = {"stocks": ["SP500", "NASDAQ"], "oil": ["WTI"]}
    tables = [pd.concat([FUND, factors], axis=1) for factors in (MARKETS, MARKETS * scales)]
    plain, scaled = (reduce(table, groups, 0.05).components(table) for table in tables)
    assert_allclose(plain, scaled, atol=1e-12)


@pytest.mark.parametrize("horizon", [1, 10])
def test_normal_risk_is_the_closed_form_of_the_fund_itself(result, horizon):
    quantile = horizon * FUND.mean() + np.sqrt(horizon) * FUND.std(ddof=0) * norm.ppf(0.01)
    risk = result.risk(0.01, horizon, value=1e6, seed=1, paths=2**17)
    assert risk.loc[0.01, "VaR"] == pytest.approx(-1e6 * np.expm1(quantile), rel=0.01)


def test_leaving_out_the_residual_understates_risk_by_its_share(fund, result):
    without = fund.fit(NORMAL, "ml", significance=STRICT, residual=False)
    spread = without.simulate(1, 50_000, seed=1).sel(asset="Fund").std()
    assert spread == pytest.approx(FUND.std() * np.sqrt(result.r_squared), rel=0.01)
    assert "LEFT OUT" in repr(without)


def test_the_posterior_interval_is_that_of_a_normal_sample():
    short = Fund(FUND[-250:], {"stocks": MARKETS["SP500"], "oil": MARKETS["WTI"]}, kind="log")
    row = (
        short.fit(NORMAL, residual=PLAIN_RESIDUAL, seed=1, progress=False)
        .risk(0.01, seed=1)
        .iloc[0]
    )
    error = FUND[-250:].std() * np.sqrt((1 + norm.ppf(0.01) ** 2 / 2) / 250)
    assert row["VaR_upper"] - row["VaR_lower"] == pytest.approx(2 * 1.645 * error, rel=0.15)


def test_an_exact_fund_has_no_residual_and_no_noise_factor():
    exact = Fund(
        prices(0.5 * MARKETS["SP500"]).rename("Fund"), {"all": prices(MARKETS.join(NOISE))}
    )
    result = exact.fit(NORMAL, "ml")
    assert result.factors.query("chosen")["coefficient"].to_dict() == pytest.approx({"SP500": 0.5})
    assert result.residual_fit is None


def test_levels_are_joined_before_returns_are_taken():
    levels = prices(MARKETS)
    fund = Fund(prices(FUND), {"stocks": levels["SP500"].drop(levels.index[5])})
    assert_allclose(fund.returns.iloc[4], [FUND[5:7].sum(), MARKETS["SP500"][5:7].sum()])
    mixed = Fund(prices(FUND), {"stocks": 100 * np.expm1(MARKETS)}, factor_kind="simple")
    assert_allclose(mixed.returns.iloc[:, 1:], MARKETS[1:], atol=1e-12)


def test_a_yield_s_coefficient_is_a_duration():
    rates = bc.datasets.rates()["1986":]
    bonds = prices(bc.datasets.asset_classes()["bonds"]).rename("Fund")
    fund = Fund(bonds, {"bonds": 100 * rates["AAA"]}, yields="AAA")
    mean = rates["AAA"].mean()
    duration = (1 - (1 + mean) ** -20) / mean
    assert fund.fit(NORMAL, "ml").exposures["bonds"] == pytest.approx(duration, rel=0.05)


def test_swiss_pension_benchmarks_rise_in_stock_exposure_and_var():
    data = reference_table("lpp2005_daily.csv")
    groups = {"stocks": data[["SPI", "MPI"]], "bonds": data[["SBI", "LMI"]]}
    groups["other"] = data[["SII", "ALT"]]
    model = bc.Model(dependence=bc.Copula("t"))
    funds = [Fund(data[name], groups, kind="simple") for name in ("LPP25", "LPP40", "LPP60")]
    results = [fund.fit(model, "ml") for fund in funds]
    exposures = [each.exposures["stocks"] for each in results]
    var = [each.risk(0.01, seed=1, paths=2**15).loc[0.01, "VaR"] for each in results]
    assert exposures[0] < exposures[1] < exposures[2]
    assert var[0] < var[1] < var[2]


@pytest.mark.parametrize("kind", ["ccc", "bekk"])
def test_an_mgarch_models_the_components(fund, kind):
    result = fund.fit(bc.MGARCH(kind), "ml", significance=STRICT, residual=False)
    forecast = result.fit.covariance()["forecast"].to_numpy().squeeze()
    betas = result.components["beta"].to_numpy()
    spread = result.simulate(1, 50_000, seed=1).sel(asset="Fund").std()
    assert spread == pytest.approx(np.sqrt(betas @ forecast @ betas), rel=0.015)


def test_one_surviving_group_is_modelled_on_its_own():
    fund = Fund(FUND, {"stocks": MARKETS["SP500"], "noise": NOISE["y"]}, kind="log")
    with pytest.warns(bc.DataWarning, match="univariate"):
        assert list(fund.fit(bc.MGARCH("bekk"), "ml").fit.data) == ["stocks"]
    model = bc.Model({"stocks": STILL, "noise": STILL}, priors={"copula_nu": 5, "mu": 0})
    with pytest.warns(bc.DataWarning, match="copula_nu"):
        assert fund.fit(model, "ml").fit.params["mu[stocks]"] == 0


def test_a_backtest_calls_the_samplers_options_unused_only_if_no_model_samples(fund, recwarn):
    options = {"residual": False, "window": 1180, "draws": 50, "chains": 1, "progress": False}
    fund.backtest(NORMAL, "nuts", seed=1, **options)
    assert not [each for each in recwarn if "does not sample" in str(each.message)]
    with pytest.warns(UserWarning, match="method='ml' does not sample"):
        fund.backtest(NORMAL, "ml", seed=1, **options)


def test_a_backtest_chooses_factors_inside_each_window_and_never_looks_ahead():
    switching = (FUND - 0.1 * MARKETS["WTI"] * (np.arange(1200) < 600)).rename("Fund")
    options = {
        "levels": 0.05,
        "window": 500,
        "refit_every": 500,
        "start": MARKETS.index[600],
        "seed": 1,
        "progress": False,
    }

    def run(returns):
        models = {"factors": NORMAL, "own": STILL}
        return Fund(returns, GROUPS, kind="log").backtest(
            models, "ml", significance=STRICT, residual=PLAIN_RESIDUAL, **options
        )

    test = run(switching)
    oil = test.parameters.query("parameter == 'exposure[WTI]'")["estimate"]
    assert oil.tolist() == [0, pytest.approx(0.1, abs=0.01)]
    var = test.forecasts.pivot(index="date", columns="model", values="VaR")
    assert_allclose(var["factors"], var["own"], rtol=0.02)
    assert_allclose(
        test.forecasts.query("model == 'factors'")["realised"], np.expm1(switching[600:])
    )
    altered = run(switching.mask(np.arange(1200) >= 1000, 3 * switching))
    earlier = test.forecasts["date"] <= switching.index[1000]
    assert_allclose(altered.forecasts["VaR"][earlier], test.forecasts["VaR"][earlier], rtol=0)


def test_the_report_keeps_names_as_text(tmp_path):
    fund = Fund(
        FUND.rename("<b>Fund"), {"<i>": MARKETS["SP500"], "$a$": MARKETS["WTI"]}, kind="log"
    )
    fund.fit(NORMAL, "ml").report(tmp_path / "fund.html", value=1e6, seed=1, paths=2**12)
    page = (tmp_path / "fund.html").read_text("utf-8")
    assert "&lt;b&gt;Fund" in page
    assert "<i>" not in page


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Fund(FUND, GROUPS), "not a price"),
        (lambda: Fund(prices(FUND), GROUPS, kind="log"), "looks like prices"),
        (lambda: Fund(FUND, {"a": MARKETS, "b": MARKETS["WTI"]}, kind="log"), "one group only"),
        (lambda: Fund(FUND, MARKETS, kind="log"), "must map groups"),
        (lambda: Fund(FUND, GROUPS, kind="log", yields=["WTO"]), "Did you mean 'WTI'"),
        (lambda: Fund(FUND[:600], {"a": MARKETS[600:]}, kind="log"), "Too few rows"),
        (lambda: Fund(FUND.mask(FUND.max() == FUND), GROUPS, kind="log"), "missing"),
        (lambda: Fund(FUND, {"noise": NOISE["y"]}, kind="log").fit(), "No factor explains"),
        (
            lambda: Fund(FUND, {"a": MARKETS.assign(twice=2 * MARKETS["WTI"])}, kind="log").fit(),
            "dupl",
        ),
        (lambda: Fund(FUND, GROUPS, kind="log").fit(bc.Copula("t")), "Model or an MGARCH"),
    ],
)
def test_bad_inputs_are_named(build, message):
    with pytest.raises((bc.DataError, bc.SpecError), match=message):
        build()


def test_a_calm_fund_in_percent_is_not_taken_for_a_wild_one_in_decimals():
    stocks = 100 * MARKETS["SP500"]
    cash_like = (0.02 * stocks).rename("Fund")
    with pytest.raises(bc.DataError, match=r"decimal returns.*percent.*state units"):
        Fund(cash_like, {"stocks": stocks}, kind="log")
    stated = Fund(cash_like, {"stocks": stocks}, kind="log", units="percent")
    np.testing.assert_allclose(stated.returns["Fund"], 0.02 * MARKETS["SP500"], atol=1e-12)
