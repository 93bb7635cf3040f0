"""The main job from end to end, short enough to be run with the oldest libraries allowed too."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest

import bayescop as bc
from bayescop._cli.main import main

RETURNS = bc.datasets.markets()[["SP500", "WTI"]].iloc[-500:]
PRICES = 100 * np.exp(bc.datasets.markets()[["SP500", "WTI"]].iloc[-501:].cumsum())

pytestmark = pytest.mark.filterwarnings("error::FutureWarning", "error::RuntimeWarning")


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def fit():
    with warnings.catch_warnings():
        warnings.simplefilter("error", FutureWarning)
        return bc.Model().fit(RETURNS.iloc[:-5], seed=1, progress=False)


@pytest.mark.parametrize(("suffix", "form"), [("csv",) * 2, ("xlsx", "excel"), ("parquet",) * 2])
def test_prices_are_read(suffix, form):
    getattr(PRICES, f"to_{form}")(f"prices.{suffix}")
    returns = bc.read_returns(f"prices.{suffix}")
    np.testing.assert_allclose(returns, RETURNS, atol=1e-12)
    assert list(returns.index) == list(RETURNS.index)


def test_a_posterior_is_saved_updated_compared_and_reported(fit, tmp_path):
    assert fit.converged
    fit.save("fit.nc")
    opened = bc.load("fit.nc")
    pd.testing.assert_frame_equal(opened.draws, fit.draws)
    assert np.isfinite(bc.compare({"default": opened})["elpd"]).all()
    opened.update(RETURNS).report("fit.html")
    assert "SP500" in (tmp_path / "fit.html").read_text("utf-8")


def test_the_command_line_gives_the_librarys_risk_and_a_report(fit, tmp_path, capsys):
    PRICES.to_csv("prices.csv")
    fit.save("fit.nc")
    options = ["--fit", "fit.nc", "--seed", "1", "--report", "risk.html", "--csv", "risk.csv"]
    assert main(["risk", "prices.csv", *options, "--json"]) == 0
    printed = capsys.readouterr()
    assert "Warning" not in printed.err
    assert json.loads(printed.out)
    table = pd.read_csv("risk.csv", index_col="level")
    expected = fit.update(RETURNS).risk(levels=list(table.index), seed=1)
    np.testing.assert_allclose(table["VaR"], expected["VaR"], rtol=1e-6)
    assert "VaR" in (tmp_path / "risk.html").read_text("utf-8")


def test_the_command_line_helps_and_backtests(capsys):
    assert main(["--help"]) == main(["risk", "--help"]) == 0
    assert main(["risk", "--no-such-option"]) == 2
    PRICES.to_csv("prices.csv")
    options = ["--window", "400", "--refit-every", "50", "--paths", "256", "--save", "test.nc"]
    assert main(["backtest", "prices.csv", "--model", "t-dcc", "--method", "ifm", *options]) == 0
    assert bc.load("test.nc").forecasts["date"].nunique() == 100
