"""The coverage ratio, its risk and the advice, on scenarios that the tests supply."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import norm

import bayescop as bc
from bayescop.applications import Liabilities, Scenarios, graded_mixes, project_coverage

STEADY = Liabilities(duration=10)


def growing(rate, years):
    return np.full((1, 12 * years), np.log1p(rate) / 12)


@pytest.fixture(scope="module")
def scenarios():
    random = np.random.default_rng(0)
    returns = {
        "stocks": random.normal(0.006, 0.05, (20_000, 36)),
        "bonds": random.normal(0.002, 0.01, (20_000, 36)),
    }
    return Scenarios(returns, rates=0.03)


@pytest.fixture(scope="module")
def projection(scenarios):
    mixes = graded_mixes(["stocks", "bonds"], "bonds", [0, 0.25, 0.5, 0.75, 1])
    return project_coverage(scenarios, STEADY, mixes, coverage=1.1)


def test_cash_flows_match_a_worked_calculation():
    scenarios = Scenarios(
        {"stocks": growing(0.10, 2), "bonds": growing(0.02, 2)}, [0.04, 0.03, 0.05], [0.02, 0.04]
    )
    owed = Liabilities(cash_flows=[10, 20, 30, 40], indexation=0.5)
    mix = {"stocks": 0.25, "bonds": 0.75}
    result = project_coverage(scenarios, owed, mix, coverage=1.2, contributions=[3, 0])

    today = 10 / 1.04 + 20 / 1.04**2 + 30 / 1.04**3 + 40 / 1.04**4
    assets_1 = 1.2 * today * 1.04 - 10 * 1.01 + 3
    assets_2 = assets_1 * 1.04 - 20 * 1.01 * 1.02
    ratios = [
        1.2,
        assets_1 / (1.01 * (20 / 1.03 + 30 / 1.03**2 + 40 / 1.03**3)),
        assets_2 / (1.01 * 1.02 * (30 / 1.05 + 40 / 1.05**2)),
    ]
    assert_allclose(result.coverage[0, 0], ratios)
    assert_allclose(result.risk(0.05)["ETL"], -np.diff(np.log(ratios)))
    assert result.summary().loc["mix", "return"] == pytest.approx(0.04)


def test_a_duration_matches_a_worked_calculation():
    scenarios = Scenarios({"cash": growing(0.05, 1)}, [0.04, 0.03], 0.02)
    result = project_coverage(scenarios, STEADY, {"cash": 1}, coverage=1.1)
    expected = 1.1 * 1.05 / (1.04 * (1.04 / 1.03) ** 10 * 1.02)
    assert result.coverage[0, 0, 1] == pytest.approx(expected)


@given(
    flows=st.lists(st.floats(1, 100), min_size=6, max_size=40),
    rate=st.floats(-0.01, 0.1),
)
def test_a_fund_that_earns_its_discount_rate_stays_fully_funded(flows, rate):
    scenarios = Scenarios({"cash": growing(rate, 5)}, rate)
    result = project_coverage(scenarios, Liabilities(cash_flows=flows), {"cash": 1}, coverage=1)
    assert_allclose(result.coverage, 1)


@pytest.mark.parametrize(
    ("rebalance", "months"), [("monthly", 1), ("quarterly", 3), ("yearly", 12), ("never", 99)]
)
def test_rebalancing_matches_a_plain_loop(rebalance, months):
    returns = np.random.default_rng(1).normal(0, 0.05, (2, 24))
    scenarios = Scenarios({"a": returns[0], "b": returns[1]}, rates=0.0)
    weights = np.array([1.3, -0.3])
    mix = {"a": 1.3, "b": -0.3}
    result = project_coverage(scenarios, STEADY, mix, coverage=1, rebalance=rebalance)
    held, worth = weights.copy(), []
    for month in range(24):
        held = held * np.exp(returns[:, month])
        worth.append(held.sum())
        if (month + 1) % months == 0:
            held = weights * held.sum()
    assert_allclose(result.coverage[0, 0, 1:], worth[11::12])


def test_risk_and_underfunding_match_the_normal_closed_form(projection):
    drift, spread = 12 * 0.006 - np.log(1.03), 0.05 * np.sqrt(12)
    risk = projection.risk(0.95).loc["0% bonds", 0.05]
    assert_allclose(risk["VaR"], spread * norm.ppf(0.95) - drift, atol=0.008)
    assert_allclose(risk["ETL"], spread * norm.pdf(norm.ppf(0.05)) / 0.05 - drift, atol=0.009)
    years = np.arange(1, 4)
    chances = norm.cdf(-(np.log(1.1) + drift * years) / (spread * np.sqrt(years)))
    assert_allclose(projection.underfunding()["0% bonds"], chances, atol=0.01)
    ever = (projection.coverage[0, :, 1:] < 1).any("year").mean()
    assert projection.summary().loc["0% bonds", "ever_underfunded"] == pytest.approx(ever)


def test_a_tighter_limit_never_advises_a_riskier_mix(projection):
    advices = [projection.advise(limit) for limit in np.linspace(0.5, 0.01, 15)]
    risks = [each.table.loc[each.mix, "risk"] if each.mix else 0 for each in advices]
    assert risks == sorted(risks, reverse=True)
    assert len(set(risks)) >= 5
    assert all(risk <= each.limit for risk, each in zip(risks, advices, strict=True))
    assert advices[0].mix == "0% bonds"
    assert advices[-1].mix is None
    assert str(advices[-1]).startswith("No mix keeps")


def test_a_limit_must_hold_in_every_year():
    crash = np.hstack([growing(0.5, 1), growing(-0.2, 1), growing(0.5, 1)])
    scenarios = Scenarios({"wild": crash, "calm": growing(0.01, 3)}, rates=0.0)
    mixes = {"wild": {"wild": 1}, "calm": {"calm": 1}}
    advice = project_coverage(scenarios, STEADY, mixes, coverage=1).advise(0.1, "VaR")
    assert advice.mix == "calm"
    assert advice.table.loc["wild", "worst_year"] == 2


def test_a_fund_whose_assets_run_out_stays_ruined_and_is_never_advised(tmp_path):
    scenarios = Scenarios({"cash": growing(0, 4)}, rates=0.0)
    owed = Liabilities(cash_flows=[10] * 5)
    result = project_coverage(
        scenarios, owed, {"cash": 1}, coverage=0.3, contributions=[0, 0, 0, 99]
    )
    assert_allclose(result.coverage[0, 0], [0.3, 5 / 40, 0, 0, 0])
    with pytest.warns(bc.DataWarning, match="run out in 1 of 1"):
        assert np.isposinf(result.risk(0.05).iloc[1:]).all(axis=None)
    with pytest.warns(bc.DataWarning, match="run out"):
        result.report(tmp_path / "ruin.html", limit=2)
    assert "No mix keeps" in (tmp_path / "ruin.html").read_text("utf-8")


def test_the_fan_chart_shows_the_median(projection):
    from matplotlib.figure import Figure

    axes = Figure().add_subplot()
    projection.fan_chart("50% bonds", ax=axes)
    median = projection.coverage.sel(mix="50% bonds").median("path")
    assert_allclose(axes.lines[0].get_ydata(), median)


def test_graded_mixes_are_those_of_van_der_lans():
    mixes = graded_mixes(["bonds", "credits", "stocks", "real estate", "commodities"], "bonds")
    assert_allclose(mixes["stocks"], [0.25, 0.225, 0.2, 0.175, 0.15])


def test_exports_hold_the_scenarios(tmp_path):
    returns = np.random.default_rng(2).normal(0, 0.03, (4, 24))
    rates = [[0.01, 0.02, 0.03], [0.01, 0.0, -0.01]]
    scenarios = Scenarios({"=stocks": returns}, rates, [0.02, 0.03])
    for name in ("s.csv", "s.parquet", "s.nc"):
        scenarios.export(tmp_path / name)
    table = pd.read_csv(tmp_path / "s.csv", index_col=["path", "year"])
    assert list(table) == ["'=stocks", "rates", "inflation"]
    assert_allclose(table.loc[(3, 2)], [returns[3, 12:].sum(), -0.01, 0.03])
    assert_allclose(pd.read_parquet(tmp_path / "s.parquet").iloc[:, 2:], table)
    assert_allclose(scenarios.to_frame("monthly").loc[2, "=stocks"], returns[2])
    with xr.open_dataset(tmp_path / "s.nc", engine="h5netcdf") as saved:
        again = Scenarios(saved["returns"], saved["rates"], saved["inflation"][:, 1:])
    pd.testing.assert_frame_equal(again.to_frame(), scenarios.to_frame())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"mixes": {"a": {"stocks": 0.6, "bonds": 0.3}}}, "add up to 0.9"),
        ({"mixes": {"a": {"stock": 1.0}}}, "Did you mean 'stocks'"),
        ({"coverage": 110}, "Write decimals"),
        ({"rebalance": "daily"}, "rebalance"),
        ({"contributions": 5}, "need a value"),
        ({"liabilities": Liabilities(cash_flows=[1, 1, 1])}, "Nothing is owed after year 3"),
    ],
)
def test_a_bad_policy_is_named(scenarios, changes, message):
    good = {"liabilities": STEADY, "mixes": {"stocks": 1}, "coverage": 1.1}
    with pytest.raises(bc.SpecError, match=message):
        project_coverage(scenarios, **good | changes)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Liabilities(), "either cash_flows or a duration"),
        (lambda: Liabilities(cash_flows=[1, np.nan]), "missing"),
        (lambda: Scenarios({"a": growing(0, 2)}, 3.0), "Write decimals"),
        (lambda: Scenarios({"a": growing(0, 2)}, [0.01, 0.02]), "2 years need 3"),
        (lambda: Scenarios({"a": np.zeros((3, 12))}, np.zeros((2, 2))), "multiple of 2"),
        (lambda: Scenarios({"a": 100 * growing(0.05, 1)}, 0.0), "percentages"),
        (lambda: Scenarios({"a": np.zeros((3, 13))}, 0.0), "whole years"),
        (lambda: Scenarios({"a": growing(0, 1)}, 0.0).normal(), "counterpart"),
    ],
)
def test_bad_inputs_are_named(build, message):
    with pytest.raises(bc.SpecError, match=message):
        build()


def test_too_few_scenarios_for_a_level_are_pointed_out(projection):
    with pytest.warns(bc.DataWarning, match="more paths"):
        projection.risk(1e-4)
