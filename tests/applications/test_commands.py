"""``bayescop fund`` and ``bayescop alm``."""

import json

import numpy as np
import pandas as pd
import pytest

import bayescop as bc
from bayescop._cli.main import main

STUDY = """
returns = "history.csv"
model = "normal.toml"
coverage = 1.2
years = 2
paths = 400
rates = "rates.csv"
inflation = 0.02
liabilities = { cash_flows = "owed.csv", indexation = 0 }
means = { stocks = 0.06, bonds = 0.03 }
volatilities = { stocks = 0.0, bonds = 0.0 }
mixes = { bold = { stocks = 1.0 }, "<shy>" = { bonds = 1.0 } }
advice = { limit = 0.3 }
"""
NORMAL = bc.Model(bc.Margin("constant", "constant", "normal"), bc.Copula("gaussian"))


@pytest.fixture
def study(tmp_path):
    prices = 100 * np.exp(bc.datasets.asset_classes()[["stocks", "bonds"]].cumsum())
    prices.to_csv(tmp_path / "history.csv")
    NORMAL.to_toml(tmp_path / "normal.toml")
    (tmp_path / "rates.csv").write_text("path,0,1,2\n1,0.04,0.03,0.05\n")
    (tmp_path / "owed.csv").write_text("year,payment\n2030,10\n2031,20\n2032,30\n")
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path / "study.toml"


def run(capsys, *arguments):
    status = main([str(each) for each in arguments])
    return status, *capsys.readouterr()


def test_a_study_file_gives_the_worked_ratio_and_every_output(study, capsys):
    files = {"--report": "a.html", "--csv": "a.csv", "--scenarios": "a.parquet"}
    outputs = [each for flag, name in files.items() for each in (flag, study.with_name(name))]
    status, out, _ = run(capsys, "alm", study, "--method", "ml", "--json", *outputs)
    assert status == 0
    result = json.loads(out)
    assets = (1.2 * (10 / 1.04 + 20 / 1.04**2 + 30 / 1.04**3) * 1.06 - 10) * 1.06 - 20
    assert result["summary"][0]["median"] == pytest.approx(assets / (30 / 1.05))
    assert result["advice"]["mix"] == result["advice"]["normal_mix"] == "bold"
    assert "&lt;shy&gt;" in study.with_name("a.html").read_text("utf-8")
    by_year = pd.read_csv(study.with_name("a.csv"))
    assert list(by_year) == ["mix", "level", "year", "VaR", "ETL", "underfunded"]
    assert len(pd.read_parquet(study.with_name("a.parquet"))) == 400 * 3


def test_the_example_runs_and_an_impossible_limit_advises_nothing(tmp_path, capsys):
    _, example, _ = run(capsys, "alm", "--example")
    (tmp_path / "study.toml").write_text(example.replace("10000", "400"))
    status, out, _ = run(capsys, "alm", tmp_path / "study.toml", "--method", "ifm", "--limit", 0.01)
    assert status == 0
    assert "No mix keeps" in out


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("coverage", "coverge", "Did you mean 'coverage'"),
        ("coverage = 1.2", "", "lacks coverage"),
        ("years = 2", "years = 1", "1 years need 2"),
        ("limit = 0.3", "limit = 30", "Write decimals"),
        ("stocks = 0.06", "stock = 0.06", "Did you mean 'stocks'"),
        ('"owed.csv"', '"absent.csv"', "absent.csv"),
        ('"owed.csv"', '"history.csv"', "no number in row 1"),
        ("inflation = 0.02", "inflation = { start = 0.02 }", "In [inflation]"),
        ('"history.csv"', "{ file = 3 }", "Did you mean 'files'"),
    ],
)
def test_a_slip_in_a_study_is_one_line(study, capsys, old, new, message):
    study.write_text(STUDY.replace(old, new))
    status, out, error = run(capsys, "alm", study)
    assert (status, out, len(error.splitlines())) == (2, "", 1)
    assert message in error


def test_a_table_without_a_header_is_refused(study, capsys):
    study.with_name("rates.csv").write_text("0.04,0.04,0.05\n0.04,0.03,0.05\n")
    assert "must be a header" in run(capsys, "alm", study)[2]


def test_an_output_may_not_replace_an_input(study, capsys):
    status, _, error = run(capsys, "alm", study, "--scenarios", study.with_name("rates.csv"))
    assert status == 2
    assert "also an input" in error


def test_fund_recovers_the_weights_in_a_file_of_prices(tmp_path, capsys):
    returns = bc.datasets.markets().iloc[-500:]
    noise = np.random.default_rng(0).normal(0, 0.0005, len(returns))
    prices = 100 * np.exp(returns.assign(Growth=returns @ [0.4, 0.2, 0.1] + noise).cumsum())
    prices.to_csv(tmp_path / "prices.csv")
    groups = ["--group", "stocks=SP500,NASDAQ", "--group", "oil=WTI"]
    options = ["--fund", "Growth", "--model", "t", "--method", "ml", "--level", "1%", "--json"]
    status, out, _ = run(capsys, "fund", tmp_path / "prices.csv", *groups, *options)
    result = json.loads(out)
    assert status == 0
    assert result["exposures"] == pytest.approx({"stocks": 0.6, "oil": 0.1}, abs=0.01)
    assert [row["level"] for row in result["risk"]] == [0.01]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--fund", "NASDAK"], "Did you mean 'NASDAQ'"),
        (["--group", "SP500"], "Cannot read --group"),
        (["--group", "a=NASDAQ"], "Unknown factor"),
        (["--horizon", "0"], "horizon"),
    ],
)
def test_a_slip_in_fund_s_options_is_named(capsys, arguments, message):
    status, _, error = run(capsys, "fund", *arguments)
    assert status == 2
    assert message in error
