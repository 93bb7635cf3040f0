"""The pension model on a yield curve, against plain loops and closed forms."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import bayescop as bc
from bayescop import applications as app
from bayescop.applications._alm.study import Study

HISTORY = bc.datasets.asset_classes()[["stocks", "oil"]].iloc[-120:]
NORMAL = bc.Model(bc.Margin("constant", "constant", "normal"), bc.Copula("gaussian"))
LEVEL = app.MeanReverting(0.04, 0.05, half_life=8, volatility=0.01)
SLOPE = app.MeanReverting(-0.02, -0.01, half_life=2, volatility=0.01)
INFLATION = app.MeanReverting(0.06, 0.02, half_life=2, volatility=0.01)


def economy_of(rates, inflation=0.0, **options):
    return app.fit_economy(HISTORY, rates, inflation, **{"model": NORMAL, **options}, method="ifm")


def nelson_siegel(years, level, slope, curvature, decay=0.7308):
    f = (1 - np.exp(-decay * years)) / (decay * years)
    return level + slope * f + curvature * (f - np.exp(-decay * years))


@pytest.fixture(scope="module")
def scenarios():
    curve = app.YieldCurve(LEVEL, SLOPE, curvature=0.01)
    return economy_of(curve, INFLATION, bonds={"long": 10.5, "short": 1}).simulate(5, 4000, seed=1)


def test_the_curve_starts_as_given_and_reverts(scenarios):
    years = np.array([0.25, 3, 30])
    found = scenarios.yields(years).mean("path")
    np.testing.assert_allclose(found[0], nelson_siegel(years, 0.04, -0.02, 0.01))
    level, slope = 0.05 - 0.01 * 0.5 ** (5 / 8), -0.01 - 0.01 * 0.5 ** (5 / 2)
    np.testing.assert_allclose(found[5], nelson_siegel(years, level, slope, 0.01), atol=1e-3)
    np.testing.assert_array_equal(scenarios.rates, scenarios.yields(10)[..., 0])


def test_a_history_gives_back_its_factors_and_joins_the_copula():
    dates, random = (
        pd.date_range(end="2018-11-30", periods=150, freq="ME"),
        np.random.default_rng(0),
    )
    factors = [0.04, -0.02, 0.01] + 0.002 * random.normal(size=(150, 3))
    columns = {"3m": 0.25, "ZCB_2y": 2, 7: 7, "30 Yr": 30}
    past = pd.DataFrame({k: nelson_siegel(x, *factors.T) for k, x in columns.items()}, dates)
    curve = app.YieldCurve(history=past, level={"mean": 0.03})
    found = [curve.level.history, curve.slope.history, curve.curvature.history]
    np.testing.assert_allclose(np.transpose(found), factors)
    assert (curve.level.mean, curve.slope.mean) == pytest.approx((0.03, factors[:, 1].mean()))
    economy = economy_of(curve)
    assert list(economy.fit.data)[2:] == ["rates_level", "rates_slope", "rates_curvature"]
    today = economy.simulate(1, 10, seed=1).yields([0.25, 2, 7, 30])[0, 0]
    np.testing.assert_allclose(today, past.iloc[-1])


def test_on_a_still_curve_a_bond_earns_the_forward_rate():
    economy = economy_of({1: 0.02, "10y": 0.047}, bonds={"five": 5, "cash": 1 / 12})
    returns, sold = economy.simulate(1, 10, seed=1).returns, 5 - 1 / 12
    np.testing.assert_allclose(returns.sel(asset="cash"), np.log(1.02) / 12)
    forward = np.log(1.032**5 / (1.02 + 0.003 * (sold - 1)) ** sold)
    np.testing.assert_allclose(returns.sel(asset="five"), forward)


def test_a_bond_of_the_right_maturity_hedges_the_liabilities(scenarios):
    owed, mixes = app.Liabilities(duration=10, indexation=0), {k: {k: 1} for k in ("long", "short")}
    spread = app.project_coverage(scenarios, owed, mixes, coverage=1.1).changes.std(
        ["path", "year"]
    )
    assert spread.sel(mix="long") < 0.05 * spread.sel(mix="short")


def test_expected_inflation_is_the_mean_of_what_follows(scenarios):
    later, expected = scenarios.inflation[:, 2:].mean("year"), scenarios.expected_inflation(3)
    line = stats.linregress(expected[:, 2, 0], later)
    assert abs(line.slope - 1) < 3 * line.stderr < 0.1
    by_month = 0.02 + 0.04 * 0.5 ** (np.arange(1, 37) / 24)
    np.testing.assert_allclose(expected[:, 0], by_month.mean())


@pytest.mark.parametrize("future_raises", [False, True])
def test_cash_flows_are_discounted_at_their_own_maturities(scenarios, future_raises):
    flows, years = np.linspace(3, 1, 12), np.arange(1, 13)
    owed = app.Liabilities(cash_flows=flows, indexation=0.5, future_raises=future_raises)
    found = app.project_coverage(scenarios, owed, {"stocks": 1}, coverage=2).coverage[0, 7]
    yields, foreseen = scenarios.yields(years)[7].values, scenarios.expected_inflation(years)[7]
    prices = ((1 + 0.5 * future_raises * foreseen.values) / (1 + yields)) ** years
    growth = np.exp(scenarios.to_frame().loc[7, "stocks"])
    assets, index = 2 * flows @ prices[0], 1.0
    for t in range(1, 6):
        index *= 1 + 0.5 * scenarios.inflation[7, t - 1].item()
        assets = assets * growth[t] - index * flows[t - 1]
        assert found[t] == pytest.approx(assets / (index * flows[t:] @ prices[t, : 12 - t]))


def test_curves_are_exported_and_can_be_supplied(scenarios, tmp_path):
    frame = scenarios.to_frame()
    np.testing.assert_allclose(frame.loc[3, "rates_20y"], scenarios.yields(20)[3, :, 0])
    scenarios.export(tmp_path / "all.nc")
    with xr.open_dataset(tmp_path / "all.nc") as saved:
        np.testing.assert_array_equal(saved["yields"], scenarios.yields())
    curves = scenarios.yields([10, 11]), scenarios.expected_inflation([11, 10])
    own = app.Scenarios(scenarios.returns, curves[0], scenarios.inflation, curves[1])
    owed = app.Liabilities(duration=10, future_raises=True)
    ratios = [app.project_coverage(x, owed, {"long": 1}, coverage=1) for x in (scenarios, own)]
    np.testing.assert_allclose(ratios[0].coverage, ratios[1].coverage)


def test_a_study_takes_a_curve_and_bonds(tmp_path):
    (tmp_path / "study.toml").write_text(
        'coverage = 1.2\nyears = 2\npaths = 400\ncriterion = "ad"\ninflation = 0.02\n'
        "liabilities = { duration = 15, future_raises = true }\nbonds = { long = 15 }\n"
        'curve = { history = "yields", level = { mean = 0.04 } }\nmixes.hedged = { long = 1 }\n'
    )
    review = Study(tmp_path / "study.toml").run("ifm", seed=1)
    np.testing.assert_allclose(review.ratios, 1.2, rtol=0.05)  # the bond hedges
    review.write(tmp_path / "study.html")
    assert "long (15 years)" in (tmp_path / "study.html").read_text("utf-8")


def test_margins_can_be_chosen_by_a_distance():
    chosen = economy_of(0.03, model=None, criterion="aad").fit.model.margins
    for asset, margin in chosen.items():
        distances = {}
        for family in ("normal", "t", "skewnormal", "skewt"):
            fit = bc.Margin("constant", "constant", family).fit(HISTORY[asset], "ml")
            u = np.sort(fit.uniforms()[asset])
            gaps = np.maximum(np.arange(1, 121) / 120 - u, u - np.arange(120) / 120)
            distances[family] = np.mean(gaps / np.sqrt(u * (1 - u)))
        assert distances[margin.innovation] == pytest.approx(min(distances.values()), rel=1e-3)


def test_normality_of_the_changes(scenarios):
    projection = app.project_coverage(
        scenarios, app.Liabilities(duration=10), {"mix": {"stocks": 0.5, "oil": 0.5}}, coverage=1
    )
    x = projection.changes.sel(mix="mix", year=2).values
    expected = [stats.skew(x), stats.kurtosis(x, fisher=False), *stats.jarque_bera(x)]
    np.testing.assert_allclose(projection.normality().loc["mix", 2], expected)


def test_the_monthly_samples_are_those_that_are_compared():
    economy = economy_of(0.03)
    samples, table = (
        economy.monthly_samples(10, 50, seed=1),
        economy.compare_with_normal(10, 50, seed=1),
    )
    own = samples.sel(asset="equal weights")
    errors = np.abs(np.sort(own["copula"]) - np.sort(own["history"]))
    assert errors.mean() == pytest.approx(table.loc[("equal weights", "mae"), "copula"])


def real_coverage_without_expectations():
    scenarios = app.Scenarios({"a": np.zeros((2, 12))}, 0.03, [[0.01], [0.02]])
    owed = app.Liabilities(duration=5, future_raises=True)
    return app.project_coverage(scenarios, owed, {"a": 1}, coverage=1)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (app.YieldCurve, "needs a level"),
        (lambda: app.YieldCurve(4.0), "Write decimals"),
        (lambda: app.YieldCurve(history=100 * bc.datasets.yields()), "give decimals"),
        (lambda: app.YieldCurve(history=bc.datasets.rates()), "'AAA' is not a maturity"),
        (lambda: app.YieldCurve(history=bc.datasets.yields()["1m"]), "two or more"),
        (lambda: app.YieldCurve(0.03, slope={"halflife": 2}), "slope.*half_life"),
        (lambda: economy_of({1: 0.02, "12m": 0.03}), "only once"),
        (lambda: economy_of([0.03, 0.04], bonds={"long": 10}), "not paths"),
        (lambda: economy_of(0.03, bonds={"oil": 10}), "both in bonds"),
        (lambda: economy_of(0.03, bonds={"long": 0}), "maturity of 'long'"),
        (lambda: economy_of(0.03, bonds={"b": 5}).simulate(means={"b": 0.1}), "follow from"),
        (lambda: economy_of(0.03, criterion="ad"), "none to choose"),
        (real_coverage_without_expectations, "expected_inflation"),
    ],
)
def test_mistakes_are_named(attempt, message):
    with pytest.raises((bc.SpecError, bc.DataError), match=message):
        attempt()
