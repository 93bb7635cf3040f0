"""The commands on prices with a late listing, a closed market and a delisting."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayescop as bc
from bayescop._estimation import feasibility
from tests.checks import markets
from tests.cli.test_commands import NORMAL
from tests.report.samples import Page

PRICES = 100 * np.exp(markets(400).cumsum())
PRICES.iloc[:150, 1] = np.nan
QUICK = (*NORMAL, "--paths", "4096")
DAILY = ("risk", "new.csv", "--fit", "f.nc", "--save", "f.nc", "--paths", "4096", "--json")


def blanked(rows, column):
    prices = PRICES.copy()
    prices.iloc[rows, column] = np.nan
    return prices


def test_risk_keeps_the_gaps_and_says_what_is_stale(run):
    blanked(np.s_[-3:], 2).to_csv("p.csv")
    outcome = run("risk", "p.csv", *QUICK, "--json", "--report", "r.html")
    assert outcome.json["dates"] == 399
    assert list(outcome.json["missing_returns"].values()) == [0, 150, 3]
    assert outcome.json["stale"] == {"WTI": 3}
    stale = f"'WTI' by 3 dates (last return on {PRICES.index[-4]:%Y-%m-%d})"
    assert stale in outcome.json["warnings"][-1]
    assert "Kept the gaps" in outcome.err
    assert stale in " ".join(run("risk", "p.csv", *QUICK).out.split())
    text = Page(Path("r.html").read_text("utf-8")).text
    assert stale in text
    assert "Not available" not in text
    assert "nan" not in text.lower().split()
    assert run("risk", "p.csv", *QUICK, "--json", "--weights", "SP500=1").json["stale"] == {}
    assert run("risk", "p.csv", *QUICK, "--json", "--missing", "drop").json["dates"] == 246


@pytest.mark.parametrize("first", [0, 396])
def test_daily_updates_through_a_holiday_count_each_move_once(run, first):
    prices = blanked([200, 300, 397], 0)
    prices[:397].to_csv("p.csv")
    assert run("fit", "p.csv", *NORMAL, "--save", "f.nc").status == 0
    prices[first:398].to_csv("new.csv")
    assert run(*DAILY).json["stale"] == {"SP500": 1}
    prices[first:].to_csv("new.csv")
    assert run(*DAILY).json["stale"] == {}
    expected = np.log(prices).diff()[-4:]
    np.testing.assert_allclose(bc.load("f.nc").data[-4:], expected, atol=1e-12)


def test_a_fit_without_gaps_takes_them_when_asked(run):
    PRICES[150:390].to_csv("p.csv")
    assert run("fit", "p.csv", *NORMAL, "--save", "f.nc").status == 0
    blanked(np.s_[392:], 0).to_csv("new.csv")
    assert run(*DAILY).json["dates"] == 241
    assert run(*DAILY, "--missing", "keep").json["stale"] == {"SP500": 8}


def test_backtest_and_compare(run):
    PRICES.to_csv("p.csv")
    options = "--model", "historical", "--window", "200", "--refit-every", "100", "--paths", "256"
    test = run("backtest", "p.csv", *NORMAL, *options, "--json", "--report", "b.html").json
    assert [spell["periods"] for spell in test["holdings"]] == [199, 99, 199]
    assert "cash stood in for NASDAQ" in Page(Path("b.html").read_text("utf-8")).text
    ranking = run("compare", "p.csv", *NORMAL, "--model", "gaussian", "--json").json
    assert {fit["dates"] for fit in ranking["fits"].values()} == {399}


def test_fund_joins_on_common_dates(run):
    PRICES.to_csv("p.csv")
    assert "drop --missing keep" in run("fund", "p.csv", "--missing", "keep").err
    assert run("fund", "p.csv", *NORMAL, "--json").json["r_squared"] > 0.5


def test_zeros(run):
    idle = np.random.default_rng(0).random(400) < 0.4
    PRICES[["WTI"]].mask(pd.Series(idle, PRICES.index), axis=0).ffill().dropna().to_csv("p.csv")
    assert run("fit", "p.csv", *NORMAL, "--zeros", "--save", "f.nc").status == 0
    fit = bc.load("f.nc")
    assert fit.params["zero_prob[WTI]"] == pytest.approx((fit.data == 0).mean().item(), abs=1e-4)
    assert "cannot change a saved fit" in run("risk", "--fit", "f.nc", "--zeros").err


def test_the_default_gives_way_to_the_recommended_model_but_a_named_one_does_not(run, monkeypatch):
    def too_large(likelihood, method, options):
        raise bc.SpecError("Too large.")

    monkeypatch.setattr(feasibility, "check_feasible", too_large)
    outcome = run("fit", "prices.csv", "--draws", "30", "--chains", "2", "--save", "f.nc")
    assert "Going on with --model recommended" in " ".join(outcome.err.split())
    assert bc.load("f.nc").choices
    monkeypatch.setattr("bayescop._estimation.methods.check_feasible", too_large)
    named = run("fit", "prices.csv", "--model", "t-dcc").err
    assert "Too large" in named
    assert "recommended" not in named
